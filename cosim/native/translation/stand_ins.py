"""What takes the place of a built-in or library function when it is given symbols."""

import ast
import functools
import math
from typing import Any

import numpy as np

from cosim.native.translation.interpreter import Count, Interpreter, StandIn
from cosim.native.translation.operations import binary, formatted
from cosim.native.translation.values import (
    NUMBERS,
    Complex,
    Either,
    Unknown,
    all_of,
    any_of,
    is_known,
    merged,
    truth,
)
from fmus.block import Block
from fmus.declarations import Variable
from fmus.numerics import maths
from fmus.numerics.tracing import Symbol
from fmus.numerics.turns import Turns

_SAME_IN_C = (
    "exp", "expm1", "log", "log1p", "log10", "log2", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan",
    "atan2", "sinh", "cosh", "tanh", "asinh", "hypot", "fabs", "floor", "ceil", "trunc", "copysign", "fmod",
    "pow", "erf", "isfinite", "isnan", "isinf",
)  # fmt: skip


def _in_c(name: str) -> StandIn:
    def apply(run: Interpreter, *arguments: Any) -> Any:
        symbolic = any(isinstance(argument, Symbol) for argument in arguments)
        if symbolic and len(arguments) > 1 and name in ("log", "nearbyint"):
            raise Unknown("a second argument", arguments)
        return Symbol(name, *arguments) if symbolic else NotImplemented

    return apply


def _on_symbols(function: Any) -> StandIn:
    return lambda run, *arguments, **more: (
        NotImplemented if is_known(arguments) or more else function(*arguments)
    )


def _abs(run: Interpreter, value: Any) -> Any:
    if isinstance(value, Complex):
        return run.call(math.hypot, value.real, value.imag)
    return NotImplemented if is_known(value) else maths.absolute(value)


def _extreme(largest: bool) -> StandIn:
    def apply(run: Interpreter, *values: Any, key: Any = None, **default: Any) -> Any:
        items = list(values) if len(values) > 1 else run.items(values[0]) or [*default.values()]
        if key is None and all(isinstance(item, NUMBERS) for item in items):
            return functools.reduce(maths.maximum if largest else maths.minimum, items)
        pairs = [(item if key is None else run.call(key, item), item) for item in items]
        best = pairs[0]
        for pair in pairs[1:]:
            best = merged(
                truth(binary(run.flow, ast.Gt if largest else ast.Lt, pair[0], best[0])), pair, best
            )
        return best[1]

    return apply


def _sorted(run: Interpreter, values: Any, **options: Any) -> Any:
    items = run.items(values)
    if options or not all(isinstance(item, NUMBERS) for item in items):
        return NotImplemented
    for end in range(len(items) - 1, 0, -1):
        for i in range(end):
            items[i : i + 2] = maths.minimum(*items[i : i + 2]), maths.maximum(*items[i : i + 2])
    return items


def _range(run: Interpreter, *ends: Any) -> Any:
    return NotImplemented if is_known(ends) or len(ends) > 2 else Count(*(0, *ends)[-2:])


def _isinstance(run: Interpreter, value: Any, kinds: Any) -> Any:
    return run.flow.each(value, lambda one: isinstance(one, kinds))


def _getattr(run: Interpreter, owner: Any, name: Any, *default: Any) -> Any:
    def of(one: str) -> Any:
        there = hasattr(type(owner), one) or hasattr(owner, one)
        return default[0] if default and not there else run.attribute(owner, one)

    return run.flow.each(name, of)


def _roomy(make: Any) -> StandIn:
    """A new array of floats, with room for symbols."""

    def apply(run: Interpreter, *arguments: Any, **keywords: Any) -> Any:
        array = run.library_call(make, *arguments, **keywords)
        return array.astype(object) if array.dtype == float else array

    return apply


def _turns(turns: Any, carried: Any, inputs: Any) -> Any:
    while carried[0] > 0.0:
        carried = turns._turn(carried, [*inputs, math.inf])
    return turns._finish(carried, inputs)


STAND_INS: dict[Any, StandIn] = {
    **{getattr(math, name): _in_c(name) for name in _SAME_IN_C},
    **{
        getattr(np, name): _on_symbols(getattr(maths, name))
        for name in ("exp", "log", "sqrt", "tanh", "absolute", "minimum", "maximum", "where", "clip")
    },
    **{make: _roomy(make) for make in (np.zeros, np.ones, np.eye, np.full, np.zeros_like)},
    np.empty: _roomy(np.zeros),
    np.empty_like: _roomy(np.zeros_like),
    abs: _abs,
    complex: lambda run, *parts: Complex(*(parts if len(parts) == 2 else Complex.parts(*parts))),
    str: lambda run, value: formatted(run.flow, value, -1, ""),
    int: _in_c("trunc"),
    round: _in_c("nearbyint"),
    float: lambda run, value: value if isinstance(value, Symbol) else NotImplemented,
    bool: lambda run, value: truth(value),
    min: _extreme(largest=False),
    max: _extreme(largest=True),
    sorted: _sorted,
    range: _range,
    any: lambda run, values: any_of(run.items(values)),
    all: lambda run, values: all_of(run.items(values)),
    map: lambda run, function, *lists: [
        run.call(function, *items) for items in zip(*map(run.items, lists), strict=False)
    ],
    next: lambda run, values, *default: [*run.items(values), *default][0],
    isinstance: _isinstance,
    getattr: _getattr,
    setattr: Interpreter.set_attribute,
    Block.warn: lambda run, block, message: run.flow.say(message),
    # The C layer has checked the value that this is a copy of.
    Variable.checked: lambda run, variable, value: (
        value if isinstance(value, Symbol | Either) else run.library_call(variable.checked, value)
    ),
    Turns.__call__: lambda run, *arguments: run.call(_turns, *arguments),
}
