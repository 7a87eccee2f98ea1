"""Arithmetic on named figures, such as "1.2 * rated_current". It is read as data and never run as code."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

from cosim.errors import InputError
from cosim.input_sizes import MAX_FORMULA_LENGTH
from fmus.naming import suggest

Figures = Mapping[str, float]

_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
}
_FUNCTIONS: dict[str, Callable[..., float]] = {"min": min, "max": max, "sqrt": math.sqrt, "log": math.log}
_GRAMMAR = f"write a number, or a formula of figures with + - * / ** and {', '.join(_FUNCTIONS)}"
# The keys of signals, limits and the score that hold a quantity.
_QUANTITIES = {"value", "steps", "ramps", "cycles", "noise", "scale_to", "band", "span", "tolerance"}
_BOUNDS = {"min", "max", "magnitude"}


def evaluate(formula: str, figures: Figures, key: str) -> float:
    """`key` is where the user wrote the formula."""

    def value(node: ast.expr) -> float:
        match node:
            case ast.Constant(number) if type(number) in (int, float):
                return float(number)  # type: ignore[arg-type]
            case ast.Name(name) if name in figures:
                return float(figures[name])
            case ast.Name(name):
                raise InputError(f"there is no figure '{name}': {suggest(name, figures)}")
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](value(operand))
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](value(left), value(right))
            case ast.Call(ast.Name(name), arguments, []) if name in _FUNCTIONS:
                return _FUNCTIONS[name](*map(value, arguments))
        raise InputError(_GRAMMAR)

    try:
        if len(formula) > MAX_FORMULA_LENGTH:
            raise InputError(f"a formula has at most {MAX_FORMULA_LENGTH} characters")
        result = value(ast.parse(formula.strip(), mode="eval").body)
    except InputError as error:
        reason = str(error)
    except (SyntaxError, TypeError):
        reason = _GRAMMAR
    except (ArithmeticError, ValueError):
        reason = "it has no finite value"
    else:
        short = float(f"{result:.12g}")  # so that "3 * 1.08 / 1.08" is 3
        return short if math.isclose(short, result, rel_tol=1e-15) else result
    raise InputError(f"{key} = {formula!r:.120} is not allowed: {reason}")


def with_numbers(item: Any, figures: Figures, key: str) -> Any:
    """A copy of the scenario's table `key`, with its formulas worked out."""
    if isinstance(item, dict):
        return {name: with_numbers(value, figures, f"{key}.{name}") for name, value in item.items()}
    if isinstance(item, list):
        return [with_numbers(value, figures, f"{key}[{n}]") for n, value in enumerate(item, start=1)]
    if isinstance(item, str):
        last = key.rpartition(".")[2].partition("[")[0]
        own_bound = last in _BOUNDS and not re.match(r"[^\W\d]\w*\.", item)  # not component.parameter
        if own_bound or last in _QUANTITIES or key.startswith(("noise.inputs.", "start_values.")):
            return evaluate(item, figures, key)
    return item
