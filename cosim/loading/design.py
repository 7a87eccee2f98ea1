"""`[design]`: the stack, defined once, from which the other components take their copies and sizes."""

import functools
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cosim.catalogue import FMUS, SCENARIO_FOLDER, model_of, shipped_parameter_sets
from cosim.errors import InputError
from cosim.loading.components import STACK, Part, file_parameters
from cosim.loading.extends import extended, find_file
from cosim.loading.formulas import evaluate, with_numbers
from cosim.loading.ratings import MODULE_CHOICES, RATINGS, STATED, Ratings
from cosim.loading.schema import ParameterFile
from cosim.loading.toml_file import read_toml, validated
from fmus.declarations import Value
from fmus.naming import suggest

DESIGN = "design"
_KEYS = ("model", "parameter_set", "fuel")
_STATED = (*STATED, *MODULE_CHOICES)
_Given = dict[str, tuple[Any, str]]  # each value, and the table that it stands in


@dataclass
class Design:
    model: str
    values: dict[str, Value]  # every parameter of the model
    ratings: Ratings
    warnings: list[str]
    mismatches: list[dict[str, Value]] = field(default_factory=list)

    @property
    def figures(self) -> dict[str, float]:
        """The names that formulas may use."""
        return self.ratings | _numbers(self.values)

    def hand_out(self, parts: Mapping[str, Part]) -> None:
        """Give each part the copies that it was not given a value for, and list those that differ."""
        for part in parts.values():
            if part.name == STACK and part.fmu != self.model:
                self._differs(f"components.{STACK}.fmu", part.fmu, self.model)
            elif part.name == STACK:
                self._copy(part, {name: name for name in self.values})
            elif part.fmu in FMUS and (copies := model_of(part.fmu).stack_copies):
                if self.model not in copies:
                    raise InputError(
                        f"{DESIGN}.model = '{self.model}': {part.fmu} works with {' or '.join(copies)} only. "
                        f"To try it on another plant, set components.{STACK}.fmu"
                    )
                names, choices = copies[self.model]
                if choices and part.values.setdefault("stack_model", choices[0]) not in choices:
                    self._differs(f"{part.name}.stack_model", part.values["stack_model"], choices[0])
                self._copy(part, names)

    def _copy(self, part: Part, names: Mapping[str, str]) -> None:
        for name, own in names.items():
            value = self.values[name]
            if own not in part.values and value != part.value_of(own):
                part.set(own, value, f"{DESIGN}.{name} as {part.name}")
            elif value != part.value_of(own):
                self._differs(f"{part.name}.{own}", part.values[own], value)

    def _differs(self, variable: str, value: Value, designed: Value) -> None:
        self.mismatches.append({"variable": variable, "value": value, DESIGN: designed})

    def document(self) -> dict[str, Any]:
        """Its part of kpis.json."""
        return {"model": self.model, "ratings": self.ratings, "mismatches": self.mismatches}


def take_design(document: dict[str, Any], folder: Path) -> Design | None:
    """Take `[design]` out of a scenario, and work out the formulas outside its components."""
    if DESIGN not in document:
        return None
    design, components = _read(document.pop(DESIGN), folder), document.setdefault("components", {})
    if isinstance(components, dict) and isinstance(stack := components.setdefault(STACK, {}), dict):
        stack.setdefault("fmu", design.model)
        if DESIGN in components:
            raise InputError(f"components.{DESIGN}: beside a [{DESIGN}] table, it needs another name")
    for key in ("signals", "start_values", "noise", "limits", "score"):
        if key in document:
            document[key] = with_numbers(document[key], design.figures, key)
    return design


def read_stack(table: Any, folder: Path) -> tuple[dict[str, Value], Ratings, list[str]]:
    """Every parameter of a design's stack, the figures that it states, and any warnings."""
    if not isinstance(table, dict) or "model" not in table:
        raise InputError(f"the key '{DESIGN}.model' is missing: give one of {', '.join(RATINGS)}")
    if (model := str(table["model"])) not in RATINGS:
        raise InputError(f"{DESIGN}.model = {model!r:.80} is no shipped stack: {suggest(model, RATINGS)}")
    if "parameters" in table:
        raise InputError(
            f"{DESIGN}.parameters: write each parameter directly in [{DESIGN}], as {DESIGN}.NAME"
        )
    declared = {name: v for name, v in model_of(model).variables.items() if v.causality == "parameter"}
    given = _parameter_set(table["parameter_set"], model, folder) if "parameter_set" in table else {}
    if "fuel" in table:
        given |= _fuel(table["fuel"], model, [name for name in declared if name.startswith("fuel_")])
    given |= {name: (value, DESIGN) for name, value in table.items() if name not in _KEYS}

    values = {name: variable.default for name, variable in declared.items() if name not in given}
    stated: Ratings = {}
    # Numbers first, so that a formula can use any of them, and the formulas above it.
    for name, (value, key) in sorted(given.items(), key=lambda item: isinstance(item[1][0], str)):
        if name not in declared and name not in _STATED:
            hint = suggest(name, [*declared, *_STATED, *_KEYS])
            raise InputError(f"{key}.{name}: {model} has no such parameter or rating: {hint}")
        if isinstance(value, str) and not (name in declared and isinstance(declared[name].default, str)):
            value = evaluate(value, stated | _numbers(values), f"{key}.{name}")
        if name in declared:
            try:
                values[name] = declared[name].checked(value)
            except ValueError as error:
                raise InputError(f"{key}.{error}") from error
        elif type(value) in (int, float) and 0.0 < value < 1e12:
            stated[name] = float(value)
        else:
            raise InputError(f"{key}.{name} = {value!r:.80} is not allowed: it must be a number above 0")
    values, warnings = {name: values[name] for name in declared}, []
    if model == "DirStack" and any(values[n] != declared[n].default for n in ("cell_count", "cell_area")):
        sized = [n for n in ("resistance", "mass", "anode_volume", "outlet_constant_h2") if n not in given]
        if sized:
            warnings.append(
                f"{DESIGN}: the stack has another size, but {', '.join(sized)} and their like are still "
                'for 100 kW: give them, or scale them with extends = "horalek" in the parameter file'
            )
    return values, stated, warnings


def plant_parameters(model: str, name: str | Path) -> tuple[dict[str, Any], list[str]]:
    """The values in a shipped set or a file, and any warnings. A stack's may be written for a design."""
    given = name if isinstance(name, str) else os.path.abspath(name)
    path = find_file(given, "parameters", Path(), shipped_parameter_sets())
    document = read_toml(path)
    table = document.get("parameters")
    formulas = isinstance(table, dict) and any(isinstance(value, str) for value in table.values())
    if model in RATINGS and ("extends" in document or formulas):
        values, _, warnings = read_stack({"model": model, "parameter_set": given}, Path())
        return values, warnings
    return file_parameters(path, model), []


def _read(table: Any, folder: Path) -> Design:
    (values, stated, warnings), model = read_stack(table, folder), table["model"]
    if (own := stated.keys() - STATED) and not (model == "DirStack1D" and "net_power" in own):
        raise InputError(f"{DESIGN}.{min(own)} is for a power module: that needs net_power, and DirStack1D")
    return Design(model, values, dict(_ratings(model, (*values.items(),), (*stated.items(),))), warnings)


@functools.lru_cache(maxsize=64)
def _ratings(
    model: str, values: tuple[tuple[str, Value], ...], stated: tuple[tuple[str, float], ...]
) -> Ratings:
    stack, advice = model_of(model)(**dict(values)), ""
    try:
        stack.design()
        if "net_power" in dict(stated):
            from cosim.sizing.module import module_ratings  # it is slow to load

            advice = ". `sofc-cosim size` finds how many stacks a power needs"
            return module_ratings(dict(values), dict(stated))
        advice = ": check its parameters, or state a rated_current or rated_power within its reach"
        return RATINGS[model](stack, dict(stated))
    except (ValueError, ArithmeticError, RuntimeError) as error:
        raise InputError(f"{DESIGN}: this {model} cannot be rated: {error}{advice}") from error


def _numbers(values: Mapping[str, Value]) -> dict[str, float]:
    return {name: value for name, value in values.items() if not isinstance(value, str | bool)}


def _parameter_set(name: object, model: str, folder: Path) -> _Given:
    path = find_file(name, f"{DESIGN}.parameter_set", folder, shipped_parameter_sets())
    document = read_toml(path)
    try:
        file = validated(ParameterFile, extended(document, path, shipped_parameter_sets()))
        if file.fmu not in (None, model):
            raise InputError(f"its parameters are for {file.fmu}, not for {DESIGN}.model = '{model}'")
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    tables = {"parameters": file.parameters, "ratings": file.ratings}
    return {key: (value, f"{name}: {table}") for table in tables for key, value in tables[table].items()}


def _fuel(fuel: Any, model: str, parameters: list[str]) -> _Given:
    """A gas that is not named is absent."""
    if not isinstance(fuel, dict):
        fuels = read_toml(SCENARIO_FOLDER.parent / "fuels.toml")
        if str(fuel) not in fuels:
            raise InputError(f"{DESIGN}.fuel = {fuel!r:.80} is no shipped fuel: {suggest(str(fuel), fuels)}")
        fuel = fuels[fuel]
    gases = [gas for gas in ("h2", "h2o", "co", "co2", "ch4", "n2") if f"fuel_{gas}" in parameters]
    taken = ["h2", "h2o"] if gases == ["h2"] else gases  # the rest of a hydrogen stack's fuel is steam
    for gas, share in fuel.items():
        if type(share) not in (int, float) or not 0 <= share <= 1:
            raise InputError(f"{DESIGN}.fuel.{gas} = {share!r:.80} is not allowed: give a mole fraction")
        if share and gas not in taken:
            raise InputError(f"{DESIGN}.fuel.{gas}: {model} takes {', '.join(taken) or 'no choice of fuel'}")
    if not math.isclose(total := sum(fuel.values()), 1.0, abs_tol=1e-3):
        raise InputError(f"{DESIGN}.fuel adds up to {total:.6g}: its mole fractions must give 1")
    return {f"fuel_{gas}": (fuel.get(gas, 0.0), DESIGN) for gas in gases}
