"""The units that people write in a header, and their conversion to SI."""

import re

from cosim.errors import InputError
from fmus.numerics.arrays import Array

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_TIME_WORDS = {
    "ns": "ns|nanoseconds?",
    "us": "[uµμ]s|microseconds?",
    "ms": "ms|msecs?|millis|milliseconds?",
    "s": "s|secs?|seconds?|sekunden?",
    "min": "mins?|minutes?|minuten",
    "h": "h|hrs?|hours?|std|stunden?|heures?",
    "d": "d|days?|tage?|jours?",
}

_PREFIXES = {"": 1.0, "m": 1e-3, "k": 1e3, "M": 1e6, "G": 1e9}
_NORMAL_LITRE = 1 / 22.414  # mol, at 0 °C and 1 atm
# Unit: its SI unit, factor and offset.
UNITS = {
    prefix + unit: (unit, factor, 0.0)
    for unit in ("W", "var", "VA", "V", "A", "Ohm", "Pa", "J", "Hz")
    for prefix, factor in _PREFIXES.items()
}
UNITS |= {f"{prefix}Wh": ("J", 3600 * factor, 0.0) for prefix, factor in _PREFIXES.items()}
UNITS |= {
    f"{amount}/{time}": ("mol/s", moles / SECONDS[time], 0.0)
    for amount, moles in {"mol": 1.0, "mmol": 1e-3, "kmol": 1e3, "NL": _NORMAL_LITRE}.items()
    for time in ("s", "min", "h")
}
UNITS |= {"K": ("K", 1.0, 0.0), "°C": ("K", 1.0, 273.15), "degC": ("K", 1.0, 273.15)}
UNITS |= {"bar": ("Pa", 1e5, 0.0), "%": ("1", 0.01, 0.0)}
_SPELLINGS = {unit.lower(): unit for unit in ("kW", "GW", "kWh", "kV", "kA", "kVA", "kvar", "NL/min", "NL/h")}
_SPELLINGS |= {"w": "W", "watt": "W", "watts": "W", "kilowatts": "kW", "megawatts": "MW", "℃": "°C"}
_SPELLINGS |= {"volts": "V", "amps": "A"}
# Recognised only to be refused: mw may be milli or mega, and the rest need more than a factor.
_SPELLINGS |= {
    unit: unit for unit in ("mw", "hp", "pu", "slpm", "sccm", "l/min", "g/s", "kg/s", "kg/h", "a/cm2")
}

# A single letter needs more than a space before it: `Phase A` and `Building W` name no unit.
_TRAILING = re.compile(r"(?=(?:^|\bin |[_,] ?|/ ?|\s(?=\S\S))([^\s_,]+)$)")
_PREFIXED = re.compile(r"(?<![A-Za-z/])([kKMG]Wh?)(?![A-Za-z/])")
# `hour of day`, a format such as d/m/y, and an interval such as 15 min
_NO_TIME_UNIT = re.compile(r"\bof (the )?\w+|\w+([/:]\w+){2}|h+:m+|\d ?-?[a-z]+")


def _spelt(word: str) -> str | None:
    return word if word in UNITS else _SPELLINGS.get(word.lower())


def unit_in(labels: list[str]) -> str:
    """The unit in header cells such as `P [kW]`, `power in W`, `load_kw` or `MW`. Empty if there is none."""
    unknown = ""
    for label in reversed(labels):
        bracketed = [text.replace(" ", "") for text in re.findall(r"[(\[]([^()\[\]]*)[)\]]", label)]
        for word in [*bracketed, *_TRAILING.findall(label), *_PREFIXED.findall(label)]:
            if unit := _spelt(word):
                return unit
        # Kept so that it is refused, where it would otherwise be taken for the SI unit.
        unknown = unknown or next((text for text in bracketed if 0 < len(text.strip("-")) <= 8), "")
    return unknown


def time_unit_in(labels: list[str]) -> str | None:
    for label in reversed(labels):
        words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", label).lower()
        for word in reversed(re.findall(r"[^\W\d]+", _NO_TIME_UNIT.sub("", words))):
            for unit, pattern in _TIME_WORDS.items():
                if re.fullmatch(pattern, word):
                    return unit
    return None


def convert(values: Array, unit: str, target: str) -> Array:
    if unit == target:
        return values
    base, factor, offset = UNITS.get(_spelt(unit) or unit, (unit, 1.0, 0.0))
    target_base, target_factor, target_offset = UNITS.get(target, (target, 1.0, 0.0))
    if base != target_base:
        raise InputError(f"its unit '{unit}' cannot be converted to {target}")
    return (values * factor + offset - target_offset) / target_factor
