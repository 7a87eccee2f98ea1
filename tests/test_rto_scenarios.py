"""The claims of Bunin et al., sections 3.2 and 5, through real .fmu files."""

import numpy as np
import pytest

from fmus.plant.hydrogen_stack import HydrogenStack
from tests.rto_search import best_efficiency

RTO, SCC = ("--set", "controller.mode=rto"), ("--set", "controller.mode=scc")
PLATEAUS = {3599.5: 100.0, 7199.5: 50.0, 10800: 75.0}  # the end of each, and its demand
# Over hours the fast clocks play no part, so the 100 h runs take coarse steps.
COARSE = [
    *("--set", "components.stack.step=30"),
    *("--set", "components.controller.step=30"),
    *("--set", "controller.sample_time=60"),
]


def shortfall(run):
    return 0.7 - run["stack.cell_voltage"]


def test_flat_until_the_first_step(run):
    result = run("rto-load-change")
    before = result.table.loc[:3599.5]
    assert (before["stack.power"] - 100).abs().max() < 1e-3
    assert np.ptp(before["stack.temperature"]) < 1e-3
    assert result.document["warnings"] == []


def test_hard_constraints_hold_through_the_load_changes(run):
    result = run("rto-load-change")
    assert shortfall(result).max() < 1e-3
    assert result["stack.fuel_utilization"].max() <= 0.7
    assert result["stack.air_ratio"].between(3, 7).all()
    assert result["stack.fuel_flow"].min() * 0.97 >= 5e-4
    assert result["controller.solver_failures"].max() == 0
    error = (result["stack.power"] / result["signals.demand"] - 1).abs()
    assert error.loc[3690:7199.5].max() < 0.01
    assert error.loc[7290:].max() < 0.01


def test_the_bias_starts_doubled_and_the_voltage_arrives_from_above(run):
    result = run("rto-load-change")
    bias = result["controller.voltage_bias"]
    assert bias.loc[7201] == pytest.approx(2 * bias.loc[7199], rel=1e-3)
    assert shortfall(result).loc[7201:7230].max() < 0
    assert abs(shortfall(result).loc[7290]) < 1e-4


def test_the_optimiser_alone_violates_the_bound_for_a_whole_period(run):
    assert shortfall(run("rto-load-change", *RTO)).loc[7205:8400].min() > 1e-3


def test_soft_constraints_are_passed(run):
    result = run("rto-load-change", *SCC)
    assert result["stack.fuel_utilization"].max() > 0.7
    assert shortfall(result).max() > 10 * shortfall(run("rto-load-change")).max()


@pytest.mark.parametrize(("time", "demand"), PLATEAUS.items())
def test_efficiency_is_the_true_optimum(run, time, demand):
    plant = HydrogenStack(contact_resistance=6e-6, exchange_current_density=500.0, radiation_factor=0.6)
    reached = run("rto-load-change")["stack.net_efficiency"].loc[time]
    assert reached == pytest.approx(best_efficiency(plant, demand), abs=0.002)


def test_the_active_constraint_changes_with_load(run):
    ends = run("rto-load-change").table.loc[list(PLATEAUS)]
    assert ends["controller.active_constraint"].tolist() == [1, 2, 1]
    assert (ends["stack.cell_voltage"] < 0.7001).tolist() == [True, False, True]
    assert (ends["stack.fuel_utilization"] > 0.699).tolist() == [False, True, False]


def test_a_cold_fuel_inlet_is_rejected_only_with_the_mpc(run):
    alone, with_mpc = shortfall(run("rto-disturbance", *RTO)), shortfall(run("rto-disturbance"))
    assert alone.loc[:300].abs().max() < 1e-3 * alone.max()
    assert alone.loc[420:].min() > 0.25 * alone.max()
    assert with_mpc.max() < 0.1 * alone.max()  # one sample's drift, out of thirty
    assert with_mpc.loc[432:].max() < 1e-3 * alone.max()  # three samples after the end


def test_hourly_adaptation_holds_an_ageing_stack_on_its_bound(run):
    result = run("rto-ageing", *COARSE)
    assert shortfall(result).abs().max() < 2e-3
    assert result["controller.optimization_count"].iloc[-1] == 99


def test_without_adaptation_the_voltage_drifts_through(run):
    off = ["--set", "controller.power_modifier_gain=0", "--set", "controller.voltage_modifier_gain=0"]
    below = shortfall(run("rto-ageing", *COARSE, *off))
    assert below.is_monotonic_increasing
    assert below.iloc[0] < 0 and below.iloc[-1] > 2e-3


def test_the_reforming_stack_stays_inside_its_limits(run):
    result = run("rto-dir-stack")
    assert result.document["warnings"] == []
    assert (result["inverter.power"].loc[:99.9] - 40e3).abs().max() < 1.0
    assert [limit["time_outside"] for limit in result.kpis["limits"]] == [0] * 5
    assert result["stack.voltage"].loc[1299] / 384 == pytest.approx(0.6, abs=1e-4)  # the limit does bind
    assert result.kpis["worst_settling_time"] < 15
    assert result["controller.solver_failures"].max() == 0


def test_it_uses_less_fuel_than_fixed_utilizations_even_after_paying_for_the_air(run):
    def net_efficiency(result):
        blower = 60 * result["stack.air_flow"] ** 2
        return (result["inverter.power"] - blower).sum() / result["stack.fuel_power"].sum()

    assert net_efficiency(run("rto-dir-stack")) > net_efficiency(run("grid-power"))
