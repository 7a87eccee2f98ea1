"""Records the arithmetic of a pure function, and writes it out again as plain Python that runs faster.

Equations are written to be read: they call helpers, and work out both sides of every `where`. Their trace
has the parameters folded in, does nothing twice, drops what no result needs, and works out once what
depends on the held inputs alone. The operations and their order stay, so the results are the same.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

_serials = itertools.count()
_DEEPEST = 24  # levels of one written expression, far inside what Python's parser takes

# How each operation is written. Any other is the function of that name in `math`.
_SPELLING = {
    **{sign: f"({{0}} {sign} {{1}})" for sign in ("+", "-", "*", "/", "<", "<=", "==", "and", "or")},
    "neg": "(-{0})",
    "not": "(not {0})",
    "where": "({1} if {0} else {2})",
    "minimum": "({1} if {1} < {0} else {0})",
    "maximum": "({1} if {0} < {1} else {0})",
}


def _operator(operation: str, swapped: bool = False) -> Callable[["Symbol", Any], Any]:
    def apply(self: "Symbol", other: Any) -> Any:
        if not isinstance(other, Symbol | float | int):
            return NotImplemented  # an array then applies it to each of its items
        a, b = (other, self) if swapped else (self, other)
        if not isinstance(other, Symbol):
            if other == 0 and (operation == "*" or operation == "/" and swapped):
                return 0.0
            if other == 0 and operation == "pow" and not swapped:
                return 1.0
            if (
                other == {"+": 0, "*": 1}.get(operation)
                or not swapped
                and other == {"-": 0, "/": 1}.get(operation)
            ):
                return self
        return Symbol(operation, a, b)

    return apply


class Symbol:
    """A number that is not known yet: an operation on other symbols and on constants."""

    __slots__ = ("arguments", "operation", "serial")

    def __init__(self, operation: str, *arguments: Any) -> None:
        self.operation, self.arguments, self.serial = operation, arguments, next(_serials)

    __add__, __radd__ = _operator("+"), _operator("+", swapped=True)
    __sub__, __rsub__ = _operator("-"), _operator("-", swapped=True)
    __mul__, __rmul__ = _operator("*"), _operator("*", swapped=True)
    __truediv__, __rtruediv__ = _operator("/"), _operator("/", swapped=True)
    __pow__, __rpow__ = _operator("pow"), _operator("pow", swapped=True)
    __lt__, __gt__ = _operator("<"), _operator("<", swapped=True)
    __le__, __ge__ = _operator("<="), _operator("<=", swapped=True)

    def __neg__(self) -> "Symbol":
        return Symbol("neg", self)

    def __bool__(self) -> bool:
        raise TypeError("an equation may not branch on a value: use `where`")


def ancestry(results: Iterable[Any]) -> list[Symbol]:
    """Every symbol that the results need, each after those that it is made from."""
    found: set[Symbol] = set()
    waiting = list(results)
    while waiting:
        symbol = waiting.pop()
        if isinstance(symbol, Symbol) and symbol not in found:
            found.add(symbol)
            waiting += symbol.arguments
    return sorted(found, key=lambda symbol: symbol.serial)


Held = Callable[[Sequence[float]], Callable[[Sequence[float]], list[Any]]]


def specialise(function: Callable[[list[Any], list[Any]], Iterable[Any]], states: int, inputs: int) -> Held:
    """A faster `function(state, inputs)`, to be called as `result(inputs)(state)`."""
    x, u = ([Symbol("given") for _ in range(count)] for count in (states, inputs))
    results = list(function(x, u))
    names = {
        symbol: f"{letter}{i}" for letter, given in (("x", x), ("u", u)) for i, symbol in enumerate(given)
    }

    def name(value: Any) -> str:
        if isinstance(value, Symbol):
            return names[value]
        return f"({int(value) if isinstance(value, int) else float(value)!r})"

    steps: dict[tuple[str, ...], str] = {}  # (operation, arguments...) -> the name of its value
    for symbol in ancestry(results):
        if symbol not in names:
            names[symbol] = steps.setdefault(
                (symbol.operation, *map(name, symbol.arguments)), f"v{len(steps)}"
            )
    outer, inner, returned = _statements(steps, {names[symbol] for symbol in x}, [*map(name, results)])
    lines = [
        "def hold(inputs):",
        f" [{', '.join(map(name, u))}] = inputs",
        *(f" {line}" for line in outer),
        " def evaluate(state):",
        f"  [{', '.join(map(name, x))}] = state",
        *(f"  {line}" for line in inner),
        f"  return [{', '.join(returned)}]",
        " return evaluate",
    ]
    namespace = dict(vars(math))
    exec(compile("\n".join(lines), "<traced equations>", "exec"), namespace)  # numbers and our own names only
    return namespace["hold"]


def _statements(
    steps: dict[tuple[str, ...], str], moving: set[str], results: list[str]
) -> tuple[list[str], list[str], list[str]]:
    """The lines for the held inputs, those for the state, and the results' expressions.

    A value with one use is written in its place, so the side of a `where` that is not taken costs nothing.
    """
    uses = Counter(results)
    for (operation, *arguments), value in steps.items():
        if not moving.isdisjoint(arguments):
            moving.add(value)
        for argument in arguments:
            named = operation in ("minimum", "maximum") or (value in moving and argument not in moving)
            uses[argument] += 2 if named else 1
    uses.update(result for result in results if result not in moving)
    lines: tuple[list[str], list[str]] = ([], [])
    inline: dict[str, tuple[str, int]] = {}
    for (operation, *arguments), value in steps.items():
        texts, depths = zip(*(inline.get(argument, (argument, 0)) for argument in arguments), strict=True)
        spelling = _SPELLING.get(operation)
        text = spelling.format(*texts) if spelling else f"{operation}({', '.join(texts)})"
        if uses[value] == 1 and max(depths) < _DEEPEST:
            inline[value] = text, max(depths) + 1
        else:
            lines[value in moving].append(f"{value} = {text}")
    return *lines, [inline.get(result, (result, 0))[0] for result in results]
