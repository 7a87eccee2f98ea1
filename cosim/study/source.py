"""What all the runs of a study have in common."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from cosim.loading.demand import with_profile
from cosim.loading.scenario import Scenario, load_scenario


class Source:
    """A scenario with the options that `run` takes too."""

    def __init__(
        self,
        scenario: str | Path,
        settings: Mapping[str, Any] | None = None,
        stop: float | None = None,
        profile: str | Path | None = None,
        column: str | int | None = None,
        scale_to: str | Sequence[float] | None = None,
        read: Iterable[str] | Mapping[str, Any] | None = None,
    ) -> None:
        self._scenario, self._stop = scenario, plain(stop)
        self.keys = {*(settings or {}), *([] if stop is None else ["stop"])}  # that the user has set
        self._settings = with_profile(scenario, plain(settings), profile, column, plain(scale_to), read)

    def load(self, controller: str | Path | None = None, values: Mapping[str, Any] | None = None) -> Scenario:
        return load_scenario(
            self._scenario, plain({**self._settings, **(values or {})}), self._stop, plain(controller)
        )


def plain(value: Any) -> Any:
    """A copy, with numpy's values, tuples and paths as a scenario file would give them."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Path):
        return str(value.absolute())
    return value.tolist() if hasattr(value, "tolist") else value
