"""Finds the unit in a column's header. What may be a unit is kept even if unknown, so that it is refused."""

import re

from cosim.tables.units import is_unit

_TIME_WORDS = {
    "ns": "ns|nanoseconds?",
    "us": "[uµμ]s|microseconds?",
    "ms": "ms|msecs?|millis|milliseconds?",
    "s": "s|secs?|seconds?|sekunden?",
    "min": "mins?|minutes?|minuten",
    "h": "h|hrs?|hours?|std|stunden?|heures?",
    "d": "d|days?|tage?|jours?",
}
# `hour of day`, a format such as d/m/y, and an interval such as 15 min
_NO_TIME_UNIT = re.compile(r"\bof (the )?\w+|\w+([/:]\w+){2}|h+:m+|(?<![a-z\d])\d+ ?-?[a-z]+|1/[a-z]+")
# Names that look like units of time: `stack D`, `Time_H_test`, `2nd day`, `since day start`
_TIME_NAMESAKE = re.compile(
    r"(?i:stack|cell|channel|rig|phase|sensor)[ _][DH](?![^\W_])|(?<=[a-z][ _])[DH](?=[ _][a-z\d])"
    r"|(?i:(?:since|from|\d(?:st|nd|rd|th))[ _](?:day|hour|minute))"
)

_BRACKETS = re.compile(r"([(\[{])([^()\[\]{}]*)[)\]}]")
# A single letter needs more than a space before it: `Phase A` and `Building W` name no unit.
_TRAILING = re.compile(r"(?=(?:^|\bin |[_,] ?|/ ?|\s(?=\S\S))([^\s_,]+(?: \S+-\d)?)$)")
_INNER = re.compile(r"(?<![A-Z/])(?<![Pp]er)([kKMG]Wh?)(?=(?:el|th)?(?![A-Za-z]))")  # also PowerMW and kWel
_QUOTIENT = re.compile(r"(?:(?<=l)|(?<=m3)|(?<=_kg))_(?=(?:s|min|h)$)|_(?=c?m2$)|_per_", re.I)
# Outside square brackets, other words of one or two letters are more often names: P_g, load_PA.
_SHORT = re.compile(r"[mkMG]?[WVAJ]|[wK%]|Pa|VA|Hz|°[CF]|℃|(?i:[kmg]w|[km][va])")
_REFUSED = ("mw", "mwh", "mv", "ma", "hp", "pu", "p.u.", "scfm", "scfh", "cfm", "gpm", "ccm", "barg", "psig")
_SPELLINGS = {
    unit.lower(): unit for unit in ("W", "kW", "GW", "kWh", "kV", "kA", "kVA", "kvar", "NL/min", "NL/h")
}
_SPELLINGS |= {"watt": "W", "watts": "W", "kilowatts": "kW", "megawatts": "MW", "℃": "°C"}
_SPELLINGS |= {"volts": "V", "amps": "A"}
_NUMBER_BEFORE = re.compile(r"(?<![^\W_])(\d[\d.,]*)([ _-]?)$")
_COUNTED = re.compile(
    r"((meter|channel|phase|feeder|bus|room|floor|no\.?|#)[ _]?\d+"
    r"|(?<!\d)(19[5-9]\d|20[1-9]\d|200[1-9]))[ _]$",
    re.IGNORECASE,
)
_POWER_OF_TEN = r"(?:10+|1[,.]000|0[.,]0*1)(?![^\W_])"
_MULTIPLIER = re.compile(
    rf"(?:(?<=[\W_])x|(?<=W)x|[×*÷]|(?<=[^\d])/) ?{_POWER_OF_TEN}"
    r"|10 ?(?:\^|\*\*)|10[⁻²³⁴⁶]|(?<![^\W_])1e[-+]?\d|(?<![\w,.])000s?\b|[万萬千百億亿만천] ?[kmg]?w"
    r"|(?:(?-i:[WVA]h?|sec|min)|[)\]])[ _(\[,;]*(?:(?-i:x)|[×*·÷]) ?\d[\d.,]*(?![\d.,]| ?[a-z])"
    rf"|(?:scaled?(?: by)?|factor|multiplier)[ _=:]*{_POWER_OF_TEN}|[,;] {_POWER_OF_TEN}[)\]]"
    r"|%[ _]?[km]w(?![a-z])|[km]w[ _]?%"
    r"|(?<![a-z])(?:thousand|million|hundred|tenth|lakh|tsd|mio|тыс)s?(?![a-z])",
    re.IGNORECASE,
)
_SHARE = re.compile(r"%|(?<![a-z])(pct|percent|pu)(?![a-z])", re.IGNORECASE)
_UNIT_LIKE = re.compile(
    r"volts?\b|watt|amp(s|ere)|lit(er|re)|\bmol|gram\b|joule|kilo|milli|mega|\bper\b|\w/\w|[kMG]W", re.I
)
_DATE_FORMAT = re.compile(r"yy|hh:?mm", re.IGNORECASE)


def unit_in(labels: list[str]) -> str:
    """The unit in header cells such as `P [kW]`, `power in W`, `load_kw` or `MW`. Empty if there is none."""
    found = [_unit_in(label) for label in reversed(labels)]
    for label in labels:
        if _MULTIPLIER.search(label):
            return next((unit for unit, _ in found if _MULTIPLIER.search(unit)), label)
    units = [unit for unit, sure in found if sure] or [unit for unit, _ in found if unit] or [""]
    return spelling(units[0])


def has_time_factor(label: str) -> bool:
    return bool(_MULTIPLIER.search(label) or re.search(r"(half|quarter)[ _-]?h(ou)?r", label, re.IGNORECASE))


def spelling(unit: str) -> str:
    """The usual way to write the commonest units, such as kW for KW."""
    return _SPELLINGS.get(unit.lower(), unit)


def _unit_in(label: str) -> tuple[str, bool]:
    """The unit, and whether it is surely meant as one."""
    brackets = [(mark, text.strip()) for mark, text in _BRACKETS.findall(label)]
    # Square brackets first: in `Current (A) [mA]` the A is a phase.
    for mark, text in sorted(brackets, key=lambda bracket: bracket[0] != "["):
        for part in (text.replace(" ", ""), text, re.split("[,;] ", text)[0].removeprefix("in ")):
            if _is_written_unit(part) and (mark == "[" or _stands_out(part)):
                after = re.match(r" ?(/|per )\S+", label.partition(text)[2][1:])
                return part + (after[0] if after else ""), True
    for text in [_BRACKETS.sub(" ", label).strip(), *(text for _, text in brackets)]:
        if unit := _among_words(text):
            return unit, True
    doubtful = (
        text
        for mark, text in brackets
        if text.strip("-")
        and ((mark == "[" and " " not in text) or len(text.replace(" ", "")) <= 8 or _UNIT_LIKE.search(text))
    )
    return next(doubtful, ""), False


def _is_written_unit(text: str) -> bool:
    return is_unit(text) or text.lower() in _REFUSED


def _stands_out(word: str) -> bool:
    return len(word) > 2 or bool(_SHORT.fullmatch(word)) or word.lower() in _REFUSED


def _among_words(text: str) -> str:
    """A unit with no brackets of its own. With a number before it, it may be a rating or a multiplier."""
    text = _QUOTIENT.sub("/", text)
    for match in [*_TRAILING.finditer(text), *_INNER.finditer(text)]:
        word, before, after = match[1], text[: match.start(1)], text[match.end(1) :]
        if not _stands_out(word) or not _is_written_unit(word):
            continue
        if divisor := re.match(r" ?/ ?\S+| per .*|[ ·*-]h(ours?|r)?\b", after):
            return word + divisor[0]
        dividend = re.search(r"([^\s_]{2,})( ?/ ?| per )$", before)
        if dividend and is_unit(dividend[1]):  # kW/Hz, but not P/kW
            return dividend[0] + word
        number = _NUMBER_BEFORE.search(before)
        if number is None or _COUNTED.search(before):
            return word
        if _SHARE.search(before + after) or (after and not re.fullmatch(rf"\d|{_POWER_OF_TEN}", number[1])):
            continue  # a rating, as in `Genset 500 kW load`
        counted = not after and number[2] and re.fullmatch(r"\d*[1-9],?", number[1])  # `Pump 2 kW`
        return word if counted else number[0] + word
    return ""


def unit_row(cells: list[str]) -> list[str]:
    """If half of a lower header row's cells look like units, its other single words are units too."""
    written = [cell.strip("()[]") for cell in cells if cell.strip("-")]
    units = [
        cell
        for cell in written
        if _is_written_unit(cell)
        or (time_unit_in([cell], whole=True) and cell.lower() not in ("hour", "day", "minute", "stunde"))
        or _DATE_FORMAT.search(cell)
        or (" " not in cell and _UNIT_LIKE.search(cell))
    ]
    if not units or 2 * len(units) < len(written):
        return []
    return [cell if " " not in cell or _UNIT_LIKE.search(cell) else "" for cell in cells]


def time_unit_in(labels: list[str], whole: bool = False) -> str | None:
    """One in brackets comes first. With `whole`, the label must be nothing but the unit."""
    for label in reversed(labels):
        if has_time_factor(label):
            return None
        words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", _TIME_NAMESAKE.sub(" ", label))
        text = _NO_TIME_UNIT.sub("", words.lower())
        bracketed = [word for _, inner in _BRACKETS.findall(text) for word in re.findall(r"\w+", inner)]
        for word in [label.lower()] if whole else reversed([*re.findall(r"\w+", text), *bracketed]):
            for unit, pattern in _TIME_WORDS.items():
                if re.fullmatch(pattern, word):
                    return unit
    return None
