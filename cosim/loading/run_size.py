"""Checks, before it starts, that a run is of a size that can end."""

from collections.abc import Mapping

from cosim.engine.system import System
from cosim.errors import InputError
from cosim.input_sizes import MAX_RECORDED_VALUES, MAX_STEPS
from cosim.loading.components import Part
from cosim.loading.schema import ScenarioFile


def check_run_size(
    table: ScenarioFile, system: System, parts: Mapping[str, Part], stop: int, record_step: int
) -> None:
    """Refuse a run beyond the limits. Times are in ticks."""
    duration = table.stop - system.start
    steps = sum(duration / system.seconds(component.step) for component in system.components.values())
    if steps > MAX_STEPS:
        raise InputError(
            f"a run of {duration:.15g} s takes {steps:.3g} steps, and {MAX_STEPS:.3g} are allowed: "
            "shorten it with --stop, or lengthen the components' steps"
        )
    ports = sum(len(part.file.named(side)) for part in parts.values() for side in ("input", "output"))
    values = (stop // record_step + 1) * (1 + len(table.signals) + ports)
    if values > MAX_RECORDED_VALUES:
        raise InputError(
            f"a run of {duration:.15g} s records {values:.3g} values, and {MAX_RECORDED_VALUES:.3g} are "
            "allowed: shorten it with --stop, or record less often with --set record_step=SECONDS"
        )
