"""The four columns of a user's table, in SI units."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from cosim.errors import InputError
from cosim.identification.experiment import Log
from cosim.tables import Column, ReadOptions, parse_quantity, read_table
from fmus.naming import suggest
from fmus.numerics.arrays import Array

_UNITS = {"fuel_flow": "mol/s", "current": "A", "voltage": "V"}


@dataclass(frozen=True)
class Scales:
    """What the user says about the columns' units, each under the name fuel_flow, current or voltage."""

    units: Mapping[str, str] = field(default_factory=dict)
    factors: Mapping[str, float | str] = field(default_factory=dict)
    cell_area: float | str | None = None  # m2, or text with a unit

    def __post_init__(self) -> None:
        for option, given in (("--unit", self.units), ("--factor", self.factors)):
            for name in given:
                if name not in _UNITS:
                    raise InputError(f"{option} {name} is not known: {suggest(str(name), _UNITS)}")

    def to_si(self, name: str, column: Column, notes: list[str]) -> Array:
        area = None if self.cell_area is None else _quantity("--cell-area", self.cell_area, "m2")
        column = column.told(self.units.get(name), _quantity("--factor", self.factors.get(name, 1.0), "1"))
        try:
            return column.in_unit(_UNITS[name], notes, f"--unit {name}=UNIT", area)
        except InputError as error:
            cure = ": add --cell-area AREA, such as 100cm2" if "cell area" in str(error) else ""
            raise InputError(f"{error}{cure}") from None


def _quantity(option: str, value: float | str, unit: str) -> float:
    try:
        return parse_quantity(value, unit)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def read_log(
    path: Path, chosen: Mapping[str, str | None], options: ReadOptions, scales: Scales | None = None
) -> tuple[Log, list[str]]:
    """The log, and what was assumed in reading it. `chosen` holds the columns that the user named."""
    table = read_table(path, options)
    columns = [
        chosen.get(name) or (f"stack.{name}" if f"stack.{name}" in table.names else name) for name in _UNITS
    ]
    try:
        series = table.select(columns)
    except InputError as error:
        for name, column in zip(_UNITS, columns, strict=True):
            if f"no column '{column}'" in str(error) and not chosen.get(name):
                raise InputError(f"{error} (name it with --{name.replace('_', '-')} NAME or N)") from error
        raise
    values: list[Array] = []
    assumed: list[str] = []
    try:
        for (name, unit), read in zip(_UNITS.items(), series.columns, strict=True):
            own = table.is_own_result and read.name == f"stack.{name}"
            values.append((scales or Scales()).to_si(name, read.told(unit if own else None), assumed))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    if any(
        np.array_equal(series.columns[index - 1].values, series.columns[index].values) for index in range(3)
    ):
        raise InputError(f"{path}: fuel flow, current and voltage must be three different columns")
    notes = [*series.notes, *(f"{path.name}: {note}" for note in assumed)]
    # A voltage that was filled in is no evidence, and the fit does not need even spacing.
    measured = ~series.columns[2].filled
    if not measured.all():
        notes.append(f"{path.name}: the {(~measured).sum()} row(s) without a voltage are left out of the fit")
    return Log._make(column[measured] for column in (series.time, *values)), notes
