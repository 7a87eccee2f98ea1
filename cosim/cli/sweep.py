"""`sweep`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from cosim.cli import options
from cosim.cli.compare import Timeout
from cosim.cli.terminal import fail, progress_bar, say, say_table, warn

_MOST_ROWS, _MOST_KPIS = 30, 4  # on the terminal


def sweep_command(
    name: options.ScenarioName,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=VALUES",
            help="A key as for --set, and a list such as 1,2,5, a grid (linear:FIRST:LAST:COUNT, "
            "log:FIRST:LAST:COUNT) or a distribution (uniform:MIN:MAX, loguniform:MIN:MAX, "
            "normal:MEAN:DEVIATION). May be repeated.",
        ),
    ],
    samples: Annotated[int | None, typer.Option(metavar="N", help="Draws from the distributions.")] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Of the draws.")] = 0,
    controllers: Annotated[
        list[str] | None,
        typer.Option(
            "--controller", metavar="FMU", help="By name, or an .fmu file. Repeat it to sweep each."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="[default: results/<scenario>-sweep]")
    ] = None,
    settings: options.Settings = None,
    stop: options.Stop = None,
    profile: options.Profile = None,
    column: options.Column = None,
    scale_to: options.ScaleTo = None,
    read: options.Read = None,
    native: options.Native = False,
    jobs: Annotated[int | None, typer.Option(metavar="N", help="Processes. [default: one a core]")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    timeout: Timeout = None,
) -> None:
    """Run a scenario over a grid or random draws of its values. A rerun resumes."""
    from cosim.loading.scenario import parse_settings
    from cosim.report.verdicts import verdict_counts
    from cosim.study.cases import build_axes, parse_vary
    from cosim.study.folder import REPORT, TABLE
    from cosim.study.plan import SweepPlan
    from cosim.study.source import Source
    from cosim.study.sweep import run_sweep
    from cosim.study.sweep_report import cases_table, causes, failures, spread_tables, summary

    logging.getLogger("distributed.client").disabled = True  # its tracebacks would bury our one line
    source = Source(name, parse_settings(settings or []), stop, profile, column, scale_to, read, native)
    plan = SweepPlan(source, build_axes(parse_vary(vary), samples, seed), controllers or [])
    out = out or Path("results") / f"{plan.first.name}-sweep"
    with progress_bar(f"{plan.first.name}, {len(plan.cases)} cases", len(plan.cases)) as progress:
        outcome = run_sweep(plan, out, jobs, scheduler, timeout, progress, warn)
    table = outcome.table
    for line in [verdict_counts(table.verdicts), *causes(table), ""]:
        say(line)
    kpis = [key for key in table.kpis if table.varies(key)] or list(table.kpis)
    kpis.sort(key=lambda key: key != "unserved_energy")  # it matters more than any tracking error
    for shown in spread_tables(table, plan.axes) or [cases_table(table, kpis[:_MOST_KPIS], _MOST_ROWS)]:
        say(shown.title)
        say_table([shown.header, *shown.rows])
        say()
    for warning in outcome.warnings:
        warn(warning)
    say(summary(table) + (f"; {outcome.resumed} kept from an earlier run" if outcome.resumed else ""))
    say(f"Table: {out / TABLE}")
    say(f"Report: {out / REPORT}")
    for failure in failures(table):
        fail(failure)
    if outcome.interrupted:
        fail("interrupted; the same command resumes the sweep")
    if table.unfinished:
        raise typer.Exit(130 if outcome.interrupted else 1)
