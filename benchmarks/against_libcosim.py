"""Our master against libcosim on the FMUs and rates of grid-power, from instantiation to the stop time.

Ours writes results.csv and scores the run. libcosim is timed both with its CSV observer and with no
recording at all. It gets the demand from one more FMU, which the export adds.
"""

import tempfile
from pathlib import Path
from time import perf_counter

from libcosimpy.CosimExecution import CosimExecution
from libcosimpy.CosimLogging import CosimLogLevel, log_output_level
from libcosimpy.CosimObserver import CosimObserver

from benchmarks.measure import show
from cosim.export import export_scenario
from cosim.loading.scenario import load_scenario
from cosim.simulation import simulate


def main() -> None:
    log_output_level(CosimLogLevel.ERROR)
    scenario = load_scenario("grid-power")
    steps = scenario.stop // min(component.step for component in scenario.system.components.values())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        structure = export_scenario(scenario, "osp", folder / "osp")[0]

        def ours() -> float:
            started = perf_counter()
            assert simulate(scenario, folder / "ours").state == "finished"
            return perf_counter() - started

        def theirs(record: bool) -> float:
            started = perf_counter()
            execution = CosimExecution.from_osp_config_file(str(structure))
            if record:
                observer = CosimObserver.create_to_dir(tempfile.mkdtemp(dir=folder))
                execution.add_observer(observer)
            assert execution.step(steps)
            return perf_counter() - started

        ours_time = min(ours() for _ in range(3))
        show("our master, recording", ours_time, "s")
        for what, record in (("recording", True), ("not recording", False)):
            their_time = min(theirs(record) for _ in range(3))
            show(f"libcosim, {what}", their_time, "s")
            show("ours over that", ours_time / their_time, "x", "at most 1.3")


if __name__ == "__main__":
    main()
