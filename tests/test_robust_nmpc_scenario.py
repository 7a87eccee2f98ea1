"""The claims of Biagiola section IV, and the order in which limits give way, through real .fmu files."""

import numpy as np
import pytest

from benchmarks.robust_plants import HARD, voltage_limits


def changed(run, stop, **settings):
    given = {
        "signals__mode__steps": [],
        "signals__setpoint__steps": [],
        "signals__load__steps": [],
    } | settings
    options = [
        part for key, value in given.items() for part in ("--set", f"{key.replace('__', '.')}={value}")
    ]
    return run("robust-nmpc", "--stop", str(stop), *options)


def test_it_starts_at_rest_and_keeps_every_limit(run):
    result = run("robust-nmpc")
    voltage, utilization = result["stack.voltage"], result["stack.fuel_utilization"]
    assert (voltage.loc[:20] - 376.3).abs().max() < 1e-6
    assert voltage.between(375, 430).all()
    assert utilization.loc[:300].between(0.6, 0.9).all() and utilization.between(0.5, 0.9).all()
    assert (
        result["stack.fuel_flow"].between(0.2, 1.2).all() and result["stack.current"].between(200, 500).all()
    )
    assert result["stack.fuel_flow"].diff().abs().max() <= 0.05 + 1e-9
    assert result["stack.current"].diff().abs()[result["controller.mode"] > 1].max() <= 5 + 1e-6
    assert result["controller.relaxed_limit"].max() == result["controller.solver_failures"].max() == 0
    assert result.document["warnings"] == []


@pytest.mark.parametrize(("start", "end"), [(20, 50), (50, 100), (100, 150), (200, 300)])
def test_regulation_is_within_half_a_volt_after_about_20_s(run, start, end):
    error = run("robust-nmpc")["stack.voltage"] - run("robust-nmpc")["signals.setpoint"]
    assert error.loc[start + 24 : end - 0.01].abs().max() < 0.5
    assert abs(error.loc[end - 0.05]) < 0.1


def test_mode_2_peaks_after_10_s_with_both_inputs_at_their_top(run):
    result = run("robust-nmpc")
    peak = result["stack.power"].idxmax()
    assert peak == pytest.approx(160, abs=1)
    assert result["stack.current"].loc[peak] == pytest.approx(500, abs=0.01)
    assert result["stack.fuel_flow"].loc[peak] == pytest.approx(1.2, abs=1e-4)


def test_mode_3_takes_the_current_to_its_floor_and_the_voltage_to_its_ceiling(run):
    result = run("robust-nmpc")
    assert result["stack.current"].loc[330] == pytest.approx(200, abs=0.01)
    assert result["stack.voltage"].loc[330] > 425 and result["stack.voltage"].iloc[-1] > 429.9


def test_the_limits_hold_on_50_stacks_inside_the_bounds():
    limits = [voltage_limits(seed, HARD) for seed in range(50)]
    assert [limit["depth"] for limit in limits] == [0] * 50
    assert min(limit["highest"] for limit in limits) > 413  # the limit was in play


def test_without_the_bounds_some_of_them_break_the_limits():
    depths = [voltage_limits(seed, HARD | {"controller.robust": False})["depth"] for seed in range(6)]
    assert max(depths) > 0.02


def test_a_large_load_step_waits_for_its_fuel(run):
    result = changed(run, 40, signals__load__steps=[[2, 480]])
    assert result["stack.fuel_utilization"].max() <= 0.9
    assert result["controller.relaxed_limit"].loc[3] == 3 and result["controller.status"].loc[3] == 1
    assert result["stack.current"].loc[3] < 400 and result["stack.current"].loc[15] == 480


def test_the_voltage_gives_way_to_the_load(run):
    # 1.2 mol/s feeds 530 A, but not at 375 V.
    end = changed(run, 5, signals__load__value=530).table.iloc[-1]
    assert end["stack.current"] == 530 and end["stack.fuel_flow"] == pytest.approx(1.2)
    assert end["stack.voltage"] < 375 and end["controller.relaxed_limit"] == 2


def test_minimum_utilization_gives_way_to_the_voltage(run):
    end = changed(run, 5, signals__load__value=250, controller__min_voltage=425).table.iloc[-1]
    assert end["stack.voltage"] == pytest.approx(425.005, abs=0.005)
    assert end["stack.fuel_utilization"] < 0.6 and end["controller.relaxed_limit"] == 1


def test_a_setpoint_out_of_reach_is_flagged(run):
    end = changed(run, 2, signals__setpoint__value=425).table.iloc[-1]
    assert end["stack.fuel_utilization"] == pytest.approx(0.602, abs=1e-3) and end["stack.voltage"] < 420
    assert (end["controller.relaxed_limit"], end["controller.status"]) == (0, 1)


def test_a_stack_unlike_the_model_starts_at_rest_and_is_left_no_offset(run):
    result = changed(
        run, 120, stack__resistance=0.14, stack__time_constant_h2=32, signals__setpoint__steps=[[10, 390]]
    )
    assert np.ptp(result["stack.fuel_flow"].loc[:10]) < 1e-6
    assert result["stack.voltage"].iloc[0] == pytest.approx(376.3, abs=1e-6)
    assert result["stack.voltage"].iloc[-1] == pytest.approx(390, abs=0.05)
    assert result["controller.voltage_disturbance"].iloc[0] == pytest.approx(-0.014 * 350, abs=0.01)
