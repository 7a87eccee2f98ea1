"""Resolves a scenario's components: which controller runs, and with which checked values."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cosim.catalogue import shipped_parameter_sets
from cosim.errors import InputError
from cosim.fmu_loader.file import FmuFile, is_path, open_fmu
from cosim.input_sizes import MAX_COMPONENTS
from cosim.loading.formulas import Figures, evaluate
from cosim.loading.schema import (
    RESERVED,
    ComponentChange,
    ComponentTable,
    ControllerTable,
    ParameterFile,
    ScenarioFile,
)
from cosim.loading.toml_file import read_toml, validated
from fmus.declarations import Value
from fmus.naming import suggest

CONTROLLER, STACK = "controller", "stack"


@dataclass
class Part:
    """A component with its FMU opened."""

    name: str
    fmu: str
    file: FmuFile
    step: float | None = None
    values: dict[str, Value] = field(default_factory=dict)
    figures: Figures | None = None  # of the scenario's design, for formulas

    def set(self, variable: str, value: object, key: str) -> None:
        """Check and keep a value. `key` is where the user wrote it, without the variable's name."""
        settable = self.file.settable
        if variable not in settable:
            raise InputError(
                f"{key}.{variable}: {self.file.name} has no such parameter or input: "
                + suggest(variable, settable)
            )
        if items := self.file.items.get(variable):
            if value not in (*items, *items.values()):
                raise InputError(
                    f"{key}.{variable} = {value!r} is not allowed: it must be one of "
                    + ", ".join(f"{name} ({number})" for name, number in items.items())
                )
            value = items[value] if isinstance(value, str) else value
        if self.figures and isinstance(value, str) and type(settable[variable].default) in (int, float):
            value = evaluate(value, self.figures, f"{key}.{variable}")
        try:
            self.values[variable] = settable[variable].checked(value)
        except ValueError as error:
            raise InputError(f"{key}.{error}") from error

    def change(
        self, table: ComponentTable | ComponentChange | ControllerTable, key: str, folder: Path
    ) -> None:
        self.step = table.step or self.step
        stated = set()  # numbers in the user's own file, which a formula is only the default for
        if table.parameter_file is not None:
            shipped = shipped_parameter_sets()
            path = shipped.get(table.parameter_file, folder / table.parameter_file)
            for variable, value in file_parameters(path, self.file.name).items():
                self.set(variable, value, f"{path}: parameters")
                if self.figures and type(value) in (int, float) and path not in shipped.values():
                    stated.add(variable)
        for variable, value in table.parameters.items():
            if not (variable in stated and isinstance(value, str)):
                self.set(variable, value, f"{key}.parameters")

    def value_of(self, variable: str) -> Value:
        return self.values.get(
            variable, (self.file.variables.get(variable) or self.file.starts[variable]).default
        )


def file_parameters(path: Path, fmu: str) -> dict[str, Any]:
    document = read_toml(path)
    try:
        table = validated(ParameterFile, document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    if table.fmu not in (None, fmu):
        raise InputError(f"{path}: its parameters are for {table.fmu}, not for {fmu}")
    return table.parameters


def check_name(name: str, key: str) -> None:
    if not re.fullmatch(r"[^\W\d]\w{0,63}", name):
        raise InputError(f"{key}: the name {name[:80]!r} is not allowed: use up to 64 letters, digits and _")


def _open(name: str, fmu: str, key: str, folder: Path, figures: Figures | None) -> Part:
    check_name(name, key)
    if name in RESERVED:
        raise InputError(f"{key}: '{name}' is a key of the scenario itself: choose another name")
    if is_path(fmu):
        fmu = str((folder / fmu).absolute())
    try:
        return Part(name, fmu, open_fmu(fmu), figures=figures)
    except InputError as error:
        raise InputError(f"{key}: {error}") from error


def _hand_over_limits(scenario: ScenarioFile, default: Part, own: Part) -> None:
    """A user's controller is told the scenario's limits. Otherwise its own defaults would set the score's."""
    for bound in (bound for limit in scenario.limits for bound in (limit.min, limit.max, limit.magnitude)):
        component, _, name = str(bound).partition(".")
        if component == CONTROLLER and all(name in part.file.named("parameter") for part in (default, own)):
            own.set(name, default.value_of(name), f"--controller {own.fmu}: the limit {CONTROLLER}")


def offered_controllers(scenario: ScenarioFile) -> list[str]:
    """The default first."""
    if CONTROLLER not in scenario.components:
        return []
    return list(dict.fromkeys([scenario.components[CONTROLLER].fmu, *scenario.controllers]))


def resolve_parts(
    scenario: ScenarioFile, controller: str | None, folder: Path, figures: Figures | None = None
) -> tuple[dict[str, Part], list[str]]:
    """The components with `controller` in place, and the connections that come with that choice."""
    added = (name for table in scenario.controllers.values() for name in table.components)
    if (count := len({*scenario.components, *added})) > MAX_COMPONENTS:
        raise InputError(f"there are {count} components: at most {MAX_COMPONENTS} are allowed")
    parts = {}
    for name, table in scenario.components.items():
        parts[name] = _open(name, table.fmu, f"components.{name}", folder, figures)
        parts[name].change(table, f"components.{name}", folder)

    offered = offered_controllers(scenario)
    if not offered:
        if controller is not None or scenario.controllers:
            raise InputError(f"no controller can be chosen: there is no component named '{CONTROLLER}'")
        return parts, []
    chosen = controller or offered[0]
    if chosen not in offered and not is_path(chosen):
        hint = f"run `sofc-cosim build {chosen}` and give the .fmu" if chosen.endswith(".py") else ""
        raise InputError(
            f"--controller {chosen}: this scenario does not offer it: {hint or suggest(chosen, offered)}"
        )
    default = parts[CONTROLLER]
    if chosen != offered[0]:
        key = f"controllers.{chosen}" if chosen in offered else "--controller"
        parts[CONTROLLER] = _open(
            CONTROLLER, chosen, key, folder if chosen in offered else Path.cwd(), figures
        )
        parts[CONTROLLER].step = default.step
    if chosen not in offered:  # a user's own takes the default's place among the default's helpers
        chosen = offered[0]
    extras, key = scenario.controllers.get(chosen, ControllerTable()), f"controllers.{chosen}"
    if controller is None or controller in offered:
        parts[CONTROLLER].change(extras, key, folder)
    else:
        default.change(extras, key, folder)
        _hand_over_limits(scenario, default, parts[CONTROLLER])
    for name, change in extras.components.items():
        if change.fmu is not None:
            parts[name] = _open(name, change.fmu, f"{key}.components.{name}", folder, figures)
        elif name not in parts:
            raise InputError(
                f"{key}.components.{name}: it has no fmu and is no component: {suggest(name, parts)}"
            )
        parts[name].change(change, f"{key}.components.{name}", folder)
    return parts, extras.connections
