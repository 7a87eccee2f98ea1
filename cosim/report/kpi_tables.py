"""A run's KPIs as tables of text, for the terminal and the report alike."""

from collections import Counter
from typing import Any, NamedTuple

from cosim.loading.scoring import Scoring
from cosim.report.page import Table

_PREFIXED = {"W", "J", "Pa"}


def quantity(value: float | None, unit: str = "", missing: str = "–") -> str:
    """Five significant digits, with a prefix on the units whose values run large."""
    if value is None:
        return missing
    if unit in _PREFIXED:
        for prefix, size in (("G", 1e9), ("M", 1e6), ("k", 1e3)):
            if abs(value) >= size:
                return f"{value / size:.5g} {prefix}{unit}"
    return f"{value:.5g}" if unit in ("", "1") else f"{value:.5g} {unit}"


def yes_or_no(value: bool | None) -> str:
    return "–" if value is None else "yes" if value else "no"


def _times_seconds(unit: str) -> str:
    return {"W": "J", "": "s", "1": "s"}.get(unit) or (unit[:-2] if unit.endswith("/s") else f"{unit}·s")


class Kpi(NamedTuple):
    title: str
    unit: str
    value: float | None
    missing: str = "–"  # what None means

    @property
    def text(self) -> str:
        return quantity(self.value, self.unit, self.missing)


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
        ("efficiency", "Efficiency on lower heating value", ""),
        ("mean_efficiency", "Time mean of efficiency", ""),
    )
    found = {
        key: Kpi(title, unit, kpis[key], "not settled" if key == "worst_settling_time" else "–")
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


def headline_rows(kpis: dict[str, Any], scoring: Scoring) -> list[tuple[str, str]]:
    """Name and value of each scalar KPI that the scenario scores."""
    rows = [(kpi.title, kpi.text) for kpi in (headline_kpis(kpis, scoring) | status_kpis(kpis)).values()]
    return rows + [(kpi.title, timing_text(kpi)) for kpi in timing_kpis(kpis).values()]


def timing_text(kpi: Kpi) -> str:
    """Three digits, since wall times are no better than that."""
    value = kpi.value or 0.0
    return f"{1e3 * value:.3g} ms" if kpi.unit == "s" else f"{value:.3g}"


def kpi_tables(kpis: dict[str, Any], scoring: Scoring) -> list[Table]:
    unit = scoring.units.get(scoring.table.measured or "", "")
    steps = [
        (
            quantity(step["time"], "s"),
            quantity(step["settling_time"], "s", "not settled" if scoring.table.band else "–"),
            quantity(step["peak_error"], unit),
            quantity(step["final_error"], unit),
        )
        for step in kpis.get("steps", [])
    ]
    limits = []
    for limit in kpis.get("limits", []):
        unit = scoring.units[limit["variable"]]
        low, high = (quantity(limit[bound]) for bound in ("min", "max"))
        allowed = (
            f"≤ {high}"
            if limit["min"] is None
            else f"≥ {low}"
            if limit["max"] is None
            else f"{low} to {high}"
        )
        seen = f"{quantity(limit['lowest'])} to {quantity(limit['highest'])}"
        name = limit["variable"] if unit in ("", "1") else f"{limit['variable']} in {unit}"
        limits.append((name, allowed, seen, quantity(limit["time_outside"], "s"), f"{limit['depth']:.2g}"))
    tables = [
        Table("KPIs", ("KPI", "Value"), headline_rows(kpis, scoring)),
        Table("Steps", ("At", "Settling", "Peak error", "Final error"), steps),
        Table("Limits", ("Variable", "Limit", "Range seen", "Time outside", "Depth"), limits),
    ]
    return [table for table in tables if table.rows]
