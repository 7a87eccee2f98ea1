"""The claims of Horálek section 5.2.5 for the stack with a supercapacitor, through real .fmu files."""

import numpy as np
import pytest

from cosim.catalogue import shipped_scenarios

SCENARIO = "dc-voltage-supercap"


def error(run):
    return (run["supercapacitor.voltage"] - 220).abs()


def one_step(run, *settings):
    settings = ("signals.load.steps=[[5.3, 300]]", "record_step=0.05", *settings)
    return run(SCENARIO, *(f"--set={setting}" for setting in settings), "--stop", "90")


def test_within_1_v_with_the_rate_limit_off(run):
    assert error(run(SCENARIO, "--set", "controller.max_temperature_rate=1000")).max() < 1


def test_within_4_v_while_the_rate_holds(run):
    result = run(SCENARIO)
    assert error(result).loc[:100].max() < 1e-4
    assert error(result).max() <= 4
    temperature = result["stack.temperature"]
    assert 0.19 < temperature.diff(10).abs().max() <= 0.21
    assert temperature.max() <= 1500
    assert result["stack.fuel_utilization"].max() <= 0.9
    assert result["stack.air_utilization"].max() <= 0.8
    assert result["controller.solver_failures"].max() == 0


@pytest.mark.parametrize("capacitance", [0.01, 10, 5000])
def test_any_size_is_stable_conserves_charge_and_reaches_the_controller(run, capacitance):
    result = one_step(run, f"supercapacitor.capacitance={capacitance}")
    assert (result["controller.buffer_capacitance"] == capacitance).all()
    assert error(result).iloc[-1] < 0.1
    assert result["stack.fuel_utilization"].max() <= 0.9
    # The stack draws each step's current two steps after the load did.
    surplus = result["stack.current"].to_numpy()[2:] - result["signals.load"].to_numpy()[:-2]
    voltage = result["supercapacitor.voltage"].to_numpy()
    stored = capacitance * (voltage[1:-1] - voltage[0])
    np.testing.assert_allclose(0.05 * np.cumsum(surplus), stored, atol=1e-3 + 1e-4 * capacitance)


def coarse(run, step, capacitance, scenario=SCENARIO):
    settings = [f"components.{name}.step={step}" for name in ("stack", "supercapacitor", "limiter")]
    settings += [f"record_step={step}", f"supercapacitor.capacitance={capacitance}"]
    return run(
        scenario, *(f"--set={s}" for s in settings), "--set=signals.load.steps=[[2, 100]]", "--stop", "100"
    )


@pytest.mark.parametrize(("step", "capacitance"), [(0.2, 1), (0.2, 20), (0.2, 500), (0.5, 500)])
def test_coarse_steps_settle_on_the_load(run, step, capacitance):
    result = coarse(run, step, capacitance)
    np.testing.assert_allclose(result["stack.current"].loc[85:], 100, atol=3)
    assert not any("swings" in warning for warning in result.document["warnings"])


def test_a_controller_that_is_not_told_the_step_calms_itself_and_says_so(run, tmp_path):
    lines = shipped_scenarios()[SCENARIO].read_text().splitlines()
    (tmp_path / "unwired.toml").write_text("\n".join(line for line in lines if "buffer_step" not in line))
    result = coarse(run, 0.2, 500, tmp_path / "unwired.toml")
    np.testing.assert_allclose(result["stack.current"].loc[85:], 100, atol=3)
    assert any("swings back and forth" in warning for warning in result.document["warnings"])


def test_a_larger_capacitor_gives_a_smaller_error(run):
    peaks = [error(one_step(run, f"supercapacitor.capacitance={size}")).max() for size in (0.01, 10, 5000)]
    assert peaks[0] > 1.5 * peaks[1] > 15 * peaks[2]


def test_series_resistance_lets_its_share_of_the_jump_through(run):
    result = one_step(run, "supercapacitor.series_resistance=0.03")
    stack = result["stack.incremental_resistance"].iloc[0]
    assert error(result).loc[5.35] == pytest.approx(100 * stack * 0.03 / (stack + 0.03), rel=0.01)
    assert error(result).iloc[-1] < 0.1
