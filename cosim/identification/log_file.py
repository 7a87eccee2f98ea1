"""The four columns of a user's table, in SI units."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from cosim.errors import InputError
from cosim.identification.experiment import Log
from cosim.tables import ReadOptions, read_table

_UNITS = {"fuel_flow": "mol/s", "current": "A", "voltage": "V"}


def read_log(path: Path, chosen: Mapping[str, str | None], options: ReadOptions) -> tuple[Log, list[str]]:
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
    try:
        values = [column.in_unit(unit) for column, unit in zip(series.columns, _UNITS.values(), strict=True)]
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    if any(np.array_equal(values[index - 1], values[index]) for index in range(3)):
        raise InputError(f"{path}: fuel flow, current and voltage must be three different columns")
    notes = list(series.notes)
    # A voltage that was filled in is no evidence, and the fit does not need even spacing.
    measured = ~series.columns[2].filled
    if not measured.all():
        notes.append(f"{path.name}: the {(~measured).sum()} row(s) without a voltage are left out of the fit")
    return Log._make(column[measured] for column in (series.time, *values)), notes
