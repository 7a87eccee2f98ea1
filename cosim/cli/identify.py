"""`identify`."""

from pathlib import Path
from typing import Annotated

import typer

from cosim.cli import options
from cosim.cli.terminal import say, say_table, warn
from cosim.errors import InputError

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
    unit: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=UNIT", help="A column's unit, such as fuel_flow=slpm. May be repeated."),
    ] = None,
    factor: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=X", help="Multiply a column, such as current=-1. May be repeated."),
    ] = None,
    cell_area: Annotated[
        str | None, typer.Option(metavar="AREA", help="For a current density: in m2, or such as 100cm2.")
    ] = None,
    read: options.Read = None,
    fit_share: Annotated[
        float, typer.Option(metavar="SHARE", help="The first rows to fit; the rest validate.")
    ] = 0.4,
    seed: Annotated[int, typer.Option(metavar="N", help="Of the global search.")] = 0,
) -> None:
    """Fit RobustNmpc's model and bounds to a log, and write parameters.toml and report.html."""
    from cosim.identification import PARAMETERS, REPORT, identify_file
    from cosim.identification.log_file import Scales
    from cosim.identification.output import findings, tables
    from cosim.tables import ReadOptions

    columns = {"fuel_flow": fuel_flow, "current": current, "voltage": voltage}
    scales = Scales(_pairs("--unit", unit), _pairs("--factor", factor), cell_area)
    study = identify_file(data, out, columns, ReadOptions.parse(read), fit_share, seed, warn, scales)
    for table in tables(study):
        say_table([table.header, *table.rows])
        say()
    for finding in findings(study):
        say(finding)
    say(f"Parameters: {out / PARAMETERS}")
    say(f"Report: {out / REPORT}")


def _pairs(option: str, lines: list[str] | None) -> dict[str, str]:
    pairs = {}
    for line in lines or []:
        name, _, value = (piece.strip() for piece in line.partition("="))
        if not value:
            raise InputError(
                f"{option} {line} is not allowed: write fuel_flow=, current= or voltage= and a value"
            )
        pairs[name.replace("-", "_")] = value
    return pairs
