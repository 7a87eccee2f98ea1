"""What one cell holds: nothing, a number, a date or clock time, or text."""

import re
from enum import Enum
from typing import NamedTuple

Cell = str | float  # a float is a workbook's own number, which has no spelling to doubt


class Row(NamedTuple):
    line: int
    cells: list[Cell]

    def cell(self, index: int) -> Cell:
        return self.cells[index] if index < len(self.cells) else ""


class Kind(Enum):
    MISSING = "missing"
    NUMBER = "number"
    MOMENT = "moment"
    TEXT = "text"


_MISSING = {"", "-", "--", "---", "\u2013", "\u2014", "?", ".", "na", "n/a", "n.a.", "nan", "-nan", "nat"}
_MISSING |= {"null", "none", "nil", "missing", "<na>", "\\n", "#n/a", "#nv", "#div/0!", "#value!", "#num!"}

# Full-width forms, the typographic minus and apostrophe, fixed spaces and invisible characters.
_TO_PLAIN: dict[int, int | None] = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_TO_PLAIN |= {0x2212: ord("-"), 0x2019: ord("'")} | dict.fromkeys((0xA0, 0x2009, 0x202F, 0x3000), ord(" "))
_TO_PLAIN |= dict.fromkeys((0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF))

NUMBER = re.compile(
    r"'?(?P<sign>[-+(]?)(?P<digits>[.,]?\d(?:[\d.]|,(?=\d)|[ '](?=\d{3}))*)(?P<exponent>[eEdD][-+]?\d+)?"
    r"(?P<close>[-)]?) ?(?P<unit>[A-Za-z%°µ][A-Za-z/]{0,7})?",
    re.ASCII,
)
CLOCK = re.compile(
    r"(?:(?P<days>\d{1,5}) days?,? )?(?P<first>\d{1,6}):(?P<second>[0-5]?\d)(?::(?P<third>[0-5]?\d))?"
    r"(?:[.,](?P<fraction>\d+))? ?(?:(?P<half>[ap])\.?m\.?)? ?"
    r"(?P<zone>z|utc|gmt|[a-z]{2,3}t)? ?(?P<offset>[-+]\d\d(?::?\d\d)?)?",
    re.ASCII | re.IGNORECASE,
)
_PART = r"(\d{1,4}|[^\W\d_]{3,10})"
STAMP = re.compile(
    r"(?P<date>(?:[^\W\d_]{2,10}\.?,? )??"  # a weekday
    rf"{_PART}(?:[-/. 年]|\. ){_PART}(?:[-/. 月]|[.,] )(\d{{1,4}})[.日]?)"
    r"(?:(?:T|_|,? +)(?P<clock>\d\d?:.*))?"
)
YEARLESS = re.compile(r"(?P<date>\d\d?[-/.]\d\d?)\.? +(?P<clock>\d\d?:.*)")
_LONGEST = 64  # characters in a number or a date


def tidy(cell: Cell) -> Cell:
    if isinstance(cell, float):
        return cell
    return (cell if cell.isascii() else cell.translate(_TO_PLAIN)).strip()


def kind_of(cell: Cell) -> Kind:
    if isinstance(cell, float):
        return Kind.NUMBER
    if cell.lower() in _MISSING:
        return Kind.MISSING
    if len(cell) > _LONGEST:
        return Kind.TEXT
    if CLOCK.fullmatch(cell) or YEARLESS.fullmatch(cell):
        return Kind.MOMENT
    stamp = STAMP.fullmatch(cell)
    # 1.234.567 and 1 234 567 have three parts too, but no date has three digits in the middle.
    if stamp and (len(stamp[3]) < 3 or (stamp[3].isalpha() and stamp[2].isdigit())):
        return Kind.MOMENT
    return Kind.NUMBER if NUMBER.fullmatch(cell) else Kind.TEXT


def is_data(cell: Cell) -> bool:
    return kind_of(cell) in (Kind.NUMBER, Kind.MOMENT)


def quoted(cell: Cell) -> str:
    text = str(cell)
    return f"'{text[:40]}...'" if len(text) > 43 else f"'{text}'"
