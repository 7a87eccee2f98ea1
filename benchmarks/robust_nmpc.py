"""The cost of `identify` on the paper's experiment, and of RobustNmpc."""

import tempfile
from pathlib import Path

from benchmarks.measure import command_cost, run_cost, show


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        command_cost("run", "wiener-excitation", "--out", folder)
        cost = command_cost("identify", Path(folder) / "results.csv", "--out", folder, repeats=3)
    show("identify, 5,000 samples", cost.seconds, "s", "at most 30")
    cost, document = run_cost("robust-nmpc", repeats=3)
    show("robust-nmpc, 400 s", cost.seconds, "s")
    timing = document["kpis"]["controller_time"]
    show("RobustNmpc, mean time per sample", 1e3 * timing["per_sample"], "ms")
    show("RobustNmpc, slowest sample", 1e3 * timing["slowest_step"], "ms", "under its sample time of 500")


if __name__ == "__main__":
    main()
