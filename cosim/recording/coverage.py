"""Whether a calibrated stack was run where its measurements say nothing."""

from collections.abc import Mapping

import numpy as np

from cosim.loading.components import Part
from fmus.numerics.arrays import Array

# All chosen. So close to the data, the model's own laws carry it.
_KELVINS, _CURRENT, _UTILIZATION = 25.0, 1.15, 0.1
_IDLE = 0.02  # of the data's highest current; below it the losses do not matter
_LONG, _LONG_SHARE = 60.0, 0.1  # s, and of the run
_READ = (
    "data_min_temperature", "data_max_temperature", "data_max_current_density", "data_max_fuel_utilization",
    "cell_length", "cell_width", "parallel_stacks",
)  # fmt: skip


class CoverageWatch:
    """Takes rows in chunks that each begin with the last row of the one before."""

    def __init__(self, parts: Mapping[str, Part]) -> None:
        self._stacks = {
            name: {key: float(part.value_of(key)) for key in _READ}
            for name, part in sorted(parts.items())
            if set(_READ) <= set(part.file.named("parameter")) and part.value_of("data_max_temperature")
        }
        self._duration = 0.0
        self._outside: dict[tuple[str, str], float] = {}

    def add(self, chunk: Mapping[str, Array]) -> None:
        durations = np.diff(chunk["time"])
        self._duration += float(durations.sum())
        for name, p in self._stacks.items():
            temperature, used = chunk[f"{name}.mean_temperature"], chunk[f"{name}.fuel_utilization"]
            current = np.abs(chunk[f"{name}.power"]) / np.maximum(chunk[f"{name}.voltage"], 1e-9)
            density = current / (p["cell_length"] * p["cell_width"] * p["parallel_stacks"])
            coldest, hottest, most, utmost = (p[key] for key in _READ[:4])
            for beyond, rows in (
                (f"colder than their {coldest:.0f} K", temperature < coldest - _KELVINS),
                (f"hotter than their {hottest:.0f} K", temperature > hottest + _KELVINS),
                (f"above their {1e-4 * most:.3g} A/cm2", density > _CURRENT * most),
                (f"above their fuel utilisation of {utmost:.2f}", used > utmost + _UTILIZATION),
            ):
                time = float(durations[(rows & (density > _IDLE * most))[:-1]].sum())
                self._outside[name, beyond] = self._outside.get((name, beyond), 0.0) + time

    def warnings(self) -> list[str]:
        return [
            f"{name} ran outside the data that it was calibrated on for {100 * time / self._duration:.0f} % "
            f"of the run, {beyond}: its voltage there is an extrapolation"
            for (name, beyond), time in self._outside.items()
            if time >= max(_LONG, _LONG_SHARE * self._duration)
        ]
