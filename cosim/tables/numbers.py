"""Reads a column of numbers, whatever their decimal and thousands marks."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from cosim.errors import InputError
from cosim.tables.cells import NUMBER, Cell, Kind, kind_of, quoted
from fmus.numerics.arrays import Array

_DIGITS = {
    "point": re.compile(r"(\d*|[1-9]\d{0,2}([, ']\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?"),
    "comma": re.compile(r"(\d*|[1-9]\d{0,2}([. ']\d{3})+)(,\d*)?"),
}
_PLAIN = {"point": str.maketrans("", "", ", '"), "comma": str.maketrans(",", ".", ". '")}
_SIMPLE = re.compile(r"-?\d+(\.\d*)?([eE][-+]?\d+)?", re.ASCII)


def decimal_marks(cells: Iterable[Cell]) -> Iterable[str]:
    """The mark of each cell that can be read in one way only: 1,5 or 1.234,5 but not 1,234."""
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell) and (number := NUMBER.fullmatch(cell)):
            marks = [mark for mark, digits in _DIGITS.items() if digits.fullmatch(number["digits"])]
            if len(marks) == 1:
                yield marks[0]
            elif marks and number["exponent"]:
                yield "point" if "." in cell else "comma"


def read_numbers(
    cells: Sequence[Cell], lines: Sequence[int], decimal: str | None, likely: str | None, notes: list[str]
) -> tuple[Array, str]:
    """The values, NaN where missing, and the unit written after them.

    `decimal` is the mark that the user gave, and `likely` the one that the rest of the file suggests.
    """
    mark = decimal or next(iter(decimal_marks(cells)), None)
    # A comma between columns makes a decimal point likely, but says nothing about a quoted "1,234".
    if mark is None and likely == "point or ask":
        likely = None if any(isinstance(cell, str) and "," in cell for cell in cells) else "point"
    mark = mark or likely
    values = np.full(len(cells), np.nan)
    units: dict[str, int] = {}
    grouped = None
    for index, cell in enumerate(cells):
        if isinstance(cell, float) or (mark == "point" and _SIMPLE.fullmatch(cell)):
            values[index] = float(cell)
            units.setdefault("", index)
        elif kind_of(cell) is not Kind.MISSING:
            try:
                values[index], unit = _number(cell, mark)
            except InputError as error:
                raise InputError(f"line {lines[index]}: {quoted(cell)} {error}") from None
            units.setdefault(unit, index)
            if grouped is None and ("," if mark == "point" else ".") in cell:
                grouped = index
    if len(units) > 1:
        first, other = list(units.values())[:2]
        raise InputError(
            f"line {lines[other]}: {quoted(cells[other])} does not have the unit of {quoted(cells[first])} "
            f"in line {lines[first]}"
        )
    if np.isinf(values).any():
        index = int(np.isinf(values).argmax())
        raise InputError(f"line {lines[index]}: {quoted(cells[index])} is too large")
    if grouped is not None and decimal is None:
        notes.append(f"{quoted(cells[grouped])} in line {lines[grouped]} was read as {values[grouped]:.15g}")
    return values, next(iter(units), "")


def _number(cell: str, mark: str | None) -> tuple[float, str]:
    number = NUMBER.fullmatch(cell)
    if number is None or number["sign"] + number["close"] not in ("", "+", "-", "()"):
        raise InputError("is not a number: correct it, or empty the cell to have it filled in")
    digits = number["digits"]
    if mark is None and ("." in digits or "," in digits) and _DIGITS["point"].fullmatch(digits):
        raise InputError("may have a decimal or a thousands mark: add --read decimal=point or decimal=comma")
    mark = mark or "point"
    if not _DIGITS[mark].fullmatch(digits):
        raise InputError(f"is not a number with a decimal {mark}, as the others are taken to be")
    value = float(digits.translate(_PLAIN[mark]) + (number["exponent"] or "").lower().replace("d", "e"))
    negative = number["sign"] == "-" or bool(number["close"])
    return math.copysign(value, -1 if negative else 1), number["unit"] or ""
