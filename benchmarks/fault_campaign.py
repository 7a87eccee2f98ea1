"""Seeded cases of `power-module` with overload, mismatch, poor fuel, a weak blower and a faulty sensor.

python -m benchmarks.fault_campaign [--cases 100] [--stop 400] [--controller NAME] [--native] [--jobs 2]
"""

import argparse
import contextlib
import functools
import random
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

from benchmarks.measure import show
from cosim.recording.verdict import verdict_of
from cosim.study.job import Job, Result
from cosim.study.pool import Pool
from cosim.study.source import Source

CONTROLLERS = ("SafetyPid", "Adrc", "HccRto", "ThermalMpc", "MultilinearMpcPower")
RATED_POWER = 100e3  # W
_MISMATCHED = {
    "stack": (
        "electrolyte_conductivity", "anode_exchange_factor", "cathode_exchange_factor",
        "housing_heat_capacity", "interconnect_heat_capacity", "heat_loss_coefficient",
    ),
    "plant": ("compressor_time_constant", "blower_time_constant"),
}  # fmt: skip
# Each with a typical reading, from which a spike is drawn.
_SENSORS = {
    "stack.temperature": 1000.0,
    "stack.voltage": "rated_voltage",
    "plant.supply_flow": "rated_fuel_flow",
    "plant.air_flow": "rated_air_flow",
    "converter.current": "rated_current",
    "converter.input_voltage": "rated_voltage",
    "plant.combustor_temperature": 1100.0,
}


class Case(NamedTuple):
    scenario: dict[str, Any]
    healthy: bool  # no fault, and a load inside the rating


@functools.cache
def _nominal() -> dict[str, dict[str, Any]]:
    parts = Source("power-module").load()
    return {
        name: {key: v.default for key, v in parts.parts[name].file.variables.items()} | dict(component.values)
        for name, component in parts.system.components.items()
    }


def _sensor_fault(draw: random.Random, stop: float) -> dict[str, Any]:
    source, kind = draw.choice(list(_SENSORS)), draw.choice(["stuck", "dead", "spike"])
    fault = {
        "source": source,
        "targets": ["controller", "supervisor", "bus_controller"],
        "start": draw.uniform(0.0, 0.6 * stop),
    }
    if kind == "spike":
        size = f"{draw.uniform(0.0, 2.0)} * {_SENSORS[source]}"
        return fault | {"kind": "value", "value": size, "duration": draw.uniform(0.5, 5.0)}
    return fault | ({"kind": "stuck"} if kind == "stuck" else {"kind": "value", "value": 0.0})


def case(seed: int, stop: float = 400.0) -> Case:
    """Every fourth is healthy. Each of the others has a faulty sensor, and may have any other trouble too."""
    draw, healthy, nominal = random.Random(seed), seed % 4 == 0, _nominal()
    most = (1.0 if healthy else 1.7) * RATED_POWER
    times = sorted(draw.uniform(1.0, 0.9 * stop) for _ in range(draw.randint(2, 4)))
    first, *loads = (min(max(draw.uniform(-0.1, 1.1), 0.0), 1.0) * most for _ in range(len(times) + 1))
    nitrogen = nominal["plant"]["fuel_n2"]
    inert: dict[str, Any] = {"unit": "1", "value": nitrogen}
    faults = [] if healthy else [_sensor_fault(draw, stop)]
    if not healthy and draw.random() < 0.6:
        start, lost = draw.uniform(1.0, 0.7 * stop), min(draw.uniform(0.0, 0.35), 0.25)
        inert["ramps"] = [[start, start + 10.0, nitrogen + lost / (1.0 - lost)]]
    if not healthy and draw.random() < 0.5:
        blower = {"source": "supervisor.air_flow", "targets": ["plant"], "kind": "gain"}
        faults.append(blower | {"value": draw.uniform(0.4, 0.9), "start": draw.uniform(0.0, 0.7 * stop)})
    mismatch = {
        name: {"parameters": {key: draw.uniform(0.8, 1.2) * nominal[name][key] for key in keys}}
        for name, keys in _MISMATCHED.items()
    }
    steps = [[time, load] for time, load in zip(times, loads, strict=True)]
    scenario = {
        "extends": "power-module",
        "stop": stop,
        "connections": ["signals.inert -> plant.supply_n2"],
        "components": mismatch,
        "signals": {"load": {"value": first, "steps": steps, "ramps": []}, "inert": inert},
        "faults": faults,
    }
    return Case(scenario, healthy)


def _report(controller: str, seeds: range, results: list[Result]) -> int:
    print(controller)
    troubled = 0
    for seed, result in zip(seeds, results, strict=True):
        if not result.finished or result.kpis["harm"]:
            troubled += 1
            print(f"  case {seed}: {result.message or verdict_of(result.kpis).cause}")
    kpis = {seed: result.kpis for seed, result in zip(seeds, results, strict=True) if result.finished}
    healthy = [k for seed, k in kpis.items() if case(seed).healthy]
    faulty = [k for seed, k in kpis.items() if not case(seed).healthy]
    show(f"cases of {len(seeds)} that harm the stack or do not finish", troubled, "", "0")
    show("cases with a trip", sum(k["trips"] > 0 for k in kpis.values()))
    if healthy:
        show("least share served in a healthy case", min(k["share_served"] for k in healthy), "", "0.99")
    if faulty:
        served, unserved = (sum(k[key] for k in faulty) for key in ("served_energy", "unserved_energy"))
        show("share served over the other cases", served / (served + unserved))
    for variable, end, unit in (("stack.max_cell_temperature", max, "K"), ("stack.cell_voltage", min, "V")):
        rows = [row for k in kpis.values() for row in k["limits"] if row["variable"] == variable]
        show(
            f"{end.__name__} of {variable}",
            end(row["highest" if end is max else "lowest"] for row in rows),
            unit,
        )
    return troubled


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("--cases", type=int, default=100)
    parser.add_argument("--stop", type=float, default=400.0)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--controller", action="append")
    parser.add_argument("--native", action="store_true")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    seeds, troubled = range(options.first, options.first + options.cases), 0
    with contextlib.closing(Pool()) as pool, ThreadPoolExecutor(options.jobs) as threads:
        for controller in options.controller or CONTROLLERS:
            jobs = [
                Job(Source(case(seed, options.stop).scenario, native=options.native).load(controller))
                for seed in seeds
            ]
            troubled += _report(controller, seeds, list(threads.map(pool.run, jobs)))
    return 1 if troubled else 0


if __name__ == "__main__":
    raise SystemExit(main())
