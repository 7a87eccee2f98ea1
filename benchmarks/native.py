"""Native FMUs against their Python twins, against CVODE, and under libcosim. Times are processor times."""

import os
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from time import perf_counter, process_time

import fmpy
import numpy as np
from fmpy.fmi2 import FMU2Model, FMU2Slave
from fmpy.sundials import CVodeSolver
from libcosimpy.CosimExecution import CosimExecution
from libcosimpy.CosimLogging import CosimLogLevel, log_output_level
from libcosimpy.CosimObserver import CosimObserver

from benchmarks.against_lsoda import STEP, loads
from benchmarks.measure import show
from cosim.engine.signals import Signal
from cosim.engine.system import Component, System, Wire
from cosim.export import export_scenario
from cosim.fmu_loader.file import open_fmu
from cosim.fmu_loader.slave import FmuSlave
from cosim.native.master import CompiledMaster
from cosim.native.twin import build_twin
from cosim.simulation import simulate
from cosim.study.source import Source
from fmus.fmu_builder.builder import build_fmu
from fmus.numerics.arrays import Array
from fmus.plant.dir_stack import DirStack

INPUTS, OUTPUTS = ("fuel_flow", "air_flow", "current"), ("voltage", "temperature")
FEEDS = [list(inputs[:3]) for inputs in loads()]
MODULE = "power-module"


def processor_time() -> float:
    """Of this process and of the compilers that it has started."""
    return process_time() + sum(os.times()[2:4])


def cost(
    action: Callable[[], object], repeats: int = 3, clock: Callable[[], float] = processor_time
) -> float:
    times = []
    for _ in range(repeats):
        started = clock()
        action()
        times.append(clock() - started)
    return min(times)


def in_compiled_loop(path: Path) -> float:
    """A step with its inputs set and all its outputs read, from a host written in C."""
    times = [STEP * k for k in range(len(FEEDS))]
    signals = {
        name: Signal(times, [feed[i] for feed in FEEDS], [0.0] * len(times)) for i, name in enumerate(INPUTS)
    }
    wires = [Wire(f"signals.{name}", f"stack.{name}") for name in INPUTS]
    system = System(STEP, {"stack": Component(str(path), 1)}, signals, wires)
    master = CompiledMaster(system, {"stack": FmuSlave(open_fmu(str(path)), "stack")})
    master.initialise()
    spent = cost(lambda: master.advance(len(FEEDS)), repeats=1)
    master.close()
    return spent / len(FEEDS)


class _NoInput:
    def apply(self, time: float) -> None:
        """The inputs are held between two restarts."""


def in_fmpy(path: Path, folder: Path, tolerance: float | None = None) -> tuple[Array, float]:
    """With a `tolerance`, as model exchange under CVODE, which must restart whenever the inputs jump."""
    description = fmpy.read_model_description(str(path), validate=False)
    references = {variable.name: variable.valueReference for variable in description.modelVariables}
    inputs, outputs = ([references[name] for name in names] for names in (INPUTS, OUTPUTS))
    unpacked = fmpy.extract(str(path), tempfile.mkdtemp(dir=folder))
    kind = FMU2Slave if tolerance is None else FMU2Model
    fmu = kind(guid=description.guid, modelIdentifier="DirStack", unzipDirectory=unpacked)
    fmu.instantiate()
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()
    if tolerance is not None:
        solver = CVodeSolver(
            nx=len(description.derivatives), nz=0, get_x=fmu.getContinuousStates,
            set_x=fmu.setContinuousStates, get_dx=fmu.getDerivatives, get_z=fmu.getEventIndicators,
            get_nominals=fmu.getNominalsOfContinuousStates, set_time=fmu.setTime, input=_NoInput(),
            startTime=0.0, relativeTolerance=tolerance,
        )  # fmt: skip
    rows, started = [], processor_time()
    for k, feed in enumerate(FEEDS):
        fmu.setReal(inputs, feed)
        if tolerance is None:
            fmu.doStep(k * STEP, STEP)
        else:
            solver.reset(k * STEP)
            solver.step(k * STEP, (k + 1) * STEP)
        rows.append(fmu.getReal(outputs))
    spent = processor_time() - started
    fmu.freeInstance()
    return np.array(rows), spent / len(FEEDS)


def stack_step(folder: Path) -> None:
    native, python = build_twin(DirStack, exchange=True), build_fmu(DirStack)
    ours, theirs = (min(in_compiled_loop(path) for _ in range(3)) for path in (native, python))
    show("DirStack step from a C host: native", 1e6 * ours, "µs")
    show("the Python FMU's over that", theirs / ours, "x", "at least 10")
    ours, theirs = (min(in_fmpy(path, folder)[1] for _ in range(3)) for path in (native, python))
    show("DirStack step from FMPy, most of it FMPy's own calls: native", 1e6 * ours, "µs")
    show("the Python FMU's over that", theirs / ours, "x")
    exact = in_fmpy(native, folder, 1e-9)[0]
    error = np.abs(in_fmpy(native, folder)[0] - exact).max()
    show("its worst error", error, "V, K")
    for tolerance in np.logspace(-1, -8, 15).tolist():
        rows, spent = in_fmpy(native, folder, tolerance)
        if np.abs(rows - exact).max() <= error:
            break
    show(f"FMPy with CVODE at rtol {tolerance:.0e}", 1e6 * spent, "µs")
    show("its time over the native step from FMPy", spent / ours, "x", "at least 3")


def module(folder: Path) -> None:
    Source(MODULE).load()
    show("first native build of the module", cost(Source(MODULE, native=True).load, 1), "s", "under 60")
    added = cost(Source(MODULE, native=True).load) - cost(Source(MODULE).load)
    show("what the cached build adds to a run", added, "s", "under 0.5")
    scenario = Source(MODULE, native=True).load()
    duration = scenario.system.seconds(scenario.stop)
    native = cost(lambda: simulate(scenario, folder / "native"), 7)
    python = cost(lambda: simulate(Source(MODULE).load(), folder / "python"), 2)
    show("power-module from loading its FMUs to its last file: native", native, "s")
    show("Python over that", python / native, "x", "at least 30")
    show("simulated time over that", duration / native, "x", "at least 10,000")
    longer = cost(lambda: simulate(replace(scenario, stop=10 * scenario.stop), folder / "native"))
    show("the same for ten times as long", 10 * duration / longer, "x")

    log_output_level(CosimLogLevel.ERROR)
    structure = export_scenario(scenario, "osp", folder / "osp")[0]
    steps = scenario.stop // min(component.step for component in scenario.system.components.values())

    def libcosim(record: bool) -> None:
        execution = CosimExecution.from_osp_config_file(str(structure))
        if record:
            execution.add_observer(CosimObserver.create_to_dir(tempfile.mkdtemp(dir=folder)))
        assert execution.step(steps)

    # libcosim has worker threads, so the wall time counts too.
    for clock, name in ((processor_time, "processor"), (perf_counter, "wall")):
        ours = cost(lambda: simulate(scenario, folder / "native"), 5, clock)
        for what, record in (("recording", True), ("not recording", False)):
            theirs = cost(lambda record=record: libcosim(record), 3, clock)
            show(f"our master over libcosim {what}, in {name} time", ours / theirs, "x")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        os.environ["SOFC_COSIM_CACHE"] = f"{name}/cache"
        module(Path(name))
        stack_step(Path(name))


if __name__ == "__main__":
    main()
