"""A sweep on two processes against one, start-up and report included."""

import tempfile
from pathlib import Path
from statistics import median

from benchmarks.measure import command_cost, show

CASES = 8


def main() -> None:
    arguments = ["sweep", "grid-power", "--vary", f"controller.max_temperature_rate=linear:0.1:0.3:{CASES}"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        command_cost("run", "grid-power", "--stop", "1", "--out", folder / "run")  # builds the FMUs
        # Taking turns keeps a change in the machine's speed from favouring either.
        seconds = [
            [
                command_cost(*arguments, "--jobs", jobs, "--out", folder / f"{jobs}{turn}").seconds
                for jobs in "12"
            ]
            for turn in "abc"
        ]
        one, two = (median(times) for times in zip(*seconds, strict=True))
        if (folder / "1a" / "sweep.csv").read_bytes() != (folder / "2a" / "sweep.csv").read_bytes():
            raise RuntimeError("the two sweeps gave different numbers")
        resumed = command_cost(*arguments, "--out", folder / "1a").seconds
    show(f"{CASES} cases of grid-power on one process", one, "s")
    show("on two processes", two, "s")
    show("speed-up", one / two, target="at least 1.7")
    show("rerun with every case finished", resumed, "s")


if __name__ == "__main__":
    main()
