"""Puts native FMUs in a scenario's places."""

from collections.abc import Iterable
from dataclasses import replace

from cosim.catalogue import NATIVE, model_of
from cosim.fmu_loader.file import open_fmu
from cosim.loading.components import Part
from cosim.loading.scenario import Scenario
from cosim.native.compilers import platforms_named
from cosim.native.twin import build_twin


def with_twins(scenario: Scenario, platforms: str | Iterable[str] | None = None) -> Scenario:
    """Each component that has a twin runs as that. `platforms` are for an export."""
    chosen = platforms_named(platforms)
    return replace(
        scenario, parts={name: _twin(part) for name, part in scenario.parts.items()}, native=chosen
    )


def _twin(part: Part) -> Part:
    if part.fmu not in NATIVE:
        return part
    return replace(part, file=open_fmu(str(build_twin(model_of(part.fmu), part.values, any_starts=True))))
