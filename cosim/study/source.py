"""What all the runs of a study have in common."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from cosim.building import check_platforms
from cosim.errors import InputError
from cosim.loading.demand import with_profile
from cosim.loading.scenario import Scenario, load_scenario, resolve_scenario
from cosim.loading.schema import FORMAT
from cosim.native.scenarios import with_twins


class Source:
    """A scenario with the options that `run` takes too."""

    def __init__(
        self,
        scenario: str | Path | Mapping[str, Any],
        settings: Mapping[str, Any] | None = None,
        stop: float | None = None,
        profile: str | Path | None = None,
        column: str | int | None = None,
        scale_to: str | Sequence[float] | None = None,
        read: Iterable[str] | Mapping[str, Any] | None = None,
        native: bool = False,
        platforms: str | Iterable[str] | None = None,
    ) -> None:
        check_platforms(native, platforms)
        self._native, self._platforms = native, platforms
        if isinstance(scenario, Mapping):
            scenario = {"format": FORMAT, **plain(scenario)}
        elif not isinstance(scenario, str | os.PathLike):
            raise InputError(f"a scenario must be a name, a path or a dict, not {type(scenario).__name__}")
        self._scenario, self._stop = scenario, plain(stop)
        self.keys = {*(settings or {}), *([] if stop is None else ["stop"])}  # that the user has set
        self._settings = with_profile(scenario, plain(settings), profile, column, plain(scale_to), read)

    def load(self, controller: str | Path | None = None, values: Mapping[str, Any] | None = None) -> Scenario:
        changes = plain({**self._settings, **(values or {})}), self._stop, plain(controller)
        if isinstance(self._scenario, Mapping):  # its relative paths start from the working folder
            scenario = resolve_scenario(plain(self._scenario), Path.cwd() / "scenario", "scenario", *changes)
        else:
            scenario = load_scenario(self._scenario, *changes)
        return with_twins(scenario, self._platforms) if self._native else scenario


def plain(value: Any) -> Any:
    """A copy, with numpy's values, tuples and paths as a scenario file would give them."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Path):
        return str(value.absolute())
    return value.tolist() if hasattr(value, "tolist") else value
