"""What `identify` writes: the parameter file, and the tables and plots of its report."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from controllers.robust.wiener import COEFFICIENTS, WienerParameters
from cosim.identification.experiment import AT_REST
from cosim.identification.study import Study
from cosim.loading.schema import FORMAT
from cosim.recording.thinning import Thinner
from cosim.report.page import Figure, Section, Table, Text, write_page
from cosim.report.time_plots import COLOURS, rounded
from fmus.files import filling
from fmus.numerics.arrays import Array
from fmus.physics.electrochemistry import hydrogen_consumption


def write_parameters(study: Study, path: Path) -> None:
    ranges = ", ".join(
        f"{column[: study.fitted.samples].min():.4g} to {column[: study.fitted.samples].max():.4g} {unit}"
        for column, unit in zip(study.log[1:], ("mol/s", "A", "V"), strict=True)
    )
    lines = [
        f"# Written by `sofc-cosim identify`, from {ranges}.",
        "# The controller's limits are not identified: set them for your stack.",
        f"format = {FORMAT}",
        f'description = "Wiener model fitted to {study.fitted.samples} samples, with its bounds"',
        'fmu = "RobustNmpc"',
        "",
        "[parameters]",
        *(f"{name} = {value!r} # {_unit(name)}" for name, value in study.parameters.items()),
    ]
    with filling(path):
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _unit(name: str) -> str:
    return WienerParameters.variables[name].unit


def tables(study: Study) -> list[Table]:
    scores = [
        [
            part,
            str(score.samples),
            f"{100 * score.peak_relative_error:.2g} %",
            f"{score.peak_error:.3g} V",
            f"{score.rms_error:.3g} V",
            f"{np.floor(1e4 * score.coverage + 1e-6) / 100:g} %",  # so that 100 means all
        ]
        for part, score in (("Fitted", study.fitted), ("Validation", study.validated))
    ]
    values = study.parameters
    parameters = [
        [
            name,
            f"{values[name]:.6g}",
            _unit(name),
            f"{100 * share:.2g} %" if share < 1.0 else "over 100 %",
            f"{values[f'{name}_below']:.2g} below, {values[f'{name}_above']:.2g} above"
            if name in COEFFICIENTS
            else "",
        ]
        for name, share in study.uncertainties.items()
    ]
    return [
        Table(
            "Voltage error", ["Part", "Samples", "Peak error", "In volts", "RMS", "Inside the band"], scores
        ),
        Table("Parameters", ["Parameter", "Value", "Unit", "Standard error", "Bounds"], parameters),
    ]


def findings(study: Study) -> list[str]:
    cells = study.parameters["fuel_per_amp"] / hydrogen_consumption(1.0, 1)
    return [
        f"A row's inputs fit best as changing {study.fit.alignment.value}.",
        "The log starts in steady state."
        if study.fit.start is AT_REST
        else "The initial state was fitted, not assumed to be steady.",
        f"The fuel consumed is that of {cells:.4g} cells on hydrogen.",
    ]


def write_report(study: Study, source: str, alerts: Sequence[str], notes: Sequence[str], path: Path) -> None:
    sections: list[Section] = [Text(alert, alert=True) for alert in alerts]
    sections += [Text(note) for note in [*notes, *findings(study)]]
    write_page(path, f"Wiener model of {source}", [*sections, *tables(study), _figure(study)])


def _figure(study: Study) -> Figure:
    log, data = study.log, []

    def draw(panel: int, name: str, values: Array, **style: Any) -> None:
        thinner = Thinner(log.time[-1])
        thinner.add(log.time, values)
        points = {"x": thinner.time.tolist(), "y": rounded(thinner.values), "yaxis": f"y{panel}"}
        data.append(
            {"type": "scatter", "mode": "lines", "name": name, "showlegend": panel == 1} | points | style
        )

    edge = {"line": {"width": 0}, "legendgroup": "band"}
    for panel, origin in ((1, 0.0), (2, study.voltage)):
        model = study.voltage - origin
        draw(panel, "Lower edge", model - study.under, showlegend=False, **edge)
        draw(panel, "Band", model + study.over, fill="tonexty", fillcolor="rgba(230,159,0,0.3)", **edge)
        draw(
            panel, "Measured", log.voltage - origin, line={"color": COLOURS[0], "width": 1}, legendgroup="log"
        )
    draw(1, "Model", study.voltage, line={"color": "#1c2430", "width": 1, "dash": "dash"})
    draw(3, "Fuel flow", log.fuel_flow, line={"color": COLOURS[2], "width": 1.5})
    draw(4, "Current", log.current, line={"color": COLOURS[3], "width": 1.5})

    split = float(log.time[study.fitted.samples])
    frame = {"showline": True, "linecolor": "#a0aec0", "zeroline": False, "exponentformat": "power"}
    layout: dict[str, Any] = {
        "height": 900,
        "margin": {"l": 90, "r": 120, "t": 30, "b": 60},
        "font": {"family": "system-ui, sans-serif", "size": 12},
        "xaxis": frame | {"anchor": "y4", "title": {"text": "Time from the first row (s)"}},
        "shapes": [{"type": "line", "x0": split, "x1": split, "y0": 0, "y1": 1, "yref": "paper"}],
        "annotations": [
            {"text": text, "x": split, "xanchor": side, "y": 1, "yref": "paper", "yanchor": "bottom"}
            | {"showarrow": False}
            for text, side in (("Fitted ", "right"), (" Validation", "left"))
        ],
    }
    for suffix, title, domain in (
        ("", "Voltage (V)", [0.68, 1.0]),
        ("2", "Less the model (V)", [0.38, 0.64]),
        ("3", "Fuel flow (mol/s)", [0.19, 0.34]),
        ("4", "Current (A)", [0.0, 0.15]),
    ):
        layout[f"yaxis{suffix}"] = frame | {"domain": domain, "title": {"text": title}}
    return Figure("Fit and band (drag to zoom, double-click to reset)", data, layout)
