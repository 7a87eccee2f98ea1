"""`list`, `show` and `new`."""

import inspect
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from cosim.catalogue import FMUS, model_of, scenario_summary, shipped_scenarios
from cosim.cli.terminal import say, say_table, warn
from cosim.errors import InputError
from cosim.loading.complete_text import complete_text
from fmus.declarations import Variable
from fmus.files import filling
from fmus.naming import suggest


def list_command() -> None:
    """List the shipped FMUs and scenarios."""
    say("FMUs")
    say_table([("", name, entry.summary) for name, entry in FMUS.items()])
    say()
    say("Scenarios")
    say_table([("", name, scenario_summary(path)) for name, path in shipped_scenarios().items()])


def show_command(
    name: Annotated[str, typer.Argument(metavar="NAME", help="An FMU or a scenario, shipped or a file.")],
) -> None:
    """Show an FMU's variables or a scenario's settings."""
    scenarios = shipped_scenarios()
    if name in FMUS:
        model = model_of(name)
        _show_fmu(inspect.cleandoc(model.__doc__ or name), model.variables)
    elif name in scenarios:
        for line in complete_text(scenarios[name]).splitlines():
            say(line)
    elif Path(name).is_file():
        _show_file(name)
    else:
        raise InputError(f"there is no FMU or scenario '{name}': {suggest(name, [*FMUS, *scenarios])}")


def _show_file(name: str) -> None:
    """A user's FMU, or their scenario as it would run, which also checks it."""
    from cosim.fmu_loader.file import is_path, open_fmu
    from cosim.loading.scenario import load_scenario

    if is_path(name):
        fmu = open_fmu(name)
        starts = {f"start of {key}": variable for key, variable in fmu.starts.items()}  # listed as parameters
        _show_fmu(fmu.name, fmu.variables | starts)
        return
    scenario = load_scenario(name)
    for line in json.dumps(scenario.settings(), indent=1, ensure_ascii=False).splitlines():
        say(line)
    for warning in scenario.warnings:
        warn(warning)


def _show_fmu(description: str, variables: Mapping[str, Variable]) -> None:
    for line in description.splitlines():
        say(line)
    for causality in ("input", "output", "parameter"):
        rows = [(f"{causality.capitalize()}s", "Default", "Unit", "Range", "Description")]
        for v in variables.values():
            if v.causality == causality:
                default = "" if causality == "output" else v.default_text
                source = f" [{v.source}]" if v.source else ""
                rows.append((v.name, default, v.unit, v.range_text, v.description + source))
        say()
        say_table(rows)


def new_command(
    name: Annotated[str, typer.Argument(metavar="SCENARIO", help="A shipped scenario.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The TOML file to create.")],
) -> None:
    """Write a shipped scenario as one complete file, with its comments, for editing."""
    scenarios = shipped_scenarios()
    if name not in scenarios:
        raise InputError(f"there is no scenario '{name}': {suggest(name, scenarios)}")
    try:
        if file.exists():
            raise InputError(f"{file} exists already: choose another name, or remove it first")
        file.parent.mkdir(parents=True, exist_ok=True)
        with filling(file):
            file.write_text(complete_text(scenarios[name]), encoding="utf-8")
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from error
    say(f"Wrote {file}")
