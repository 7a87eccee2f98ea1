"""A user's table, and the columns chosen from it."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cosim.errors import InputError
from cosim.limits import MAX_TABLE_BYTES
from cosim.tables.cells import Cell, Kind, Row, kind_of, quoted, tidy
from cosim.tables.layout import find_layout, is_comment
from cosim.tables.numbers import decimal_marks, read_numbers
from cosim.tables.options import ReadOptions
from cosim.tables.rows import fill, gather, in_order, mark_missing, note_steps, without_empty_end
from cosim.tables.sources import Source, text_source
from cosim.tables.times import seconds_of_moments, seconds_of_numbers, spell_compact_dates
from cosim.tables.units import convert, time_unit_in, unit_in
from fmus.numerics.arrays import Array

_HEAD_ROWS = 300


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
            lines, times, cells = gather(self._source, self._layout, indices, notes)
            time = self._seconds(times, lines, notes)
            read = [self._numbers(column, lines, notes) for column in cells]
            values = np.array([numbers for numbers, _ in read]).reshape(len(read), len(lines))
            rows = in_order(time, values, lines, times, self._layout.time_kind is Kind.MOMENT, notes)
            names = [self._layout.header.name(index) for index in indices]
            for name, numbers in zip(names, values, strict=True):
                mark_missing(name, numbers, notes)
            rows = without_empty_end(rows, values, lines, notes)
            time, kept_lines = np.round(time[rows] - time[rows[0]], 9), np.array(lines)[rows]
            note_steps(time, kept_lines, notes)
            chosen = []
            for index, name, numbers, (_, unit) in zip(indices, names, values[:, rows], read, strict=True):
                filled = fill(name, time, numbers, kept_lines, notes)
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

    def _numbers(self, cells: list[Cell], lines: list[int], notes: list[str]) -> tuple[Array, str]:
        decimal = self._options.decimal or self._source.implied.decimal
        return read_numbers(cells, lines, decimal, self._likely_decimal, notes)

    def _seconds(self, cells: list[Cell], lines: list[int], notes: list[str]) -> Array:
        options, labels = self._options, self._layout.header.labels[self._layout.time[0]]
        if self._layout.time_kind is Kind.MOMENT:
            return seconds_of_moments(cells, lines, options, notes)
        unit = options.time_unit or self._source.implied.time_unit
        if unit is None and labels == ["time"] and any(name.endswith(".status") for name in self.names):
            unit = "s"  # a run's own results.csv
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
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old .xls workbook, or one with a password: save it as CSV or plain xlsx")
    return text_source(raw, options, notes)
