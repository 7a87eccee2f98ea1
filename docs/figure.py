"""Draws the README's picture from a run of `power-module`. It needs Chromium."""

import os
import subprocess
import tempfile
from pathlib import Path

from plotly.subplots import make_subplots

import cosim

PICTURE = Path(__file__).with_name("power-module.png").absolute()
# Each panel's title, the factor from SI, and its lines.
PANELS = [
    ("Power, kW", 1e-3, {"signals.load": "Load", "converter.power": "Net power"}),
    ("Cell voltage, V", 1.0, {"stack.cell_voltage": "Cell voltage"}),
    (
        "Temperature, K",
        1.0,
        {"stack.max_cell_temperature": "Hottest", "stack.min_cell_temperature": "Coldest"},
    ),
]

if __name__ == "__main__":
    results = cosim.run("power-module").results
    figure = make_subplots(cols=len(PANELS), subplot_titles=[title for title, _, _ in PANELS])
    for column, (_, factor, lines) in enumerate(PANELS, start=1):
        for name, label in lines.items():
            figure.add_scatter(x=results.index / 60, y=factor * results[name], name=label, row=1, col=column)
    figure.update_xaxes(title="Time, min")
    figure.update_layout(template="plotly_white", width=1100, height=380, margin={"l": 40, "t": 30, "b": 40})
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder) / "figure.html"
        figure.write_html(page, config={"staticPlot": True})
        flags = [
            "--headless",
            f"--screenshot={PICTURE}",
            "--window-size=1120,395",
            "--hide-scrollbars",
            f"--user-data-dir={folder}",
        ]
        sandbox = ["--no-sandbox"] if os.geteuid() == 0 else []  # Chromium refuses to start as root with it
        subprocess.run(["chromium", *flags, *sandbox, "--disable-background-networking", page], check=True)
