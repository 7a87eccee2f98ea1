"""The voltage MPC's time per sample, with and without the capacitor, and the design command."""

import tempfile

from benchmarks.measure import command_cost, run_cost, show


def main() -> None:
    for scenario in ("dc-voltage", "dc-voltage-supercap"):
        cost, document = run_cost(scenario, repeats=3)
        timing = document["kpis"]["controller_time"]
        show(f"run {scenario}, FMUs built", cost.seconds, "s")
        show("  controller time per sample", 1e3 * timing["per_sample"], "ms")
        show("  slowest controller step", 1e3 * timing["slowest_step"], "ms")
    with tempfile.TemporaryDirectory() as folder:
        for scenario in ("grid-power", "dc-voltage"):
            show(
                f"design {scenario}",
                command_cost("design", scenario, "--out", folder, repeats=3).seconds,
                "s",
            )


if __name__ == "__main__":
    main()
