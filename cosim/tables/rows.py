"""Collects a table's data rows, puts them in order and fills their gaps."""

import re
import sys
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from cosim.errors import InputError
from cosim.tables.cells import Cell, Kind, Row, is_data, kind_of, quoted, tidy
from cosim.tables.layout import Layout, is_comment
from cosim.tables.sources import Source
from fmus.numerics.arrays import Array

_MOST_FOOTER_ROWS = 20
_NO_READING = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0)  # what loggers write for a missing value


def gather(
    source: Source, layout: Layout, indices: list[int], notes: list[str]
) -> tuple[list[int], list[Cell], list[list[Cell]]]:
    """The line numbers, time cells and chosen cells of the data rows."""
    lines: list[int] = []
    times: list[Cell] = []
    columns: list[list[Cell]] = [[] for _ in indices]
    short: list[int] = []
    hours = len(layout.time) == 2 and re.search("hour|hr", layout.header.name(layout.time[1]), re.IGNORECASE)
    for row, time in _data_rows(source, layout, notes):
        if len(row.cells) != layout.width:
            # Between spaces an empty cell leaves no trace, so nothing says which one is missing.
            if source.separator == " " or any(tidy(cell) != "" for cell in row.cells[layout.width :]):
                comma = source.separator == "," and len(row.cells) > layout.width
                raise InputError(
                    f"line {row.line} has {len(row.cells)} cells where {layout.width} are expected"
                    + (": if numbers hold commas, separate the columns with semicolons" if comma else "")
                )
            if len(row.cells) <= max(layout.values, default=0):
                short.append(row.line)
        if len(layout.time) == 2:
            clock = str(time).removesuffix(".0") if ":" not in str(time) else str(time)
            if ":" not in clock:
                clock = f"{clock}:00" if hours else f"{clock.zfill(4)[:-2]}:{clock.zfill(4)[-2:]}"
            time = f"{tidy(row.cell(layout.time[0]))} {clock}"
        lines.append(row.line)
        times.append(time)
        for column, index in zip(columns, indices, strict=True):
            cell = tidy(row.cell(index))
            column.append(sys.intern(str(cell)) if layout.kinds[index] is Kind.TEXT else cell)
    if short:
        notes.append(f"{len(short)} row(s) are short, first line {short[0]}: their last cells count as empty")
    if len(lines) < 2:
        raise InputError("it has fewer than two rows of data")
    return lines, times, columns


def _data_rows(source: Source, layout: Layout, notes: list[str]) -> Iterator[tuple[Row, Cell]]:
    """Each with its time. Comments and repeated headers may stand anywhere, other text only at the end."""
    above = set()
    strays: list[Row] = []
    for row in source.rows():
        if layout.time:
            time = tidy(row.cell(layout.time[-1]))
            timed = isinstance(time, float) or time[:1].isdigit() or is_data(time)
        else:
            time = float(row.line)
            timed = _holds_values(row, layout)
        if row.line < layout.first_line:
            above.add(tuple(map(tidy, row.cells)))
        elif not timed:
            cells = tuple(map(tidy, row.cells))
            if any(cell != "" for cell in cells) and not is_comment(row) and cells not in above:
                strays.append(row)
            if len(strays) > _MOST_FOOTER_ROWS:
                raise _no_time(strays[0], layout)
        elif not is_comment(row):
            if strays:
                raise _no_time(strays[0], layout)
            yield row, time
    if strays:
        notes.append(f"{len(strays)} line(s) below the table were skipped, from line {strays[0].line}")


def _holds_values(row: Row, layout: Layout) -> bool:
    """Without a time, a row counts unless it is empty or has text where the numbers should be."""
    cells = [tidy(row.cell(index)) for index in layout.values]
    return any(cell != "" for cell in cells) and (
        kind_of(cells[0]) is not Kind.TEXT or str(cells[0])[0].isdigit()
    )


def _no_time(row: Row, layout: Layout) -> InputError:
    if not layout.time:
        return InputError(f"line {row.line}: {quoted(row.cell((layout.values or [0])[0]))} is not a number")
    cell = tidy(row.cell(layout.time[-1]))
    return InputError(
        f"line {row.line}: {quoted(cell)} is not a time" if cell else f"line {row.line} has no time"
    )


def in_order(
    time: Array,
    values: Array,
    lines: list[int],
    cells: list[Cell],
    stamped: bool,
    repeats: str | None,
    notes: list[str],
) -> NDArray[np.intp]:
    """The rows to keep, oldest first. Where rows with one time are merged, `values` is changed."""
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
    # A logger with a clock of whole seconds now and then stamps two rows alike. If many are, or the times
    # are whole minutes, they may as well be two series or the end of summer time.
    jitter = stamped and 2 * twice.sum() <= (~twice).sum() and ((time - time[0]) % 60).any()
    if twice.any() and (repeats or jitter) and not (steps < 0).any():
        notes.append(
            f"{twice.sum()} row(s) have the time of the row before, first line {lines[rows[1:][twice][0]]}: "
            f"the {repeats or 'mean'} value was taken (--read repeats=mean or last)"
        )
        return _merged(rows, twice, values, repeats or "mean")
    # Simulation tools write a step as two rows at one time. A logger's timestamps never mean that.
    interleaved = len(rows) > 2 and twice[::2].all()  # every time twice: two series, not steps
    wrong = (steps < 0) | (twice if stamped or interleaved else twice & np.append(False, twice[:-1]))
    if wrong.any():
        place = int(wrong.argmax())
        before, row = rows[place], rows[place + 1]
        hint = "sort the rows by time" if steps[place] < 0 else "each row needs a time of its own"
        if stamped and steps[place] >= -3600 and re.search(r"[ T]0?[0-3]:", str(cells[row])):
            hint += ", or if summer time ends here add --read time_zone=NAME, such as Europe/Berlin"
        else:
            hint += ", or if another column is the time add --read time_column=NAME"
        if steps[place] == 0:
            hint += ", or to merge such rows repeats=mean or last"
        raise InputError(
            f"line {lines[row]}: the time {quoted(cells[row])} does not come after {quoted(cells[before])} "
            f"in line {lines[before]}: {hint}"
        )
    if twice.any():
        notes.append(
            f"{twice.sum()} time(s) come twice, first in line {lines[rows[1:][twice][0]]}: read as steps"
        )
    return rows


def _merged(rows: NDArray[np.intp], twice: NDArray[np.bool_], values: Array, how: str) -> NDArray[np.intp]:
    group = np.append(0, np.cumsum(~twice))
    kept = rows[np.append(True, ~twice)]
    for column in values:
        known = ~np.isnan(column[rows])
        groups, numbers = group[known], column[rows][known]
        last = np.append(np.diff(groups) > 0, True)[: len(groups)]
        means = np.bincount(groups, numbers)[groups[last]] / np.bincount(groups)[groups[last]]
        column[kept[groups[last]]] = means if how == "mean" else numbers[last]
    return kept


def mark_missing(name: str, values: Array, notes: list[str]) -> None:
    flagged = np.isin(values, _NO_READING)
    if flagged.any() and not (values[~flagged] < 0).any():
        notes.append(f"{quoted(name)}: {values[flagged][0]:g} was taken to mean a missing value")
        values[flagged] = np.nan
    if np.isnan(values).all():
        raise InputError(f"the column {quoted(name)} has no numbers")


def without_empty_end(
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


def note_steps(time: Array, lines: NDArray[np.intp], notes: list[str]) -> None:
    steps = np.diff(time)
    if not steps.any():
        raise InputError("all its rows have the same time")
    usual, shortest = np.median(steps[steps > 0]), steps[steps > 0].min()
    if steps.max() > 1.01 * usual or shortest < 0.99 * usual:
        notes.append(
            f"the time steps are uneven: mostly {usual:g} s, the shortest {shortest:g} s, "
            f"the longest {steps.max():g} s before line {lines[steps.argmax() + 1]}"
        )


def fill(
    name: str, time: Array, values: Array, lines: NDArray[np.intp], notes: list[str]
) -> NDArray[np.bool_]:
    """Along a straight line, or before the first value with that value."""
    missing = np.isnan(values)
    if missing.all():
        raise InputError(f"the column {quoted(name)} has no numbers where the others have")
    if missing.any():
        values[missing] = np.interp(time[missing], time[~missing], values[~missing])
        notes.append(
            f"{quoted(name)}: {missing.sum()} missing value(s), first in line {lines[missing][0]}, "
            "were filled in from their neighbours"
        )
    return missing
