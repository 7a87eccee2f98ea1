"""Puts a user's profile in the place of a scenario's demand."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

from cosim.checking import checked
from cosim.errors import InputError
from cosim.loading.profiles import profile_signal
from cosim.loading.scenario import find_scenario, read_table
from cosim.loading.schema import ProfileOptions, ProfileTable
from cosim.loading.ssp_file import is_ssp
from cosim.loading.toml_file import read_toml
from cosim.tables.units import parse_quantity, split_quantity


def with_profile(
    scenario: str | Path | Mapping[str, Any],
    settings: Mapping[str, Any] | None,
    profile: str | Path | None,
    column: str | int | None = None,
    scale_to: str | Sequence[float] | None = None,
    read: Iterable[str] | Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """`settings` for load_scenario, with what --profile, --column, --scale-to and --read ask for.

    The run then lasts as long as the profile, unless `settings` or load_scenario's `stop` say otherwise.
    """
    settings = dict(settings or {})
    if profile is None:
        if column is not None or scale_to is not None or read:
            raise InputError("--column, --scale-to and --read need --profile FILE")
        return settings
    if isinstance(scenario, Mapping):
        document, path, scenario = copy.deepcopy(dict(scenario)), Path("scenario"), "scenario"
    elif is_ssp(path := find_scenario(scenario)):
        raise InputError(
            f"{scenario}: --profile cannot change an SSP: export the scenario with --profile instead"
        )
    else:
        document = read_toml(path)
    try:
        table = read_table(document, path, {k: v for k, v in settings.items() if k.startswith("design")})[0]
    except InputError as error:
        raise InputError(f"{scenario}: {error}") from error
    name = settings.get("demand", table.demand)
    if not isinstance(name, str) or name not in table.signals:
        raise InputError(
            f'{scenario}: --profile needs the key demand = "NAME", to name the signal it replaces'
        )
    demand = table.signals[name]

    keys = (
        dict(read) if isinstance(read, Mapping) else ProfileOptions.parse(read).model_dump(exclude_unset=True)
    )
    keys |= {"file": str(Path(profile).absolute()), "column": column}
    if scale_to is not None:
        keys["scale_to"] = _range(scale_to, demand.unit) if isinstance(scale_to, str) else list(scale_to)
    prefix = f"signals.{name}.profile."
    keys |= {key.removeprefix(prefix): settings.pop(key) for key in list(settings) if key.startswith(prefix)}
    signal = profile_signal(checked(ProfileTable, keys), demand.unit, Path.cwd())

    tick = Fraction(repr(table.time_base))
    changes = {
        f"signals.{name}": {"unit": demand.unit, "lead": demand.lead, "profile": keys},
        "description": f"{table.description} (playing {Path(profile).name} as signals.{name})".lstrip(),
        "stop": float(max(round(Fraction(signal.times[-1]) / tick), 1) * tick),
    }
    span = max(signal.values) - min(signal.values)
    if table.score.span is not None and table.score.setpoint == f"signals.{name}" and span > 0.0:
        changes["score.span"] = span
    return changes | settings


def _range(text: str, unit: str) -> list[float]:
    """`25e3:100e3` in the demand's unit, or `25:100kW` or `25kW:0.1MW` in their own."""
    bounds = [bound for part in text.split(":") if (bound := split_quantity(part))]
    if len(bounds) != 2 or text.count(":") != 1:
        raise InputError(f"--scale-to {text} is not allowed: write MIN:MAX, such as 25e3:100e3 or 25:100kW")
    try:
        return [parse_quantity(f"{number!r} {own or bounds[1][1]}", unit) for number, own in bounds]
    except InputError as error:
        raise InputError(f"--scale-to {text}: {error}") from error
