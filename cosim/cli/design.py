"""`design`."""

from pathlib import Path
from typing import Annotated

import typer

from cosim.cli import options
from cosim.cli.terminal import say, say_table, warn
from cosim.errors import InputError


def design_command(
    name: options.ScenarioName,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="[default: results/<scenario>-design]")
    ] = None,
    settings: options.Settings = None,
    controller: options.Controller = None,
    gap_at: Annotated[
        str | None,
        typer.Option(
            metavar="A,A,...", help="Currents of the gap table. [default: the models' and their edges]"
        ),
    ] = None,
) -> None:
    """Map the stack's steady states, and choose a multilinear MPC's model bank for it."""
    from cosim.loading.scenario import load_scenario, parse_settings
    from cosim.report.design_report import REPORT, advice, bank_tables, write_design
    from cosim.stack_design import design_study

    currents = [] if gap_at is None else _currents(gap_at)
    scenario = load_scenario(name, parse_settings(settings or []), None, controller)
    study = design_study(scenario, currents)
    out = out or Path("results") / f"{scenario.name}-design"
    write_design(study, out)
    for table in bank_tables(study):
        say_table([table.header, *table.rows])
        say()
    for warning in study.warnings:
        warn(warning)
    if text := advice(study):
        say(text)
    say(f"Report: {out / REPORT}")


def _currents(text: str) -> list[float]:
    try:
        return [float(piece) for piece in text.split(",")]
    except ValueError:
        raise InputError(
            f"--gap-at {text} is not allowed: write currents in A, such as 100,250,500"
        ) from None
