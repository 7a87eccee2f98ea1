"""`run`."""

from pathlib import Path
from typing import Annotated

import typer

from cosim.cli import options
from cosim.cli.terminal import fail, progress_bar, say, say_table, warn


def run_command(
    name: options.ScenarioName,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="[default: results/<scenario>]")] = None,
    settings: options.Settings = None,
    stop: options.Stop = None,
    controller: options.Controller = None,
    profile: options.Profile = None,
    column: options.Column = None,
    scale_to: options.ScaleTo = None,
    read: options.Read = None,
    native: options.Native = False,
    check: Annotated[bool, typer.Option("--check", help="Exit 3 unless the verdict is ok.")] = False,
) -> None:
    """Run a scenario, and write results.csv, kpis.json and report.html."""
    from cosim.loading.scenario import parse_settings
    from cosim.recording.verdict import OK, broken_limits
    from cosim.report.kpi_tables import kpi_tables
    from cosim.report.run_report import write_run_report
    from cosim.simulation import simulate
    from cosim.study.source import Source

    source = Source(name, parse_settings(settings or []), stop, profile, column, scale_to, read, native)
    scenario = source.load(controller)
    out = out or Path("results") / scenario.name
    with progress_bar(scenario.name, scenario.system.seconds(scenario.stop)) as progress:
        outcome = simulate(scenario, out, progress, warn=warn)
    write_run_report(outcome, out / "report.html")
    verdict = outcome.verdict
    say(f"Verdict: {verdict.headline}")
    for finding in verdict.findings[1:]:
        say(f"Also: {finding.text}")
    say()
    for table in kpi_tables(outcome.kpis, scenario.scoring):
        if table.folded:
            say(f"{table.title}: the report lists {len(table.rows)}")
        else:
            say_table([table.header, *table.rows])
        say()
    for warning in outcome.warnings[len(scenario.warnings) :]:
        warn(warning)
    if broken := broken_limits(outcome.kpis):
        say(f"Limits broken: {', '.join(broken)}")
    say(f"Report: {out / 'report.html'}")
    if outcome.state != "finished":
        fail(f"{outcome.message}; the results so far are in {out}")
        raise typer.Exit(130 if outcome.state == "interrupted" else 1)
    if check and verdict.name != OK:
        raise typer.Exit(3)
