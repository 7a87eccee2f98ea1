"""The multirate master. It knows nothing of fuel cells, or of how a component is loaded.

Time is a count of ticks. When a component's step begins it gets the values that are current then, and its
outputs become current when the step ends. No component sees another's result early, so their order
does not matter, and no output is read after a set without a step between. Components whose inputs feed
through to their outputs are the exception that stages.py deals with.
"""

import math
from array import array
from collections.abc import Callable, Collection, Mapping
from time import perf_counter
from typing import Any, cast

from cosim.engine.members import Link, Member, Shape, shape_of
from cosim.engine.rest import find_rest
from cosim.engine.slave import Buffer, FullSlave, Slave, SlaveEnded, SlaveError
from cosim.engine.stages import StageRunner
from cosim.engine.system import SIGNALS, System
from cosim.engine.texts import Texts


class Master:
    """All values live on one bus: the time, the signals, then each component's inputs and outputs.

    Behind these columns lie the String variables that are wired, and the values that wires have changed.
    """

    def __init__(self, system: System, slaves: Mapping[str, Slave]) -> None:
        self.system = system
        self.tick = 0
        self.start = system.start
        self.end: float = math.inf  # tick at which a component ends the run
        self._last_row = b""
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
        self._signals = [
            (self.slots[f"{SIGNALS}.{name}"], signal.at)
            for name, signal in system.signals.items()
            if name not in noises
        ]
        self._shaped: list[tuple[int, int, Shape]] = []  # from and to, on the bus
        self._connect({member.name: member for member in self.members})

    def _connect(self, members: dict[str, Member]) -> None:
        system = self.system
        ends = sorted({end for wire in system.wires if wire.text for end in (wire.source, wire.target)})
        text_slots = {end: slot for slot, end in enumerate(ends, len(self.columns))}
        self.slots |= text_slots
        for wire in sorted(system.wires, key=lambda wire: wire.target):
            component, _, variable = wire.source.partition(".")
            giver, taker = members.get(component), members[wire.target.partition(".")[0]]
            whole = wire.text or (giver is not None and variable in giver.slave.discrete)
            source, target = self.slots[wire.source], self.slots[wire.target]
            shape = shape_of(wire, system.signals)
            taker.links.append(link := Link(wire, giver, source, target, shape, whole))
            if wire.faults:
                shape = self._with_faults(link)
            if shape is not None:
                self._shaped.append((source, len(self.slots) + len(self._shaped), shape))
                source = self._shaped[-1][1]
            taker.wires.append((source, target))
            if giver is not None and whole:
                giver.feeds_discrete = True
        self.bus = array("d", bytes(8 * (len(self.slots) + len(self._shaped))))
        self._view = memoryview(self.bus).cast("B").cast("d")
        texts = Texts(self._view, list(text_slots.values()))
        for end, slot in text_slots.items():
            component, _, variable = end.partition(".")
            cast(FullSlave, members[component].slave).carry_text(variable, slot, texts)
        self._stages = [
            StageRunner([members[name] for name in stage.components], self.bus, self.columns)
            for stage in system.stages
        ]

    def _with_faults(self, link: Link) -> Shape:
        return lambda value, time: link.delivered(self.bus)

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

    def initialise(self, start: float | None = None) -> None:
        """Bring all components to their joint rest through FMI's initialisation mode."""
        self.start = start = self.system.start if start is None else start
        view, components = self._view, self.system.components
        self._for_all(
            lambda m: m.slave.open(components[m.name].values, start, view[m.inputs], view[m.outputs])
        )
        self.update_signals()
        unsettled = find_rest(self.members, self.bus, any(stage.is_loop for stage in self._stages))
        self._check_finite()
        self.update_signals()
        if unsettled is not None:
            self.warnings.append(f"the run does not start in steady state: {unsettled} did not settle")
        self._for_all(lambda member: member.slave.begin())
        self._for_all(lambda member: member.slave.read())

    def _for_all(self, action: Callable[[Member], object]) -> None:
        for member in self.members:
            try:
                action(member)
            except SlaveError as error:
                raise member.failure(self.time, error) from error

    def _check_finite(self) -> None:
        for member in self.members:
            member.check_finite(self.bus, self.columns, self.time)

    def update_signals(self) -> None:
        """Bring the time and the signals on the bus up to the present tick."""
        bus = self.bus
        bus[0] = time = self.start + self.tick * self._numerator / self._denominator  # self.time, but quicker
        for slot, signal in self._signals:
            bus[slot] = signal(time)
        for source, slot, shape in self._shaped:
            bus[slot] = shape(bus[source], time)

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

    def finish(self, record: Callable[[Buffer], object]) -> None:
        """Record the last row, unless a component ended the run on a row that is recorded already."""
        if self.tick == self.end:  # the whole-numbered outputs were not expected to be looked at
            self._for_all(lambda member: None if member.stepping else member.slave.read())
        if bytes(row := self.row()) != self._last_row:
            record(row)

    def advance(
        self,
        until: int,
        record: Callable[[Buffer], object] | None = None,
        record_step: int = 1,
        stop: float = math.inf,
    ) -> None:
        """Run to tick `until`, recording the rows before it. No step is begun that would end after `stop`."""
        members, stages, row = self.members, self._stages, self._view[: len(self.columns)]
        until = int(min(until, self.end))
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
                    if member.deferred:
                        member.began = time
                        continue
                    if member.changed:
                        member.slave.write()
                        member.changed = False
                    started = perf_counter()
                    try:
                        member.slave.step(time, member.duration)
                    except SlaveEnded as ending:
                        reached = round((ending.time - self.start) * self._denominator / self._numerator)
                        member.due = min(max(reached, tick), member.due)
                        until = min(until, self._end_at(member.due, member, ending))
                        if record is not None and tick % record_step == 0:
                            self._last_row = bytes(row)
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
                if stages and self._run_stages():
                    break
        except SlaveError as error:
            raise member.failure(self.time, error) from error
        self._check_finite()

    def _run_stages(self) -> bool:
        """Take the deferred steps that end now. Returns whether the run ends here."""
        self.update_signals()
        for stage in self._stages:
            for member, ending in stage.run(self.tick, self.bus[0], self.warnings):
                self._end_at(self.tick, member, ending)
        return self.tick == self.end

    def _end_at(self, tick: int, member: Member, ending: SlaveEnded) -> int:
        self.end = min(self.end, tick)
        self.warnings.append(f"{member.name} ended the run at {ending.time:.15g} s")
        return tick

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
