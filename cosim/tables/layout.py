"""Finds, from a table's first rows, where its data start, what its columns are called and which is time."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from itertools import takewhile

from cosim.errors import InputError
from cosim.input_sizes import MAX_TABLE_COLUMNS
from cosim.tables.cells import CLOCK, YEARLESS, Kind, Row, is_data, kind_of, quoted
from cosim.tables.labels import time_unit_in, unit_in, unit_row
from cosim.tables.options import ReadOptions
from cosim.tables.units import is_unit
from fmus.naming import suggest

TIME_NAME = re.compile(r"(?<![a-z])(time|date|datum|zeit|temps|tiempo|epoch|elapsed)|^(t|ts)\b", re.I)
_MEASURED = re.compile(r"(cell |stack )?(current( density)?|voltage)|[juv]")
_NO_TIME = "it has no time column: add --read time_step=SECONDS if its rows are evenly spaced in time"
_SHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|#NV")
_REMARKS = re.compile(r"notes?|comments?|remarks?", re.IGNORECASE)
_MOST_HEADER_ROWS = 3
_LONGEST_LABEL = 300


@dataclass(frozen=True)
class Header:
    labels: list[list[str]]  # each column's header cells, from the top
    margin: int  # empty columns on the left, which are not counted
    unit_row: list[str]  # each column's cell in a row of units, or empty

    def unit(self, index: int) -> str:
        written = self.unit_row[index]
        return unit_in(self.labels[index]) or ("" if written.strip("-()[]") in ("", "1") else written)

    def name(self, index: int) -> str:
        return " ".join(self.labels[index]) or f"column {index + 1 - self.margin}"

    def listing(self, indices: list[int]) -> str:
        entries = [f"{index + 1 - self.margin} {quoted(self.name(index))}" for index in indices[:12]]
        return ", ".join(entries) + (", ..." if len(indices) > 12 else "")

    def find(self, column: str | int) -> int:
        """By number from 1, or by name: exact, then in any case, then without its unit."""
        text, indices = str(column).strip(), range(self.margin, len(self.labels))
        if re.fullmatch(r"[0-9]{1,9}", text) and 1 <= int(text) <= len(indices):
            return indices[int(text) - 1]
        for form in (str, _folded, _bare):
            found = [
                index
                for index in indices
                if form(text) and form(text) in map(form, [self.name(index), *self.labels[index]])
            ]
            if len(found) == 1:
                return found[0]
            if found:
                raise InputError(
                    f"several columns are called '{text}': give the number, {self.listing(found)}"
                )
        hint = suggest(text, map(self.name, indices))
        hint = hint if hint.endswith("?") and not text.isdigit() else f"it has {self.listing(list(indices))}"
        raise InputError(f"there is no column '{text}': {hint}")


def _folded(name: str) -> str:
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip()


def _bare(name: str) -> str:
    return _folded(re.sub(r"[(\[][^()\[\]]*[)\]]| in \S+$", "", name))


@dataclass(frozen=True)
class Layout:
    header: Header
    first_line: int
    time: list[int]  # none, one column, or a date and a clock
    kinds: list[Kind]
    values: list[int]  # the columns that hold numbers
    width: int  # a row with more cells is misaligned

    @property
    def stamped(self) -> bool:
        """Whether the times are dates or clocks, and not plain numbers."""
        return any(self.kinds[index] is not Kind.NUMBER for index in self.time)


def is_comment(row: Row) -> bool:
    first = row.cell(0)
    return isinstance(first, str) and first.startswith(("#", "//", "%")) and not _SHEET_ERROR.fullmatch(first)


def find_layout(
    head: list[Row], separator: str, options: ReadOptions, timed: bool, notes: list[str]
) -> Layout:
    """`head` holds the first rows that are not empty. Unless `timed`, no column is taken as the time."""
    if max((len(row.cells) for row in head), default=0) > MAX_TABLE_COLUMNS:
        raise InputError(f"it has more than the {MAX_TABLE_COLUMNS:,} columns allowed")
    body = [row for row in head if not is_comment(row) and sum(map(is_data, row.cells)) > 1]
    if not body:
        body = [row for row in head if not is_comment(row) and any(map(is_data, row.cells))]
        if timed and len(body) > 1 and any(Kind.NUMBER in map(kind_of, row.cells) for row in body):
            cell = next((cell for cell in body[-1].cells if cell != "" and not is_data(cell)), "")
            if not cell and any(TIME_NAME.search(str(name)) for name in head[0].cells):
                raise InputError("it has no rows with both a time and a value")
            raise InputError(f"it has no time column: {quoted(cell)} is not a time" if cell else _NO_TIME)
        if timed or not body:
            rows = "rows with a time and a value" if timed else "rows of numbers"
            raise InputError(f"it has no {rows}" if head else "it is empty")
    width = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    kinds = [_usual_kind(body, index) for index in range(width)]
    filled = [index for index, kind in enumerate(kinds) if kind in (Kind.NUMBER, Kind.MOMENT)]
    if len(filled) < (2 if timed else 1):
        raise InputError("it has no column of times beside a column of numbers")

    start = _first_data_row(head, kinds, filled)
    header_rows = _header_rows(head[:start], width, separator)
    if header_rows:  # rows wider than their header are refused later
        width = max(len(row.cells) for row in header_rows)
        kinds = [_usual_kind(body, index) for index in range(width)]
    labels = [[_label(row, index) for row in header_rows if _label(row, index)] for index in range(width)]
    margin = next(index for index, kind in enumerate(kinds) if labels[index] or kind is not Kind.MISSING)
    lower = ([_label(row, index) for index in range(width)] for row in reversed(header_rows[1:]))
    header = Header(labels, margin, next(filter(None, map(unit_row, lower)), [""] * width))
    if not header_rows and separator:
        notes.append(f"it has no header, so the data start in line {head[start].line}")
    if header_rows and any(kind_of(cell) is Kind.NUMBER for cell in header_rows[-1].cells):
        notes.append(f"line {header_rows[-1].line} holds numbers, but was taken as a header")
    if titles := [row for row in head[:start] if row not in header_rows and not is_comment(row)]:
        text = " ".join(str(cell) for cell in titles[0].cells if cell != "")
        notes.append(f"{len(titles)} line(s) above the table were skipped, from {quoted(text)}")

    time = _time_columns(header, kinds, body, options, notes) if timed else []
    values = [
        index
        for index, kind in enumerate(kinds)
        if index not in time
        and (kind is Kind.NUMBER or (kind is Kind.MISSING and labels[index]))
        and not (kind is Kind.MISSING and _REMARKS.fullmatch(header.name(index)))
        and not (index < (time or [1])[0] and _is_row_number(labels[index], body, index))
    ]
    return Layout(header, head[start].line, time, kinds, values, width)


def _usual_kind(rows: list[Row], index: int) -> Kind:
    counts = Counter(kind_of(row.cell(index)) for row in rows)
    del counts[Kind.MISSING]
    return counts.most_common(1)[0][0] if counts else Kind.MISSING


def _first_data_row(head: list[Row], kinds: list[Kind], filled: list[int]) -> int:
    """Rows that look like damaged data count as data, so that they are refused and not taken for a title."""
    key = next((index for index in filled if kinds[index] is Kind.MOMENT), filled[0])

    def fits(row: Row, index: int) -> bool:
        return kind_of(row.cell(index)) is kinds[index]

    def damaged(place: int) -> bool:
        row, time = head[place], str(head[place].cell(key))
        if is_comment(row) or not any(fits(row, index) for index in filled):
            return False
        if re.match(r"\W?\d", time):
            return True
        # Numbers may be names, as in `time,2019,2020`, but not where a header stands above them.
        headed = place > 0 and all(kind_of(head[place - 1].cell(index)) is Kind.TEXT for index in filled[1:])
        numbers = all(fits(row, index) for index in filled if index != key)
        return (
            len(filled) > 1 and headed and numbers and not TIME_NAME.search(time) and not time_unit_in([time])
        )

    whole = (
        place
        for place, row in enumerate(head)
        if not is_comment(row)
        and fits(row, key)
        and sum(fits(row, index) for index in filled) >= min(len(filled), 2)
    )
    start = next(whole, 0)
    while start and damaged(start - 1):
        start -= 1
    return start


def _header_rows(above: list[Row], width: int, separator: str) -> list[Row]:
    rows: list[Row] = []
    markers = len(list(takewhile(_is_marker, reversed(above))))
    if 0 < markers < min(len(above), _MOST_HEADER_ROWS + 1) and _names_all(above[-markers - 1], width):
        if markers == 1 and time_unit_in([str(above[-1].cells[0]).strip("()[]")], whole=True):
            return above[-2:]  # a row of units, with one for the time only
        above = above[:-markers]
    for row in reversed(above):
        if is_comment(row):
            cells = [str(row.cells[0]).lstrip("#/% "), *row.cells[1:]]
            row = Row(row.line, cells[1:] if separator == " " and not cells[0] else cells)
            if rows or len(row.cells) != width:
                continue
            if any(not is_comment(other) and len(other.cells) == width for other in above):
                continue
        named = [index for index, cell in enumerate(row.cells) if cell != ""]
        apart = (
            bool(rows) and rows[0].line - row.line > 1 and not any("\n" in str(cell) for cell in row.cells)
        )
        if not named or (named == [0] and width > 1) or apart or len(rows) == _MOST_HEADER_ROWS:
            break
        if len(row.cells) != width and (rows or separator == " "):
            break
        rows.insert(0, row)
    return rows


def _is_marker(row: Row) -> bool:
    """A line such as `End Comments`, which may stand between the header and the data."""
    return not any(cell != "" for cell in row.cells[1:]) and not is_comment(row)


def _names_all(row: Row, width: int) -> bool:
    names = [cell for cell in row.cells if cell != ""]
    whole = width == len(names) or (width == len(row.cells) and len(names) > 1)
    return whole and not is_comment(row) and not any(map(is_data, names))


def _label(row: Row, index: int) -> str:
    cell = row.cell(index)
    return f"{cell:.15g}" if isinstance(cell, float) else " ".join(cell.split())[:_LONGEST_LABEL]


def _is_row_number(labels: list[str], body: list[Row], index: int) -> bool:
    counts = [str(row.cell(index)).removesuffix(".0") for row in body]
    named = re.fullmatch(r"|#|id|index|n[or]?\.?|row|unnamed: 0", " ".join(labels), re.IGNORECASE)
    return bool(named) and any(counts == [str(first + step) for step in range(len(body))] for first in (0, 1))


def _time_rank(labels: list[str], leads: bool) -> int:
    """How surely a column of numbers is the time: `time`, then `t` or `hour`, then `run time`."""
    if is_unit(unit_in(labels)):
        return 0
    names = [_bare(label) for label in labels]
    if any(name in ("time", "timestamp") for name in names):
        return 3
    if (leads and time_unit_in(labels)) or any(
        n == "t" or (n.isalpha() and time_unit_in([n])) for n in names
    ):
        return 2
    return int(any(TIME_NAME.search(label) for label in labels))


def _check_unnamed_time(header: Header, kinds: list[Kind], sample: Row, first: int) -> None:
    """The first column of numbers stands in for the time, unless the header speaks against that."""
    for index, kind in enumerate(kinds):
        cell = str(sample.cell(index))
        if kind is Kind.TEXT and TIME_NAME.search(header.name(index)) and re.search(r"\d", cell):
            raise InputError(
                f"line {sample.line}: {quoted(cell)} is not a time that can be read: write it like "
                "2024-01-31 13:45:00, or add --read time_step=SECONDS or time_column=NAME"
            )
    if is_unit(header.unit(first)) or _MEASURED.fullmatch(_bare(header.name(first))):
        raise InputError(f"{_NO_TIME}, or time_column=NAME if a column is the time after all")


def _time_columns(
    header: Header, kinds: list[Kind], body: list[Row], options: ReadOptions, notes: list[str]
) -> list[int]:
    chosen, sample = options.time_column, body[len(body) // 2]
    moments = [index for index, kind in enumerate(kinds) if kind is Kind.MOMENT]
    numbers = [index for index, kind in enumerate(kinds) if kind is Kind.NUMBER]
    ranks = {index: _time_rank(header.labels[index], index == numbers[0]) for index in numbers}
    best = max([1, *ranks.values()])
    named = [index for index in numbers if ranks[index] == best]
    if chosen is not None:
        first = header.find(chosen)
        if first not in moments + numbers:
            raise InputError(f"the column {quoted(header.name(first))} holds no times")
    else:
        first = (moments or named or numbers or [0])[0]
        if not moments and not named:
            _check_unnamed_time(header, kinds, sample, first)

    clocks = [index for index in moments if CLOCK.fullmatch(str(sample.cell(index)))]
    clocks += [index for index in numbers if _bare(header.name(index)) in ("hour", "hour ending", "hr")]
    compact = r"\d{1,4}(\.0)?" if options.time_unit == "hhmm" else r"([01]\d|2[0-4])[0-5]\d"
    clocks += [
        index
        for index in numbers
        if _bare(header.name(index)) in ("time", "hhmm") and not time_unit_in(header.labels[index])
        if all(re.fullmatch(compact, str(row.cell(index))) for row in body)
    ]
    dates = [index for index in moments if ":" not in str(sample.cell(index))]
    dates += [
        index
        for index, kind in enumerate(kinds)
        if kind is Kind.TEXT
        and TIME_NAME.search(header.name(index))
        and YEARLESS.fullmatch(f"{sample.cell(index)} 0:00")
    ]
    time = [dates[0], clocks[0]] if dates and clocks and first in (dates[0], clocks[0]) else [first]
    candidates = moments or named
    if chosen is None and any(header.labels) and not (candidates and set(candidates) <= set(time)):
        notes.append(
            f"{quoted(header.name(first))} was taken as the time (--read time_column=NAME changes that)"
        )
    return time
