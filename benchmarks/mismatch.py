"""grid-power on 50 stacks that differ from the controller's model, with a margin stated for that."""

from typing import Any

import numpy as np

import cosim
from benchmarks.measure import show
from fmus.physics.dir_parameters import DirParameters

MARGIN, CASES = 0.2, 50
VARIED = [
    "resistance",
    "specific_heat",
    *(name for name in DirParameters.variables if "outlet_const" in name),
]
STEPS = [(100, 25e3), (400, 50e3), (700, 75e3), (1000, 100e3), (1300, 75e3)]


def case(seed: int, pace: float = 1.0) -> dict[str, Any]:
    """Even seeds draw each value inside the margin, and odd ones at its ends. Steps come at any phase."""
    random, nominal = np.random.default_rng(seed), DirParameters()
    draws = random.uniform(-1.0, 1.0, len(VARIED))
    factors = 1.0 + MARGIN * (np.sign(draws) if seed % 2 else draws)
    stack = {
        f"stack.{name}": getattr(nominal, name) * x for name, x in zip(VARIED, factors.tolist(), strict=True)
    }
    steps = [[round(time / pace) + int(random.integers(20)) / 20, power] for time, power in STEPS]
    return stack | {"signals.demand.steps": steps, "controller.model_margin": MARGIN}


def main() -> None:
    runs = (
        (run.verdict, run.kpis) for run in (cosim.run("grid-power", settings=case(i)) for i in range(CASES))
    )
    verdicts, kpis = zip(*runs, strict=True)
    show(f"Cases of {CASES} that break a limit", sum(verdict != "ok" for verdict in verdicts), "", "0")
    show("Peak temperature rate", max(each["peak_temperature_rate"] for each in kpis), "K/s", "0.2")
    show("Worst settling time", max(each["worst_settling_time"] or np.inf for each in kpis), "s")


if __name__ == "__main__":
    main()
