"""The design study of a scenario's stack: steady-state maps, the gap table and the model bank."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from controllers.multilinear.bank import OperatingPoint, gaps_between, operating_point
from controllers.multilinear.maps import REACHABLE, UNREACHABLE, Mapper, Steady, longest_span
from controllers.multilinear.power import MultilinearMpcPower
from controllers.multilinear.voltage import MultilinearMpcVoltage
from cosim.engine.system import SIGNALS
from cosim.errors import InputError
from cosim.loading.components import CONTROLLER
from cosim.loading.scenario import Scenario
from fmus.declarations import Value

Controller = MultilinearMpcPower | MultilinearMpcVoltage
_CONTROLLERS = {model.__name__: model for model in (MultilinearMpcPower, MultilinearMpcVoltage)}
_LINE_POINTS = 41
MAX_GAP_CURRENTS = 50


@dataclass
class Study:
    """`settings` are the `--set` values that give the scenario the controller designed here."""

    name: str
    controller: Controller
    air_map: list[list[Steady]]
    voltage_map: list[list[Steady]]  # empty for the power controller
    line: list[Steady]  # the states at which the controller rests
    settings: dict[str, Value]
    warnings: list[str] = field(default_factory=list)
    bank: list[dict[str, float]] = field(default_factory=list)
    gap_currents: list[float] = field(default_factory=list)
    gaps: list[list[float]] = field(default_factory=list)

    def tables(self) -> dict[str, dict[str, list[Any]]]:
        """Each table as its columns."""
        rows: dict[str, list[dict[str, Any]]] = {
            "air_map": [point._asdict() for row in self.air_map for point in row],
            "voltage_map": [point._asdict() for row in self.voltage_map for point in row],
            "operating_line": [point._asdict() for point in self.line],
            "bank": self.bank,
            "gaps": [
                {"current": current, "other_current": other, "gap": gap}
                for current, row in zip(self.gap_currents, self.gaps, strict=True)
                for other, gap in zip(self.gap_currents, row, strict=True)
            ],
        }
        return {
            name: {key: [row[key] for row in table] for key in table[0]}
            for name, table in rows.items()
            if table
        }


def design_study(scenario: Scenario, gap_currents: Sequence[float] = ()) -> Study:
    """Design the scenario's controller for its stack. The gap table is at `gap_currents`, if given."""
    if len(gap_currents) > MAX_GAP_CURRENTS or not all(1e-3 <= current <= 1e5 for current in gap_currents):
        raise InputError(f"--gap-at takes at most {MAX_GAP_CURRENTS} currents, each from 0.001 to 100000 A")
    controller, settings = _controller_for_stack(scenario)
    try:
        controller.check_parameters()
        study = _mapped(scenario.name, controller, settings)
        if _fit_range(study):
            controller.design()
            _add_bank(study, gap_currents)
    except (ValueError, ArithmeticError) as error:
        raise InputError(f"{scenario.source}: {error}") from error
    return study


def _controller_for_stack(scenario: Scenario) -> tuple[Controller, dict[str, Value]]:
    part = scenario.parts.get(CONTROLLER)
    if part is None or part.fmu not in _CONTROLLERS:
        raise InputError(
            f"{scenario.source}: design needs the controller {' or '.join(_CONTROLLERS)}, "
            f"as in grid-power and dc-voltage, and here there is {part.file.name if part else 'none'}"
        )
    wanted: dict[str, Value] = {}
    stack = scenario.parts.get("stack")
    if stack is not None and (copy := _CONTROLLERS[part.fmu].stack_copies.get(stack.fmu)):
        wanted = {own: stack.value_of(name) for name, own in copy.names.items()} | {"stack_model": stack.fmu}
    if part.fmu == MultilinearMpcVoltage.__name__:
        wanted["bank_voltage"] = _setpoint(scenario)
    try:
        controller = _CONTROLLERS[part.fmu](**(part.values | wanted))
    except ValueError as error:
        raise InputError(f"{scenario.source}: {error}") from error
    settings = {
        f"{CONTROLLER}.{name}": value for name, value in wanted.items() if value != part.value_of(name)
    }
    # A limiter keeps its own copy of the cell count, the fuel and the limits.
    for limiter in (other for other in scenario.parts.values() if other.fmu == "FlowLimiter"):
        for name in limiter.file.named("parameter"):
            if name in controller.variables and getattr(controller, name) != limiter.value_of(name):
                settings[f"{limiter.name}.{name}"] = getattr(controller, name)
    return controller, settings


def _setpoint(scenario: Scenario) -> Value:
    """The voltage asked for at the start, or the bank's own if another component asks for it."""
    part = scenario.parts[CONTROLLER]
    for wire in scenario.system.wires:
        if wire.target == f"{CONTROLLER}.voltage_setpoint":
            component, _, name = wire.source.partition(".")
            return (
                scenario.system.signals[name].at(0.0)
                if component == SIGNALS
                else part.value_of("bank_voltage")
            )
    return part.value_of("voltage_setpoint")


def _mapped(name: str, controller: Controller, settings: dict[str, Value]) -> Study:
    mapper, fuel_use = Mapper(controller), controller.target_fuel_utilization
    currents = np.linspace(controller.min_bank_current, controller.max_bank_current, _LINE_POINTS).tolist()
    if isinstance(controller, MultilinearMpcVoltage):
        voltage_map = mapper.voltage_map(controller.bank_voltage)
        line = [mapper.at_voltage(current, fuel_use, controller.bank_voltage) for current in currents]
    else:
        voltage_map = []
        line = [mapper.at_utilizations(i, fuel_use, controller.target_air_utilization) for i in currents]
    return Study(name, controller, mapper.air_map(fuel_use), voltage_map, line, settings)


def _fit_range(study: Study) -> bool:
    """Narrow the bank to the currents that have a steady state, and say whether there are any."""
    controller, line = study.controller, study.line
    for region in dict.fromkeys(point.region for point in line if point.region != REACHABLE):
        currents = [point.current for point in line if point.region == region]
        study.warnings.append(
            f"{len(currents)} of the {len(line)} operating points, between {currents[0]:.4g} and "
            f"{currents[-1]:.4g} A, lie in the region '{region}'"
        )
    span = longest_span(line)
    if span is None:
        study.warnings.append("no bank was chosen: pick a setpoint and a range of current from the maps")
        return False
    if any(point.region == UNREACHABLE for point in line):
        for name, current in zip(("min_bank_current", "max_bank_current"), span, strict=True):
            if current != getattr(controller, name):
                study.settings[f"{CONTROLLER}.{name}"] = current = float(f"{current:.10g}")
                setattr(controller, name, current)
    return True


def _add_bank(study: Study, gap_currents: Sequence[float]) -> None:
    controller = study.controller
    stack, bank = controller.stack, controller.bank
    members = [controller.points[i] for i in bank.members]
    edges = [controller.min_bank_current, *bank.boundaries, controller.max_bank_current]

    def points(currents: Sequence[float]) -> list[OperatingPoint]:
        return [operating_point(stack, controller.rest_inputs(stack, current)) for current in currents]

    for number, member in enumerate(members):
        low, high = edges[number : number + 2]
        study.bank.append(
            {
                "model": number + 1,
                "current": member.inputs.current,
                "from_current": low,
                "to_current": high,
                "voltage": member.rest.voltage,
                "temperature": member.rest.temperature,
                "fuel_flow": member.inputs.fuel_flow,
                "air_flow": member.inputs.air_flow,
                "largest_gap": float(gaps_between([member, *points([low, high])], controller.size)[0].max()),
            }
        )
    study.gap_currents = sorted(set(gap_currents) or {*edges, *(member.inputs.current for member in members)})
    try:
        study.gaps = gaps_between(points(study.gap_currents), controller.size).tolist()
    except ValueError as error:
        raise InputError(
            f"--gap-at: the stack has no stable rest at one of these currents ({error})"
        ) from error
