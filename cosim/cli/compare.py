"""`compare`."""

from pathlib import Path
from typing import Annotated

import typer

from cosim.cli import options
from cosim.cli.terminal import fail, progress_bar, say, say_table, warn

Timeout = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS",
        help="Stop a run that takes more wall time than this. [default: one that stands still for 120 s]",
    ),
]


def compare_command(
    name: options.ScenarioName,
    controllers: Annotated[
        list[str] | None,
        typer.Option(
            "--controller",
            metavar="FMU",
            help="A controller by name, or an .fmu file. May be repeated. "
            "Unless one is given by name, all the scenario's take part.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="[default: results/<scenario>-compare]")
    ] = None,
    settings: options.Settings = None,
    stop: options.Stop = None,
    profile: options.Profile = None,
    column: options.Column = None,
    scale_to: options.ScaleTo = None,
    read: options.Read = None,
    native: options.Native = False,
    timeout: Timeout = None,
) -> None:
    """Run several controllers on the same plant and seed, into one table and report."""
    from cosim.loading.scenario import parse_settings
    from cosim.study.compare import REPORT, contenders, run_comparison
    from cosim.study.compare_report import causes, side_by_side
    from cosim.study.source import Source

    source = Source(name, parse_settings(settings or []), stop, profile, column, scale_to, read, native)
    scenarios = contenders(source, controllers or [])
    title = next(iter(scenarios.values())).name
    out = out or Path("results") / f"{title}-compare"
    with progress_bar(title, len(scenarios)) as progress:
        comparison = run_comparison(scenarios, out, timeout, progress, warn)
    shown = side_by_side(comparison.table)
    say_table([shown.header, *shown.rows])
    say()
    for cause in causes(comparison.table):
        say(cause)
    for warning in comparison.warnings:
        warn(warning)
    say(f"Report: {out / REPORT}")
    for row in comparison.table.unfinished:
        fail(f"{row['controller']} did not finish: {row['message'] or 'interrupted'}")
    if comparison.table.unfinished:
        raise typer.Exit(130 if comparison.interrupted else 1)
