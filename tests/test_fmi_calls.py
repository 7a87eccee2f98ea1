"""Calls out of order, logging, and states that are old, new or damaged."""

import ctypes
import json
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fmus import Status
from fmus.fmu_builder.builder import build_fmu
from fmus.runner import STATE_FORMAT
from fmus.snapshot import deserialise, serialise
from tests.fmi_host import ERROR, OK, WARNING, Instance, built, require_launcher
from tests.fmi_models import Tank
from tests.support import ROOT

STATES = ROOT / "tests" / "data"


@pytest.fixture(scope="module")
def path():
    require_launcher()
    return build_fmu(Tank)


@pytest.fixture
def tank(path):
    with Instance(path) as instance:
        yield instance


def test_calls_out_of_order_are_refused_with_their_cause(tank):
    def refused(status, cause):
        assert status == ERROR and cause in tank.log.pop()

    refused(tank.status_of_step(0, 1), "before initialisation")
    refused(tank.status_of("fmi2ExitInitializationMode"), "outside initialisation")
    tank.start(values={"first": 5.0})
    refused(tank.status_of("fmi2EnterInitializationMode"), "fmi2Reset")
    refused(tank.status_of("fmi2ExitInitializationMode"), "outside initialisation")
    zero = ctypes.c_double(0)
    refused(tank.status_of("fmi2SetupExperiment", 0, zero, ctypes.c_double(9), 0, zero), "start time")
    refused(tank.status_of_set("first", 6.0), "fixed once")
    refused(tank.status_of_set("amount", 6.0), "is an output")
    refused(tank.status_of_set("steps", 6.0), "no float variable")
    refused(tank.status_of_step(7, 1), "the model is at 0 s")
    refused(tank.status_of_step(float("inf"), 1), "the model is at 0 s")
    refused(tank.status_of_step(0, -1), "not negative")
    refused(tank.status_of_step(0, -1), "not negative")  # the same fault is an error every time
    refused(tank.status_of("fmi2SetFMUstate", None), "null pointer")
    refused(tank.status_of("fmi2GetReal", None, ctypes.c_size_t(1), None), "null pointer")
    refused(tank.status_of("fmi2CancelStep"), "not supported")
    assert tank["status"] == Status.FAILED
    tank.step(2.0)
    assert tank.outputs() == {"status": Status.OK, "amount": 7.0, "steps": 1}
    tank.fmu.terminate()
    refused(tank.status_of_step(2, 1), "after fmi2Terminate")
    assert tank["amount"] == 7.0 and tank.log == []


def test_a_refused_design_is_an_error_and_users_text_stays_text(tank):
    tank["label"] = "%s%n 5%% é"
    tank.fmu.enterInitializationMode()
    assert tank.status_of("fmi2ExitInitializationMode") == ERROR
    assert tank.log == ["the label %s%n 5%% é is not known"]
    reference = ctypes.c_uint(tank.variables["label"].valueReference)
    latin1 = (ctypes.c_char_p * 1)(b"caf\xe9")
    assert tank.status_of("fmi2SetString", ctypes.byref(reference), ctypes.c_size_t(1), latin1) == ERROR
    tank["label"] = "plain"
    assert tank.status_of("fmi2ExitInitializationMode") == OK


def test_a_tunable_parameter_acts_from_the_next_step(tank):
    tank.start().step(1.0)
    tank["gain"] = 3.0
    tank.step(1.0)
    assert tank["amount"] == 4.0
    assert [tank.variables[name].variability for name in ("gain", "first")] == ["tunable", "fixed"]


def test_a_host_can_leave_out_warnings_but_not_errors(tank):
    tank.start().fmu.setDebugLogging(True, ["logStatusError"])
    assert tank.status_of_set("inflow", 99.0) == WARNING and tank.log == []
    assert tank.status_of_step(5, 1) == ERROR and len(tank.log) == 1


def test_a_state_from_initialisation_returns_to_initialisation(tank):
    tank.fmu.enterInitializationMode()
    early = tank.serialised()
    tank.fmu.exitInitializationMode()
    assert tank.status_of_restore(early) == OK
    tank["first"] = 8.0
    tank.fmu.exitInitializationMode()
    assert tank["amount"] == 8.0


def test_any_damage_to_a_state_is_logged_and_changes_nothing(tank):
    tank.start().step(1.5)
    old = tank.serialised()
    tank.step(1.0)
    present = tank.serialised()

    def refused(data):
        tank.log.clear()
        assert tank.status_of_restore(data) == ERROR
        assert "state" in tank.log[0] and tank.serialised() == present

    @given(st.integers(0, len(old) - 1), st.sampled_from(b"7x\0\xff["))
    def damage(position, byte):
        refused(old[:position] + b"?")
        if old[position] != byte:
            refused(old[:position] + bytes([byte]) + old[position + 1 :])

    damage()
    saved = deserialise(old)
    for data in (pickle.dumps(saved), b"[]", b"[" * 100_000):
        refused(data)
    # With a correct checksum, so that loading has begun when the fault shows.
    elsewhere = {"time": 3.0, "values": {"first": 50.0}}
    for change in (
        {"format": STATE_FORMAT + 1},
        {"model": "Other"},
        {"values": {"amount": "much"}},
        {"origin": elsewhere, "state": {"object": {"history": {"array": []}}}},
        {"origin": {"time": 0.0, "values": {"label": "odd"}}},
    ):
        refused(serialise(saved | change))
    tank.step(1.0)
    assert tank["amount"] == 3.5


def test_a_state_opens_with_more_or_less_in_it_than_this_release_has(tank):
    tank.start(values={"gain": 2.0}).step(1.0)
    saved = deserialise(tank.serialised())
    saved["later"] = saved["values"]["later"] = saved["state"]["object"]["later"] = 1
    del saved["values"]["gain"], saved["origin"]["values"]["gain"], saved["state"]["object"]["history"]
    assert tank.status_of_restore(serialise(saved)) == OK
    assert (tank["amount"], tank["gain"]) == (2.0, 1.0)
    tank.step(1.0)
    assert tank["steps"] == 1  # the history began afresh


def test_a_stored_state_of_format_1_still_opens():
    """DirStack 20 s after its current fell from 161 to 120 A. Never write this file again."""
    data = (STATES / "dir-stack-state-1.json").read_bytes()
    assert json.loads(data)["format"] == 1
    with Instance(built("DirStack")) as restored, Instance(built("DirStack")) as rerun:
        assert restored.status_of_restore(data) == OK
        restored.time = 20.0
        rerun.start()["current"] = 120.0
        rerun.step(20.0)
        before = rerun["temperature"]
        for instance in (restored, rerun):
            instance.step(30.0)
        assert abs(rerun["temperature"] - before) > 1.0
        assert restored["temperature"] == pytest.approx(rerun["temperature"], abs=0.05)
        assert restored["voltage"] == pytest.approx(rerun["voltage"], rel=1e-3)


@pytest.mark.parametrize(("start", "stop", "step"), [(0, 1, 0.1), (0, 300, 0.01), (3e7, 3e7 + 50, 0.01)])
def test_a_step_may_pass_the_stop_time_by_round_off_only(tank, start, stop, step):
    tank.fmu.setupExperiment(startTime=start, stopTime=stop)
    tank.fmu.enterInitializationMode()
    tank.fmu.exitInitializationMode()
    end = sum([step] * round((stop - start) / step), start)  # as a host's running sum drifts
    assert end != stop and tank.status_of_step(start, end - start) == OK
    assert tank.status_of_step(end, abs(stop - end)) == OK
    assert tank.status_of_step(end, 0.1) == ERROR and "after the stop time" in tank.log.pop()
    assert tank["steps"] == 2
    tank.fmu.reset()
    tank.start().step(2 * stop)


@pytest.mark.parametrize("stop", [-1.0, float("nan")])
def test_a_stop_time_before_the_start_is_refused(tank, stop):
    zero = ctypes.c_double(0)
    assert tank.status_of("fmi2SetupExperiment", 0, zero, zero, 1, ctypes.c_double(stop)) == ERROR
    assert "stop time" in tank.log.pop()
