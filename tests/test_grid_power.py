"""The claims of Horálek section 5.1.5, through real .fmu files."""

import numpy as np
import pytest

STEPS = [100, 400, 700, 1000, 1300]
ENDS = [step - 0.1 for step in [*STEPS, 1600]]


def rate_over_any_second(run):
    temperature = run["stack.temperature"]
    return temperature.diff(round(1 / temperature.index[1])).abs()


def error(run):
    return run["inverter.power"] - run["signals.demand"]


def test_flat_until_the_first_step(run):
    before = run("grid-power").table.loc[:99.9]
    assert np.ptp(before["stack.temperature"]) < 1e-4
    assert (before["inverter.power"] - 40e3).abs().max() < 0.01
    assert run("grid-power").document["warnings"] == []


def test_every_step_is_within_1_kw_after_3_s(run):
    result = run("grid-power")
    for start, end in zip(STEPS, ENDS[1:], strict=True):
        assert error(result).loc[start + 3 : end].abs().max() < 1e3
    assert [step["time"] for step in result.kpis["steps"]] == STEPS
    assert result.kpis["worst_settling_time"] <= 3
    assert result.document["verdict"] == "ok"


@pytest.mark.parametrize("phase", [0.05, 0.3, 0.5, 0.95])
def test_steps_at_any_phase_settle_within_the_rate_limit(run, phase):
    # Closer together than shipped, so each step also finds the controller at its rate limit.
    steps = [[2 + 20 * i + phase, power] for i, power in enumerate([25e3, 50e3, 75e3, 100e3, 75e3])]
    settings = f"--set=signals.demand.steps={steps}", "--set=record_step=0.05"
    result = run("grid-power", *settings, "--stop", "102", "--check")
    assert 0.19 < rate_over_any_second(result).max() <= 0.205
    for start, _ in steps:
        assert error(result).loc[start + 3 : start + 19.9].abs().max() < 1e3


def test_the_inverter_gives_no_more_power_than_the_stack_makes(run):
    result = run("grid-power")
    # The stack reports a step's power at its end, one row after the inverter drew it.
    made = result["stack.power"].shift(-1)
    assert (result["inverter.power"] / made - 1).abs().max() < 0.01


@pytest.mark.parametrize(
    ("arguments", "limit"), [((), 0.2), (("--set", "controller.max_temperature_rate=0.1"), 0.1)]
)
def test_limits_hold(run, arguments, limit):
    result = run("grid-power", *arguments)
    peak = rate_over_any_second(result).max()
    assert 0.95 * limit < peak <= limit + 0.005
    assert result.kpis["peak_temperature_rate"] == pytest.approx(peak, abs=1e-5)
    assert result["stack.fuel_utilization"].max() <= 0.9
    assert result["stack.air_utilization"].max() <= 0.8
    assert (result["inverter.ac_voltage"] - 230).abs().max() <= 0.1
    assert result["controller.solver_failures"].max() == 0


def test_utilizations_return_before_the_next_step(run):
    ends = run("grid-power").table.loc[ENDS]
    np.testing.assert_allclose(ends["stack.fuel_utilization"], 0.85, atol=0.002)
    np.testing.assert_allclose(ends["stack.air_utilization"], 0.25, atol=0.002)


def test_temperature_stays_in_the_range_of_the_thesis(run):
    # 1300 to 1355 K there; the energy-conserving balance runs up to 10 K cooler.
    assert run("grid-power")["stack.temperature"].between(1290, 1355).all()


def test_the_model_changes_once_after_the_step_at_700_s(run):
    switches = run("grid-power")["controller.active_model"].diff().dropna()
    (time,) = switches[switches != 0].index
    assert 700 < time < 703


def test_the_published_controller_overshoots_the_rate_limit(run):
    result = run("grid-power", "--set", "controller.nonlinear_check=false")
    assert rate_over_any_second(result).max() > 0.205
    assert result.kpis["worst_settling_time"] <= 5.5


def test_inlet_temperature_moves_power_by_under_half_a_kilowatt(run):
    result = run("grid-power-inlet-temperature")
    assert np.ptp(result["stack.air_temperature"]) == pytest.approx(80, abs=0.01)
    assert error(result).abs().max() <= 500


def test_mismatch_leaves_no_offset_and_never_starves(run):
    result = run("grid-power-mismatch")
    assert (result["controller.power"] - result["inverter.power"]).loc[:99].std() > 50
    assert abs(error(result).iloc[0]) < 0.01
    for end in ENDS:
        # The mean of 60 readings with 100 W of noise has a standard error of 13 W.
        assert abs(error(result).loc[end - 60 : end].mean()) < 40
    assert result["stack.fuel_utilization"].max() <= 0.9
    assert result["stack.status"].max() == 0


def test_a_demand_beyond_reach_is_flagged_and_recovered_from(run):
    steps = "signals.demand.steps=[[5, 200e3], [60, 0], [120, 40e3]]"
    result = run("grid-power", "--set", steps, "--stop", "200")
    assert result["controller.status"].loc[55] == result["controller.status"].loc[115] == 1
    assert result["stack.fuel_utilization"].max() <= 0.9
    assert result["stack.air_utilization"].max() <= 0.8
    rate = rate_over_any_second(result)
    assert rate[rate.index % 1 == 0].max() <= 0.21
    assert rate.max() <= 0.215  # a jump of 440 A bends the temperature between the instants that are checked
    assert abs(error(result).iloc[-1]) < 100
