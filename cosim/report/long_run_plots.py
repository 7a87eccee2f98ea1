"""What makes a run of days to years readable: its months, and curves in place of time series."""

from typing import Any

import numpy as np

from cosim.recording.long_run import DAY, EFFICIENCY_CURVE, LOAD_DURATION, MONTH, POWER_DURATION
from cosim.report.kpi_tables import quantity
from cosim.report.page import Figure, Section, Table, label
from cosim.report.time_plots import COLOURS, FONT, FRAME, rounded
from cosim.simulation import Outcome
from fmus.numerics.arrays import Array

_KWH = 3.6e6  # J
_TREND_POINTS = 500
_MONTH_COLUMNS = (
    ("energy", "Electric energy, kWh", 1 / _KWH, 0),
    ("fuel_energy", "Fuel, kWh", 1 / _KWH, 0),
    ("efficiency", "Net efficiency, %", 100.0, 1),
    ("co2_emitted", "CO2, kg", 1.0, 0),
    ("unserved_energy", "Unserved, kWh", 1 / _KWH, 1),
    ("degradation", "Degradation at its end, %", 100.0, 2),
)


def long_run_sections(outcome: Outcome) -> list[Section]:
    series = outcome.series
    sections: list[Section] = []
    if months := outcome.kpis.get("months"):
        sections.append(_month_table(months))
    durations = [
        _trace(name, series[key][0] / 3600.0, series[key][1] / 1e3, number)
        for number, (key, name) in enumerate(((LOAD_DURATION, "load"), (POWER_DURATION, "net power")))
        if key in series
    ]
    if durations:
        sections.append(_figure("Load duration", durations, "Hours at or above", "kW"))
    if EFFICIENCY_CURVE in series:
        power, efficiency = series[EFFICIENCY_CURVE]
        points = _trace("mean over the run", power / 1e3, 100.0 * efficiency, 1) | {"mode": "markers"}
        sections.append(_figure("Efficiency against load", [points], "Net power (kW)", "Net efficiency (%)"))
    if "projected_life" in outcome.kpis:
        trends = []
        for number, column in enumerate(name for name in series if name.endswith(".degradation")):
            time = np.linspace(series[column][0][0], series[column][0][-1], _TREND_POINTS)
            trends.append(_trace(column, time / DAY, 100.0 * np.interp(time, *series[column]), number))
        sections.append(_figure("Degradation", trends, "Time (days)", "Rated voltage lost (%)"))
    return sections


def _month_table(months: list[dict[str, Any]]) -> Table:
    columns = [column for column in _MONTH_COLUMNS if column[0] in months[0]]
    rows = []
    for month in months:
        part = "" if month["duration"] > 0.99 * MONTH else f" ({quantity(month['duration'] / 3600.0, 'h')})"
        cells = [
            "–" if month[key] is None else f"{scale * month[key]:z,.{decimals}f}"
            for key, _, scale, decimals in columns
        ]
        rows.append([f"{month['month']}{part}", *cells])
    return Table("Months, each of 730 h", ["Month", *(column[1] for column in columns)], rows, len(rows) > 25)


def _trace(name: str, x: Array, y: Array, number: int) -> dict[str, Any]:
    colour = {"color": COLOURS[number % len(COLOURS)]}
    points = {"x": rounded(x), "y": rounded(y)}
    return {
        "type": "scatter",
        "mode": "lines",
        "name": label(name),
        "line": colour,
        "marker": colour,
    } | points


def _figure(title: str, traces: list[dict[str, Any]], x: str, y: str) -> Figure:
    layout = {
        "height": 330,
        "margin": {"l": 55, "r": 10, "t": 55, "b": 45},
        "font": FONT,
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "xaxis": FRAME | {"title": {"text": x}, "rangemode": "tozero", "exponentformat": "none"},
        "yaxis": FRAME | {"title": {"text": y}, "exponentformat": "none"},
    }
    return Figure(title, traces, layout, narrow=True)
