"""A user's table, and the columns chosen from it."""

import contextlib
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cosim.errors import InputError
from cosim.input_sizes import MAX_TABLE_BYTES
from cosim.tables.cells import Cell, Kind, Row, kind_of, quoted, tidy
from cosim.tables.columns import Column, Points, Series
from cosim.tables.labels import spelling, time_unit_in
from cosim.tables.layout import find_layout, is_comment
from cosim.tables.long_format import key_columns, rows_of_one_series, unit_beside
from cosim.tables.numbers import decimal_marks, read_numbers
from cosim.tables.options import ReadOptions
from cosim.tables.rows import fill, gather, in_order, mark_missing, note_steps, without_empty_end
from cosim.tables.sources import Source, text_source
from cosim.tables.times import (
    seconds_of_moments,
    seconds_of_numbers,
    spell_compact_clocks,
    spell_compact_dates,
)
from cosim.tables.units import is_unit
from fmus.numerics.arrays import Array

_HEAD_ROWS = 300


class _Rows(NamedTuple):
    """The chosen columns of one series, in the file's order."""

    lines: list[int]
    times: list[Cell]
    names: list[str]
    units: list[str]
    values: Array  # a row for each column, NaN where missing


class Table:
    def __init__(self, path: Path, options: ReadOptions, timed: bool = True) -> None:
        self._path, self._options = path, options
        self._notes: list[str] = []
        with self._naming_the_file():
            if options.time_step is not None and options.time_column is not None:
                raise InputError("time_step is not allowed beside time_column")
            self._source = _open(path, options, self._notes)
            rows = (Row(row.line, [tidy(cell) for cell in row.cells]) for row in self._source.rows())
            head = list(islice((row for row in rows if any(cell != "" for cell in row.cells)), _HEAD_ROWS))
            timed = timed and options.time_step is None
            self._layout = find_layout(head, self._source.separator, options, timed, self._notes)
        body = (row for row in head if row.line >= self._layout.first_line and not is_comment(row))
        marks = set(decimal_marks(cell for row in body for cell in row.cells if kind_of(cell) is Kind.NUMBER))
        usual = "point or ask" if self._source.separator in (",", " ") and not marks else None
        self._likely_decimal = marks.pop() if len(marks) == 1 else usual

    @property
    def names(self) -> list[str]:
        """The columns that hold numbers, without the time."""
        return [self._layout.header.name(index) for index in self._layout.values]

    @property
    def numbers(self) -> list[int]:
        """The same columns, by number from 1."""
        return [index + 1 - self._layout.header.margin for index in self._layout.values]

    @property
    def is_own_result(self) -> bool:
        """Whether it is a run's results.csv, which is in SI units and does not say so."""
        return any(name.endswith(".status") for name in self.names)

    def number(self, column: str | int) -> int:
        return self._layout.header.find(column) + 1 - self._layout.header.margin

    def name(self, column: str | int) -> str:
        return self._layout.header.name(self._layout.header.find(column))

    def unit(self, column: str | int) -> str:
        """As the header gives it, or empty."""
        return self._layout.header.unit(self._layout.header.find(column))

    def select(self, columns: Sequence[str | int | None]) -> Series:
        """Columns against time, by name or by number from 1. None stands for the only column there is."""
        notes = list(self._notes)
        with self._naming_the_file():
            lines, times, names, units, values = self._read(columns, notes)
            time = self._seconds(times, lines, notes)
            if np.isnan(time).any():
                real = self._real_times(time, values, lines, times, notes)
                time, values = time[real], values[:, real]
                lines, times = [lines[row] for row in real], [times[row] for row in real]
            rows = in_order(time, values, lines, times, self._layout.stamped, self._options.repeats, notes)
            rows = without_empty_end(rows, values, lines, notes)
            time, kept_lines = np.round(time[rows] - time[rows[0]], 9), np.array(lines)[rows]
            note_steps(time, kept_lines, notes)
            chosen = []
            for name, unit, numbers in zip(names, units, values[:, rows], strict=True):
                filled = fill(name, time, numbers, kept_lines, notes)
                chosen.append(Column(name, unit, numbers, filled, False, self._options.normal_temperature))
        return Series(time, chosen, [f"{self._path.name}: {note}" for note in notes])

    def points(self, columns: Sequence[str | int | None]) -> Points:
        """Columns in the file's order. With no time to fill along, a row that lacks a value is left out."""
        notes = list(self._notes)
        with self._naming_the_file():
            lines, _, names, units, values = self._read(columns, notes)
            whole = ~np.isnan(values).any(axis=0)
            if not whole.any():
                raise InputError("none of its rows has all the values")
        if not whole.all():
            notes.append(
                f"{(~whole).sum()} row(s) lack a value, first line {lines[whole.argmin()]}: left out"
            )
        filled = np.zeros(whole.sum(), dtype=bool)
        chosen = [
            Column(name, unit, numbers, filled, False, self._options.normal_temperature)
            for name, unit, numbers in zip(names, units, values[:, whole], strict=True)
        ]
        return Points(
            chosen, [f"{self._path.name}: {note}" for note in notes], np.array(lines)[whole].tolist()
        )

    def _read(self, columns: Sequence[str | int | None], notes: list[str]) -> _Rows:
        layout, series = self._layout, self._options.series
        indices = [self._index(column) for column in columns]
        others = key_columns(layout, indices, series)
        lines, times, cells = gather(self._source, layout, [*indices, *others], notes)
        rows = rows_of_one_series(
            layout, dict(zip(others, cells[len(indices) :], strict=True)), times, series
        )
        if len(rows) < 2:
            raise InputError("it has fewer than two rows of data")
        if len(rows) < len(lines):
            notes.append(f"{len(rows)} of its {len(lines)} rows belong to the series {quoted(series or '')}")
            lines, times = [lines[row] for row in rows], [times[row] for row in rows]
            cells = [[column[row] for row in rows] for column in cells]
        keys = dict(zip(others, cells[len(indices) :], strict=True))
        names, units, values = [], [], np.empty((len(indices), len(lines)))
        for place, index in enumerate(indices):
            values[place], suffix = self._numbers(cells[place], lines, notes)
            names.append(layout.header.name(index))
            unit, beside = suffix or layout.header.unit(index), unit_beside(layout, index, keys, lines)
            clash = unit and is_unit(beside) and beside != spelling(unit)
            units.append(f"{unit} or {beside}" if clash else unit or beside)
            mark_missing(names[-1], values[place], notes)
        return _Rows(lines, times, names, units, values)

    def _real_times(
        self, time: Array, values: Array, lines: list[int], cells: list[Cell], notes: list[str]
    ) -> list[int]:
        """Some exports keep empty rows for the hour that summer time skips."""
        skipped, zone = np.isnan(time), self._options.time_zone
        if (wrong := skipped & ~np.isnan(values).all(axis=0)).any():
            row = int(wrong.argmax())
            raise InputError(
                f"line {lines[row]}: {quoted(cells[row])} does not exist in the time zone {zone}"
            )
        notes.append(f"{skipped.sum()} empty row(s) in the hour that summer time skips were dropped")
        return np.flatnonzero(~skipped).tolist()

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
        options = self._options
        if not self._layout.time:
            if options.time_step is None:
                raise InputError("it has no time column")
            gaps = np.diff(lines)
            if gaps.max() > gaps.min() and options.series is None:
                raise InputError(
                    f"line {lines[gaps.argmax()] + 1} has no value, and may stand for a time step: "
                    "write NaN in it, or remove it"
                )
            return np.arange(len(lines), dtype=float) * options.time_step
        labels = self._layout.header.labels[self._layout.time[0]]
        if self._layout.stamped:
            return seconds_of_moments(cells, lines, options, notes)
        unit = options.time_unit or self._source.implied.time_unit
        if unit is None and labels == ["time"] and self.is_own_result:
            unit = "s"
        if unit is None and time_unit_in(labels) is None and (dates := spell_compact_dates(cells)):
            notes.append(f"the time {quoted(cells[0])} was read as {dates[0]}")
            return seconds_of_moments(dates, lines, options, notes)
        if clocks := spell_compact_clocks(cells, labels, unit):
            notes.append(f"the time {quoted(cells[1])} was read as the clock {clocks[1]}")
            return seconds_of_moments(clocks, lines, options, notes)
        values, suffix = self._numbers(cells, lines, notes)
        return seconds_of_numbers(values, [*labels, f"({suffix})"] if suffix else labels, unit, notes)


def read_table(path: str | Path, options: ReadOptions | None = None, timed: bool = True) -> Table:
    """Unless `timed`, every column of numbers is one of values, to be read with `points`."""
    return Table(Path(path), options or ReadOptions(), timed)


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
