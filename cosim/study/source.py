"""What all the runs of a study have in common."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosim.scenario import Scenario, load_scenario


@dataclass(frozen=True)
class Source:
    scenario: str | Path
    settings: Mapping[str, Any]
    stop: float | None = None

    def fixes(self, key: str) -> bool:
        return key in self.settings or (key == "stop" and self.stop is not None)

    def load(self, controller: str | None = None, values: Mapping[str, Any] | None = None) -> Scenario:
        settings = plain({**self.settings, **(values or {})})
        return load_scenario(self.scenario, settings, plain(self.stop), controller)


def plain(value: Any) -> Any:
    """A copy, with numpy's values, tuples and paths as a scenario file would give them."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Path):
        return str(value.absolute())
    return value.tolist() if hasattr(value, "tolist") else value
