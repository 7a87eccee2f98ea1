"""A user's table, and the columns chosen from it."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cosim.errors import InputError
from cosim.limits import MAX_TABLE_BYTES
from cosim.tables.cells import Cell, Kind, Row, is_data, kind_of, quoted, tidy
from cosim.tables.layout import find_layout, is_comment
from cosim.tables.numbers import decimal_marks, read_numbers
from cosim.tables.options import ReadOptions
from cosim.tables.sources import Source, text_source
from cosim.tables.times import seconds_of_moments, seconds_of_numbers, spell_compact_dates
from cosim.tables.units import convert, time_unit_in, unit_in
from fmus.numerics.arrays import Array

_HEAD_ROWS = 300
_MOST_FOOTER_ROWS = 20
_NO_READING = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0)  # what loggers write for a missing value


@dataclass(frozen=True)
class Column:
    name: str
    unit: str  # as the file gives it, or empty
    values: Array
    filled: NDArray[np.bool_]  # where the file had no value

    def in_unit(self, unit: str) -> Array:
        """A column without a unit is taken to be in `unit` already."""
        try:
            return convert(self.values, self.unit or unit, unit)
        except InputError as error:
            raise InputError(f"the column {quoted(self.name)}: {error}") from None


@dataclass(frozen=True)
class Series:
    time: Array  # s from the first row; it never falls, and a time given twice is a step
    columns: list[Column]
    notes: list[str]  # what was assumed or filled in, to be shown to the user


class Table:
    def __init__(self, path: Path, options: ReadOptions) -> None:
        self._path, self._options = path, options
        self._notes: list[str] = []
        with self._naming_the_file():
            self._source = _open(path, options, self._notes)
            rows = (Row(row.line, [tidy(cell) for cell in row.cells]) for row in self._source.rows())
            head = list(islice((row for row in rows if any(cell != "" for cell in row.cells)), _HEAD_ROWS))
            self._layout = find_layout(head, self._source.separator, options.time_column, self._notes)
        body = (row for row in head if row.line >= self._layout.first_line and not is_comment(row))
        marks = set(decimal_marks(cell for row in body for cell in row.cells if kind_of(cell) is Kind.NUMBER))
        usual = "point or ask" if self._source.separator in (",", " ") and not marks else None
        self._likely_decimal = marks.pop() if len(marks) == 1 else usual

    @property
    def names(self) -> list[str]:
        """The columns that hold numbers, without the time."""
        return [self._layout.header.name(index) for index in self._layout.values]

    def select(self, columns: Sequence[str | int | None]) -> Series:
        """Columns by name or by number from 1. None stands for the only column there is."""
        notes = list(self._notes)
        with self._naming_the_file():
            indices = [self._index(column) for column in columns]
            lines, times, cells = self._gather(indices, notes)
            time = self._seconds(times, lines, notes)
            read = [self._numbers(column, lines, notes) for column in cells]
            values = np.array([numbers for numbers, _ in read]).reshape(len(read), len(lines))
            rows = _in_order(time, values, lines, times, self._layout.time_kind is Kind.MOMENT, notes)
            names = [self._layout.header.name(index) for index in indices]
            for name, numbers in zip(names, values, strict=True):
                _mark_missing(name, numbers, notes)
            rows = _without_empty_end(rows, values, lines, notes)
            time, kept_lines = np.round(time[rows] - time[rows[0]], 9), np.array(lines)[rows]
            _note_steps(time, kept_lines, notes)
            chosen = []
            for index, name, numbers, (_, unit) in zip(indices, names, values[:, rows], read, strict=True):
                filled = _fill(name, time, numbers, kept_lines, notes)
                chosen.append(
                    Column(name, unit or unit_in(self._layout.header.labels[index]), numbers, filled)
                )
        return Series(time, chosen, [f"{self._path.name}: {note}" for note in notes])

    @contextlib.contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self._path}: {error}") from error

    def _index(self, column: str | int | None) -> int:
        header, values = self._layout.header, self._layout.values
        if column is None and len(values) > 1:
            raise InputError(
                f"it has several columns: choose one with --column NAME or N, {header.listing(values)}"
            )
        if column is None and not values:
            raise InputError("it has no column of numbers beside the time")
        index = values[0] if column is None else header.find(column)
        if index in self._layout.time:
            raise InputError(f"the column '{column}' is the time: the values are in {header.listing(values)}")
        return index

    def _gather(self, indices: list[int], notes: list[str]) -> tuple[list[int], list[Cell], list[list[Cell]]]:
        """The line numbers, time cells and chosen cells of the data rows."""
        layout, spaced = self._layout, self._source.separator == " "
        lines: list[int] = []
        times: list[Cell] = []
        columns: list[list[Cell]] = [[] for _ in indices]
        header_rows: list[list[Cell]] = []
        strays: list[Row] = []  # rows without a time, which only the end of the table may have
        short = []
        for row in self._source.rows():
            if row.line < layout.first_line:
                header_rows.append([tidy(cell) for cell in row.cells])
                continue
            time = tidy(row.cell(layout.time[-1]))
            if not (isinstance(time, float) or time[:1].isdigit() or is_data(time)) or is_comment(row):
                row = Row(row.line, [tidy(cell) for cell in row.cells])
                if (
                    any(cell != "" for cell in row.cells)
                    and not is_comment(row)
                    and row.cells not in header_rows
                ):
                    strays.append(row)
                if len(strays) <= _MOST_FOOTER_ROWS:
                    continue
            if strays:
                cell = strays[0].cell(layout.time[-1])
                raise InputError(
                    f"line {strays[0].line}: "
                    + (f"{quoted(cell)} is not a time" if cell else "it has no time")
                )
            if len(row.cells) != layout.width:
                if spaced or any(tidy(cell) != "" for cell in row.cells[layout.width :]):
                    hint = (
                        "; is a number's comma also the separator?" if self._source.separator == "," else ""
                    )
                    raise InputError(
                        f"line {row.line} has {len(row.cells)} cells where {layout.width} are expected{hint}"
                    )
                if len(row.cells) <= max(layout.values, default=0):
                    short.append(row.line)
            lines.append(row.line)
            times.append(time if len(layout.time) == 1 else f"{tidy(row.cell(layout.time[0]))} {time}")
            for column, index in zip(columns, indices, strict=True):
                column.append(tidy(row.cell(index)))
        if short:
            notes.append(
                f"{len(short)} row(s), first line {short[0]}, are short: their last cells count as empty"
            )
        if strays:
            notes.append(f"{len(strays)} line(s) below the table were skipped, from line {strays[0].line}")
        if len(lines) < 2:
            raise InputError("it has fewer than two rows of data")
        return lines, times, columns

    def _numbers(self, cells: list[Cell], lines: list[int], notes: list[str]) -> tuple[Array, str]:
        decimal = self._options.decimal or self._source.implied.decimal
        return read_numbers(cells, lines, decimal, self._likely_decimal, notes)

    def _seconds(self, cells: list[Cell], lines: list[int], notes: list[str]) -> Array:
        options, labels = self._options, self._layout.header.labels[self._layout.time[0]]
        if self._layout.time_kind is Kind.MOMENT:
            return seconds_of_moments(cells, lines, options, notes)
        unit = options.time_unit or self._source.implied.time_unit
        if unit is None and time_unit_in(labels) is None and (dates := spell_compact_dates(cells)):
            notes.append(f"the time {quoted(cells[0])} was read as {dates[0]}")
            return seconds_of_moments(dates, lines, options, notes)
        values, suffix = self._numbers(cells, lines, notes)
        return seconds_of_numbers(values, [*labels, f"({suffix})"] if suffix else labels, unit, notes)


def read_table(path: str | Path, options: ReadOptions | None = None) -> Table:
    return Table(Path(path), options or ReadOptions())


def _open(path: Path, options: ReadOptions, notes: list[str]) -> Source:
    try:
        too_large = path.stat().st_size > MAX_TABLE_BYTES
        with path.open("rb") as file:
            raw = b"" if too_large else file.read(MAX_TABLE_BYTES + 1)
    except OSError as error:
        raise InputError(str(error.strerror)) from error
    if too_large or len(raw) > MAX_TABLE_BYTES:
        raise InputError(f"it is larger than the {MAX_TABLE_BYTES // 10**6} MB allowed")
    if raw.startswith(b"PK\3\4"):
        from cosim.tables.workbook import workbook_source

        return workbook_source(raw, options, notes)
    return text_source(raw, options, notes)


def _in_order(
    time: Array, values: Array, lines: list[int], cells: list[Cell], stamped: bool, notes: list[str]
) -> NDArray[np.intp]:
    """The rows to keep, oldest first."""
    rows = np.arange(len(time))
    if (np.diff(time) < 0).sum() > (np.diff(time) > 0).sum():
        rows = rows[::-1]
        notes.append("the newest row comes first, so the order was reversed")
    same = (values[:, rows[1:]] == values[:, rows[:-1]]).all(axis=0) & (np.diff(time[rows]) == 0)
    if same.any():
        notes.append(f"{same.sum()} repeated row(s) were dropped, first line {lines[rows[1:][same][0]]}")
        rows = rows[np.append(True, ~same)]
    steps = np.diff(time[rows])
    twice = steps == 0
    # Simulation tools write a step as two rows at one time. A logger's timestamps never mean that.
    wrong = (steps < 0) | (twice if stamped else twice & np.append(False, twice[:-1]))
    if wrong.any():
        place = int(wrong.argmax())
        before, row = rows[place], rows[place + 1]
        hint = "sort the rows by time" if steps[place] < 0 else "each row needs a time of its own"
        if stamped and steps[place] >= -3600 and re.search(r"[ T]0?[0-3]:", str(cells[row])):
            hint += ", or if summer time ends here add --read time_zone=NAME, such as Europe/Berlin"
        raise InputError(
            f"line {lines[row]}: the time {quoted(cells[row])} does not come after {quoted(cells[before])} "
            f"in line {lines[before]}: {hint}"
        )
    if twice.any():
        notes.append(
            f"{twice.sum()} time(s) come twice, first in line {lines[rows[1:][twice][0]]}: read as steps"
        )
    return rows


def _mark_missing(name: str, values: Array, notes: list[str]) -> None:
    flagged = np.isin(values, _NO_READING)
    if flagged.any() and not (values[~flagged] < 0).any():
        notes.append(f"{quoted(name)}: {values[flagged][0]:g} was taken to mean a missing value")
        values[flagged] = np.nan
    if np.isnan(values).all():
        raise InputError(f"the column {quoted(name)} has no numbers")


def _without_empty_end(
    rows: NDArray[np.intp], values: Array, lines: list[int], notes: list[str]
) -> NDArray[np.intp]:
    end = min((int(np.flatnonzero(~np.isnan(column[rows]))[-1]) + 1 for column in values), default=len(rows))
    if end < 2:
        raise InputError("it has fewer than two rows of data")
    if end < len(rows):
        notes.append(
            f"the last {len(rows) - end} row(s), from line {lines[rows[end]]}, have no value: dropped"
        )
    return rows[:end]


def _note_steps(time: Array, lines: NDArray[np.intp], notes: list[str]) -> None:
    steps = np.diff(time)
    if not steps.any():
        raise InputError("all its rows have the same time")
    usual, shortest = np.median(steps[steps > 0]), steps[steps > 0].min()
    if steps.max() > 1.01 * usual or shortest < 0.99 * usual:
        notes.append(
            f"the time steps are uneven: mostly {usual:g} s, the shortest {shortest:g} s, "
            f"the longest {steps.max():g} s before line {lines[steps.argmax() + 1]}"
        )


def _fill(
    name: str, time: Array, values: Array, lines: NDArray[np.intp], notes: list[str]
) -> NDArray[np.bool_]:
    missing = np.isnan(values)
    if missing.all():
        raise InputError(f"the column {quoted(name)} has no numbers where the others have")
    if missing.any():
        values[missing] = np.interp(time[missing], time[~missing], values[~missing])
        notes.append(
            f"{quoted(name)}: {missing.sum()} missing value(s), first in line {lines[missing][0]}, "
            "were filled in along a straight line between their neighbours"
        )
    return missing
