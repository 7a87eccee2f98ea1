"""The multilinear controllers' figures with the scenarios' steps moved between the samples.

A step just after a sample waits longest, unless it sets off one. Rates are the worst over any second.
"""

import tomllib
from typing import Any

import cosim
from benchmarks.measure import show
from cosim.catalogue import shipped_scenarios

DELAYS = (0.0, 0.05)  # s after a sample; 0.05 s is the first instant that the master resolves
LINEAR = {"controller.nonlinear_check": False}
WEIGHTS = {"controller.voltage_weight": 10, "controller.fuel_utilization_weight": 1}
CASES: list[tuple[str, str, dict[str, Any]]] = [
    ("grid-power", "", {}),
    ("grid-power-actuators", "", {}),
    ("dc-voltage", "", {}),
    ("dc-voltage-supercap", "", {}),
    ("grid-power", " as published", LINEAR),
    ("dc-voltage", " as published", LINEAR | WEIGHTS),
    ("dc-voltage-supercap", " as published", LINEAR | WEIGHTS),
]


def delayed_steps(scenario: str, delay: float) -> dict[str, Any]:
    scenario, signal = ("grid-power", "demand") if scenario.startswith("grid") else (scenario, "load")
    steps = tomllib.loads(shipped_scenarios()[scenario].read_text())["signals"][signal]["steps"]
    return {f"signals.{signal}.steps": [[time + delay, value] for time, value in steps]}


def main() -> None:
    for scenario, method, settings in CASES:
        for delay in DELAYS:
            kpis = cosim.run(scenario, settings=settings | delayed_steps(scenario, delay)).kpis
            name = f"{scenario}{method}, {delay:g} s late"
            show(f"{name}: settling", kpis["worst_settling_time"] or float("nan"), "s")
            show(f"{name}: rate", kpis["peak_temperature_rate"], "K/s")
            if not scenario.startswith("grid"):  # whose peak error is the step itself
                show(f"{name}: peak error", kpis["peak_error"], "V")


if __name__ == "__main__":
    main()
