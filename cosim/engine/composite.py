"""A whole system as one Block: the master and its components, behind the ports that a plan names.

This runs inside exported FMUs. cosim/export/plans.py writes the plans.
"""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from cosim.engine.block_slave import BlockSlave
from cosim.engine.faults import FAULTS_PARAMETER, Fault
from cosim.engine.master import Master
from cosim.engine.signals import Signal
from cosim.engine.system import SIGNALS, Component, System, Wire
from cosim.errors import RunError
from fmus.block import Block
from fmus.declarations import State, Value, Variable, reader

PLAN_FILE = "composite.json"
PLAN_FORMAT = 1
_SERIES = ("times", "values", "slopes", "changes")
_SETTINGS = ("unit", "lag", "noise", "noise_period", "noise_key", "lead")


@dataclass(frozen=True)
class _HostSignal(Signal):
    """A signal that is one of the composite's inputs."""

    block: Block | None = None
    name: str = ""

    def at(self, time: float) -> float:
        return getattr(self.block, self.name)


class Composite(Block):
    """Each component keeps its own step, so the host's step decides only when the inputs are read."""

    _system: ClassVar[System]
    _models: ClassVar[dict[str, type[Block]]]
    _columns: ClassVar[dict[str, str]]  # variable -> the `component.variable` or signal it stands for

    _inside = State()

    def __init__(self, **values: Value) -> None:
        super().__init__(**values)
        self._slaves = {name: BlockSlave(self._models[c.fmu]) for name, c in self._system.components.items()}
        self._tunables = [name for name, variable in self.variables.items() if variable.tunable]
        self._read_tunables = reader(self._tunables)
        # One component under its own variables' names, with noise or faults: the host names it already.
        wraps = len(self._slaves) == 1 and all(name != column for name, column in self._columns.items())
        self._wrapped = next(iter(self._slaves)) if wraps else ""

    def _failure(self, error: RunError) -> ValueError:
        text = str(error)
        own = text.startswith(f"component '{self._wrapped}' ")
        return ValueError(text.partition(": ")[2] if own else text)

    def _ports(self, causality: str) -> list[tuple[str, str, str]]:
        """Each variable's name, with its component and its name there."""
        names = [name for name in self._columns if self.variables[name].causality == causality]
        return [(name, *self._columns[name].partition(".")[::2]) for name in names]

    def initialise(self) -> None:
        system = self._system
        if not getattr(self, FAULTS_PARAMETER, True):
            system = replace(system, wires=[replace(wire, faults=()) for wire in system.wires])
        components = {name: replace(c, values=dict(c.values)) for name, c in system.components.items()}
        for name, component, variable in self._ports("parameter"):
            components[component].values[variable] = getattr(self, name)
        given = {signal: _HostSignal(block=self, name=name) for name, _, signal in self._ports("input")}
        master = Master(replace(system, components=components, signals=system.signals | given), self._slaves)
        self._master = master
        self._outputs = [
            (name, master.slots[self._columns[name]], type(self.variables[name].default))
            for name, _, _ in self._ports("output")
        ]
        self._statuses = [master.slots[f"{name}.status"] for name in components]
        self._inside = _Inside(master, self._slaves, self._read_tunables(self))
        try:
            master.initialise(self.time)
        except RunError as error:
            raise self._failure(error) from error
        self._publish()

    def step(self, duration: float) -> None:
        master = self._master
        if (tuned := self._read_tunables(self)) != self._inside.tuned:
            self._inside.tuned = tuned
            for name, value in zip(self._tunables, tuned, strict=True):
                self._tune(self._columns[name], value)
        try:
            # Rounding to a tick absorbs the round-off in a host's running sum of steps.
            master.advance(round((self.time + duration - master.start) / self._system.time_base))
        except RunError as error:
            raise self._failure(error) from error
        self._publish()

    def _tune(self, column: str, value: Value) -> None:
        component, _, name = column.partition(".")
        runner = self._slaves[component].runner
        runner.set(runner.block.variables[name], value)
        if column in self._master.slots:  # an input that nothing is wired to
            self._master.bus[self._master.slots[column]] = float(value)

    def _publish(self) -> None:
        master, own = self._master, vars(self)
        master.update_signals()
        bus = master.bus
        for name, slot, kind in self._outputs:
            own[name] = bus[slot] if kind is float else kind(round(bus[slot]))
        self.status = int(max([bus[slot] for slot in self._statuses], default=0))
        self.messages += [warning.removeprefix(f"{self._wrapped}: ") for warning in master.take_warnings()]


class _Inside:
    """What a step changes besides the outputs, under names that hold from one release to the next."""

    state_fields = ("components", "master")

    def __init__(
        self, master: Master, slaves: dict[str, BlockSlave], tuned: tuple[Value, ...] | None
    ) -> None:
        self._master, self._slaves = master, slaves
        self.tuned = tuned  # the tunable values that the components have

    @property
    def components(self) -> dict[str, Any]:
        return {name: slave.runner.save() for name, slave in self._slaves.items()}

    @components.setter
    def components(self, saved: dict[str, Any]) -> None:
        self.tuned = None
        for name, slave in self._slaves.items():
            slave.runner.load(saved[name])

    @property
    def master(self) -> dict[str, Any]:
        return self._master.save()

    @master.setter
    def master(self, saved: dict[str, Any]) -> None:
        self._master.load(saved)


def pack_signals(signals: Mapping[str, Signal]) -> dict[str, Any]:
    """Signals as plain data. A long profile is stored once, however many signals follow it."""
    series = {
        id(getattr(signal, key)): getattr(signal, key) for signal in signals.values() for key in _SERIES
    }
    place = {identity: index for index, identity in enumerate(series)}
    named = {
        name: {key: getattr(signal, key) for key in _SETTINGS}
        | {key: place[id(getattr(signal, key))] for key in _SERIES}
        for name, signal in signals.items()
    }
    return {"series": list(series.values()), "named": named}


def unpack_signals(packed: dict[str, Any]) -> dict[str, Signal]:
    return {
        name: Signal(**fields | {key: packed["series"][fields[key]] for key in _SERIES})
        for name, fields in packed["named"].items()
    }


def composite(text: bytes, models: Iterable[type[Block]]) -> type[Block]:
    """The Block that a plan describes. `models` are the classes of its components."""
    plan = json.loads(text)
    members = {
        name: Variable(**fields | {"choices": tuple(fields["choices"])})
        for name, fields in plan["variables"].items()
    }
    system = System(
        plan["time_base"],
        {name: Component(**fields) for name, fields in plan["components"].items()},
        unpack_signals(plan[SIGNALS]),
        [Wire(**w | {"faults": tuple(Fault(**f) for f in w.get("faults", ()))}) for w in plan["wires"]],
    )
    settings = {
        "__doc__": plan["description"],
        "default_step": plan["default_step"],
        "default_stop": plan["default_stop"],
        "_system": system,
        "_models": {model.__name__: model for model in models},
        "_columns": plan["columns"],
    }
    return type(plan["name"], (Composite,), members | settings)
