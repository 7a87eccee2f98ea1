"""Loads a scenario: the file, the user's changes to it, and every check that can be made before a run."""

import copy
import functools
import os
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from cosim.catalogue import shipped_parameter_sets, shipped_scenarios
from cosim.engine.signals import Signal
from cosim.engine.system import SIGNALS, Component, System
from cosim.errors import InputError
from cosim.fmu_loader.file import FmuFile, is_path, open_fmu
from cosim.loading.cautions import (
    short_profiles,
    sparse_rows,
    stale_copies,
    unseen_peaks,
    unused_defaults,
)
from cosim.loading.components import CONTROLLER, STACK, Part, check_name, offered_controllers, resolve_parts
from cosim.loading.design import DESIGN, Design, take_design
from cosim.loading.extends import extended
from cosim.loading.fault_tables import PlacedFault, missed_faults, place_faults, set_fault_key
from cosim.loading.feedthrough import schedule
from cosim.loading.formulas import with_numbers
from cosim.loading.run_size import check_run_size
from cosim.loading.schema import FAULTS, RESERVED, ComponentTable, ScenarioFile
from cosim.loading.scoring import Scoring, resolve_scoring
from cosim.loading.signal_tables import build_signals
from cosim.loading.ssp_file import Ssp, is_ssp, read_ssp
from cosim.loading.timing import fitting_time_base, ticks_in
from cosim.loading.toml_file import read_toml, validated
from cosim.loading.wiring import Wiring
from fmus.naming import suggest


@dataclass(frozen=True)
class Scenario:
    """A scenario that is ready to run. Times are in ticks."""

    name: str
    source: str  # what to call it in a message
    table: ScenarioFile
    system: System
    parts: dict[str, Part]
    scoring: Scoring
    stop: int
    record_step: int
    warnings: list[str]
    design: Design | None = None
    faults: list[PlacedFault] = field(default_factory=list)
    native: tuple[str, ...] = ()  # the platforms to export for, if it runs on native FMUs

    def settings(self) -> dict[str, Any]:
        """Everything that decides the result, with defaults filled in."""
        system = self.system
        components = {
            name: {
                "fmu": part.file.name,
                "guid": part.file.guid,
                "step": system.seconds(system.components[name].step),
                "parameters": {key: part.value_of(key) for key in part.file.named("parameter")} | part.values,
            }
            for name, part in self.parts.items()
        }
        written = self.table.model_dump(
            include={"seed", "time_base", "signals", "noise", "score"}, exclude_none=True
        )
        return {
            **({"native": True} if self.native else {}),
            **({"start": system.start} if system.start else {}),
            "stop": system.start + system.seconds(self.stop),
            "record_step": system.seconds(self.record_step),
            "components": components,
            "connections": [str(wire) for wire in system.wires],
            **({FAULTS: [fault.document() for fault in self.faults]} if self.faults else {}),
            **written,
        }


def find_scenario(name: str | Path) -> Path:
    """A shipped scenario by name, or else a user's file."""
    shipped = shipped_scenarios()
    if isinstance(name, str) and name in shipped:
        return shipped[name]
    path = Path(name)
    if is_path(path.name):
        raise InputError(
            f"{name} is an FMU, not a scenario: name it in a scenario, or give it to --controller"
        )
    if not path.is_file():
        raise InputError(f"'{name}' is no file and no shipped scenario: {suggest(str(name), shipped)}")
    return path


def parse_settings(lines: Iterable[str]) -> dict[str, Any]:
    """`--set key=value` options. A value is read as TOML, or else taken as text."""
    settings = {}
    for line in lines:
        key, equals, text = (piece.strip() for piece in line.partition("="))
        if not equals or not key:
            raise InputError(f"--set {line} is not allowed: write --set component.parameter=value")
        settings[key] = parse_value(text)
    return settings


def parse_value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text.lower() if text in ('True', 'False') else text}")["value"]
    except (ValueError, RecursionError):
        try:
            return float(text)  # .5 and 5. are numbers to people, if not to TOML
        except ValueError:
            return text


def load_scenario(
    name: str | Path,
    settings: Mapping[str, Any] | None = None,
    stop: float | None = None,
    controller: str | None = None,
) -> Scenario:
    """A key of `settings` is `component.parameter`, or a key of the file like `signals.demand.value`."""
    path = find_scenario(name)
    if is_ssp(path):
        return _load_ssp(path, settings or {}, stop, controller)
    return resolve_scenario(read_toml(path), path, str(name), settings, stop, controller)


def _load_ssp(
    path: Path, settings: Mapping[str, Any], stop: float | None, controller: str | None
) -> Scenario:
    ssp = read_ssp(path, settings)
    if stop is None and "stop" not in {**ssp.document, **settings}:
        raise InputError(f"{path}: it gives no stop time: add --stop SECONDS")
    for key in settings:
        if key.partition(".")[0] == SIGNALS:
            raise InputError(
                f"{path}: {key} cannot be changed in an SSP: change the scenario and export it again"
            )

    def resolved(document: dict[str, Any]) -> Scenario:
        return resolve_scenario(copy.deepcopy(document), path, str(path), ssp.settings, stop, controller, ssp)

    try:
        scenario = resolved(ssp.document | ssp.scoring)
    except InputError as error:  # another tool may have changed the system since it was exported
        scenario = resolved(ssp.document)
        ssp.warnings.append(f"the limits, scores and plots in it no longer fit and are left out ({error})")
    return replace(scenario, warnings=ssp.warnings + scenario.warnings)


def resolve_scenario(
    document: dict[str, Any],
    path: Path,
    source: str,
    settings: Mapping[str, Any] | None = None,
    stop: float | None = None,
    controller: str | None = None,
    ssp: Ssp | None = None,
) -> Scenario:
    """Check the content of a scenario file, which this changes. Relative paths start beside `path`.

    `ssp` is what the document was read from, which adds what a scenario file has no keys for.
    """
    try:
        settings = {**(settings or {}), **({} if stop is None else {"stop": stop})}
        table, design, values = read_table(document, path, settings)
        return _resolve(table, design, path, source, values, controller, ssp or Ssp())
    except InputError as error:
        raise InputError(f"{source}: {error}") from error


def read_table(
    document: dict[str, Any], path: Path, settings: Mapping[str, Any]
) -> tuple[ScenarioFile, Design | None, dict[str, Any]]:
    """The whole scenario with `settings` in place, its design, and the settings that are for components."""
    document, values = extended(document, path, shipped_scenarios()), {}
    keys = {*RESERVED, *document.keys() & {DESIGN}}  # else it may be a component's name
    of_component = isinstance(document.get("components"), dict) and FAULTS in document["components"]
    for key, value in settings.items():
        if key == f"{DESIGN}.parameter_set" and DESIGN in keys and str(value) not in shipped_parameter_sets():
            value = os.path.abspath(str(value)) if os.path.isfile(str(value)) else value  # typed in a shell
        if (
            key == FAULTS
            or key.startswith(f"{FAULTS}[")
            or (key.startswith(f"{FAULTS}.") and not of_component)
        ):
            set_fault_key(document, key, value)
        elif key.partition(".")[0] in keys:
            _put(document, key, value)
        else:
            values[key] = value
    _check_set_components(document, settings)
    design = take_design(document, path.parent)
    if design and FAULTS in document:
        document[FAULTS] = with_numbers(document[FAULTS], design.figures, FAULTS)
    return validated(ScenarioFile, document), design, values


def _check_set_components(document: dict[str, Any], settings: Mapping[str, Any]) -> None:
    """A misspelt name would make a new component, which then lacks its `fmu`."""
    tables = document.get("components")
    if isinstance(tables, dict):
        known = [name for name, table in tables.items() if not isinstance(table, dict) or "fmu" in table]
        known += [STACK] if DESIGN in document else []
        for key in settings:
            first, name, *_ = [*key.split("."), ""]
            if first == "components" and name and name not in known:
                raise InputError(f"--set {key}: there is no component '{name}': {suggest(name, known)}")


def _put(document: dict[str, Any], key: str, value: Any) -> None:
    *tables, last = key.split(".", 2) if key.startswith("noise.inputs.") else key.split(".")
    if key.startswith("signals.") and len(tables) > 1 and tables[1] not in document.get("signals", {}):
        raise InputError(
            f"--set {key}: there is no such signal: {suggest(tables[1], document.get('signals', {}))}"
        )
    if tables == [SIGNALS] and not isinstance(value, dict):
        raise InputError(f"--set {key}: name one of the signal's keys, such as {key}.value or {key}.steps")
    for name in tables:
        document = document.setdefault(name, {})
        if not isinstance(document, dict):
            raise InputError(
                f"--set {key}: '{name}' is not a table: set all of it, or edit a copy of the scenario"
            )
    document[last] = value


def _resolve(
    table: ScenarioFile,
    design: Design | None,
    path: Path,
    source: str,
    values: Mapping[str, Any],
    controller: str | None,
    ssp: Ssp,
) -> Scenario:
    folder, figures = path.parent, design.figures if design else None
    parts, own_connections = resolve_parts(table, controller, folder, figures)
    for key, value in values.items():
        component, _, variable = key.partition(".")
        if component not in parts:
            raise InputError(f"--set {key}: there is no component '{component}': {suggest(component, parts)}")
        if variable in ComponentTable.model_fields and variable not in parts[component].file.settable:
            raise InputError(f"--set {key}: that is no parameter: write --set components.{key}")
        parts[component].set(variable, value, f"--set {component}")
    if design:
        design.hand_out(parts)
    for name in table.signals:
        check_name(name, "signals")
    signals = {**ssp.signals, **build_signals(table.signals, table.seed, folder)}
    if table.demand is not None and table.demand not in signals:
        raise InputError(
            f"demand = '{table.demand}': there is no such signal: {suggest(table.demand, signals)}"
        )

    offered = offered_controllers(table)

    @functools.cache
    def others() -> list[FmuFile]:
        return [open_fmu(str(folder / fmu) if is_path(fmu) else fmu) for fmu in offered]

    wiring = Wiring(parts, signals, others, ssp.wires)
    wiring.connect(table.connections, "connections")
    wiring.connect(
        own_connections, f"controllers.{controller or next(iter(offered), '')}.connections", replace=True
    )
    if controller is not None and controller not in offered:
        wiring.connect_by_name(table.connections + own_connections)
    stand_ins = {}
    if controller is not None:
        stand_ins[CONTROLLER] = resolve_parts(table, None, folder, figures)[0][CONTROLLER]
    scoring = resolve_scoring(table, wiring, stand_ins)
    _hand_out_start_values(table, wiring)
    noises = _noises(table, wiring)
    faults = place_faults(table.faults, wiring)
    wires = [
        replace(
            wiring.wire(target),
            noise=f"noise.{target}" if f"noise.{target}" in noises else None,
            faults=tuple(placed.fault for placed in faults if target in placed.inputs),
        )
        for target in sorted(wiring.sources)
    ]
    wires, stages, delays = schedule(parts, wires)

    if "time_base" not in table.model_fields_set and any(is_path(part.fmu) for part in parts.values()):
        steps = (part.step or part.file.default_step for part in parts.values())
        times = filter(None, [*steps, table.record_step, table.stop, ssp.start])
        table = table.model_copy(update={"time_base": fitting_time_base(table.time_base, times)})
    components = {}
    for name, part in parts.items():
        step = part.step or part.file.default_step
        if step is None:
            raise InputError(f"the key 'components.{name}.step' is missing, and its FMU suggests no step")
        components[name] = Component(
            part.fmu, ticks_in(step, f"components.{name}.step", table.time_base), part.values
        )
    record_step = min(component.step for component in components.values())
    if table.record_step is not None:
        record_step = ticks_in(table.record_step, "record_step", table.time_base)
    system = System(table.time_base, components, signals | noises, wires, stages, ssp.start)
    stop = ticks_in(table.stop, "stop", table.time_base, ssp.start)
    check_run_size(table, system, parts, stop, record_step)
    warnings = [
        *wiring.warnings,
        *delays,
        *(
            f"--set {key} gives only the first guess at the start, since it is wired to {wiring.sources[key]}"
            for key in values
            if key in wiring.sources
        ),
        *(design.warnings if design else []),
        *stale_copies(parts, table, design),
        *unused_defaults(parts),
        *sparse_rows(system, scoring, record_step),
        *short_profiles(table, system),
        *unseen_peaks(system, stop),
        *missed_faults(faults, system, stop),
    ]
    return Scenario(
        path.stem, source, table, system, parts, scoring, stop, record_step, warnings, design, faults
    )


def _hand_out_start_values(table: ScenarioFile, wiring: Wiring) -> None:
    """Each goes to the inputs that its output is wired to."""
    for source, value in table.start_values.items():
        if source not in wiring.outputs and not source.startswith(f"{CONTROLLER}."):
            raise InputError(
                f"start_values: there is no output '{source}': {suggest(source, wiring.outputs)}"
            )
        for target in (target for target, origin in wiring.sources.items() if origin == source):
            component, _, variable = target.partition(".")
            wiring.parts[component].set(variable, value, f"start_values: {component}")


def _noises(table: ScenarioFile, wiring: Wiring) -> dict[str, Signal]:
    noises = {}
    for target, deviation in table.noise.inputs.items():
        if wiring.belongs_to_another_controller(target):
            continue
        if target not in wiring.sources:
            raise InputError(f"noise.inputs: '{target}' is no wired input: {suggest(target, wiring.sources)}")
        noises[f"noise.{target}"] = Signal(
            unit=wiring.inputs[target].unit,
            noise=deviation,
            noise_period=table.noise.period,
            noise_key=f"{table.seed}:{target}",
        )
    return noises
