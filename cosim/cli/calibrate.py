"""`calibrate`."""

from pathlib import Path
from typing import Annotated

import typer

from cosim.cli.terminal import say, say_table, warn


def calibrate_command(
    data_sheet: Annotated[
        Path, typer.Argument(metavar="DATASHEET.toml", help="The stack's size, and its points and curves.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR")] = Path("results/calibrate"),
) -> None:
    """Fit the cell to a data sheet, and write stack.toml, fit.csv and report.html."""
    from cosim.calibration import REPORT, STACK, calibrate_file
    from cosim.calibration.output import findings, tables

    study = calibrate_file(data_sheet, out, warn)
    for table in tables(study):
        say_table([table.header, *table.rows])
        say()
    for finding in findings(study):
        say(finding)
    say(f"Parameters: {out / STACK}")
    say(f"Report: {out / REPORT}")
