"""What `calibrate` writes: the parameter file, the fitted voltages, and the report."""

import csv
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cosim.calibration.fit import FACTORS, PIVOT
from cosim.calibration.study import SHIPPED, Study, rated_measurement
from cosim.loading.schema import FORMAT
from cosim.recording.spreadsheet import spreadsheet_text
from cosim.report.page import Figure, Section, Table, Text, label, write_page
from cosim.report.time_plots import COLOURS, rounded
from fmus.files import filling
from fmus.plant.dir_stack_1d import DirStack1D

FIT_COLUMNS = ("name", "current", "measured", "model")


class Estimate(NamedTuple):
    """A factor, with the range of one standard deviation."""

    parameter: str
    value: float
    low: float
    high: float
    unit: str
    determined: bool


def estimates(study: Study) -> Iterator[Estimate]:
    fit = study.fit
    for factor, unknown, spread, known in zip(
        FACTORS, fit.unknowns, fit.deviations, fit.determined, strict=True
    ):
        value, low, high = (factor.value(float(unknown + k * spread), study.shipped) for k in (0, -1, 1))
        unit = f"times {SHIPPED}'s" if factor.kind == "times" else DirStack1D.variables[factor.parameter].unit
        yield Estimate(factor.parameter, value, low, high, unit, bool(known))


def fit_rows(study: Study) -> Iterator[tuple[str, float, float, float]]:
    for measurement, model in zip(study.sheet.measurements, study.voltages, strict=True):
        for row in zip(measurement.operation.current, measurement.voltage, model, strict=True):
            yield measurement.name, float(row[0]), float(row[1]), float(f"{row[2]:.7g}")


def write_fit(study: Study, path: Path) -> None:
    with filling(path), path.open("w", encoding="utf-8", newline="") as file:
        rows = ((spreadsheet_text(name), *numbers) for name, *numbers in fit_rows(study))
        csv.writer(file, lineterminator="\n").writerows([FIT_COLUMNS, *rows])


def write_stack(study: Study, path: Path) -> None:
    values, fitted = study.parameters, {factor.parameter for factor in FACTORS}
    groups = {
        "Fitted. The report says how well the data determine each.": [n for n in values if n in fitted],
        "The rated point, and the range that the data cover.": [
            name for name in values if name.startswith(("design_", "data_"))
        ],
    }
    taken = {name for names in groups.values() for name in names}
    groups[f"From the data sheet, or else the {SHIPPED} set."] = [n for n in values if n not in taken]
    lines = [
        "# Written by `sofc-cosim calibrate`.",
        f"format = {FORMAT}",
        f'description = "Calibrated: {values["cell_count"]} x {1e4 * study.sheet.table.cell_area:g} cm2"',
        'fmu = "DirStack1D"',
        "",
        "[parameters]",
    ]
    for title, names in groups.items():
        lines.append(f"# {title}")
        for name in names:
            unit = DirStack1D.variables[name].unit
            lines.append(
                f"{name} = {str(values[name]).lower()}" + (f" # {unit}" if unit not in ("", "1") else "")
            )
        lines.append("")
    with filling(path):
        path.write_text("\n".join(lines), encoding="utf-8")


def tables(study: Study) -> list[Table]:
    errors = [
        [one.name, one.role, str(one.rows), f"{1e3 * one.rms_error:.1f}", f"{1e3 * one.peak_error:+.1f}"]
        for one in study.scores
    ]
    factors = [
        [one.parameter, _brief(one.value), f"{_brief(one.low)} to {_brief(one.high)}", one.unit]
        + ["yes" if one.determined else "no"]
        for one in estimates(study)
    ]
    covered, area = study.covered, study.sheet.table.cell_area
    fuel, air = study.sheet.utilizations(covered)
    ranges = [
        [quantity, f"{values.min():.4g}", f"{values.max():.4g}"]
        for quantity, values in (
            ("Temperature (K)", covered.temperature),
            ("Current density (A/cm2)", np.round(1e-4 * covered.current / area, 3)),
            ("Fuel utilisation", np.round(fuel, 3)),
            ("Air utilisation", np.round(air, 3)),
            ("H2 in the fuel", covered.fuel[:, 0]),
            ("CH4 in the fuel", covered.fuel[:, 4]),
        )
    ]
    return [
        Table("Error of the cell voltage", ["Data", "Role", "Rows", "RMS (mV)", "Worst (mV)"], errors),
        Table("Factors", ["Factor", "Value", "One standard deviation", "Unit", "Determined"], factors),
        Table("Range that the fitted data cover", ["Quantity", "From", "To"], ranges),
    ]


def _brief(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"


def findings(study: Study) -> list[str]:
    values, rated = study.parameters, rated_measurement(study.sheet)
    lines = [
        f"The rated point is {1e-4 * float(values['design_current_density']):.3g} A/cm2 at "
        f"{values['design_cell_voltage']:.3f} V a cell and {values['design_temperature']:.0f} K, "
        + (
            f"from {rated.name!r}."
            if rated
            else "chosen on the model, as the data sheet has no point under load."
        )
    ]
    if open_names := [one.parameter for one in estimates(study) if not one.determined]:
        lines.append(
            f"The data did not determine {', '.join(open_names)} one by one. These lean on the {SHIPPED} "
            "set, and so do predictions outside the range of the data."
        )
    table = study.sheet.table
    if unstated := [
        name for name in ("degradation_rate", "cycle_degradation") if getattr(table, name) is None
    ]:
        kept = " and ".join(f"{name} = {values[name]:g}" for name in unstated)
        lines.append(f"The data sheet leaves {kept} as in published tests of other stacks.")
    return lines


def write_report(study: Study, source: str, alerts: Sequence[str], path: Path) -> None:
    sections: list[Section] = [Text(alert, alert=True) for alert in alerts]
    sections += [Text(note) for note in findings(study)]
    notes = [f"A factor given as a multiple is that at {PIVOT} K.", *study.sheet.notes]
    title = f"Calibration of {study.sheet.table.description or source}"
    write_page(path, title, [*sections, _figure(study), *tables(study), *map(Text, notes)])


def _figure(study: Study) -> Figure:
    table, data = study.sheet.table, []
    for number, (measurement, model) in enumerate(zip(study.sheet.measurements, study.voltages, strict=True)):
        order = np.argsort(measurement.operation.current)
        used, colour = measurement.used[order], COLOURS[number % len(COLOURS)]
        density = 1e-4 * measurement.operation.current[order] / table.cell_area
        measured, modelled = (voltage[order] / table.cell_count for voltage in (measurement.voltage, model))
        name, role = label(measurement.name), "fitted" if measurement.fitted else "predicted"
        same: dict[str, Any] = {"type": "scatter", "x": rounded(density), "legendgroup": str(number)}
        marker = {"color": colour, "size": 7, "symbol": np.where(used, "circle", "circle-open").tolist()}
        line = {"color": colour, "dash": "solid" if measurement.fitted else "dash"}
        cross = {"color": colour, "size": 14, "symbol": "x-thin-open"}
        misses = np.where(used, 1e3 * (modelled - measured), np.nan)
        data += [
            same | {"y": rounded(measured), "name": f"{name}, measured", "mode": "markers", "marker": marker},
            same | {"y": _with_gaps(modelled), "name": f"{name}, {role}", "line": line, "marker": cross}
            | {"mode": "lines" if measurement.lines else "markers"},
            same | {"y": _with_gaps(misses), "name": name, "mode": "markers", "marker": marker}
            | {"yaxis": "y2", "showlegend": False},
        ]  # fmt: skip
    frame = {"showline": True, "linecolor": "#a0aec0"}
    layout = {
        "height": 700,
        "margin": {"l": 90, "r": 120, "t": 30, "b": 60},
        "font": {"family": "system-ui, sans-serif", "size": 12},
        "xaxis": frame
        | {"anchor": "y2", "title": {"text": "Current density (A/cm²)"}, "rangemode": "tozero"},
        "yaxis": frame | {"domain": [0.33, 1.0], "title": {"text": "Cell voltage (V)"}},
        "yaxis2": frame | {"domain": [0.0, 0.27], "title": {"text": "Model less measured (mV)"}},
    }
    return Figure("Measured and modelled voltage (open circles are below min_cell_voltage)", data, layout)


def _with_gaps(values: Any) -> list[float | None]:
    return [None if np.isnan(value) else round(value, 5) for value in values.tolist()]
