"""The multirate master. It knows nothing of fuel cells, or of how a component is loaded.

Time is a count of ticks. When a component's step begins it gets the values that are current then, and its
outputs become current when the step ends. No component sees another's result early, so their order
does not matter, and no output is read after a set without a step between.
"""

import math
from array import array
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import numpy as np

from cosim.engine.fixed_point import solve_loop
from cosim.engine.slave import Buffer, Slave, SlaveError
from cosim.engine.system import SIGNALS, System
from cosim.errors import RunError
from fmus.numerics.arrays import Array


@dataclass(slots=True)
class Member:
    """A component in the run, with the time it has spent stepping."""

    name: str
    slave: Slave
    step: int
    duration: float
    inputs: slice
    outputs: slice
    wires: list[tuple[int, int]] = field(default_factory=list)  # from and to, on the bus
    feeds_discrete: bool = False
    due: int = 0  # tick at which its next step begins
    stepping: bool = False
    changed: bool = True  # its inputs differ from what it was last given
    steps: int = 0
    busy: float = 0.0  # s
    slowest: float = 0.0  # s


class Master:
    """All values live on one bus: the time, the signals, then each component's inputs and outputs."""

    def __init__(self, system: System, slaves: Mapping[str, Slave]) -> None:
        self.system = system
        self.tick = 0
        self.start = 0.0
        self.warnings: list[str] = []
        self._watcher: Callable[[Buffer], object] | None = None
        self._numerator, self._denominator = system.tick_length().as_integer_ratio()
        noises = {wire.noise for wire in system.wires}
        self.columns = [
            "time",
            *(f"{SIGNALS}.{name}" for name in sorted(system.signals) if name not in noises),
        ]
        self.members: list[Member] = []
        for name in sorted(system.components):
            slave, first, step = slaves[name], len(self.columns), system.components[name].step
            self.columns += [f"{name}.{variable}" for variable in (*slave.inputs, *slave.outputs)]
            middle = first + len(slave.inputs)
            inputs, outputs = slice(first, middle), slice(middle, len(self.columns))
            self.members.append(Member(name, slave, step, system.seconds(step), inputs, outputs))

        self.slots = {column: slot for slot, column in enumerate(self.columns)}
        by_name = {member.name: member for member in self.members}
        self._signals = [
            (self.slots[f"{SIGNALS}.{name}"], signal.at)
            for name, signal in system.signals.items()
            if name not in noises
        ]
        # A noisy wire passes through a slot of its own, behind the recorded ones.
        self._noisy: list[tuple[int, int, Callable[[float], float]]] = []
        for wire in sorted(system.wires, key=lambda wire: wire.target):
            source = self.slots[wire.source]
            if wire.noise is not None:
                self._noisy.append(
                    (source, len(self.columns) + len(self._noisy), system.signals[wire.noise].at)
                )
                source = self._noisy[-1][1]
            by_name[wire.target.partition(".")[0]].wires.append((source, self.slots[wire.target]))
            component, _, variable = wire.source.partition(".")
            if component in by_name and variable in slaves[component].discrete:
                by_name[component].feeds_discrete = True
        self.bus = array("d", bytes(8 * (len(self.columns) + len(self._noisy))))
        self._view = memoryview(self.bus).cast("B").cast("d")

    @property
    def time(self) -> float:
        return self.start + self.tick * self._numerator / self._denominator

    def watch(self, watcher: Callable[[Buffer], object], discrete_of: Collection[str] = ()) -> None:
        """Show `watcher` the row at every tick of `advance` at which a step is due or a row is recorded.

        The whole-numbered outputs of the components in `discrete_of` are then read after each step too.
        """
        self._watcher = watcher
        for member in self.members:
            member.feeds_discrete |= member.name in discrete_of

    def _failure(self, member: Member, cause: object) -> RunError:
        return RunError(f"component '{member.name}' failed at {self.time:g} s: {cause}")

    def initialise(self, start: float = 0.0) -> None:
        """Bring all components to their joint rest through FMI's initialisation mode."""
        self.start = start
        try:
            for member in self.members:
                values = self.system.components[member.name].values
                member.slave.open(values, start, self._view[member.inputs], self._view[member.outputs])
        except SlaveError as error:
            raise self._failure(member, error) from error
        bus = np.frombuffer(self.bus)
        wires = [wire for member in self.members for wire in member.wires]
        sources, targets = [source for source, _ in wires], [target for _, target in wires]

        def respond(inputs: Array) -> Array:
            bus[targets] = inputs
            self._for_all(lambda slave: slave.write())
            self._for_all(lambda slave: slave.read())
            self._check_finite()
            self.update_signals()
            return bus[sources]

        # Signals are known from the outset; every other input starts from its own start value.
        self.update_signals()
        known = {slot for slot, _ in self._signals}
        solution, worst = solve_loop(respond, bus[[s if s in known else t for s, t in wires]])
        self._for_all(lambda slave: slave.take_warnings())  # about values on the way to the solution
        respond(solution)
        if worst is not None:
            self.warnings.append(
                f"the run does not start at rest: {self.columns[targets[worst]]} did not settle"
            )
        self._for_all(lambda slave: slave.begin())
        self._for_all(lambda slave: slave.read())

    def _for_all(self, action: Callable[[Slave], object]) -> None:
        for member in self.members:
            try:
                action(member.slave)
            except SlaveError as error:
                raise self._failure(member, error) from error

    def _check_finite(self) -> None:
        for member in self.members:
            for slot in range(member.outputs.start, member.outputs.stop):
                if not math.isfinite(self.bus[slot]):
                    raise self._failure(member, f"{self.columns[slot]} is {self.bus[slot]}")

    def update_signals(self) -> None:
        """Bring the time and the signals on the bus up to the present tick."""
        bus = self.bus
        bus[0] = time = self.time
        for slot, signal in self._signals:
            bus[slot] = signal(time)
        for source, slot, noise in self._noisy:
            bus[slot] = bus[source] + noise(time)

    def _pass_values(self) -> list[Member]:
        """Give the current values to the components whose step begins now."""
        self.update_signals()
        bus, tick = self.bus, self.tick
        due = [member for member in self.members if member.due == tick]
        for member in due:
            for source, target in member.wires:
                value = bus[source]
                if bus[target] != value:
                    if not math.isfinite(value):
                        self._check_finite()
                    bus[target] = value
                    member.changed = True
        return due

    def row(self) -> Buffer:
        """The columns' values now, at the end of a run."""
        self._pass_values()
        return self._view[: len(self.columns)]

    def advance(
        self,
        until: int,
        record: Callable[[Buffer], object] | None = None,
        record_step: int = 1,
        stop: float = math.inf,
    ) -> None:
        """Run to tick `until`, recording the rows before it. No step is begun that would end after `stop`."""
        members, row = self.members, self._view[: len(self.columns)]
        watcher = self._watcher
        try:
            while (tick := self.tick) < until:
                due = self._pass_values()
                if watcher is not None and (due or tick % record_step == 0):
                    watcher(row)
                following = until
                if record is not None:
                    if tick % record_step == 0:
                        record(row)
                    following = min(until, tick - tick % record_step + record_step)
                time = row[0]
                for member in due:
                    member.due = tick + member.step
                    if member.due > stop:
                        continue
                    if member.changed:
                        member.slave.write()
                        member.changed = False
                    started = perf_counter()
                    member.slave.step(time, member.duration)
                    spent = perf_counter() - started
                    member.stepping = True
                    member.steps += 1
                    member.busy += spent
                    if spent > member.slowest:
                        member.slowest = spent
                for member in members:
                    if member.due < following:
                        following = member.due
                self.tick = following
                for member in members:
                    if member.due == following and member.stepping:
                        member.stepping = False
                        # Counters and flags cost a call of their own, so skip them if no one will look.
                        seen = -following % record_step < member.step or following + member.step > until
                        member.slave.read(seen or member.feeds_discrete)
        except SlaveError as error:
            raise self._failure(member, error) from error
        self._check_finite()

    def save(self) -> dict[str, Any]:
        """The master's own state as plain data. The components' states are theirs to save."""
        return {
            "tick": self.tick,
            "values": dict(zip(self.columns, self.bus, strict=False)),
            "members": {m.name: [m.due, m.stepping, m.changed] for m in self.members},
        }

    def load(self, saved: dict[str, Any]) -> None:
        self.tick = saved["tick"]
        for column, slot in self.slots.items():
            self.bus[slot] = saved["values"].get(column, self.bus[slot])
        for member in self.members:
            member.due, member.stepping, member.changed = saved["members"][member.name]

    def take_warnings(self) -> list[str]:
        warnings, self.warnings = self.warnings, []
        return warnings + [
            f"{m.name}: {message}" for m in self.members for message in m.slave.take_warnings()
        ]

    def close(self) -> None:
        for member in self.members:
            member.slave.close()
