"""Reads a polarisation curve: a table of current and voltage, with no time."""

import re
from pathlib import Path
from typing import NamedTuple

from cosim.errors import InputError
from cosim.tables.cells import quoted
from cosim.tables.options import ReadOptions
from cosim.tables.table import Table, read_table
from cosim.tables.units import converts, is_unit
from fmus.numerics.arrays import Array

_CURRENT = re.compile(r"current|strom|^[ij](?![a-z])", re.IGNORECASE)
_VOLTAGE = re.compile(r"voltage|potential|spannung|^[uve](?![a-z])", re.IGNORECASE)
_DENSITY = re.compile(r"density|dichte|^j(?![a-z])", re.IGNORECASE)
_TIME = re.compile(r"^(t|time|zeit|hours?)(?![a-z])", re.IGNORECASE)


class Curve(NamedTuple):
    current: Array  # A
    voltage: Array  # V
    notes: list[str]
    lines: list[int]  # of the file, for each point


def read_curve(
    path: Path,
    options: ReadOptions | None = None,
    *,
    current: str | int | None = None,
    voltage: str | int | None = None,
    current_unit: str | None = None,
    voltage_unit: str | None = None,
    cell_area: float | None = None,
) -> Curve:
    """Columns that are not named are found by their headers, or else are the first two.

    A stated unit takes the place of the header's. `cell_area`, in m2, is needed for a current density.
    """
    table = read_table(path, options, timed=False)
    notes: list[str] = []
    try:
        found = [
            _find(table, "current", _CURRENT, ("A", "A/m2")) if current is None else table.number(current),
            _find(table, "voltage", _VOLTAGE, ("V",)) if voltage is None else table.number(voltage),
        ]
        spare = [number for number in table.numbers if number not in found]
        if len(spare) < found.count(None) or (found[0] and found[0] == found[1]):
            raise InputError("it needs a column of currents and another of voltages")
        for place, role in enumerate(("current", "voltage")):
            if found[place] is None:
                found[place] = number = spare.pop(0)
                if _TIME.search(table.name(number)):
                    raise InputError(f"it has no column of {role}s: {quoted(table.name(number))} is a time")
                notes.append(f"{quoted(table.name(number))} was taken as the {role}")
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    points = table.points(found)
    currents, voltages = points.columns[0].told(current_unit), points.columns[1].told(voltage_unit)
    try:
        if not currents.unit and _DENSITY.search(currents.name):
            raise InputError(f"{quoted(currents.name)} has no unit: give current_unit, such as A/cm2")
        amperes = currents.in_unit("A", notes, "current_unit=UNIT", cell_area)
        volts = voltages.in_unit("V", notes, "voltage_unit=UNIT")
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return Curve(amperes, volts, [*points.notes, *(f"{path.name}: {note}" for note in notes)], points.lines)


def _find(table: Table, role: str, name: re.Pattern[str], units: tuple[str, ...]) -> int | None:
    """The one column with a fitting unit, or else the one with a fitting name."""
    by_unit = [
        number
        for number in table.numbers
        if is_unit(table.unit(number)) and any(converts(table.unit(number), unit) for unit in units)
    ]
    found = by_unit or [number for number in table.numbers if name.search(table.name(number))]
    if len(found) > 1:
        listing = ", ".join(f"{number} {quoted(table.name(number))}" for number in found[:12])
        raise InputError(f"several columns may be the {role}: choose one with {role}=NAME or N, {listing}")
    return found[0] if found else None
