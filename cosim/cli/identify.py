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
    read: options.Read = None,
    fit_share: Annotated[
        float, typer.Option(metavar="SHARE", help="The first rows to fit; the rest validate.")
    ] = 0.4,
    seed: Annotated[int, typer.Option(metavar="N", help="Of the global search.")] = 0,
) -> None:
    """Fit RobustNmpc's model and bounds to a log, and write parameters.toml and report.html."""
    from cosim.identification.log_file import read_log
    from cosim.identification.output import findings, tables, write_parameters, write_report
    from cosim.identification.study import doubts, identify, objection
    from cosim.tables import ReadOptions

    if not 0.0 < fit_share < 1.0:
        raise InputError(f"--fit-share {fit_share:g} is not allowed: it must lie between 0 and 1")
    if seed < 0:
        raise InputError(f"--seed {seed} is not allowed: it must not be negative")
    columns = {"fuel_flow": fuel_flow, "current": current, "voltage": voltage}
    log, notes = read_log(data, columns, ReadOptions.parse(read))
    for note in notes:
        warn(note)
    try:
        study = identify(log, fit_share, seed)
    except InputError as error:
        raise InputError(f"{data}: {error}") from error
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {out}: {error.strerror}") from error

    if reason := objection(study):
        # Under a name of its own, so that an earlier model in this folder keeps its report.
        write_report(
            study, data.name, [f"No parameters were written: {reason}."], notes, out / "rejected.html"
        )
        raise InputError(f"{data}: {reason} (see {out / 'rejected.html'})")
    warnings = doubts(study)
    write_parameters(study, out / "parameters.toml")
    write_report(study, data.name, warnings, notes, out / "report.html")
    for table in tables(study):
        say_table([table.header, *table.rows])
        say()
    for finding in findings(study):
        say(finding)
    for warning in warnings:
        warn(warning)
    say(f"Parameters: {out / 'parameters.toml'}")
    say(f"Report: {out / 'report.html'}")
