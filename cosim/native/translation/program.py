"""What a translated Block does, as statements on symbols. Everything else is arithmetic between them.

Each symbol belongs to the innermost scope among the values that it is made from, and is computed there. So
what follows from the parameters alone is worked out once, wherever the source has it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cosim.native.translation.values import Text, Truth
from fmus.numerics.tracing import Symbol, ancestry

DESIGN, INITIALISE, STEP = range(3)  # the depths of the outer scopes


@dataclass(eq=False)
class Scope:
    depth: int
    statements: list["Statement"] = field(default_factory=list)


@dataclass(eq=False)
class Cells:
    """Numbers in memory. Those that are `kept` are part of the FMU's state, and the others are scratch."""

    size: int = 1
    kept: bool = False
    name: str = ""  # in C, for cells that belong to the layer


class Read(NamedTuple):
    symbol: Symbol
    cells: Cells
    place: int = 0


class Write(NamedTuple):
    cells: Cells
    value: Any
    place: int = 0


class Say(NamedTuple):
    guard: Truth
    text: Text
    fails: bool


class Call(NamedTuple):
    """Of a function in the C layer, which finds its arguments in `cells` and leaves its results there."""

    guard: Truth
    function: str
    cells: Cells
    arguments: Sequence[Any]
    equations: Any = None
    memory: Cells | None = None  # of an integrator


class Break(NamedTuple):
    guard: Truth
    writes: list[Write]


Statement = Read | Write | Say | Call | Break | Scope  # a scope among the statements is a loop


class Leaf(NamedTuple):
    """Where a symbol that is not computed comes from."""

    scope: Scope
    text: str = ""  # in C, if it needs no Read
    parameter: str = ""
    sources: Sequence[Any] = ()  # the values that a call made it from


class Program:
    def __init__(self) -> None:
        self.leaves: dict[Symbol, Leaf] = {}
        self.scope = Scope(DESIGN)
        self.entries: dict[str, Scope] = {}

    def add(self, statement: Statement) -> None:
        self.scope.statements.append(statement)

    def given(self, leaf: Leaf) -> Symbol:
        self.leaves[symbol := Symbol("given")] = leaf
        return symbol

    def read(self, cells: Cells, place: int = 0, parameter: str = "", sources: Sequence[Any] = ()) -> Symbol:
        symbol = self.given(Leaf(self.scope, "", parameter, sources))
        self.add(Read(symbol, cells, place))
        return symbol

    def parameters_behind(self, values: Iterable[Any]) -> set[str] | None:
        """None unless the values follow from parameters alone."""
        names: set[str] = set()
        leaves = [self.leaves[symbol] for symbol in ancestry(values) if symbol.operation == "given"]
        for leaf in {id(leaf.sources or leaf): leaf for leaf in leaves}.values():
            behind = {leaf.parameter} if leaf.parameter else self.parameters_behind(leaf.sources)
            if not behind:
                return None
            names |= behind
        return names
