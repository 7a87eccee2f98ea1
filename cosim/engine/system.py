"""A checked co-simulation as plain data: what the master runs and what the exporters write."""

from dataclasses import dataclass, field
from fractions import Fraction

from cosim.engine.signals import Signal
from fmus.declarations import Value

SIGNALS = "signals"  # the component name under which signals are wired and recorded


@dataclass(frozen=True)
class Component:
    fmu: str  # a catalogue name, or the path of a user's file
    step: int  # ticks
    values: dict[str, Value] = field(default_factory=dict)  # parameters, and inputs that are not wired


@dataclass(frozen=True)
class Wire:
    """From `component.output` or `signals.name` to `component.input`."""

    source: str
    target: str
    noise: str | None = None  # a signal that is added on the way


@dataclass(frozen=True)
class System:
    time_base: float  # s per tick
    components: dict[str, Component]
    signals: dict[str, Signal]
    wires: list[Wire]

    def tick_length(self) -> Fraction:
        """Exact, so that 3 ticks of 0.1 s are 0.3 s."""
        return Fraction(repr(self.time_base))

    def seconds(self, ticks: int) -> float:
        return float(ticks * self.tick_length())
