"""Python's operators, attributes and items, on values that may be symbols or alternatives."""

import ast
import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from cosim.native.translation.flow import Flow
from cosim.native.translation.values import (
    NUMBERS,
    Either,
    Text,
    Unknown,
    Untranslatable,
    all_of,
    any_of,
    both,
    either,
    is_known,
    negation,
    paired,
    truth,
)
from fmus.numerics import maths
from fmus.numerics.tracing import Symbol

_BINARY: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv,
    ast.Pow: operator.pow, ast.MatMult: operator.matmul, ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod, ast.BitOr: operator.or_, ast.BitAnd: operator.and_,
    ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge,
    ast.Eq: operator.eq, ast.Is: operator.is_,
}  # fmt: skip
_ON_SYMBOLS: dict[type, Callable[[Any, Any], Any]] = {
    ast.FloorDiv: lambda a, b: Symbol("floor", a / b),
    ast.Mod: lambda a, b: a - b * Symbol("floor", a / b),
    ast.BitOr: lambda a, b: either(truth(a), truth(b)),
    ast.BitAnd: lambda a, b: both(truth(a), truth(b)),
    ast.Eq: lambda a, b: Symbol("==", a, b),
}
_ON_ARRAYS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Lt: maths.below,
    ast.Gt: lambda a, b: maths.below(b, a),
    ast.LtE: lambda a, b: maths.negation(maths.below(b, a)),
    ast.GtE: lambda a, b: maths.negation(maths.below(a, b)),
    ast.Eq: maths.equal,
    ast.BitOr: maths.either,
    ast.BitAnd: maths.both,
}
_OPPOSITES = {ast.NotEq: ast.Eq, ast.IsNot: ast.Is, ast.NotIn: ast.In}


def natively(flow: Flow, function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """Python's own result. What fails on known values fails at run time too, if this arm is reached."""
    try:
        return function(*arguments, **keywords)
    except Untranslatable:
        raise
    except Exception as error:
        given = function, arguments, keywords, getattr(function, "__self__", None)
        if not is_known(given):
            raise Unknown(getattr(function, "__name__", "this call"), given) from error
        if isinstance(error, ArithmeticError | ValueError):
            flow.fail(str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}")
        raise Untranslatable(f"{type(error).__name__}: {error}") from error


def binary(flow: Flow, kind: type, a: Any, b: Any) -> Any:
    """An arithmetic operator or a comparison."""
    if kind in _OPPOSITES:
        result = binary(flow, _OPPOSITES[kind], a, b)
        return maths.negation(result) if isinstance(result, np.ndarray) else negation(truth(result))
    if isinstance(a, Either):
        return flow.each(a, lambda value: binary(flow, kind, value, b))
    if isinstance(b, Either):
        return flow.each(b, lambda value: binary(flow, kind, a, value))
    if kind is ast.In:
        if not isinstance(a, Symbol) and (isinstance(a, str) or is_known(b)):
            return a in b
        return any_of(binary(flow, ast.Eq, a, item) for item in b)
    if kind not in _BINARY:
        raise Untranslatable(f"the operator {kind.__name__} has no C form")
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        if kind in _ON_ARRAYS and not is_known((a, b)):
            return _ON_ARRAYS[kind](a, b)
    elif isinstance(a, Symbol) or isinstance(b, Symbol):
        if kind is ast.Mult and (isinstance(a, list | tuple) or isinstance(b, list | tuple)):
            raise Unknown("the length of a sequence", a if isinstance(a, Symbol) else b)
        if kind in _ON_SYMBOLS and isinstance(a, NUMBERS) and isinstance(b, NUMBERS):
            return _ON_SYMBOLS[kind](a, b)
        a, b = (value.item() if isinstance(value, np.generic) else value for value in (a, b))
    elif kind is ast.Eq and type(a) is type(b) and (pairs := paired(a, b)) is not None:
        return all_of(binary(flow, kind, *pair) for pair in pairs)
    elif kind is ast.Add and (isinstance(a, Text) or isinstance(b, Text)):
        return joined(flow, [a, b])
    return natively(flow, _BINARY[kind], a, b)


def at_key(flow: Flow, container: Any, key: Any, action: Callable[[Any, Any], Any]) -> Any:
    """`action(container, key)`. A key that is a symbol is tried against each that there is."""
    if isinstance(container, Either):
        return flow.each(container, lambda value: at_key(flow, value, key, action))
    if isinstance(key, Either):
        return flow.each(key, lambda value: at_key(flow, container, value, action))
    if not isinstance(key, Symbol):
        return action(container, key)

    def among(keys: list[Any]) -> Any:
        if not keys:
            flow.fail(Text(["there is no item ", (key, "g")]))
        return flow.branch(
            Symbol("==", key, keys[0]), lambda: action(container, keys[0]), lambda: among(keys[1:])
        )

    return among(list(container if isinstance(container, dict) else range(len(container))))


def formatted(flow: Flow, value: Any, conversion: int, spec: str) -> Any:
    """One field of an f-string."""
    if isinstance(value, Either):
        return flow.each(value, lambda item: formatted(flow, item, conversion, spec))
    if isinstance(value, Text):
        return value
    if not isinstance(value, Symbol):
        return natively(flow, format, repr(value) if conversion == ord("r") else value, spec)
    if not re.fullmatch(r"\+?\d?(\.\d\d?)?[efg]|d?", spec):
        raise Untranslatable(f"the format '{spec}' has no C form")
    return Text([(value, ".15g" if spec in ("", "d") else spec)])


def joined(flow: Flow, parts: list[Any]) -> Any:
    for place, part in enumerate(parts):
        if isinstance(part, Either):
            return flow.each(part, lambda text, i=place: joined(flow, [*parts[:i], text, *parts[i + 1 :]]))  # type: ignore[misc]
    if all(isinstance(part, str) for part in parts):
        return "".join(parts)
    return Text([piece for part in parts for piece in (part.pieces if isinstance(part, Text) else [part])])
