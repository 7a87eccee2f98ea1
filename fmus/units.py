"""The units a variable may carry, with their SI base exponents for the model description."""

import math

_SYMBOLS: dict[str, dict[str, int]] = {
    **{base: {base: 1} for base in ("kg", "m", "s", "A", "K", "mol", "rad")},
    "1": {},
    "Hz": {"s": -1},
    "N": {"kg": 1, "m": 1, "s": -2},
    "Pa": {"kg": 1, "m": -1, "s": -2},
    "J": {"kg": 1, "m": 2, "s": -2},
    "W": {"kg": 1, "m": 2, "s": -3},
    "var": {"kg": 1, "m": 2, "s": -3},
    "C": {"A": 1, "s": 1},
    "V": {"kg": 1, "m": 2, "s": -3, "A": -1},
    "Ohm": {"kg": 1, "m": 2, "s": -3, "A": -2},
    "S": {"kg": -1, "m": -2, "s": 3, "A": 2},
    "F": {"kg": -1, "m": -2, "s": 4, "A": 2},
    "H": {"kg": 1, "m": 2, "s": -2, "A": -2},
}

# What a host may show in place of a unit: name, then the factor and offset that take the SI value to it.
DISPLAY_UNITS: dict[str, list[tuple[str, float, float]]] = {
    "K": [("degC", 1.0, -273.15)],
    "K/s": [("K/min", 60.0, 0.0)],
    "W": [("kW", 1e-3, 0.0), ("MW", 1e-6, 0.0)],
    "var": [("kvar", 1e-3, 0.0)],
    "J": [("kJ", 1e-3, 0.0), ("kWh", 1 / 3.6e6, 0.0)],
    "Pa": [("bar", 1e-5, 0.0), ("kPa", 1e-3, 0.0)],
    "V": [("mV", 1e3, 0.0)],
    "Ohm": [("mOhm", 1e3, 0.0)],
    "mol/s": [("mmol/s", 1e3, 0.0), ("kmol/h", 3.6, 0.0)],
    "rad": [("deg", 180 / math.pi, 0.0)],
    "s": [("ms", 1e3, 0.0), ("min", 1 / 60, 0.0), ("h", 1 / 3600, 0.0)],
}


def base_exponents(text: str) -> dict[str, int]:
    """Read a unit in Modelica's spelling, such as `J/(kg.K)` or `mol/s2`."""
    numerator, slash, denominator = text.partition("/")
    parts = [(numerator, 1)]
    if slash:
        parts.append((denominator.removeprefix("(").removesuffix(")"), -1))
    exponents: dict[str, int] = {}
    for part, sign in parts:
        for term in part.split("."):
            symbol = term.rstrip("0123456789") or term
            if symbol not in _SYMBOLS:
                raise ValueError(
                    f"unknown unit {text!r}: write it like J/(kg.K) or mol/s2, from {', '.join(_SYMBOLS)}"
                )
            power = sign * int(term[len(symbol) :] or 1)
            for base, exponent in _SYMBOLS[symbol].items():
                exponents[base] = exponents.get(base, 0) + power * exponent
    return {base: exponent for base, exponent in exponents.items() if exponent}
