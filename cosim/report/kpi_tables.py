"""A run's KPIs as tables of text, for the terminal and the report alike."""

import math
from collections import Counter
from typing import Any, NamedTuple

from cosim.loading.scoring import Scoring
from cosim.recording.operation import MODE_KEYS, MODES
from cosim.report.page import Table

_PREFIXED = {"W", "J", "Pa"}
_MISSING = {"worst_settling_time": "not settled", "projected_life": "no ageing"}
_DIGITS = {"tracking": 5, "share_served": 6, "trips": 9, "degradation": 3, "projected_life": 2}
_LONG = 1e5  # s, from which times are given in hours
_KWH = 3.6e6  # J


def quantity(value: float | None, unit: str = "", missing: str = "–", digits: int = 4) -> str:
    """A few significant digits, with a prefix on the units whose values run large."""
    if value is None:
        return missing
    if unit in _PREFIXED:
        for prefix, size in (("T", 1e12), ("G", 1e9), ("M", 1e6), ("k", 1e3)):
            if abs(value) >= size:
                return f"{_number(value / size, digits)} {prefix}{unit}"
    if unit == "s" and abs(value) >= _LONG:
        value, unit = value / 3600.0, "h"
    number = _number(value, digits + (unit == "K"))  # a stack's temperature is worth its tenths
    return number if unit in ("", "1") else f"{number} {unit}"


def _number(value: float, digits: int) -> str:
    text = f"{value:z.{digits}g}"
    return f"{float(text):.0f}" if "e+" in text and abs(value) < 1e9 else text


def instant(time: float) -> str:
    """A time of the run, with the digits to find it again."""
    return f"{time:.10g} s" + (f" (day {time // 86400 + 1:.0f})" if time >= _LONG else "")


def _beside(value: float, size: float, unit: str, digits: int) -> str:
    """Beside something of this `size`, a value that is many decades smaller is as good as 0."""
    if 0.0 < size < math.inf:
        value = round(value, digits + 1 - math.floor(math.log10(size)))
    return quantity(value, unit, digits=digits)


def yes_or_no(value: bool | None) -> str:
    return "–" if value is None else "yes" if value else "no"


def _times_seconds(unit: str) -> str:
    return {"W": "J", "": "s", "1": "s"}.get(unit) or (unit[:-2] if unit.endswith("/s") else f"{unit}·s")


class Kpi(NamedTuple):
    title: str
    unit: str
    value: float | None
    missing: str = "–"  # what None means
    digits: int = 4

    @property
    def text(self) -> str:
        return quantity(self.value, self.unit, self.missing, self.digits)


def headline_kpis(kpis: dict[str, Any], scoring: Scoring) -> dict[str, Kpi]:
    """The scenario's scalar KPIs, by their paths in kpis.json."""
    table = scoring.table
    unit = scoring.units.get(table.measured or "", "")
    known = (
        ("rms_error", "RMS tracking error", unit),
        ("peak_error", "Peak tracking error", unit),
        ("error_integral", "Integral of absolute error", _times_seconds(unit)),
        ("tracking", "Tracking score", ""),
        ("worst_settling_time", f"Worst settling to {quantity(table.band, unit)}", "s"),
        ("peak_temperature", "Peak temperature", "K"),
        ("peak_temperature_rate", f"Peak temperature rate over {table.rate_window:g} s", "K/s"),
        ("energy", "Electric energy", "J"),
        ("fuel_used", "Fuel used", "mol"),
        ("fuel_energy", "Fuel's lower heating value", "J"),
        ("co2_emitted", "CO2 emitted", "kg"),
        ("efficiency", "Efficiency on lower heating value", ""),
        ("mean_efficiency", "Time mean of efficiency", ""),
        ("share_served", "Share of the load served", ""),
        ("unserved_energy", "Unserved energy", "J"),
        ("dumped_energy", "Dumped energy", "J"),
        ("battery_throughput", "Battery throughput", "J"),
        ("battery_cycles", "Equivalent full cycles", ""),
        ("trips", "Trips", ""),
        ("time_overridden", "Time overridden", "s"),
        ("degradation", "Degradation, as a share of the voltage", ""),
        ("projected_life", f"Life to a {100 * kpis.get('end_of_life', 0):g} % loss (a projection)", "s"),
    )
    found = {
        key: Kpi(title, unit, kpis[key], _MISSING.get(key, "–"), _DIGITS.get(key, 4))
        for key, title, unit in known
        if key in kpis and (key != "mean_efficiency" or "tracking" in kpis)
    }
    for name, value in kpis.get("extra", {}).items():
        column, statistic = scoring.extra[name]
        unit = scoring.units[column]
        title = name[:1].upper() + name[1:].replace("_", " ")
        found[f"extra.{name}"] = Kpi(title, _times_seconds(unit) if statistic == "integral" else unit, value)
    return found


def status_kpis(kpis: dict[str, Any]) -> dict[str, Kpi]:
    return {
        f"status_time.{component}.{status}": Kpi(f"Time that {component} is {status}", "s", time)
        for component, times in kpis.get("status_time", {}).items()
        for status, time in times.items()
    }


def mode_kpis(kpis: dict[str, Any]) -> dict[str, Kpi]:
    found = kpis.get("mode_time", {})
    return {
        f"mode_time.{component}.{key}": Kpi(
            f"Time in mode: {name}" + f" ({component})" * (len(found) > 1), "s", times[key]
        )
        for component, times in found.items()
        for key, name in zip(MODE_KEYS, MODES, strict=True)
    }


def limit_kpis(kpis: dict[str, Any], scoring: Scoring) -> dict[str, Kpi]:
    found: dict[str, Kpi] = {}
    seen: Counter[str] = Counter()
    for limit in kpis.get("limits", []):
        variable = limit["variable"]
        seen[variable] += 1
        name = variable if seen[variable] == 1 else f"{variable}#{seen[variable]}"
        found[f"time_outside.{name}"] = Kpi(f"Time outside limit: {name}", "s", limit["time_outside"])
        found[f"depth.{name}"] = Kpi(f"Depth beyond limit: {name}", scoring.units[variable], limit["depth"])
    return found


def timing_kpis(kpis: dict[str, Any]) -> dict[str, Kpi]:
    known = [
        ("per_sample", "Controller time per sample", "s"),
        ("slowest_step", "Slowest controller step", "s"),
    ]
    if "tracking" in kpis:
        known.append(("real_time_ratio", "Controller time over simulated time", ""))
    return {
        f"controller_time.{key}": Kpi(title, unit, kpis["controller_time"][key])
        for key, title, unit in known
        if "controller_time" in kpis
    }


def summary_rows(kpis: dict[str, Any], scoring: Scoring) -> list[tuple[str, str]]:
    """Name and value of each headline KPI, and of the modes that occurred."""
    modes = [kpi for kpi in mode_kpis(kpis).values() if kpi.value]
    return [(kpi.title, kpi.text + _in_kwh(kpi)) for kpi in [*headline_kpis(kpis, scoring).values(), *modes]]


def _in_kwh(kpi: Kpi) -> str:
    energy = (kpi.value or 0.0) / _KWH if kpi.unit == "J" else 0.0
    return f" ({_number(energy, 4)} kWh)" if abs(energy) >= 0.1 else ""


def headline_rows(kpis: dict[str, Any], scoring: Scoring) -> list[tuple[str, str]]:
    """Name and value of each scalar KPI that the scenario scores."""
    rows = summary_rows(kpis, scoring) + [(kpi.title, kpi.text) for kpi in status_kpis(kpis).values()]
    return rows + [(kpi.title, timing_text(kpi)) for kpi in timing_kpis(kpis).values()]


def timing_text(kpi: Kpi) -> str:
    """Three digits, since wall times are no better than that."""
    value = kpi.value or 0.0
    return f"{1e3 * value:.3g} ms" if kpi.unit == "s" else f"{value:.3g}"


def kpi_tables(kpis: dict[str, Any], scoring: Scoring) -> list[Table]:
    unit = scoring.units.get(scoring.table.measured or "", "")
    steps = [
        (
            instant(step["time"]),
            quantity(step["settling_time"], "s", "not settled" if scoring.table.band else "–"),
            quantity(step["peak_error"], unit, digits=3),
            _beside(step["final_error"], step["peak_error"], unit, 3),
        )
        for step in kpis.get("steps", [])
    ]
    limits = []
    for limit in kpis.get("limits", []):
        unit = scoring.units[limit["variable"]]
        low, high = (quantity(limit[bound], digits=5) for bound in ("min", "max"))
        allowed = (
            f"≤ {high}"
            if limit["min"] is None
            else f"≥ {low}"
            if limit["max"] is None
            else f"{low} to {high}"
        )
        ends = limit["lowest"], limit["highest"]
        seen = " to ".join(_beside(end, max(map(abs, ends)), "", 5) for end in ends)
        name = limit["variable"] if unit in ("", "1") else f"{limit['variable']} in {unit}"
        limits.append((name, allowed, seen, quantity(limit["time_outside"], "s"), f"{limit['depth']:.2g}"))
    tables = [
        Table("KPIs", ("KPI", "Value"), headline_rows(kpis, scoring)),
        Table("Steps", ("At", "Settling", "Peak error", "Final error"), steps, len(steps) > 25),
        Table("Limits", ("Variable", "Limit", "Range seen", "Time outside", "Depth"), limits),
    ]
    return [table for table in tables if table.rows]
