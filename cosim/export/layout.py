"""A scenario as any other master can run it: nothing but FMUs, start values and connections."""

import contextlib
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from cosim.engine.master import Master
from cosim.engine.system import SIGNALS
from cosim.errors import InputError
from cosim.export.plans import (
    base_step,
    disturbed_fmu,
    identifier,
    is_noisy,
    relay_fmu,
    scenario_signals,
    shipped_fmu,
    signal_source_fmu,
    start_value,
)
from cosim.fmu_loader.file import FmuFile, is_path, open_fmu
from cosim.fmu_loader.slave import FmuSlave
from cosim.loading.scenario import Scenario
from fmus.declarations import Value
from fmus.fmu_builder.description import TYPE_NAMES
from fmus.held import STEP_PARAMETER

Port = tuple[str, str]  # component and variable


@dataclass(frozen=True)
class Placed:
    """An FMU in its place in the system."""

    name: str
    file: FmuFile
    file_name: str  # plain ASCII, since it goes into a URI
    step: float
    values: dict[str, Value]
    keeps_step: bool  # also where a master steps it more often


@dataclass(frozen=True)
class Layout:
    name: str
    base_step: float
    stop: float
    elements: list[Placed]
    connections: list[tuple[Port, Port]]
    warnings: list[str]
    faults: list[dict[str, Any]]  # as a scenario gives them, with the inputs that have them built in


def lay_out(scenario: Scenario, single_rate: bool) -> Layout:
    """For a `single_rate` master, which steps everything at the base step, slower FMUs keep their own."""
    system = scenario.system
    values, warnings = _values_at_rest(scenario)
    steps = {name: system.seconds(component.step) for name, component in system.components.items()}
    holds = {name: step for name, step in steps.items() if single_rate and step > base_step(system)}
    paths = {name: _fmu_of(scenario, name, values[name], holds.get(name)) for name in system.components}
    keepers = {name for name in holds if not is_path(scenario.parts[name].fmu)}
    for name in holds.keys() - keepers:
        if has_step_parameter(scenario.parts[name].file):  # it comes from an earlier export
            values[name][STEP_PARAMETER] = holds[name]
            keepers.add(name)
    outputs: dict[str, str] = {}
    if scenario_signals(system):
        paths[SIGNALS], outputs = signal_source_fmu(scenario)
        steps[SIGNALS], values[SIGNALS] = base_step(system), {}
    relays: dict[str, str] = {}  # by the input that each feeds
    for wire in system.wires:
        taker, _, input = wire.target.partition(".")
        if wire.faults and is_path(scenario.parts[taker].fmu):
            name = relays[wire.target] = next(n for k in count(1) if (n := f"fault{k}") not in paths)
            paths[name] = relay_fmu(scenario, wire, scenario.parts[taker].file.variables[input])
            steps[name], values[name] = base_step(system), {"given": values[taker][input]}
            warnings.append(
                f"the faults on {wire.target} cannot be built into your FMU, so the FMU {name} applies them, "
                f"and delays that input by {steps[name]:g} s"
            )
    files = {name: open_fmu(str(path)) for name, path in paths.items()}
    elements = [
        Placed(
            name,
            file,
            f"{name if name.isascii() else number}.fmu",
            steps[name],
            values[name],
            name in keepers,
        )
        for number, (name, file) in enumerate(files.items(), start=1)
    ]

    connections = []
    for wire in system.wires:
        (giver, output), (taker, input) = (end.partition(".")[::2] for end in (wire.source, wire.target))
        output = outputs[output] if giver == SIGNALS else output
        given, taken = (
            TYPE_NAMES[type(files[component].variables[port].default)]
            for component, port in ((giver, output), (taker, input))
        )
        if given != taken:
            raise InputError(
                f"{wire.source} is {given} and {wire.target} is {taken}: other masters need equal types"
            )
        if relay := relays.get(wire.target):
            connections.append(((giver, output), (relay, "given")))
            giver, output = relay, "delivered"
        connections.append(((giver, output), (taker, input)))
    stop = system.seconds(scenario.stop)
    faults = [
        placed.document() | {"targets": [f"{relays[i]}.given" if i in relays else i for i in placed.inputs]}
        for placed in scenario.faults
    ]
    return Layout(identifier(scenario.name), base_step(system), stop, elements, connections, warnings, faults)


def has_step_parameter(file: FmuFile) -> bool:
    return file.ours and STEP_PARAMETER in file.variables


def _values_at_rest(scenario: Scenario) -> tuple[dict[str, dict[str, Value]], list[str]]:
    """Each component's values, with its wired inputs at the system's joint rest.

    Other masters pass the initial values round a few times at most, which settles only from this point.
    """
    slaves = {name: FmuSlave(part.file, name) for name, part in scenario.parts.items()}
    with contextlib.closing(Master(scenario.system, slaves)) as master:
        master.initialise()
        warnings = master.take_warnings()
    values = {name: dict(component.values) for name, component in scenario.system.components.items()}
    for wire in scenario.system.wires:
        component, _, name = wire.target.partition(".")
        variable, value = (
            scenario.parts[component].file.variables[name],
            master.bus[master.slots[wire.target]],
        )
        values[component][name] = start_value(variable, value)
    return values, warnings


def _fmu_of(scenario: Scenario, name: str, values: dict[str, Value], hold: float | None) -> Path:
    """A shipped model gets the values as its own start values, since some hosts skip a system's values."""
    system, part = scenario.system, scenario.parts[name]
    noisy = [w.target for w in system.wires if w.target.startswith(f"{name}.") and is_noisy(w, system)]
    if not is_path(part.fmu):
        if noisy or any(wire.faults for wire in system.wires if wire.target.startswith(f"{name}.")):
            return disturbed_fmu(scenario, name, values)  # which always keeps its own step
        return shipped_fmu(scenario, part.fmu, values, hold)
    if noisy:
        raise InputError(
            f"the noise on {noisy[0]} cannot be built into {part.file.path.name}: "
            f"export without it, by {' '.join(f'--set noise.inputs.{target}=0' for target in noisy)}"
        )
    return part.file.path
