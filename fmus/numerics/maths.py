"""The functions that equations are written in. Each takes floats, arrays, or our own or CasADi's symbols.

An equation never branches on a value. It works out both sides and picks one with `where`, so each side must
be finite wherever the other is taken.
"""

import functools
import math
import operator
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from fmus.numerics.tracing import Symbol

Real = Any  # a float, an array with one for each volume, or a symbol
_PLAIN, _ARRAY = (float, int, np.generic), np.ndarray


def _boxed(value: Any) -> Any:
    """CasADi would take over a numpy call that it met unboxed."""
    if isinstance(value, np.ndarray):
        return value
    box = np.empty((), object)
    box[()] = value
    return box


def _function(name: str, plain: Callable[..., Any], numpy: Callable[..., Any], casadi: str = "") -> Any:
    def apply(*arguments: Any) -> Any:
        arrays, symbol = False, None
        for argument in arguments:
            if type(argument) is float:
                continue
            if isinstance(argument, _ARRAY):
                arrays = True
                symbol = argument if argument.dtype.hasobject else symbol
            elif not isinstance(argument, _PLAIN):
                symbol = argument
        if symbol is None:
            return numpy(*arguments) if arrays else plain(*arguments)
        if arrays:
            return np.frompyfunc(apply, len(arguments), 1)(*map(_boxed, arguments))
        if name == "where" and isinstance(arguments[0], _PLAIN):
            return plain(*arguments)
        if isinstance(symbol, Symbol):
            return Symbol(name, *arguments)
        return getattr(sys.modules["casadi"], casadi or name)(*arguments)

    return apply


exp = _function("exp", math.exp, np.exp)
expm1 = _function("expm1", math.expm1, np.expm1)
log = _function("log", math.log, np.log)
log1p = _function("log1p", math.log1p, np.log1p)
sqrt = _function("sqrt", math.sqrt, np.sqrt)
sin = _function("sin", math.sin, np.sin)
cos = _function("cos", math.cos, np.cos)
asin = _function("asin", math.asin, np.arcsin)
asinh = _function("asinh", math.asinh, np.arcsinh)
tanh = _function("tanh", math.tanh, np.tanh)
absolute = _function("fabs", abs, np.abs)
minimum = _function("minimum", min, np.minimum, "fmin")
maximum = _function("maximum", max, np.maximum, "fmax")
where = _function("where", lambda condition, yes, no: yes if condition else no, np.where, "if_else")
below = _function("<", operator.lt, np.less, "lt")  # `<` does for all but arrays of symbols
equal = _function("==", operator.eq, np.equal, "eq")
both = _function("and", lambda a, b: bool(a and b), np.logical_and, "logic_and")
either = _function("or", lambda a, b: bool(a or b), np.logical_or, "logic_or")
negation = _function("not", operator.not_, np.logical_not, "logic_not")


def clip(value: Real, low: Real, high: Real) -> Real:
    return minimum(maximum(value, low), high)


def largest(values: Any) -> Real:
    """Of an array, along its last axis."""
    return functools.reduce(maximum, values) if values.dtype.hasobject else values.max(axis=-1)


def smallest(values: Any) -> Real:
    return -largest(-values)
