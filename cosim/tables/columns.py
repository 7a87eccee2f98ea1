"""A column's numbers with their unit, and how they come into the unit that a command needs."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cosim.errors import InputError
from cosim.tables.cells import quoted
from cosim.tables.units import ZERO_CELSIUS, convert, converts, has_factor, is_normal_volume
from fmus.numerics.arrays import Array


@dataclass(frozen=True)
class Column:
    name: str
    unit: str  # as the file or the user gives it, or empty
    values: Array
    filled: NDArray[np.bool_]  # where the file had no value
    stated: bool = False  # the unit is the user's
    normal_temperature: float | None = None  # K, of a normal litre

    def told(self, unit: str | None, factor: float = 1.0) -> "Column":
        """With the user's unit in place of the file's, and the values multiplied."""
        with np.errstate(over="ignore"):
            values = self.values * factor
        if not np.isfinite(values).all():
            raise InputError(f"the column {quoted(self.name)} is not finite with the factor {factor:g}")
        return replace(self, unit=unit or self.unit, values=values, stated=self.stated or bool(unit))

    def measures(self, unit: str) -> bool:
        """A number in a header's unit, as in (500 kW), may be a rating, so only the user can give one."""
        doubtful = has_factor(self.unit) and not self.stated and self.unit not in (unit, "1")
        return bool(self.unit) and not doubtful and converts(self.unit, unit)

    def in_unit(
        self, unit: str, notes: list[str] | None = None, option: str = "", cell_area: float | None = None
    ) -> Array:
        """What is assumed goes into `notes`. `option` is how the user states the unit.

        A column without a unit is taken to be in `unit`. `cell_area`, in m2, makes a current of a density.
        """
        notes = [] if notes is None else notes
        name = quoted(self.name)
        if not self.unit:
            cure = f" ({option} changes that)" if option else ""
            notes.append(f"the values of {name} have no unit, and were read as {unit}{cure}")
            return self.values
        if self.measures(unit):
            values = convert(self.values, self.unit, unit)
            if is_normal_volume(self.unit) and not is_normal_volume(unit):
                temperature = self.normal_temperature or ZERO_CELSIUS
                notes.append(
                    f"{name}: {self.unit} was taken at {temperature - ZERO_CELSIUS:.4g} °C and 1 atm "
                    "(--read normal_temperature=KELVIN changes that)"
                )
                return values * (ZERO_CELSIUS / temperature)
            return values
        if unit == "A" and self.measures("A/m2"):
            if cell_area is None or not 0.0 < cell_area < math.inf:
                raise InputError(f"the column {name} is in {self.unit}, so it needs a cell area above 0")
            notes.append(f"{name}: {self.unit} was multiplied by a cell area of {1e4 * cell_area:g} cm2")
            return convert(self.values, self.unit, "A/m2") * cell_area
        cure = f": state it with {option}, where UNIT may hold a factor, as in '0.1 {unit}'" if option else ""
        raise InputError(f"the column {name}: its unit '{self.unit}' cannot be converted to {unit}{cure}")


@dataclass(frozen=True)
class Series:
    time: Array  # s from the first row; it never falls, and a time given twice is a step
    columns: list[Column]
    notes: list[str]  # what was assumed or filled in, to be shown to the user


@dataclass(frozen=True)
class Points:
    """Rows in the file's order, with no time."""

    columns: list[Column]
    notes: list[str]
    lines: list[int]  # of the file, for each row
