"""The claims of Horálek section 5.2.5 for the stack alone, through real .fmu files."""

import numpy as np
import pytest

from controllers.multilinear.voltage import MultilinearMpcVoltage
from tests.support import cli

STEPS = [100, 400, 800, 1100, 1400]
ENDS = [step - 0.1 for step in [*STEPS[1:], 1700]]
BETWEEN_SAMPLES = ("--set", "signals.load.steps=[[2.1, 300]]", "--set", "record_step=0.05", "--stop", "6")


def error(run):
    return (run["stack.voltage"] - 220).abs()


def test_flat_until_the_first_step(run):
    result = run("dc-voltage")
    assert error(result).loc[:100].max() < 1e-4
    assert np.ptp(result["stack.temperature"].loc[:100]) < 1e-4
    assert result.document["warnings"] == []


def test_every_step_stays_within_17_v_and_is_within_1_v_after_50_s(run):
    result = run("dc-voltage")
    assert error(result).max() <= 17
    for start, end in zip(STEPS, ENDS, strict=True):
        assert error(result).loc[start + 50 : end].max() < 1
        assert error(result).loc[end] < 0.1
        assert result["stack.fuel_utilization"].loc[end] == pytest.approx(0.8, abs=0.005)


def test_limits_hold_for_steps_on_a_sample(run):
    result = run("dc-voltage")
    assert result["stack.temperature"].max() <= 1500
    assert result["stack.fuel_utilization"].max() <= 0.9
    assert result["stack.air_utilization"].max() <= 0.8
    assert result["controller.solver_failures"].max() == 0
    assert result["stack.temperature"].diff(10).abs().max() <= 0.21


def test_a_step_just_after_a_sample_is_answered_at_once(run):
    result = run("dc-voltage", *BETWEEN_SAMPLES)
    assert result["stack.temperature"].diff(20).abs().max() <= 0.21
    assert result["controller.sample_count"].loc[[2.1, 2.15, 3.1, 3.15]].tolist() == [3, 4, 4, 5]


def test_the_limiter_covers_a_step_between_samples(run):
    result = run("dc-voltage", *BETWEEN_SAMPLES)
    assert result["stack.current"].max() == 300
    assert 0.899 < result["stack.fuel_utilization"].max() <= 0.9
    assert result["stack.status"].max() == 0


def test_without_the_limiter_the_published_controller_underfeeds_until_the_next_move(run):
    settings = "--set=limiter.enabled=false", "--set=controller.nonlinear_check=false"
    utilization = run("dc-voltage", *BETWEEN_SAMPLES, *settings)["stack.fuel_utilization"]
    assert utilization.max() == pytest.approx(0.8 * 300 / 200)
    assert utilization.loc[3.3:].max() <= 0.9


def test_inlet_temperature_moves_the_voltage_by_less_than_in_the_thesis(run):
    result = run("dc-voltage-inlet-temperature", "--stop", "1200")
    assert np.ptp(result["stack.air_temperature"]) == pytest.approx(80, abs=0.01)
    assert error(result).max() <= 1.8
    assert error(result).loc[:1099].max() < 0.1
    assert result.kpis["peak_temperature_rate"] <= 0.21


def test_another_stack_starts_at_rest_and_noise_leaves_no_offset(run):
    settings = [
        "stack.resistance=0.1512",
        "stack.specific_heat=320",
        "noise.inputs.controller.voltage=0.2",
        "noise.inputs.controller.current=0.3",
        "noise.inputs.controller.temperature=0.1",
        "signals.load.steps=[[10.4, 300]]",
    ]
    result = run("dc-voltage", *(f"--set={setting}" for setting in settings), "--stop", "200")
    assert error(result).iloc[0] < 1e-4
    assert result["stack.voltage"].loc[140:].mean() == pytest.approx(220, abs=0.1)
    assert result["stack.fuel_utilization"].max() <= 0.9


def test_far_below_the_bank_it_is_stable_and_says_where_it_is(run):
    steps = "signals.load.steps=[[5, 32]]"
    result = run("dc-voltage", "--set", "signals.load.value=30", "--set", steps, "--stop", "80")
    assert error(result).loc[30:].max() < 0.05
    assert result["controller.off_bank_samples"].iloc[-1] == 80


def test_a_setpoint_that_would_be_too_hot_rests_at_the_temperature_limit(run):
    result = run("dc-voltage", "--set", "signals.setpoint.value=200", "--stop", "30")
    assert result["stack.temperature"].iloc[0] == pytest.approx(1500)
    assert result["stack.temperature"].max() < 1500.1
    assert (result["controller.status"].loc[1:] == 1).all()  # the setpoint is being missed


def test_a_bank_that_cannot_hold_its_voltage_is_refused(tmp_path):
    result = cli("run", "dc-voltage", "--set", "controller.bank_voltage=260", "--out", tmp_path / "out")
    assert result.returncode == 2
    assert "no air flow gives bank_voltage = 260 V" in result.stderr


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"control_horizon": 60}, "must not exceed horizon"),
        ({"target_fuel_utilization": 0.95}, "must be below max_fuel_utilization"),
        ({"min_air_flow": 2.0}, "min_air_flow = 2 mol/s is above"),
    ],
)
def test_contradictory_parameters_are_refused(values, message):
    with pytest.raises(ValueError, match=message):
        MultilinearMpcVoltage(**values).design()
