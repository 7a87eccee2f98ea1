"""What an importing tool pays: grid-power as one FMU in fmpy, and the launcher's start in a C host."""

import subprocess
import tempfile
from pathlib import Path
from time import perf_counter

import fmpy
import numpy as np

from benchmarks.measure import command_cost, show
from cosim.doctor.hosts import compile_host, host_arguments
from cosim.fmu_loader.file import open_fmu, unpack
from cosim.loading.scenario import load_scenario


def main() -> None:
    scenario = load_scenario("grid-power")
    stop = scenario.system.seconds(scenario.stop)
    demand = np.array(
        [(time, scenario.system.signals["demand"].at(time)) for time in range(int(stop) + 1)],
        dtype=[("time", float), ("signals.demand", float)],
    )
    with tempfile.TemporaryDirectory() as folder:
        for format in ("ssp", "osp", "fmu"):
            cost = command_cost("export", "grid-power", "--format", format, "--out", folder, repeats=3)
            show(f"export grid-power --format {format}", cost.seconds, "s")
        started = perf_counter()
        fmpy.simulate_fmu(
            f"{folder}/GridPower.fmu", input=demand, output=["inverter.power"], output_interval=1
        )
        show("the closed-loop FMU in fmpy, at host steps of 1 s", stop / (perf_counter() - started), "x real")

        host, fmu = compile_host(Path(folder)), open_fmu("DirStack")
        seconds = []
        for rounds in (1, 1, 101):  # the first run compiles the FMU's Python
            started = perf_counter()
            arguments = host_arguments(fmu, unpack(fmu, "benchmark"), rounds, 1)
            subprocess.run([host, *arguments], env={}, check=True, capture_output=True)
            seconds.append(perf_counter() - started)
        show("DirStack in a C host: first load, with Python's start", seconds[1], "s")
        show("each later load, run and unload", 10 * (seconds[2] - seconds[1]), "ms")


if __name__ == "__main__":
    main()
