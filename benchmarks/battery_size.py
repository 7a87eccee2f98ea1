"""The smallest battery that serves a fast load under each controller, and its cost in fuel and stress.

python -m benchmarks.battery_size [FOLDER FOR THE SWEEP]
"""

import sys
from pathlib import Path

import cosim
from benchmarks.fault_campaign import CONTROLLERS

SCENARIO = Path(__file__).parents[1] / "examples" / "fast_load.toml"
SIZES = (1.5, 2, 2.5, 3, 4, 5, 6, 8)  # kWh
_SHOWN = [
    "fuel_energy",
    "efficiency",
    "dumped_energy",
    "peak_temperature_rate",
    "extra.peak_temporal_gradient",
]


def main() -> None:
    vary = {"design.battery_energy": [3.6e6 * size for size in SIZES]}
    cases = cosim.sweep(
        SCENARIO, vary, controllers=CONTROLLERS, native=True, out=sys.argv[1] if sys.argv[1:] else None
    )
    cases["kWh"] = cases["design.battery_energy"] / 3.6e6
    served = cases[(cases["verdict"] == "ok") & (cases["unserved_energy"] == 0)]
    smallest = served.sort_values("kWh").groupby("controller").first().reindex(CONTROLLERS)
    print(smallest[["kWh", *_SHOWN]].to_string(float_format="%.4g"))


if __name__ == "__main__":
    main()
