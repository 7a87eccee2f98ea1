"""Reads a unit as a whole expression, and converts between units.

Pint does the arithmetic. Short symbols reach it only through `_SYMBOLS`, since it would take slpm for a
power, pct for a mass and Nm3 for a yarn count. It takes most of a second to load, so a change of prefix
alone is made without it.
"""

import functools
import math
import re
import unicodedata
from typing import Any, NamedTuple

from cosim.errors import InputError
from fmus.numerics.arrays import Array

ZERO_CELSIUS = 273.15
_MOLAR_VOLUME = 22.414  # L/mol of an ideal gas at 0 °C and 1 atm (CODATA)
_DEFINITIONS = (
    f"normal_liter = mole / {_MOLAR_VOLUME}",
    "normal_cubic_meter = 1000 * normal_liter",
    "normal_cc = normal_liter / 1000",
    "apparent_power = [apparent_power]",  # VA and var are no watts
    "reactive_power = [reactive_power]",
)
# Pint's name, and how people write it in lower case.
_SYMBOLS = {
    "watt": "we?|watts?",
    "watt_hour": "whe?|watt_?hours?",
    "volt": "v|vdc|volts?",
    "ampere": "a|adc|amps?|amperes?",
    "apparent_power": "va",
    "reactive_power": "var",
    "ohm": "ω|ohms?",
    "joule": "j|joules?",
    "hertz": "hz|hertz",
    "pascal": "pa|pascals?",
    "bar": "bara?",
    "mole": "mol|moles?",
    "gram": "g|grams?",
    "meter": "m|met(er|re)s?",
    "liter": "l|lit(er|re)s?",
    "normal_liter": "[ns]l|ln",
    "second": "s|secs?|seconds?",
}
_UNPREFIXED = {
    "minute": "mins?|minutes?",
    "hour": "h|hrs?|hours?",
    "day": "d|days?",
    "kelvin": "k|kelvin",
    "degC": "(°|deg_?)?(c|celsius)",
    "degF": "(°|deg_?)?(f|fahrenheit)",
    "percent": "%|percent",
    "normal_cc": "[ns](ml|cc)|mln",
    "normal_cubic_meter": "ncbm",
    "psi": "psia?",
    "atm": "atm",
    "Btu": "btu",
}
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "g": 1e9, "μ": 1e-6, "u": 1e-6, "c": 1e-2}
_PREFIXES |= {"kilo": 1e3, "milli": 1e-3, "mega": 1e6, "giga": 1e9, "micro": 1e-6, "centi": 1e-2}
_MEGA = {"watt", "watt_hour", "apparent_power", "reactive_power", "joule", "pascal", "hertz", "ohm"}
_TIMES = ("second", "minute", "hour", "day")
_GAS = r"(?:normal|norm|standard|std\.?) ?"
# Forms of several words, and abbreviations that hold a quotient.
_PHRASES = {
    r" per ": "/",
    r"\bdeg(?:rees?)?[ .]+|[°º] ?": "°",
    r"(?<=watt)[ -](?=hour)|(?<=w)[ ·*-](?=h$)": "",
    r"\b(?:square|sq\.?) ?([a-z]+)": r"\g<1>2",
    r"\bcubic ([a-z]+)": r"\g<1>3",
    rf"\b(?:{_GAS}|n)(?:m|met(?:er|re)s?)\^?3": "ncbm",
    rf"\b(?:{_GAS}|[ns])(?:cm|centimet(?:er|re)s?)\^?3|\b{_GAS}(?:ml|millilit(?:er|re)s?)\b": "ncc",
    rf"\b{_GAS}(?:l|lit(?:er|re)s?)\b": "nl",
    r"\b[ns]lp?m\b": "nl/min",
    r"\b[ns]lph\b": "nl/h",
    r"\b[ns]ccm\b": "ncc/min",
    r"\blpm\b": "l/min",
}
_TERM = re.compile(r"(/?) ?((?:[^\W\d]|[%°])+)(?:\^|\*\*)?(-?[1-4])?(?: ?[*·⋅.] ?| |(?=/)|$)")
_NUMBER = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s.,].*?)?\s*")


class _Term(NamedTuple):
    scale: float
    name: str  # Pint's
    power: int = 1


def _symbol(word: str, alone: bool) -> _Term | None:
    """Case matters only where it tells milli from mega."""
    lower = word.lower()
    for name, spellings in _UNPREFIXED.items():
        if re.fullmatch(spellings, lower):
            return _Term(1.0, name)
    for prefix, scale in _PREFIXES.items():
        rest = lower.removeprefix(prefix)
        name = next((name for name, spelt in _SYMBOLS.items() if re.fullmatch(spelt, rest)), "")
        if not name or (prefix == "c" and name != "meter"):
            continue
        if prefix == "m" and name in _MEGA:
            if (word.islower() and name != "ohm") or word == "MOHM":
                return None
            scale = 1e6 if word[0] == "M" else scale
        elif prefix == "m" and word.istitle():  # Mg is a tonne, or a milligram that begins with a capital
            return None
        # Capitals throughout, or megavolts?
        return None if alone and word in ("MV", "MA") else _Term(scale, name)
    return None


@functools.lru_cache(maxsize=1024)
def _terms(unit: str, spelt_out: bool = False) -> tuple[_Term, ...] | None:
    """None unless all of it is understood. With `spelt_out`, long words are left for Pint to know."""
    text = " ".join(unicodedata.normalize("NFKC", unit[:100]).replace("\u2212", "-").split())
    for phrase, short in _PHRASES.items():
        text = re.sub(phrase, short, text, flags=re.IGNORECASE)
    terms, place = [], 0
    while place < len(text):
        if (match := _TERM.match(text, place)) is None:
            return None
        word, power = match[2], int(match[3] or 1) * (-1 if match[1] else 1)
        term = _symbol(word, word == text)
        if term is None and spelt_out and len(word) > 4 and word.isascii():
            term = _Term(1.0, word.lower())
        if term is None:
            return None
        terms.append(term._replace(power=power))
        place = match.end()
    return tuple(terms) or None


def is_unit(text: str) -> bool:
    """Whether a header surely means a measured quantity's unit by it. `Meter`, `NL` and `A/C` are names."""
    first, *others = _terms(text) or [_Term(1.0, "second")]
    if first.name in _TIMES or any(term.name not in (*_TIMES, "meter") for term in others):
        return False
    if first.name == "meter":
        return first.power == 3
    return bool(others) or not re.search("liter|gram|normal", first.name)


def is_normal_volume(unit: str) -> bool:
    return any(term.name.startswith("normal_") for term in _terms(_split(unit)[1], True) or ())


def _split(unit: str) -> tuple[float, str]:
    """`0.1 kW` as its factor and the rest."""
    match = _NUMBER.fullmatch(unit)
    return (float(match[1]), match[2] or "") if match else (1.0, unit.strip())


@functools.cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    for definition in _DEFINITIONS:
        registry.define(definition)
    return registry


@functools.lru_cache(maxsize=256)
def _conversion(unit: str, target: str) -> tuple[float, float] | None:
    """The factor and offset, or None if either is unknown or they measure different things."""
    if unit.replace(" ", "") == target:
        return 1.0, 0.0
    scales, shapes = [], []
    for scale, text in (_split(unit), _split(target)):
        terms = _terms(text, True) if text else ()
        if terms is None or not 0.0 < abs(scale) < math.inf:
            return None
        scales.append(scale * math.prod(term.scale**term.power for term in terms))
        shapes.append(" * ".join(f"{term.name} ** {term.power}" for term in terms))
    if shapes[0] == shapes[1]:
        return scales[0] / scales[1], 0.0
    registry = _registry()
    from pint import PintError

    try:
        zero, one, two = (registry.Quantity(value, shapes[0]).m_as(shapes[1]) for value in (0.0, 1.0, 2.0))
    except (PintError, ValueError):
        return None
    if not math.isclose(two - one, one - zero):  # decibels
        return None
    slope = round(one - zero, 12) if zero else one
    return slope * scales[0] / scales[1], zero / scales[1]


def converts(unit: str, target: str) -> bool:
    return unit == target or _conversion(unit, target) is not None


def convert(values: Array, unit: str, target: str) -> Array:
    """`unit` may begin with a factor, as in `0.1 kW`. Normal volumes are at 0 °C and 1 atm."""
    if unit == target:
        return values
    if (conversion := _conversion(unit, target)) is None:
        raise InputError(f"its unit '{unit}' cannot be converted to {target}")
    return values * conversion[0] + conversion[1]


def has_factor(unit: str) -> bool:
    return bool(_NUMBER.fullmatch(unit))


def split_quantity(text: str) -> tuple[float, str] | None:
    """`250kW` as its number and its unit, which may be empty."""
    match = _NUMBER.fullmatch(text)
    return (float(match[1]), match[2] or "") if match and math.isfinite(float(match[1])) else None


def parse_quantity(text: str | float, unit: str) -> float:
    """`250kW`, `80 cm2` or `750 °C` in `unit`. A number alone is in `unit` already."""
    if (quantity := split_quantity(str(text))) is None:
        raise InputError(f"'{text}' is not a number with a unit, such as 2.5 {unit}")
    number, given = quantity
    if (conversion := _conversion(given, unit) if given not in ("", unit) else (1.0, 0.0)) is None:
        raise InputError(f"'{text}': its unit '{given}' cannot be converted to {unit}")
    return number * conversion[0] + conversion[1]
