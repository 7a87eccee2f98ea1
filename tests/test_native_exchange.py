"""The plants as model exchange: in FMPy with CVODE and in OMSimulator, and their directional derivatives."""

import contextlib
import shutil

import fmpy
import numpy as np
import pytest
from fmpy.fmi2 import FMU2Model

from tests.fmi_host import described, unpacked
from tests.native_support import PLANTS, block, twin
from tests.test_omsimulator import needs_it, omsimulator

# An input and its new value, and the outputs that follow it.
STEPS = {
    "DirStack": ("current", 140.0, "voltage", "temperature"),
    "DirStack1D": ("current", 20.0, "voltage", "temperature"),
    "HydrogenStack": ("current", 11.0, "voltage", "temperature"),
    "PadullesStack": ("current", 270.0, "voltage", "pressure_h2"),
    "BalanceOfPlant": ("air_flow_setpoint", 1.8e-3, "air_flow", "air_temperature"),
    "Inverter": ("current_setpoint", 150.0, "current", "phase_angle"),
    "DcDcConverter": ("current_setpoint", 20.0, "current", "power"),
    "Supercapacitor": ("load_current", 100.0, "voltage", "stack_current"),
    "Battery": ("load_power", 5e4, "voltage", "state_of_charge"),
}


@pytest.mark.parametrize("name", PLANTS)
def test_cvode_gives_the_step_response_of_the_python_block(name):
    (key, value, *outputs), python = STEPS[name], block(name)
    before = getattr(python, key)
    signal = np.array([(0, before), (1, before), (1, value), (21, value)], [("time", float), (key, float)])
    rows = fmpy.simulate_fmu(
        str(twin(name)), stop_time=21.0, fmi_type="ModelExchange", solver="CVode", input=signal,
        relative_tolerance=1e-7, output_interval=1.0, validate=False,
    )  # fmt: skip
    python.start()
    first = [getattr(python, output) for output in outputs]
    assert [rows[output][0] for output in outputs] == pytest.approx(first, rel=1e-6, abs=1e-9)
    setattr(python, key, value)
    for _ in range(200):
        python.advance(0.1)
    for output, start in zip(outputs, first, strict=True):
        assert rows[output][-1] - start == pytest.approx(getattr(python, output) - start, rel=0.01), output


@contextlib.contextmanager
def initialised(name):
    description = described(twin(name))
    fmu = FMU2Model(guid=description.guid, modelIdentifier=name, unzipDirectory=unpacked(twin(name)))
    fmu.instantiate()
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()
    yield fmu, description
    fmu.freeInstance()


@pytest.mark.parametrize("name", PLANTS)
def test_directional_derivatives_and_dependencies_match_differences(name):
    with initialised(name) as (fmu, description):
        references = {variable.name: variable.valueReference for variable in description.modelVariables}
        key, value, *outputs = STEPS[name]
        states = [unknown.variable.derivative.valueReference for unknown in description.derivatives]
        fmu.setReal(states, [0.9999 * x for x in fmu.getReal(states)])  # a rest may lie on a kink
        fmu.setReal([references[key]], [value])
        unknowns = [*description.derivatives, *(u for u in description.outputs if u.variable.name in outputs)]
        wanted = [unknown.variable.valueReference for unknown in unknowns]
        for known in [key, *(unknown.variable.derivative.name for unknown in description.derivatives)]:
            moved = [references[known]]
            (middle,) = fmu.getReal(moved)
            if not middle:  # on a kink or a floor
                continue
            slopes = np.array(fmu.getDirectionalDerivative(wanted, moved, [middle]))
            ends = []
            for factor in (1 + 1e-6, 1 - 1e-6, 1):
                fmu.setReal(moved, [middle * factor])
                ends.append(np.array(fmu.getReal(wanted)))
            differences = (ends[0] - ends[1]) / 2e-6
            np.testing.assert_allclose(
                slopes, differences, rtol=1e-3, atol=1e-5 * np.abs(differences).max() + 1e-9
            )
            declared = [known in [v.name for v in unknown.dependencies] for unknown in unknowns]
            assert not slopes[~np.array(declared)].any()


@needs_it
@pytest.mark.parametrize("name", PLANTS)
def test_omsimulator_integrates_it(name, tmp_path):
    (key, value, *outputs), python = STEPS[name], block(name)
    shutil.copy(twin(name), tmp_path / "plant.fmu")
    (tmp_path / "run.lua").write_text(
        f"""
        oms_newModel("m"); oms_addSystem("m.root", oms_system_sc)
        oms_addSubModel("m.root.plant", "plant.fmu")
        oms_setResultFile("m", "microgrid.csv"); oms_setStopTime("m", 20)
        oms_setTolerance("m.root", 1e-7, 1e-7)
        oms_instantiate("m"); oms_initialize("m")
        oms_setReal("m.root.plant.{key}", {value})
        oms_simulate("m"); oms_terminate("m")
        """
    )
    table, _ = omsimulator(tmp_path / "run.lua", 20, [f"plant.{output}" for output in outputs])
    python.start()
    first = np.array([getattr(python, output) for output in outputs])
    setattr(python, key, value)
    for _ in range(200):
        python.advance(0.1)
    expected = np.array([getattr(python, output) for output in outputs])
    np.testing.assert_allclose(table.iloc[-1] - first, expected - first, rtol=0.02)
