"""RobustNmpc on stacks drawn inside its bounds."""

import math

import numpy as np

from benchmarks.measure import show
from cosim.loading.scenario import load_scenario
from cosim.simulation import simulate

# Biagiola Table II. The bounds from noise-free data are too narrow to matter.
PAPER_BOUNDS = {
    "controller.voltage_offset_below": 384.32 - 378.89,
    "controller.resistance_above": 0.1456 - 0.1289,
}
# The paper's sequence meets its limits so gently that feedback alone keeps them. This one has a lower
# ceiling, inputs twice as fast, and an uncertain Nernst slope.
HARD = {
    "stop": 55.0,
    "signals.mode.steps": [[0.5, 2], [8, 3], [50, 2]],
    "signals.setpoint.steps": [],
    "controller.max_current_rate": 20.0,
    "controller.max_fuel_rate": 0.2,
    "controller.max_voltage": 415.0,
    "controller.nernst_slope_below": 0.3,
    "controller.nernst_slope_above": 0.3,
} | PAPER_BOUNDS

_CELLS, _NERNST_SLOPE = 384, 384 * 8.314 * 1273 / (2 * 96485)
# The Nernst logarithm of pressures in Pa less that of the Wiener model's outflows, from Table I.
_SHIFT = math.log(2.77e-6 / (8.32e-6 * math.sqrt(1.145 * 2.49e-5)))


def voltage_limits(seed: int, settings: dict) -> dict:
    """The voltage limit's KPIs of `robust-nmpc`, on a stack drawn inside the controller's bounds."""
    value = load_scenario("robust-nmpc", settings).parts["controller"].value_of
    random = np.random.default_rng(seed)
    offset, slope, resistance = (
        random.uniform(-value(f"{name}_below"), value(f"{name}_above"))
        for name in ("voltage_offset", "nernst_slope", "resistance")
    )
    stack = {
        "stack.standard_potential": 1.0 + (offset - slope * _SHIFT) / _CELLS,
        "stack.stack_temperature": 1273 * (1.0 + slope / _NERNST_SLOPE),
        "stack.resistance": 0.126 + resistance,
    }
    outcome = simulate(load_scenario("robust-nmpc", settings | stack))
    assert outcome.state == "finished", outcome.message
    return outcome.kpis["limits"][0]


def main() -> None:
    ignored = {"controller.robust": False}
    for title, settings, target in (
        ("identified bounds", {}, "0"),
        ("the paper's bounds", PAPER_BOUNDS, "0"),
        ("the paper's bounds, ignored", PAPER_BOUNDS | ignored, ""),
        ("harder sequence", HARD, "0"),
        ("harder sequence, bounds ignored", HARD | ignored, "some"),
    ):
        depths = [voltage_limits(seed, settings)["depth"] for seed in range(50)]
        show(f"Stacks of 50 past a voltage limit, {title}", np.count_nonzero(depths), "", target)
        show("  furthest outside", max(depths), "V")


if __name__ == "__main__":
    main()
