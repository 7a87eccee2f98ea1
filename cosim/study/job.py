"""One run as it is sent to a worker, and what comes back."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.loading.scenario import Scenario
from fmus.numerics.arrays import Array


@dataclass(frozen=True)
class Job:
    """A resolved scenario holds its signals and parameters, so the FMUs are the only files it needs."""

    scenario: Scenario
    timeout: float | None = None  # s of wall time
    out: Path | None = None  # for the files of `run`

    def with_fmus_at(self, paths: dict[str, Path]) -> "Job":
        """The same job on a machine where each component's FMU is at `paths[component]`."""
        parts = {
            name: replace(part, file=replace(part.file, path=paths[name]))
            for name, part in self.scenario.parts.items()
        }
        return replace(self, scenario=replace(self.scenario, parts=parts))


@dataclass(frozen=True)
class Result:
    state: str  # finished, failed, refused, crashed or hung
    message: str = ""
    kpis: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)
    series: dict[str, tuple[Array, Array]] = field(default_factory=dict)  # only from a job with `out`

    @property
    def finished(self) -> bool:
        return self.state == "finished"


def check_timeout(timeout: float | None) -> None:
    if timeout is not None and not 0.0 < timeout <= 1e6:
        raise InputError(f"--timeout {timeout:g} is not allowed: it must be above 0 and at most 1e6 s")
