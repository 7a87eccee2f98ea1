"""A system's components and wires as the master holds them during a run."""

import math
from collections.abc import Callable, Mapping, MutableSequence
from dataclasses import dataclass, field

from cosim.engine.faults import faulted
from cosim.engine.signals import Signal
from cosim.engine.slave import Slave
from cosim.engine.system import Wire
from cosim.errors import RunError

Bus = MutableSequence[float]
Shape = Callable[[float, float], float]  # what a wire delivers, given its source's value and the time


def shape_of(wire: Wire, signals: Mapping[str, Signal]) -> Shape | None:
    """None for a wire that passes values as they are."""
    mapping: dict[float, int] = dict(wire.mapping)

    def converted(value: float, time: float) -> float:
        return mapping.get(value, value) * wire.factor + wire.offset

    if wire.noise is None:
        return converted if wire.converts else None
    noise = signals[wire.noise].at
    if wire.converts:
        return lambda value, time: converted(value, time) + noise(time)
    return lambda value, time: value + noise(time)


@dataclass(frozen=True, slots=True)
class Link:
    """A wire with its places on the bus."""

    wire: Wire
    giver: "Member | None"  # None for a signal
    source: int
    target: int
    shape: Shape | None
    whole: bool  # its values are whole numbers

    def value(self, bus: Bus) -> float:
        return bus[self.source] if self.shape is None else self.shape(bus[self.source], bus[0])

    def delivered(self, bus: Bus) -> float:
        """The value with the wire's faults."""
        value, faults = self.value(bus), self.wire.faults
        return faulted(faults, value, bus[self.target], bus[0]) if faults else value


@dataclass(slots=True, eq=False)
class Member:
    """A component in the run, with the time it has spent stepping."""

    name: str
    slave: Slave
    step: int
    duration: float
    inputs: slice
    outputs: slice
    links: list[Link] = field(default_factory=list, repr=False)  # that lead to it
    wires: list[tuple[int, int]] = field(default_factory=list)  # the same as plain copies, from and to
    feeds_discrete: bool = False
    deferred: bool = False  # a stage takes its steps, at the tick where they end
    began: float | None = None  # s; when the step began that its stage has yet to take
    due: int = 0  # tick at which its next step begins
    stepping: bool = False
    changed: bool = True  # its inputs differ from what it was last given
    steps: int = 0
    busy: float = 0.0  # s
    slowest: float = 0.0  # s

    def failure(self, time: float, cause: object) -> RunError:
        return RunError(f"component '{self.name}' failed at {time:.12g} s: {cause}")

    def check_finite(self, bus: Bus, columns: list[str], time: float) -> None:
        for slot in range(self.outputs.start, self.outputs.stop):
            if not math.isfinite(bus[slot]):
                raise self.failure(time, f"{columns[slot]} is {bus[slot]}")
