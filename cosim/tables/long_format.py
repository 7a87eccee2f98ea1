"""Tables in long format: one column says which series a row belongs to, or which unit its value has."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby, pairwise

from cosim.errors import InputError
from cosim.tables.cells import CLOCK, Cell, Kind, kind_of, quoted
from cosim.tables.labels import spelling
from cosim.tables.layout import Layout
from cosim.tables.units import is_unit

_KEY = re.compile(
    r"(sensor|channel|tag|series|variable|signal|metric|parameter|quantity|meter|device|kanal)([ _]?name)?"
    r"|.+[ _]id|(sensor|channel|meter|device)id",
    re.IGNORECASE,
)
_NUMBERED_KEY = re.compile(r"sensor|channel|kanal|(.+[ _]|sensor|channel|meter|device)?id", re.IGNORECASE)
# These often name something else, and so count only if their labels take turns.
_WEAK_KEY = re.compile(
    r"name|source|measurement|field|key|item|site|location|station|building|house(hold)?|customer|feeder"
    rf"|circuit|zone|region|area|country|stack|cell|{_NUMBERED_KEY.pattern}",
    re.IGNORECASE,
)
_UNITS = re.compile(r"units?|uom|einheit|units?[ _]of[ _]measure(ment)?", re.IGNORECASE)
_MOST_KEYS = 8
ONE_SERIES = "none"


def key_columns(layout: Layout, chosen: Sequence[int], series: str | None) -> list[int]:
    """The columns that might name a row's series or its unit."""
    name = layout.header.name
    keys = [index for index, kind in enumerate(layout.kinds) if kind is Kind.TEXT]
    keys += [
        index
        for index in layout.values
        if _NUMBERED_KEY.fullmatch(name(index)) or _UNITS.fullmatch(name(index))
    ]
    keys.sort(key=lambda index: not (_KEY.fullmatch(name(index)) or _UNITS.fullmatch(name(index))))
    asked = {part.partition("=")[0].strip() for part in (series or "").split(",") if "=" in part}
    keys = keys[:_MOST_KEYS] + [index for index in layout.values if name(index) in asked]
    return [index for index in dict.fromkeys(keys) if index not in (*chosen, *layout.time)]


def rows_of_one_series(
    layout: Layout, keys: Mapping[int, list[Cell]], times: list[Cell], series: str | None
) -> Sequence[int]:
    """The rows that `series` picks: NAME or COLUMN=NAME, or several of these with commas between."""
    rows: Sequence[int] = range(len(times))
    names = {index: [_text(cell) for cell in cells] for index, cells in keys.items()}
    series = series and _text(series)
    whole = any(series in column for column in names.values())
    if series == ONE_SERIES and not whole:
        return rows
    for part in [] if series is None else [series] if whole else series.split(","):
        title, _, wanted = ("", "", part) if whole else (piece.strip() for piece in part.rpartition("="))
        among = [index for index in names if title in ("", layout.header.name(index))]
        holders = [index for index in among if wanted in names[index]]
        if not holders:
            there = f": it has {_listing(names[among[0]])}" if among else ""
            raise InputError(f"there is no series {quoted(part)}{there}")
        rows = [row for row in rows if names[holders[0]][row] == wanted]
    for index, column in names.items():
        labels, title = [column[row] for row in rows], layout.header.name(index)
        named = layout.kinds[index] is Kind.TEXT and bool(_KEY.fullmatch(title))
        named |= bool(_WEAK_KEY.fullmatch(title)) and len(list(groupby(labels))) > len(set(labels))
        if len(set(labels) - {""}) > 1 and (named or _overlap(labels, [times[row] for row in rows])):
            raise InputError(
                f"it holds several series, named in {quoted(title)}: choose one with --read "
                f"series={f'{series},' if series else ''}NAME, {_listing(labels)} "
                f"(series={ONE_SERIES} if the column names no series)"
            )
    return rows


def _text(cell: Cell) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else unicodedata.normalize("NFC", cell)


def _listing(labels: list[str]) -> str:
    distinct = list(dict.fromkeys(filter(None, labels)))
    return ", ".join(map(quoted, distinct[:12])) + (", ..." if len(distinct) > 12 else "")


def _overlap(labels: list[str], times: list[Cell]) -> bool:
    """Whether labels share times. A mode that changes at a step holds before it and after it, and is none."""
    if any(re.match(r"-?[$€£]", label) for label in labels[:20]):
        return False
    counts, other = Counter(labels), 0
    restarts = not CLOCK.fullmatch(str(times[0]))  # a clock alone comes round each day
    for row, time in enumerate(times):
        if time != times[other]:
            other = 0 if restarts and time == times[0] else row
        pair = {labels[other], labels[row]} - {""}
        if len(pair) == 2 and max(counts[label] for label in pair) > 1:
            around = [labels[max(other - 1, 0)], labels[other], labels[row], *labels[row + 1 : row + 2]]
            if row > other + 1 or sum(a != b for a, b in pairwise(around)) > 1:
                return True
    return False


def unit_beside(layout: Layout, index: int, keys: Mapping[int, list[Cell]], lines: list[int]) -> str:
    """The unit that a column of units gives. It serves the nearest column of numbers, on its left if any."""
    for key, cells in keys.items():
        title = layout.header.name(key)
        left = [value for value in layout.values if value < key]
        if not _UNITS.fullmatch(title) or index not in (left[-1:] or layout.values[:1]):
            continue
        spelt = {
            cell: spelling(_text(cell)) for cell in dict.fromkeys(cells) if kind_of(cell) is not Kind.MISSING
        }
        units = list(dict.fromkeys(spelt.values()))
        if not units or (re.search(r"\d$", units[0]) and not is_unit(units[0])):
            continue  # a generating unit, such as GT1
        if len(units) > 1:
            line = lines[[*map(spelt.get, cells)].index(units[1])]
            raise InputError(f"line {line}: the unit changes from {quoted(units[0])} to {quoted(units[1])}")
        return units[0]
    return ""
