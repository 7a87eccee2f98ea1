"""Reads a time column as seconds: plain numbers, timestamps, or a clock that wraps."""

import re
import sys
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from cosim.errors import InputError
from cosim.tables.cells import CLOCK, STAMP, YEARLESS, Cell, quoted
from cosim.tables.labels import has_time_factor, time_unit_in
from cosim.tables.options import SECONDS, ReadOptions, seconds_in
from fmus.numerics.arrays import Array

_DAY = 86400.0
_UNIX_DAY = date(1970, 1, 1).toordinal()
_MONTHS = "jan|ene feb|f[eé]v mar|mär|mrz apr|avr|abr ma[yi] jun|juin "
_MONTHS += "jul|juil aug|ao[uû]|ago sep o[ck]t nov d[eéi][cz]"
_ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}  # year, month, day
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_ZONE_HOURS |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:T?([0-2]\d)([0-5]\d)?([0-5]\d)?)?(?:\.0)?")
# What follows the start of an interval. An end with no date and no spaces is left to `_are_ends`.
_DATED_END = re.compile(
    r"(?: \([A-Z]{3,4}\))?(?: [-\u2013] | to |[-\u2013/]\d{1,4}[-/.]\d\d?\b.*[ T]).*\d:\d\d.*"
)


def spell_compact_clocks(cells: Sequence[Cell], labels: list[str], unit: str | None) -> list[Cell] | None:
    """0030 or 003015 as clocks, where `unit` or the header says so or nothing else explains the numbers."""
    if unit is None and (named := re.search("hhmm(ss)?", " ".join(labels).lower())):
        unit = named[0]
    told = unit in ("hhmm", "hhmmss")
    if not told and (unit is not None or time_unit_in(labels) not in (None, "h")):
        return None
    width = len(unit) if told and unit else 6 if len(str(cells[-1]).removesuffix(".0")) > 4 else 4
    texts = []
    for cell in cells:
        texts.append(str(cell).removesuffix(".0"))
        if (
            not re.fullmatch(r"([01]\d|2[0-4])([0-5]\d){1,2}", texts[-1].zfill(width))
            or len(texts[-1]) > width
        ):
            if told:
                raise InputError(f"the time {quoted(cell)} is not a clock of the form {unit}")
            return None
    parts = np.array([re.findall("..", text.zfill(width).ljust(6, "0")) for text in texts], dtype=int)
    if not told:
        steps = np.diff(parts @ [3600, 60, 1]) % _DAY
        plain = np.diff([int(text) for text in texts])
        only_as_clock = len(set(steps)) == 1 and len(set(plain)) > 1
        padded = {len(text) for text in texts} == {width} and any(text[0] == "0" for text in texts)
        if not padded and not (only_as_clock and len(texts) > 4):
            return None
        if not (padded and only_as_clock):
            raise InputError(
                f"the time {quoted(cells[1])} may be a number or a clock: "
                f"add --read time_unit={time_unit_in(labels) or 's'} or time_unit={'hhmmss'[:width]}"
            )
    return ["{:02}:{:02}:{:02}".format(*clock) for clock in parts.tolist()]


def spell_compact_dates(cells: Sequence[Cell]) -> list[Cell] | None:
    """20230429 or 202304290110 as timestamps, if the whole column is like that."""
    spelt: list[Cell] = []
    for cell in cells:
        if (match := _COMPACT.fullmatch(str(cell))) is None:
            return None
        spelt.append("{}-{}-{} {}:{}:{}".format(*match.groups("00")))
    return spelt


def seconds_of_numbers(values: Array, labels: list[str], unit: str | None, notes: list[str]) -> Array:
    if not np.abs(values).max() < 1e20:
        raise InputError(f"the time {np.abs(values).max():g} is too large")
    name, first = " ".join(labels), float(values.min())
    unit = unit or time_unit_in(labels)
    if unit is None:
        unix = [unit for unit in ("s", "ms", "us", "ns") if 6e8 < first * SECONDS[unit] < 4e9]
        # Days from 1900, as a spreadsheet stores dates from 1970 to 2100.
        step = float(np.median(np.abs(np.diff(values))))
        dated = re.search("dat[eu]", name, re.IGNORECASE)
        serial = 25569 <= first < 73051 and (step <= 1 or dated)
        metered = any(abs(1440 * step - minutes) < 1e-3 for minutes in (1, 5, 10, 15, 30, 60))
        if serial and not dated and not metered:
            raise InputError(
                f"the time {first:.15g} may be seconds or a spreadsheet's date: "
                "add --read time_unit=s or time_unit=d"
            )
        bracketed = re.search(r"[(\[](?!utc|gmt|unix|epoch)[^)\]]+[)\]]", name, re.IGNORECASE)
        if bracketed or has_time_factor(name):
            raise InputError(
                f"the time's unit {bracketed[0] if bracketed else quoted(name)} is not known: "
                "add --read time_unit=s, min, h or d, or one with a factor, such as time_unit=15min"
            )
        unit = unix[0] if unix else "d" if serial else "s"
        meaning = f"Unix time in {unit}" if unix else "a spreadsheet's dates" if serial else "seconds"
        notes.append(f"the time has no unit, and was read as {meaning} (--read time_unit=UNIT changes that)")
    # Rounded to what the numbers can resolve, so that steps which were even stay so.
    length = seconds_in(unit)
    digits = 3 if length >= _DAY else 6 if first * length > 1e6 else 9
    return np.round((values - first) * length, digits)


def seconds_of_moments(
    cells: Sequence[Cell], lines: Sequence[int], options: ReadOptions, notes: list[str]
) -> Array:
    """NaN for a time that its zone skips."""
    dated = not CLOCK.fullmatch(str(cells[0]))
    form = YEARLESS if YEARLESS.fullmatch(str(cells[0])) else STAMP
    spans = dated and bool(_DATED_END.search(str(cells[0]).partition(":")[2]))
    dates: list[str] = []
    clocks, offsets = np.zeros(len(cells)), np.full(len(cells), np.nan)
    in_minutes = not dated and _counts_minutes(cells, options.time_unit, notes)
    known: dict[str, tuple[float, float]] = {}
    for index, cell in enumerate(cells):
        text = str(cell)
        try:
            if dated:
                if (stamp := form.fullmatch(text)) is None:
                    raise ValueError
                dates.append(sys.intern(stamp["date"]))
                text = stamp["clock"] or "0:00"
                if spans:
                    text = _DATED_END.sub("", text)
            if text not in known:
                known[text] = _clock(text, in_minutes)
            clocks[index], offsets[index] = known[text]
            if dated and clocks[index] > _DAY:
                raise ValueError
        except (ValueError, KeyError):
            like = (
                f" like {quoted(cells[0])}"
                if index
                else " that can be read: write it like 2024-01-31 13:45:00"
            )
            raise InputError(f"line {lines[index]}: {quoted(cell)} is not a time{like}") from None
    ends = not spans and _are_ends(-offsets, clocks)
    if spans or ends:
        notes.append(f"times such as {quoted(cells[0])} were read as intervals, each value at its start")
    if ends:
        offsets[:] = np.nan
    zoned = ~np.isnan(offsets)
    if zoned.any() and not zoned.all():
        index = int((zoned != zoned[0]).argmax())
        raise InputError(
            f"line {lines[index]}: {quoted(cells[index])}: only some of the times have a time zone"
        )
    clocks -= np.nan_to_num(offsets)
    if not dated:
        return _unwrap(clocks, 3600.0 if in_minutes else _DAY, notes)
    days = (_days_without_year if form is YEARLESS else _days)(dates, lines, options.dates, notes)
    if options.time_zone is not None and not zoned.any():
        if form is YEARLESS:
            raise InputError("time_zone needs dates with a year, which decides when summer time begins")
        clocks -= _zone_offsets(days * _DAY + clocks, options.time_zone)
    return np.round((days - days[0]) * _DAY + clocks, 9)


def _are_ends(after_dash: Array, clocks: Array) -> bool:
    """Whether 10:00-10:15 is an interval. A zone's offset stays put, but an end moves with the clock."""
    if np.isnan(after_dash).any():
        return False
    return len(np.unique((after_dash - clocks) % _DAY)) < len(np.unique(after_dash))


def _counts_minutes(cells: Sequence[Cell], unit: str | None, notes: list[str]) -> bool:
    """Whether a clock such as 10:15 is minutes and seconds."""
    short = [clock for cell in cells if (clock := CLOCK.fullmatch(str(cell))) and not clock["third"]]
    if len(short) < len(cells) or any(clock["half"] for clock in short):
        return False
    if unit is not None or any(clock["fraction"] for clock in short):
        return unit not in ("h", "hhmm")
    if max(int(clock["first"]) for clock in short) > 24:
        raise InputError(
            f"the time {quoted(cells[-1])} may be hours:minutes or minutes:seconds: "
            "add --read time_unit=h or time_unit=min"
        )
    notes.append("the time was read as hours:minutes (--read time_unit=min makes it minutes:seconds)")
    return False


def _clock(text: str, in_minutes: bool) -> tuple[float, float]:
    """Seconds from midnight, and the zone's offset or NaN."""
    clock = CLOCK.fullmatch(text)
    if clock is None or (clock["fraction"] and not clock["third"] and not in_minutes):
        raise ValueError
    first = int(clock["first"])
    if clock["half"]:
        if first > 12:
            raise ValueError
        first = first % 12 + 12 * (clock["half"].lower() == "p")
    seconds = (first * 60 + int(clock["second"])) * (1 if in_minutes else 60) + int(clock["third"] or 0)
    offset = np.nan
    if clock["offset"]:
        digits = clock["offset"][1:].replace(":", "")
        offset = (int(digits[:2]) * 3600 + int(digits[2:] or 0) * 60) * (-1 if "-" in clock["offset"] else 1)
    elif clock["zone"]:
        offset = _ZONE_HOURS[clock["zone"].lower()] * 3600
    return int(clock["days"] or 0) * _DAY + seconds + float(f"0.{clock['fraction'] or 0}"), offset


def _unwrap(clocks: Array, period: float, notes: list[str]) -> Array:
    """Only a fall of half a turn or more is midnight. A smaller one is left to be refused."""
    steps = np.diff(clocks)
    direction = -1 if np.sign(steps[np.abs(steps) < period / 2]).sum() < 0 else 1
    wraps = (direction * steps <= -period / 2) & (clocks.max() <= period)
    if wraps.any():
        turn = "day" if period == _DAY else "hour"
        notes.append(f"the clock starts again {wraps.sum()} time(s), and each was read as the next {turn}")
    return np.round(clocks + direction * period * np.concatenate([[0], np.cumsum(wraps)]), 9)


def _days_without_year(dates: list[str], lines: Sequence[int], order: str | None, notes: list[str]) -> Array:
    """A year has 365 days unless 29 February is among the dates, and January follows December."""
    leap = any(re.fullmatch(r"0?2\D29|29\D0?2", text) for text in set(dates))
    days = _days(dates, lines, order, notes, 2000 if leap else 2001)
    notes.append(f"the dates have no year, and were read in one of {365 + leap} days")
    steps = np.diff(days)
    return days - (365 + leap) * np.append(0, np.cumsum(np.sign(steps) * (np.abs(steps) >= 334)))


def _days(
    dates: list[str], lines: Sequence[int], order: str | None, notes: list[str], year: int = 0
) -> Array:
    """Days from 1970. The order of day and month must follow from the dates, or make no difference."""
    distinct = list(dict.fromkeys(dates))
    readings: dict[str, list[int]] = {}
    failures = []
    for candidate in [order] if order else _ORDERS:
        days = []
        try:
            for text in distinct:
                days.append(_day(f"{text}/{year}" if year else text, candidate, chosen=order is not None))
            readings[candidate] = days
        except ValueError:
            failures.append(len(days))
    if not readings:
        text = distinct[max(failures)]
        manner = f"with dates={order}" if order else "in the same order as the others"
        raise InputError(f"line {lines[dates.index(text)]}: '{text}' is not a date {manner}")
    if len({tuple(np.diff(days)) for days in readings.values()}) > 1:
        raise InputError(
            f"the order of day and month in '{distinct[0]}' is not clear: "
            f"add --read {' or '.join(f'dates={name}' for name in readings)}"
        )
    name, days = next(iter(readings.items()))
    if len(readings) == 1 and order is None:
        notes.append(f"dates such as '{distinct[0]}' were read {name}")
    day_of = dict(zip(distinct, days, strict=True))
    return np.array([day_of[text] for text in dates], dtype=float)


def _day(text: str, order: str, chosen: bool) -> int:
    stamp = STAMP.fullmatch(text)
    assert stamp is not None
    parts = [stamp[2], stamp[3], stamp[4]]
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "year-first"
    elif not (parts[0] + parts[1]).isdigit():
        order = "day-first" if parts[0].isdigit() else "month-first"
    elif ("." in text and order != "day-first" and not chosen) or (
        order == "year-first" and len(parts[2]) > 2
    ):
        raise ValueError  # only those who put the day first write dots
    year, month, day = (parts[index] for index in _ORDERS[order])
    if not month.isdigit():
        month = str([bool(re.match(name, month.lower())) for name in _MONTHS.split()].index(True) + 1)
    century = 0 if len(year) > 2 else 2000 if int(year) < 70 else 1900
    return date(century + int(year), int(month), int(day)).toordinal() - _UNIX_DAY


def _zone_offsets(local: Array, name: str) -> Array:
    """Each time's offset from UTC. In the hour that comes twice, the second pass is winter time."""
    try:
        zone = ZoneInfo(name)
    except (KeyError, ValueError, OSError) as error:
        raise InputError(f"time_zone={name} is not known: use a name such as Europe/Berlin") from error
    offsets, latest = np.zeros(len(local)), -np.inf
    for index in range(len(local))[:: 1 if local[-1] >= local[0] else -1]:
        moment = datetime(1970, 1, 1) + timedelta(seconds=local[index])
        early, late = (zone.utcoffset(moment.replace(fold=fold)) or timedelta() for fold in (0, 1))
        if early < late:
            offsets[index] = np.nan
            continue
        offsets[index] = (late if local[index] <= latest else early).total_seconds()
        latest = max(latest, local[index])
    return offsets
