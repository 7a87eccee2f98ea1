"""A sweep's figures: one KPI against another, and every KPI against each thing varied."""

import math
import random
from collections.abc import Mapping
from operator import itemgetter
from typing import Any

from cosim.report.page import Figure, label
from cosim.report.time_plots import COLOURS
from cosim.study.cases import Axis, value_text
from cosim.study.table import RunTable

MOST_POINTS = 1000
_MOST_FIGURES, _MOST_PANELS, _ACROSS = 6, 12, 3
_PANEL = 250  # px
_FRAME = {"showline": True, "linecolor": "#a0aec0", "zeroline": False, "exponentformat": "SI"}
_FONT = {"family": "system-ui, sans-serif", "size": 12}

Row = dict[str, Any]


def sweep_figures(table: RunTable, axes: list[Axis], units: Mapping[str, str]) -> list[Figure]:
    kpis = [key for key in table.kpis if table.varies(key)]
    if not kpis:
        return []
    rows = _thinned([row for row in table.rows if row["state"] == "finished"], kpis)
    axes = [axis for axis in axes if len(axis.values) > 1]
    titles = {key: _title(table.kpis[key].title, table.kpis[key].unit) for key in kpis}
    titles |= {axis.name: _title(axis.name, units[axis.name]) for axis in axes}
    against = [_against(axis, axes, rows, kpis[:_MOST_PANELS], titles) for axis in axes[:_MOST_FIGURES]]
    return [_trade_off(axes, rows, kpis, titles), *against]


def _title(name: str, unit: str) -> str:
    return label(name if unit in ("", "1") else f"{name} ({unit})")


def _thinned(rows: list[Row], kpis: list[str]) -> list[Row]:
    if len(rows) <= MOST_POINTS:
        return rows
    # Not every n-th, which could miss whole values of a grid's fastest axis.
    kept = {row["case"] for row in random.Random(0).sample(rows, MOST_POINTS)}
    for key in kpis:
        known = [row for row in rows if row.get(key) is not None]
        kept |= {extreme(known, key=itemgetter(key))["case"] for extreme in (min, max)}
    return [row for row in rows if row["case"] in kept]


def _numeric(axis: Axis) -> bool:
    return all(type(value) in (int, float) for value in axis.values)


def _text(value: Any) -> str:
    return label(value_text(value))


def _groups(rows: list[Row], axes: list[Axis]) -> dict[str, list[Row]]:
    """Rows by their values on `axes`, or all together if those are more than there are colours."""
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(", ".join(_text(row[axis.name]) for axis in axes), []).append(row)
    return groups if len(groups) <= len(COLOURS) else {"": rows}


def _points(rows: list[Row], axes: list[Axis], name: str, number: int) -> dict[str, Any]:
    return {
        "type": "scatter",
        "mode": "markers",
        "name": name,
        "legendgroup": name,
        "showlegend": bool(name),
        "hoverinfo": "x+y+text",
        "text": [
            "<br>".join([f"case {row['case']}", *(f"{label(a.name)} = {_text(row[a.name])}" for a in axes)])
            for row in rows
        ],
        "line": {"color": COLOURS[number], "width": 1},
        "marker": {
            "color": COLOURS[number],
            "size": 8 if len(rows) < 100 else 5,
            "symbol": ["circle" if row["within_limits"] else "x" for row in rows],
        },
    }


def _legend(axes: list[Axis]) -> dict[str, Any]:
    return {"title": {"text": ",<br>".join(label(axis.name) for axis in axes)}}


def _trade_off(axes: list[Axis], rows: list[Row], kpis: list[str], titles: dict[str, str]) -> Figure:
    """Colour tells apart the values of a word-valued axis, or else is the scale of the first."""
    named = [axis for axis in axes if not _numeric(axis)]
    groups = _groups(rows, named)
    choices = [*kpis, *(axis.name for axis in axes if _numeric(axis))]
    # Tracking against thermal stress or fuel is the usual question.
    x = next((key for key in ("peak_temperature_rate", "efficiency") if key in kpis[1:]), choices[-1])
    shown = {"x": x, "y": kpis[0]}

    def values(key: str) -> list[list[Any]]:
        return [[row.get(key) for row in group] for group in groups.values()]

    data: list[dict[str, Any]] = [
        _points(group, axes, name, number) | {side: values(key)[number] for side, key in shown.items()}
        for number, (name, group) in enumerate(groups.items())
    ]
    if not named:
        bar = {"title": {"text": titles[axes[0].name], "side": "right"}, "thickness": 14}
        data[0]["marker"] |= {"color": values(axes[0].name)[0], "colorscale": "Viridis", "colorbar": bar}
    menus = [
        {
            "x": position,
            "y": 1.02,
            "xanchor": "left",
            "yanchor": "bottom",
            "active": choices.index(shown[side]),
            "buttons": [
                {
                    "label": f"{side}: {titles[key]}",
                    "method": "update",
                    "args": [
                        {side: values(key)},
                        {f"{side}axis.title.text": titles[key], f"{side}axis.autorange": True},
                    ],
                }
                for key in choices
            ],
        }
        for side, position in (("y", 0.0), ("x", 0.5))
    ]
    layout = {
        "height": 480,
        "margin": {"l": 70, "r": 40, "t": 60, "b": 60},
        "font": _FONT,
        "hovermode": "closest",
        "legend": _legend(named),
        "updatemenus": menus,
        **{f"{side}axis": _FRAME | {"title": {"text": titles[key]}} for side, key in shown.items()},
    }
    return Figure("Trade-off (a cross is a case outside a limit)", data, layout)


def _against(
    axis: Axis, axes: list[Axis], rows: list[Row], kpis: list[str], titles: dict[str, str]
) -> Figure:
    others = [other for other in axes if other is not axis and not other.random]
    numeric = _numeric(axis)
    groups = _groups(sorted(rows, key=itemgetter(axis.name)) if numeric else rows, others)
    # A line is drawn only through cases that differ in nothing else.
    joined = numeric and not any(other.random for other in axes) and not (others and "" in groups)
    decades = numeric and min(axis.values) > 0 and max(axis.values) >= 50 * min(axis.values)
    scale = "log" if decades else "linear" if numeric else "category"
    down = math.ceil(len(kpis) / _ACROSS)
    data = []
    layout: dict[str, Any] = {
        "height": down * _PANEL + 60,
        "margin": {"l": 60, "r": 20, "t": 30, "b": 50},
        "font": _FONT,
        "hovermode": "closest",
        "legend": _legend(others),
        "grid": {"rows": down, "columns": _ACROSS, "pattern": "independent", "xgap": 0.2, "ygap": 0.35},
        "annotations": [],
    }
    for panel, key in enumerate(kpis):
        suffix = str(panel + 1) if panel else ""
        caption = {"title": {"text": titles[axis.name]}} if panel == len(kpis) - 1 else {}  # one for all
        layout[f"xaxis{suffix}"] = _FRAME | {"type": scale} | caption
        layout[f"yaxis{suffix}"] = _FRAME
        place = {"x": 0, "y": 1, "xref": f"x{suffix} domain", "yref": f"y{suffix} domain", "showarrow": False}
        layout["annotations"].append(place | {"text": titles[key], "xanchor": "left", "yanchor": "bottom"})
        for number, (name, group) in enumerate(groups.items()):
            trace = _points(group, [], name, number) | {
                "x": [row[axis.name] if numeric else _text(row[axis.name]) for row in group],
                "y": [row.get(key) for row in group],
                "xaxis": f"x{suffix}",
                "yaxis": f"y{suffix}",
                "mode": "lines+markers" if joined else "markers",
                "showlegend": bool(name) and not panel,
            }
            data.append(trace)
    return Figure(f"KPIs against {axis.name}", data, layout)
