"""A checked co-simulation as plain data: what the master runs and what the exporters write."""

from dataclasses import dataclass, field
from fractions import Fraction

from cosim.engine.faults import Fault
from cosim.engine.signals import Signal
from fmus.declarations import Value

SIGNALS = "signals"  # the component name under which signals are wired and recorded


@dataclass(frozen=True)
class Component:
    fmu: str  # a catalogue name, or the path of a user's file
    step: int  # ticks
    values: dict[str, Value] = field(default_factory=dict)  # parameters and start values


@dataclass(frozen=True)
class Wire:
    """From `component.output` or `signals.name` to `component.input`."""

    source: str
    target: str
    noise: str | None = None  # a signal that is added on the way, after any conversion
    factor: float = 1.0
    offset: float = 0.0
    mapping: tuple[tuple[int, int], ...] = ()  # whole numbers that are exchanged for others
    text: bool = False  # it carries a String
    direct: bool = False  # the target feeds through, so it takes the value at the end of its step
    seeded: bool = False  # the search for rest starts from the source's output, not the target's start value
    faults: tuple[Fault, ...] = ()  # applied last, after the noise

    @property
    def converts(self) -> bool:
        return (self.factor, self.offset) != (1.0, 0.0) or bool(self.mapping)

    def __str__(self) -> str:
        change = dict(self.mapping) or f"times {self.factor!r}, plus {self.offset!r}"
        return f"{self.source} -> {self.target}" + (f" ({change})" if self.converts else "")


@dataclass(frozen=True)
class Stage:
    """Components that take their steps, in this order, once the sources of their direct wires have.

    Where a direct wire runs against the order, the stage is an algebraic loop and is iterated.
    """

    components: tuple[str, ...]


@dataclass(frozen=True)
class System:
    time_base: float  # s per tick
    components: dict[str, Component]
    signals: dict[str, Signal]
    wires: list[Wire]
    stages: tuple[Stage, ...] = ()  # of every component that a direct wire leads to
    start: float = 0.0  # s at tick 0

    def tick_length(self) -> Fraction:
        return exact_tick(self.time_base)

    def seconds(self, ticks: int) -> float:
        return float(ticks * self.tick_length())


def exact_tick(time_base: float) -> Fraction:
    """As a fraction, so that 3 ticks of 0.1 s are 0.3 s, and 30 ticks of 1/30 s are 1 s."""
    rate = round(1.0 / time_base)
    return Fraction(1, rate) if rate and 1.0 / rate == time_base else Fraction(repr(time_base))
