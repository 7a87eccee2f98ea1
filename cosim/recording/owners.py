"""Finds the storage, the supervisor and the like by the names of their outputs."""

from collections.abc import Mapping

from cosim.loading.components import Part
from fmus.declarations import Variable


class Owners:
    """An owner is a component, or one inside a closed-loop FMU. Its columns are `owner.output`."""

    def __init__(self, parts: Mapping[str, Part]) -> None:
        self.outputs: dict[str, dict[str, Variable]] = {}
        for name, part in sorted(parts.items()):
            for output in part.file.named("output"):
                owner, _, short = f"{name}.{output}".rpartition(".")
                self.outputs.setdefault(owner, {})[short] = part.file.variables[output]

    def having(self, **units: str) -> list[str]:
        """Those that have all of these outputs, each in its unit or with none stated."""
        return [
            owner
            for owner, outputs in self.outputs.items()
            if all(name in outputs and outputs[name].unit in ("", unit) for name, unit in units.items())
        ]

    @property
    def storages(self) -> list[str]:
        energies = dict.fromkeys(("served_energy", "unserved_energy", "dumped_energy"), "J")
        return self.having(power="W", unserved_power="W", dumped_power="W", **energies)

    @property
    def supervisors(self) -> list[str]:
        return self.having(mode="1", trip_count="1")
