"""`full-plant` far from its shipped load, and with faults, under each controller.

python -m benchmarks.hard_cases [CONTROLLER ...]
"""

import contextlib
import sys
from typing import Any

from benchmarks.fault_campaign import CONTROLLERS
from cosim.recording.verdict import verdict_of
from cosim.study.job import Job, Result
from cosim.study.pool import Pool
from cosim.study.source import Source


def _load(first: float, *steps: list[float]) -> dict[str, Any]:
    return {"signals.load.value": first, "signals.load.steps": list(steps), "signals.load.ramps": []}


_FALSE_SAMPLE = {
    "source": "stack.temperature", "targets": ["controller", "supervisor"],
    "kind": "value", "value": 300, "start": 100, "end": 101,
}  # fmt: skip
_SMALL_BLOWER = {"plant.max_flow_ratio": 1, "plant.design_air_utilization": 0.6}  # 3.6 mol/s at most
# The settings and the stop time.
CASES: dict[str, tuple[dict[str, Any], float]] = {
    "from 20 kW": ({"signals.load.value": 20e3}, 500),
    "from 0 kW": ({"signals.load.value": 0}, 500),
    "90 kW to 0": (_load(90e3, [20.3, 0]), 300),
    "130 kW": (_load(90e3, [20.3, 130e3]), 300),
    "blower at its limit": (_load(50e3, [20, 100e3]) | _SMALL_BLOWER, 1500),
    "a temperature sample of 300 K": (_load(70e3) | {"faults": [_FALSE_SAMPLE]}, 200),
}


def describe(result: Result) -> str:
    if not result.finished:
        return result.message
    k = result.kpis
    bus = next(row for row in k["limits"] if row["variable"] == "supercapacitor.voltage")
    return (
        f"bus {bus['lowest']:.0f} to {bus['highest']:.0f} V, {k['peak_temperature']:.0f} K, "
        f"{k['peak_temperature_rate']:.2f} K/s, {k['trips']} trips, {k['share_served']:.3f} served; "
        f"{verdict_of(k).headline}"
    )


def main() -> None:
    with contextlib.closing(Pool()) as pool:
        for controller in sys.argv[1:] or CONTROLLERS:
            print(controller)
            for name, (settings, stop) in CASES.items():
                result = pool.run(Job(Source("full-plant", settings, stop, native=True).load(controller)))
                print(f"  {name:<32}{describe(result)}", flush=True)


if __name__ == "__main__":
    main()
