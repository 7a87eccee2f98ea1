"""De Lange et al.'s comparison, through real FMUs."""

import numpy as np
import pytest

from fmus.physics.gas import SPECIES
from fmus.plant.balance_of_plant import BalanceOfPlant
from tests.thermal_support import elements, enthalpy

PID = ("--controller", "SafetyPid")
RAMP, CYCLE = ("thermal-ramp",), ("thermal-load-cycle", "--stop", "700")
FAST = (*RAMP, "--stop", "160")
LUMPED = (*FAST, "--set", "controller.stack_model=lumped", "--set", "controller.max_temperature_rate=0.37")
FAST_PID = (*FAST, *PID, "--set", "controller.max_current_rate=1")
PAIRINGS = [(RAMP, (*RAMP, *PID)), (CYCLE, (*CYCLE, *PID)), (LUMPED, FAST_PID)]


@pytest.mark.parametrize("arguments", [run for pairing in PAIRINGS for run in pairing], ids=" ".join)
def test_it_starts_at_rest_and_holds_table_2(run, arguments):
    result = run(*arguments)
    before = result.table.loc[:75]
    for column in ("stack.min_cell_temperature", "plant.air_temperature", "stack.current", "stack.air_flow"):
        assert before[column].to_numpy() == pytest.approx(before[column].iloc[0], rel=1e-5)
    assert before["converter.power"].to_numpy() == pytest.approx(17, abs=1e-3)
    assert before["stack.temperature"].to_numpy() == pytest.approx(1113, abs=0.01)
    assert [limit["depth"] for limit in result.kpis["limits"]] == [0] * 7
    assert set(result.kpis["status_time"]["controller"]) <= {"limited"}


@pytest.mark.parametrize(("mpc", "pid"), PAIRINGS, ids=["ramp", "load cycle", "lumped"])
def test_the_mpc_tracks_better_with_no_more_thermal_stress(run, mpc, pid):
    ours, baseline = run(*mpc).kpis, run(*pid).kpis
    assert ours["extra"]["peak_temporal_gradient"] <= baseline["extra"]["peak_temporal_gradient"]
    assert ours["tracking"] > baseline["tracking"]
    assert ours["mean_efficiency"] == pytest.approx(baseline["mean_efficiency"], abs=0.03)


def test_the_mpc_has_no_offset_and_knows_the_hottest_point(run):
    result = run(*RAMP)
    assert result["converter.power"][[700, 1500]].to_numpy() == pytest.approx([7, 17], abs=0.01)
    assert result["stack.fuel_utilization"][[700, 1500]].to_numpy() == pytest.approx(0.75, abs=1e-3)
    assert (result["controller.max_cell_temperature"] - result["stack.max_cell_temperature"]).abs().max() < 2
    assert result["converter.power"][99] < 16.5  # it has seen the step at 100 s coming


def test_the_report_draws_the_cell_over_position_and_time(run):
    page = (run(*RAMP).folder / "report.html").read_text(encoding="utf-8")
    assert "Cell temperature" in page
    assert "Inlet to outlet" in page


@pytest.mark.parametrize("end", [800, 1500])
def test_the_whole_plant_conserves_elements_and_energy(run, end):
    table, plant = run(*RAMP).table.loc[:end], BalanceOfPlant()
    plant.design()

    def total(column):
        return np.trapezoid(table[column], table.index)

    def change(column):
        return table[column].iloc[-1] - table[column].iloc[0]

    fuel = total("plant.fuel_flow") * np.array(plant.fuel_fractions())
    air = total("plant.air_flow") * np.array(plant.air_fractions())
    exhaust = np.array([total(f"plant.exhaust_flow_{name}") for name in SPECIES])
    assert elements(exhaust) == pytest.approx(elements(fuel + air), rel=0.005)

    released = enthalpy(fuel, 400) + enthalpy(air, 298.15) - enthalpy(exhaust, 298.15)
    outflows = "converter.power converter.power_loss stack.heat_loss plant.heat_loss plant.exhaust_heat"
    stored = 0.013 * (6600 * 400 * 250e-6 + 8000 * 500 * 710e-6) * change("stack.mean_temperature")
    for exchanger, gas in zip(plant.model.exchangers, ("fuel", "air"), strict=True):
        stored += exchanger.wall_capacity * change(f"plant.{gas}_wall_temperature")
    assert sum(map(total, outflows.split())) + stored == pytest.approx(released, rel=0.005)
