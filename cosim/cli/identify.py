"""`identify`."""

from pathlib import Path
from typing import Annotated

import typer

from cosim.cli import options
from cosim.cli.terminal import say, say_table, warn

_COLUMN = "Its column, in {} unless the header gives a unit. [default: stack.{name}, or {name}]"


def identify_command(
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="A table of time, fuel flow, current and voltage.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR")] = Path("results/identify"),
    fuel_flow: Annotated[
        str | None, typer.Option(metavar="NAME|N", help=_COLUMN.format("mol/s", name="fuel_flow"))
    ] = None,
    current: Annotated[
        str | None, typer.Option(metavar="NAME|N", help=_COLUMN.format("A", name="current"))
    ] = None,
    voltage: Annotated[
        str | None, typer.Option(metavar="NAME|N", help=_COLUMN.format("V", name="voltage"))
    ] = None,
    read: options.Read = None,
    fit_share: Annotated[
        float, typer.Option(metavar="SHARE", help="The first rows to fit; the rest validate.")
    ] = 0.4,
    seed: Annotated[int, typer.Option(metavar="N", help="Of the global search.")] = 0,
) -> None:
    """Fit RobustNmpc's model and bounds to a log, and write parameters.toml and report.html."""
    from cosim.identification import PARAMETERS, REPORT, identify_file
    from cosim.identification.output import findings, tables
    from cosim.tables import ReadOptions

    columns = {"fuel_flow": fuel_flow, "current": current, "voltage": voltage}
    study = identify_file(data, out, columns, ReadOptions.parse(read), fit_share, seed, warn)
    for table in tables(study):
        say_table([table.header, *table.rows])
        say()
    for finding in findings(study):
        say(finding)
    say(f"Parameters: {out / PARAMETERS}")
    say(f"Report: {out / REPORT}")
