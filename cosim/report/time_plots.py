"""Stacked plots on one zoomable time axis."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np

from cosim.engine.system import SIGNALS
from cosim.loading.scoring import Plot, Scoring
from cosim.recording.operation import MODES
from cosim.report.page import Figure, label
from fmus.numerics.arrays import Array

Series = Mapping[str, tuple[Array, Array]]

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#7a5195", "#8c6d31", "#d55e00")
_DASHES = ("solid", "dot", "dashdot")
_PANEL, _GAP = 170, 62  # px
_HEATMAP_TIMES = 400
_TIME_UNITS = ((10 * 86400.0, "days", 86400.0), (6 * 3600.0, "h", 3600.0), (-np.inf, "s", 1.0))  # by length
FONT = {"family": "system-ui, sans-serif", "size": 12}
FRAME = {"showline": True, "linecolor": "#a0aec0", "zeroline": False, "exponentformat": "SI"}


def time_figure(
    scoring: Scoring,
    runs: Mapping[str, Series],
    plots: Sequence[Plot] | None = None,
    shaded: Sequence[tuple[float, float]] = (),
) -> Figure:
    """One panel per plot. With several runs, each has a colour; with one, each variable has."""
    plots = scoring.plots if plots is None else plots
    drawn = [column for plot in plots for column in plot.columns]
    end = max((s[c][0][-1] for s in runs.values() for c in drawn if c in s and len(s[c][0])), default=0.0)
    _, time_unit, seconds = next(entry for entry in _TIME_UNITS if end >= entry[0])
    runs = {run: {c: (s[c][0] / seconds, s[c][1]) for c in drawn if c in s} for run, s in runs.items()}
    height = max(len(plots), 1) * (_PANEL + _GAP)
    data: list[dict[str, Any]] = []
    layout: dict[str, Any] = {
        "height": height + 80,
        "margin": {"l": 70, "r": 240, "t": 20, "b": 60},
        "hovermode": "x unified",
        "font": FONT,
        "annotations": [],
        "shapes": [_shade(start / seconds, stop / seconds) for start, stop in shaded],
    }
    for row, plot in enumerate(plots):
        suffix = str(row + 1) if row else ""
        top = 1.0 - (row * (_PANEL + _GAP) + _GAP / 2) / height
        domain = [max(top - _PANEL / height, 0.0), top]
        axes = {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}"}
        unit = ", ".join(dict.fromkeys(scoring.units.get(column) or "1" for column in plot.columns))
        layout[f"xaxis{suffix}"] = FRAME | {"anchor": f"y{suffix}"} | ({"matches": "x"} if row else {})
        if row == len(plots) - 1:
            layout[f"xaxis{suffix}"]["title"] = {"text": f"Time ({time_unit})"}
        quantity = "Inlet to outlet" if plot.heatmap else "–" if unit == "1" else label(unit)
        layout[f"yaxis{suffix}"] = FRAME | {
            "domain": domain,
            "anchor": f"x{suffix}",
            "title": {"text": quantity},
        }
        if all(_is_mode(column, scoring) for column in plot.columns):
            ticks = {
                "tickvals": list(range(len(MODES))),
                "ticktext": MODES,
                "range": [-0.5, len(MODES) - 0.5],
            }
            layout[f"yaxis{suffix}"] |= ticks | {"title": {"text": ""}, "automargin": True}
        layout[f"legend{suffix}"] = {"x": 1.01, "y": top, "yanchor": "top", "font": {"size": 11}}
        heading = {"text": f"<b>{label(plot.title)}</b>", "x": 0, "y": top, "xref": "paper", "yref": "paper"}
        layout["annotations"].append(heading | {"xanchor": "left", "yanchor": "bottom", "showarrow": False})
        if plot.heatmap:
            data += [trace | axes for trace in _heatmap(plot, next(iter(runs.values())), unit, domain)]
        else:
            traces = _lines(plot, runs, scoring) + _limit_lines(plot, runs, scoring)
            data += [trace | axes | {"legend": f"legend{suffix}", "showlegend": True} for trace in traces]
    return Figure("Signals (drag to zoom, double-click to reset)", data, layout)


def _is_mode(column: str, scoring: Scoring) -> bool:
    return column.endswith(".mode") and f"{column.removesuffix('mode')}trip_count" in scoring.units


def _shade(start: float, end: float) -> dict[str, Any]:
    """Across all panels. Its outline keeps a short one visible."""
    place = {"type": "rect", "xref": "x", "yref": "paper", "x0": start, "x1": end, "y0": 0, "y1": 1}
    return place | {"fillcolor": "#b91c1c", "opacity": 0.1, "line": {"color": "#b91c1c", "width": 2}}


def rounded(values: Array) -> list[float]:
    """Seven significant digits of the largest value, which keeps the page small."""
    largest = float(np.abs(values).max(initial=0.0))
    return np.round(values, 6 - int(np.floor(np.log10(largest))) if largest > 1e-200 else 0).tolist()


def _lines(plot: Plot, runs: Mapping[str, Series], scoring: Scoring) -> list[dict[str, Any]]:
    traces: list[dict[str, Any]] = []
    for number, (run, series) in enumerate(runs.items()):
        for position, column in enumerate(plot.columns):
            given = column.startswith(f"{SIGNALS}.") or column == scoring.table.setpoint
            if column not in series or not len(series[column][0]) or (given and number):
                continue
            if column == scoring.table.setpoint:
                name, line = column, {"color": "#1c2430", "dash": "dash", "width": 1}
            elif len(runs) == 1:
                name, line = column, {"color": COLOURS[position % len(COLOURS)], "width": 1.5}
            elif given:  # the colours belong to the runs
                name, line = column, {"color": "#718096", "dash": _DASHES[position % 3], "width": 1.5}
            else:
                name = run if len(plot.columns) == 1 else f"{run}: {column}"
                dash = _DASHES[position % 3]
                line = {"color": COLOURS[number % len(COLOURS)], "dash": dash, "width": 1.5}
            time, values = series[column]
            line |= {"shape": "hv"} if _is_mode(column, scoring) else {}
            points = {"x": np.round(time, 9).tolist(), "y": rounded(values)}
            traces.append({"type": "scatter", "mode": "lines", "name": label(name), "line": line} | points)
    return traces


def _limit_lines(plot: Plot, runs: Mapping[str, Series], scoring: Scoring) -> list[dict[str, Any]]:
    drawn = [series[column] for series in runs.values() for column in plot.columns if column in series]
    drawn = [(time, values) for time, values in drawn if len(time)]
    if not drawn:
        return []
    end, size = max(time[-1] for time, _ in drawn), max(np.abs(values).max() for _, values in drawn)
    bounds = [
        (limit.column, bound)
        for limit in scoring.limits
        for bound in (limit.min, limit.max)
        if limit.column in plot.columns and bound is not None
    ]
    several = len(plot.columns) > 1  # then each limit must show whose it is
    colours = dict(zip(plot.columns, cycle(COLOURS))) if several and len(runs) == 1 else {}
    return [
        {
            "type": "scatter",
            "mode": "lines",
            "name": label(f"{column} limit {bound:g}") if several else f"limit {bound:g}",
            "x": [0.0, float(end)],
            "y": [bound, bound],
            "line": {"color": colours.get(column, "#c2410c"), "dash": "dot", "width": 1},
            "hoverinfo": "skip",
            # A limit that is switched off by being huge would flatten the curve.
            "visible": True if abs(bound) <= 100.0 * max(size, 0.01) else "legendonly",
        }
        for column, bound in dict.fromkeys(bounds)
    ]


def _heatmap(plot: Plot, series: Series, unit: str, domain: list[float]) -> list[dict[str, Any]]:
    end = series[plot.columns[0]][0][-1:]
    if not len(end):
        return []
    time = np.linspace(0.0, end[0], _HEATMAP_TIMES)
    bar = {
        "title": {"text": label(unit)},
        "x": 1.01,
        "y": domain[0],
        "yanchor": "bottom",
        "len": domain[1] - domain[0],
    }
    return [
        {
            "type": "heatmap",
            "x": time.tolist(),
            "y": ((np.arange(len(plot.columns)) + 0.5) / len(plot.columns)).tolist(),
            "z": [rounded(np.interp(time, *series[column])) for column in plot.columns],
            "colorscale": "Viridis",
            "zsmooth": "best",
            "colorbar": bar | {"thickness": 14},
        }
    ]
