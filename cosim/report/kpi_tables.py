"""A run's KPIs as tables of text, for the terminal and the report alike."""

from typing import Any

from cosim.report.page import Table
from cosim.scoring import Scoring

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


def _times_seconds(unit: str) -> str:
    return {"W": "J", "": "s", "1": "s"}.get(unit) or (unit[:-2] if unit.endswith("/s") else f"{unit}·s")


def headline_rows(kpis: dict[str, Any], scoring: Scoring) -> list[tuple[str, str]]:
    """Name and value of each scalar KPI that the scenario scores."""
    table = scoring.table
    unit = scoring.units.get(table.measured or "", "")
    known = (
        ("rms_error", "RMS tracking error", unit),
        ("peak_error", "Peak tracking error", unit),
        ("error_integral", "Integral of absolute error", _times_seconds(unit)),
        ("worst_settling_time", f"Worst settling to {quantity(table.band, unit)}", "s"),
        ("peak_temperature", "Peak temperature", "K"),
        ("peak_temperature_rate", f"Peak temperature rate over {table.rate_window:g} s", "K/s"),
        ("energy", "Electric energy", "J"),
        ("fuel_used", "Fuel used", "mol"),
        ("efficiency", "Efficiency on lower heating value", ""),
    )
    rows = [
        (name, quantity(kpis[key], unit, "not settled" if key == "worst_settling_time" else "–"))
        for key, name, unit in known
        if key in kpis
    ]
    for name, value in kpis.get("extra", {}).items():
        column, statistic = scoring.extra[name]
        unit = scoring.units[column]
        rows.append((name, quantity(value, _times_seconds(unit) if statistic == "integral" else unit)))
    for component, times in kpis.get("status_time", {}).items():
        rows += [
            (f"Time that {component} is {status}", quantity(time, "s")) for status, time in times.items()
        ]
    if "controller_time" in kpis:
        timing = kpis["controller_time"]
        rows.append(("Controller time per sample", f"{1e3 * timing['per_sample']:.3g} ms"))
        rows.append(("Slowest controller step", f"{1e3 * timing['slowest_step']:.3g} ms"))
    return rows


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
