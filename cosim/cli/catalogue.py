"""`list`, `show` and `new`."""

import inspect
import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from cosim.catalogue import FMUS, model_of, scenario_summary, shipped_scenarios
from cosim.cli.terminal import say, say_table, warn
from cosim.errors import InputError
from fmus.declarations import Variable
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
        for line in scenarios[name].read_text(encoding="utf-8").splitlines():
            say(line)
    elif Path(name).is_file():
        _show_file(name)
    else:
        raise InputError(f"there is no FMU or scenario '{name}': {suggest(name, [*FMUS, *scenarios])}")


def _show_file(name: str) -> None:
    """A user's FMU, or their scenario as it would run, which also checks it."""
    from cosim.fmu.file import is_path, open_fmu
    from cosim.loading.scenario import load_scenario

    if is_path(name):
        fmu = open_fmu(name)
        _show_fmu(fmu.name, fmu.variables)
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
    """Copy a shipped scenario, with its comments, for editing."""
    scenarios = shipped_scenarios()
    if name not in scenarios:
        raise InputError(f"there is no scenario '{name}': {suggest(name, scenarios)}")
    source = scenarios[name]
    if file.exists():
        raise InputError(f"{file} exists already: choose another name, or remove it first")
    copies = {file: source}
    for included in _included_files(tomllib.loads(source.read_text(encoding="utf-8"))):
        if not (file.parent / included).exists():
            copies[file.parent / included] = source.parent / included
    try:
        for target, original in copies.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(original.read_bytes())
            say(f"Wrote {target}")
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from error


def _included_files(table: dict[str, Any]) -> list[str]:
    nested = [name for value in table.values() if isinstance(value, dict) for name in _included_files(value)]
    return [table["parameter_file"], *nested] if "parameter_file" in table else nested
