"""report.html and design.json of a design study."""

import json
from pathlib import Path
from typing import Any

from controllers.multilinear.maps import FLOW_LIMIT, REACHABLE, TOO_HOT, UNREACHABLE, Steady
from controllers.multilinear.voltage import MultilinearMpcVoltage
from cosim.errors import writing_to
from cosim.report.kpi_tables import quantity
from cosim.report.page import Figure, Section, Table, Text, write_page
from cosim.report.time_plots import COLOURS
from cosim.stack_design import Study
from fmus.version import VERSION

DESIGN_FORMAT = 1
REPORT = "report.html"
_REGION_COLOURS = {REACHABLE: "#a8d8ea", TOO_HOT: "#e8865a", FLOW_LIMIT: "#f3d98b", UNREACHABLE: "#d4d4d4"}
_TITLES = {
    "current": "Current (A)",
    "voltage": "Voltage (V)",
    "power": "Power (W)",
    "temperature": "Temperature (K)",
    "air_utilization": "Air utilisation",
    "fuel_utilization": "Fuel utilisation",
}
_BANK_COLUMNS = (
    ("model", "Model", ""),
    ("current", "At", "A"),
    ("from_current", "From", "A"),
    ("to_current", "To", "A"),
    ("voltage", "Voltage", "V"),
    ("temperature", "Temperature", "K"),
    ("fuel_flow", "Fuel", "mol/s"),
    ("air_flow", "Air", "mol/s"),
    ("largest_gap", "Largest gap", ""),
)


def write_design(study: Study, out: Path) -> None:
    document = {
        "format": DESIGN_FORMAT,
        "version": VERSION,
        "scenario": study.name,
        "controller": type(study.controller).__name__,
        "warnings": study.warnings,
        "settings": study.settings,
        "tables": study.tables(),
    }
    with writing_to(out):
        out.mkdir(parents=True, exist_ok=True)
        (out / "design.json").write_text(json.dumps(document) + "\n", encoding="utf-8")
        write_page(out / REPORT, f"Design for {study.name}", _sections(study))


def advice(study: Study) -> str:
    """How to run the design, if the scenario as it stands would run another."""
    options = " ".join(f"--set {key}={value}" for key, value in study.settings.items())
    return (
        f"The scenario's controller differs from this design. To run this one, add: {options}"
        if options and study.bank
        else ""
    )


def bank_tables(study: Study) -> list[Table]:
    if not study.bank:
        return []
    bank = [
        [quantity(float(f"{row[key]:.4g}"), unit) for key, _, unit in _BANK_COLUMNS] for row in study.bank
    ]
    currents = [f"{current:.4g} A" for current in study.gap_currents]
    gaps = [[name, *(f"{gap:.2f}" for gap in row)] for name, row in zip(currents, study.gaps, strict=True)]
    return [
        Table("Model bank", [title for _, title, _ in _BANK_COLUMNS], bank),
        Table("Gap between the linear models", ["Gap", *currents], gaps),
    ]


def _sections(study: Study) -> list[Section]:
    controller = study.controller
    fuel_use = f"fuel utilisation {controller.target_fuel_utilization:g}"
    sections: list[Section] = [
        Text(
            f"{type(controller).__name__} for a stack of {controller.cell_count} cells, with both inlets at "
            f"{controller.bank_inlet_temperature:g} K. Too hot is above {controller.max_temperature:g} K. "
            f"The black line is where the controller rests. Made by sofc-cosim {VERSION}."
        ),
        *(Text(text, alert=True) for text in [*study.warnings, advice(study)] if text),
        *bank_tables(study),
    ]
    if isinstance(controller, MultilinearMpcVoltage):
        title = f"Steady states at {controller.bank_voltage:g} V"
        sections.append(_regions(title, study.voltage_map, study.line, "fuel_utilization"))
    sections.append(_regions(f"Steady states at {fuel_use}", study.air_map, study.line, "air_utilization"))
    sections += [
        _curves(f"{name.capitalize()} at {fuel_use}", study, name)
        for name in ("temperature", "voltage", "power")
    ]
    return sections


def _layout(name: str, legend: str = "") -> dict[str, Any]:
    frame = {"showline": True, "linecolor": "#a0aec0", "zeroline": False, "exponentformat": "SI"}
    return {
        "height": 380,
        "margin": {"l": 70, "r": 180, "t": 35, "b": 50},
        "font": {"family": "system-ui, sans-serif", "size": 12},
        "legend": {"title": {"text": legend}},
        "xaxis": frame | {"title": {"text": _TITLES["current"]}},
        "yaxis": frame | {"title": {"text": _TITLES[name]}},
    }


def _trace(points: list[Steady], name: str, legend: str, colour: str, width: float) -> dict[str, Any]:
    return {
        "type": "scatter",
        "mode": "lines",
        "name": legend,
        "x": [point.current for point in points],
        "y": [None if point.region == UNREACHABLE else getattr(point, name) for point in points],
        "line": {"color": colour, "width": width},
    }


def _at_rest(line: list[Steady], name: str) -> dict[str, Any]:
    return _trace(line, name, "steady state", "#1c2430", 3)


def _regions(title: str, grid: list[list[Steady]], line: list[Steady], name: str) -> Figure:
    """One layer of cells for each region, so that each has an entry in the legend."""
    layers = [
        {
            "type": "heatmap",
            "name": region,
            "x": [point.current for point in grid[0]],
            "y": [getattr(row[0], name) for row in grid],
            "z": [[1 if point.region == region else None for point in row] for row in grid],
            "text": [[_described(point) if point.region == region else "" for point in row] for row in grid],
            "hoverinfo": "text",
            "hoverongaps": False,
            "colorscale": [[0, colour], [1, colour]],
            "showscale": False,
            "showlegend": True,
            "xgap": 1,
            "ygap": 1,
        }
        for region, colour in _REGION_COLOURS.items()
        if any(point.region == region for row in grid for point in row)
    ]
    return Figure(title, [*layers, _at_rest(line, name)], _layout(name))


def _described(point: Steady) -> str:
    known = [
        f"{title}: {value:.5g}"
        for key, title in _TITLES.items()
        if (value := getattr(point, key)) is not None
    ]
    return "<br>".join([point.region, *known])


def _curves(title: str, study: Study, name: str) -> Figure:
    traces = [
        _trace(row, name, f"{row[0].air_utilization:.2g}", colour, 1.5)
        for row, colour in zip(study.air_map[::2], COLOURS, strict=True)
    ]
    layout = _layout(name, _TITLES["air_utilization"])
    if name == "temperature":
        limit = study.controller.max_temperature
        line = {"color": "#c2410c", "dash": "dot", "width": 1}
        layout["shapes"] = [
            {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": limit, "y1": limit, "line": line}
        ]
    return Figure(title, [*traces, _at_rest(study.line, name)], layout)
