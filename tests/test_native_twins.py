"""Each native FMU against its Python twin, and through the catalogue's FMI tests."""

import ctypes
import math
import zipfile

import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu

from cosim.catalogue import NATIVE, model_of
from cosim.native.generated import generated
from cosim.native.twin import build_twin
from fmus import Status
from fmus.fmu_builder.builder import build_fmu
from tests import test_fmi_catalogue as catalogue
from tests.fmi_host import ERROR, OK, WARNING, Instance, described
from tests.native_support import PLANTS, STARTS, block, twin

every_twin = pytest.mark.parametrize("name", NATIVE)


@every_twin
def test_the_interface_is_the_python_twins(name):
    assert validate_fmu(str(twin(name))) == []
    ours, theirs = described(twin(name)), described(build_fmu(model_of(name), STARTS.get(name)))
    facts = ("name", "valueReference", "type", "causality", "start", "min", "max", "unit", "nominal")
    ported, original = (
        [[getattr(v, fact) for fact in facts] for v in description.modelVariables if v.causality != "local"]
        for description in (ours, theirs)
    )
    assert ported == original
    assert (ours.modelExchange is not None) == (name in PLANTS)
    assert not ours.coSimulation.needsExecutionTool
    assert not [file for file in zipfile.ZipFile(twin(name)).namelist() if file.endswith(".py")]


@pytest.mark.parametrize("name", [name for name in NATIVE if name != "Adrc"])
def test_only_parameters_that_fix_a_size_are_built_in(name):
    sizes = {"DirStack1D": {"volumes", "holds_gas", "counter_flow"}, "BalanceOfPlant": {"fuel_processing"}}
    assert set(generated(model_of(name), STARTS.get(name, {}), True).built_in) == sizes.get(name, set())


@every_twin
def test_the_catalogues_tests_pass(name, monkeypatch, tmp_path):
    monkeypatch.setattr(catalogue, "built", twin)
    catalogue.test_it_runs_twenty_times_in_a_c_host_with_no_environment(name, tmp_path)
    catalogue.test_it_survives_irregular_steps_from_a_late_start(name)
    catalogue.test_bad_values_give_a_cause_and_a_status(name)
    if name in catalogue.CONTROLLERS:
        catalogue.test_a_controller_moves_the_same_whatever_the_step_and_start(name)
    rows = fmpy.simulate_fmu(str(twin(name)), fmi_type="CoSimulation", stop_time=10.0, validate=False)
    assert rows["time"][-1] == 10.0 and rows["status"].max() <= Status.LIMITED


def shaken(variable, random, spread):
    """Near its default. One whose default is 0 is mostly left there, as if it were not wired."""
    if variable.default == 0.0:
        value = (variable.nominal or 1.0) * random.uniform(0.0, 0.5) * (random.random() < 0.15)
    else:
        value = variable.default * (1.0 + random.uniform(-spread, spread))
    return float(np.clip(value, variable.min, variable.max))


@every_twin
@pytest.mark.parametrize("seed", [1, 2])
def test_it_follows_its_python_twin_on_random_inputs_and_parameters(name, seed):
    random, python, model = np.random.default_rng(seed), block(name), model_of(name)
    built_in = generated(model, STARTS.get(name, {}), True).built_in
    values = {}
    for key, variable in model.variables.items():
        free = variable.causality == "parameter" and key not in built_in and not key.startswith("fuel_")
        if free and isinstance(variable.default, bool) and seed == 2:
            values[key] = bool(random.random() < 0.5) and key != "cold_start"
        elif free and isinstance(variable.default, float) and variable.default:
            values[key] = shaken(variable, random, 0.01)
    vars(python).update(values)
    python.start()
    inputs = [v for v in model.variables.values() if v.causality == "input" and v.name[:6] != "inlet_"]
    scale, worst, statuses = {}, {}, set()
    with Instance(twin(name)) as native:
        native.start(values=values)
        for step in range(80):
            for key, value in native.outputs().items():
                scale[key] = max(scale.get(key, 1e-9), abs(getattr(python, key)))
                worst[key] = max(worst.get(key, 0.0), abs(value - getattr(python, key)))
            statuses.add(python.status)
            for variable in inputs if step % 4 == 0 else []:
                value = shaken(variable, random, 0.03 if "temperature" in variable.name else 0.3)
                value *= 0.05 if variable.name == "fuel_flow" and 40 <= step < 60 else 1.0
                native[variable.name] = value
                setattr(python, variable.name, value)
            duration = float(random.choice([0.05, 0.37, 1.0, 3.0]))
            native.step(duration)
            python.advance(duration)
        assert native.log == python.messages
    # A plant's two integrators may take different steps, each inside its tolerance.
    # Adrc's linear model is exact in one twin, and from differences in the other.
    allowed = 2e-3 if hasattr(python, "integrator") else 1e-6 if name == "Adrc" else 1e-9
    assert {key: error / scale[key] for key, error in worst.items() if error > allowed * scale[key]} == {}
    assert Status.STARVED in statuses or "Stack" not in name


def call(instance, action, *arguments):
    """What a host can see of a call."""
    if action == "set":
        variable, value = instance.variables[arguments[0]], arguments[1]
        kind = {"Real": ctypes.c_double, "String": ctypes.c_char_p}.get(variable.type, ctypes.c_int)
        reference, one = ctypes.c_uint(variable.valueReference), ctypes.c_size_t(1)
        status = instance.status_of(
            f"fmi2Set{variable.type}", ctypes.byref(reference), one, ctypes.byref(kind(value))
        )
    else:
        status = instance.status_of(
            action, *(ctypes.c_double(a) if isinstance(a, float) else a for a in arguments)
        )
    said, instance.log[:] = list(instance.log), []
    return status, said


ENTER, EXIT = ("fmi2EnterInitializationMode",), ("fmi2ExitInitializationMode",)
CALLS = [
    ("fmi2DoStep", 0.0, 1.0, 1), EXIT, ("fmi2SetupExperiment", 0, 0.0, 0.0, 1, -1.0),
    ("fmi2SetupExperiment", 0, 0.0, math.inf, 0, 0.0), ("fmi2SetupExperiment", 0, 0.0, 0.0, 1, 9.0),
    *(("set", "rated_power", value) for value in (-1.0, -0.1, -1e-5, -123456789.125, 1e22, math.nan)),
    ("set", "drive", b"%s belt"), ENTER, EXIT, ("set", "rated_power", 17.5), ("set", "drive", b"torque"),
    ("set", "fuel_h2", 0.9), EXIT, ("fmi2Reset",), ("set", "design_air_temperature", 1390.0), ENTER, EXIT,
    ("fmi2Reset",), ("fmi2SetupExperiment", 0, 0.0, 0.0, 1, 9.0), ("set", "recycle_ratio", 0.5),
    ("set", "blower_torque", 1.0), ENTER, EXIT, ENTER, EXIT, ("fmi2SetupExperiment", 0, 0.0, 1.0, 0, 0.0),
    ("set", "rated_power", 20.0), ("set", "fuel_flow", 1.0), ("set", "outlet_temperature", 100.0),
    ("set", "outlet_temperature", 90.0), ("fmi2DoStep", 0.0, 1.0, 1),
    ("set", "outlet_temperature", -math.inf), ("fmi2DoStep", 1.0, 1.0, 1),
    ("set", "outlet_temperature", 1000.0), ("fmi2DoStep", 7.0, 1.0, 1), ("fmi2DoStep", 1.0, -1.0, 1),
    ("fmi2DoStep", 1.0, 50.0, 1), ("fmi2GetReal", None, ctypes.c_size_t(1), None),
    ("fmi2SetFMUstate", None), ("fmi2CancelStep",), ("fmi2DoStep", 1.0, 1.0, 1), ("fmi2Terminate",),
    ("fmi2DoStep", 2.0, 1.0, 1),
]  # fmt: skip


def test_statuses_and_messages_are_the_python_twins():
    with (
        Instance(twin("BalanceOfPlant")) as native,
        Instance(build_fmu(model_of("BalanceOfPlant"))) as python,
    ):
        expected = [(each, call(python, *each)) for each in CALLS]
        assert [(each, call(native, *each)) for each in CALLS] == expected
    assert {status for _, (status, _) in expected} == {OK, WARNING, ERROR}
    assert "has no effect" in str(expected) and "add up to" in str(expected)


def test_a_size_is_refused_with_the_way_to_change_it():
    with Instance(twin("DirStack1D")) as native:
        assert call(native, "set", "volumes", 3) == (OK, [])
        call(native, "set", "volumes", 20)
        call(native, *ENTER)
        status, (cause,) = call(native, *EXIT)
    assert status == ERROR and "has 3 built in" in cause and "--set" in cause


@pytest.mark.parametrize("model", ["PadullesStack", "DirStack"])
def test_adrc_designs_itself_in_the_host(model):
    adrc, prefix = model_of("Adrc"), "dir_" * (model == "DirStack")
    values = {
        f"{prefix}cell_count": 400,
        "design_current": 250.0,
        "observer_bandwidth": 0.7,
        "sample_time": 0.1,
    }
    chosen, rows = {"stack_model": model}, []
    for path in (build_twin(adrc, chosen), build_fmu(adrc, chosen)):
        for given in (values, {}):
            with Instance(path) as controller:
                rows.append(controller.start(values=given).wobble(0, 8))
    np.testing.assert_allclose(rows[:2], rows[2:], rtol=1e-6)
    assert not np.allclose(np.array(rows[0])[:, 2:], np.array(rows[1])[:, 2:], rtol=1e-3)


def test_a_tunable_parameter_acts_from_the_next_step():
    with Instance(twin("Inverter")) as native:
        native.start()["ac_voltage_setpoint"] = 220.0
        native.step(5.0)
        assert native["ac_voltage"] == pytest.approx(220.0, abs=0.01)


def test_a_state_of_another_fmu_is_refused():
    with Instance(twin("DirStack")) as stack, Instance(twin("Battery")) as battery:
        assert stack.start().status_of_restore(battery.start().serialised()) == ERROR
        assert "not of this build" in stack.log.pop()
    with Instance(twin("DirStack")) as stack, Instance(build_fmu(model_of("DirStack"))) as python:
        assert stack.status_of_restore(python.start().serialised()) == ERROR
        assert "not that of a native FMU" in stack.log.pop()
