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
_UNITS = {
    prefix + unit: (unit, factor, 0.0)
    for unit in ("W", "var", "VA", "V", "A", "Ohm", "Pa", "J", "Hz")
    for prefix, factor in _PREFIXES.items()
}
_UNITS |= {f"{prefix}Wh": ("J", 3600 * factor, 0.0) for prefix, factor in _PREFIXES.items()}
_UNITS |= {
    f"{amount}/{time}": ("mol/s", moles / SECONDS[time], 0.0)
    for amount, moles in {"mol": 1.0, "mmol": 1e-3, "kmol": 1e3, "NL": _NORMAL_LITRE}.items()
    for time in ("s", "min", "h")
}
_UNITS |= {"K": ("K", 1.0, 0.0), "°C": ("K", 1.0, 273.15), "degC": ("K", 1.0, 273.15)}
_UNITS |= {"bar": ("Pa", 1e5, 0.0), "%": ("1", 0.01, 0.0)}
_SPELLINGS = {unit.lower(): unit for unit in ("kW", "GW", "kWh", "kV", "kA", "kVA", "kvar", "NL/min", "NL/h")}
_SPELLINGS |= {"w": "W", "watt": "W", "watts": "W", "kilowatts": "kW", "megawatts": "MW", "℃": "°C"}
_SPELLINGS |= {"mw": "mw", "volts": "V", "amps": "A"}  # mw may be milli or mega, so it converts to nothing


def unit_in(labels: list[str]) -> str:
    """The unit in header cells such as `P [kW]`, `power in W`, `load_kw` or `MW`. Empty if there is none."""
    for label in reversed(labels):
        bracketed = [text.strip() for text in re.findall(r"[(\[]([^()\[\]]*)[)\]]", label)]
        words = re.split(r"[\s_,]+", label)
        last = words[-1] if words[-1] in _UNITS else words[-1].rpartition("/")[2]
        # `Phase A` and `Building W` name no unit.
        named = len(last) > 1 or len(words) == 1 or re.search(r"(\bin |[_/,] ?).$", label)
        prefixed = [word for word in words if re.fullmatch("[kKMG]W", word)]
        for word in [
            *bracketed,
            last if named and "/" not in words[-1].removesuffix(last)[:-1] else "",
            *prefixed,
        ]:
            if word in _UNITS or word.lower() in _SPELLINGS:
                return word if word in _UNITS else _SPELLINGS[word.lower()]
        if unknown := [text for text in bracketed if re.fullmatch(r"\S{1,8}", text) and text != "-"]:
            return unknown[-1]
    return ""


def time_unit_in(labels: list[str]) -> str | None:
    for label in reversed(labels):
        if re.search(r"[/:]\w+[/:]|h:m", label):  # a format such as d/m/y
            continue
        for word in reversed(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).lower())):
            for unit, pattern in _TIME_WORDS.items():
                if re.fullmatch(pattern, word) and not re.search(
                    rf"\bof.(the.)?{word}", label.lower().replace("_", " ")
                ):
                    return unit
    return None


def convert(values: Array, unit: str, target: str) -> Array:
    if unit == target:
        return values
    base, factor, offset = _UNITS.get(_SPELLINGS.get(unit.lower(), unit), (unit, 1.0, 0.0))
    target_base, target_factor, target_offset = _UNITS.get(target, (target, 1.0, 0.0))
    if base != target_base:
        raise InputError(f"its unit '{unit}' cannot be converted to {target}")
    return (values * factor + offset - target_offset) / target_factor
