"""The values that a Block's code meets while it is translated, beside Python's own."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from fmus.numerics.tracing import Symbol

Truth = Symbol | bool
NUMBERS = (Symbol, float, int, np.number, np.bool_)
MISSING: Any = object()  # the value of what has not been assigned
_TRUTHS = ("<", "<=", "==", "and", "or", "not", "isfinite", "isnan", "isinf")


class Untranslatable(Exception):
    """Code that has no C form. The interpreter adds the line."""

    place = ""


class Unknown(Untranslatable):
    """These values are needed at build time. If they follow from parameters alone, those are built in."""

    def __init__(self, purpose: str, *values: Any) -> None:
        super().__init__(f"{purpose} needs a value that is known only at run time")
        self.symbols = [item for item in contents(values) if isinstance(item, Symbol)]


@dataclass(eq=False)
class Either:
    """One of two values that are not both numbers, such as an object or None."""

    condition: Symbol
    yes: Any
    no: Any


@dataclass(eq=False)
class Text:
    """A message: plain pieces, and numbers with their formats."""

    pieces: list[str | tuple[Symbol, str]]


@dataclass(eq=False)
class Complex:
    """A complex number whose parts may be symbols."""

    real: Any
    imag: Any

    @staticmethod
    def parts(value: Any) -> tuple[Any, Any]:
        return (value.real, value.imag) if isinstance(value, Complex | complex) else (value, 0.0)

    def __add__(self, other: Any) -> Any:
        real, imag = Complex.parts(other)
        return (
            NotImplemented if isinstance(other, np.ndarray) else Complex(self.real + real, self.imag + imag)
        )

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        real, imag = Complex.parts(other)
        return Complex(self.real * real - self.imag * imag, self.real * imag + self.imag * real)

    def __sub__(self, other: Any) -> Any:
        return self + -1.0 * other

    def __rsub__(self, other: Any) -> Any:
        return self * -1.0 + other

    __radd__, __rmul__ = __add__, __mul__


def is_object(value: Any) -> bool:
    """Whether it has attributes that code may change."""
    plain = (type, ModuleType, FunctionType, MethodType, Either, Text, tuple, int, str)
    return hasattr(value, "__dict__") and not isinstance(value, plain)


def contents(value: Any) -> Iterator[Any]:
    """Everything that can be reached from `value`, each once."""
    seen, waiting = {}, [value]
    while waiting:
        item = waiting.pop()
        if id(item) in seen or isinstance(item, float | int | str):
            continue
        seen[id(item)] = item
        yield item
        if isinstance(item, dict):
            waiting += item.values()
        elif isinstance(item, list | tuple):
            waiting += item
        elif isinstance(item, np.ndarray):
            waiting += item.ravel().tolist() if item.dtype.hasobject else []
        elif isinstance(item, slice):
            waiting += item.start, item.stop, item.step
        elif isinstance(item, MethodType):
            waiting.append(item.__self__)
        elif is_object(item) or isinstance(item, Either | Text):
            waiting.append(vars(item))


def is_known(value: Any) -> bool:
    return not any(isinstance(item, Symbol) for item in contents(value))


def truth(value: Any) -> Truth:
    if isinstance(value, Either):
        return merged(value.condition, truth(value.yes), truth(value.no))
    if not isinstance(value, Symbol):
        return bool(value)
    return value if _is_truth(value) else negation(Symbol("==", value, 0.0))


def _is_truth(value: Any) -> bool:
    return isinstance(value, bool) or isinstance(value, Symbol) and value.operation in _TRUTHS


def negation(a: Truth) -> Truth:
    if not isinstance(a, Symbol):
        return not a
    return a.arguments[0] if a.operation == "not" and _is_truth(a.arguments[0]) else Symbol("not", a)


def both(a: Truth, b: Truth) -> Truth:
    if a is False or b is True:
        return a
    return b if a is True or b is False else Symbol("and", a, b)


def either(a: Truth, b: Truth) -> Truth:
    if a is True or b is False:
        return a
    return b if a is False or b is True else Symbol("or", a, b)


def alternatives(value: Any, holds: Truth = True) -> list[tuple[Truth, Any]]:
    """Each thing that `value` may be, with the condition under which it is."""
    if not isinstance(value, Either):
        return [(holds, value)]
    yes, no = both(holds, value.condition), both(holds, negation(value.condition))
    return alternatives(value.yes, yes) + alternatives(value.no, no)


def any_of(values: Iterable[Any]) -> Truth:
    result: Truth = False
    for value in values:
        result = either(result, truth(value))
    return result


def all_of(values: Iterable[Any]) -> Truth:
    return negation(any_of(negation(truth(value)) for value in values))


def is_same(a: Any, b: Any) -> bool:
    plain = float | int | str
    return a is b or isinstance(a, plain) and isinstance(b, plain) and a == b


def merged(condition: Truth, yes: Any, no: Any) -> Any:
    """`yes if condition else no`, for values of any kind."""
    if not isinstance(condition, Symbol):
        return yes if condition else no
    if isinstance(yes, Either) and yes.condition is condition:
        yes = yes.yes
    if isinstance(no, Either) and no.condition is condition:
        no = no.no
    if no is MISSING or is_same(yes, no):
        return yes
    if yes is MISSING:
        return no
    if _is_truth(yes) and _is_truth(no):
        return either(both(condition, yes), both(negation(condition), no))
    if isinstance(yes, NUMBERS) and isinstance(no, NUMBERS):
        return Symbol("where", condition, yes, no)
    if isinstance(yes, Either) and isinstance(no, Either) and yes.condition is no.condition:
        return Either(yes.condition, merged(condition, yes.yes, no.yes), merged(condition, yes.no, no.no))
    if type(yes) is type(no) and (pairs := paired(yes, no)) is not None:
        return rebuilt(yes, [merged(condition, a, b) for a, b in pairs])
    return Either(condition, yes, no)


def items_of(value: Any) -> list[Any] | None:
    """Of a list, tuple, dict or array."""
    if isinstance(value, np.ndarray):
        return value.ravel().tolist()
    if isinstance(value, dict):
        return list(value.values())
    return list(value) if isinstance(value, list | tuple) else None


def paired(a: Any, b: Any) -> list[tuple[Any, Any]] | None:
    """The items of two containers, if they have the same shape."""
    if isinstance(a, dict) or isinstance(b, dict):
        alike = isinstance(a, dict) and isinstance(b, dict) and a.keys() == b.keys()
        return [(a[key], b[key]) for key in a] if alike else None
    ours, theirs = items_of(a), items_of(b)
    if ours is None or theirs is None or len(ours) != len(theirs):
        return None
    both_arrays = isinstance(a, np.ndarray) and isinstance(b, np.ndarray)
    return None if both_arrays and a.shape != b.shape else list(zip(ours, theirs, strict=True))


def rebuilt(like: Any, items: list[Any]) -> Any:
    """A container like this one, with other items."""
    if isinstance(like, np.ndarray):
        return as_array(items, like.shape)
    if isinstance(like, dict):
        return dict(zip(like, items, strict=True))
    return like._make(items) if hasattr(like, "_make") else type(like)(items)


def as_array(items: list[Any], shape: Any) -> Any:
    array = np.empty(len(items), object)
    array[:] = items
    return array.reshape(shape)
