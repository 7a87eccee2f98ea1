"""The power module through real .fmu files: against published plants, conservation laws and its limits."""

import json

import numpy as np
import pytest

import cosim
from benchmarks import fault_campaign, hard_cases, year
from benchmarks.fault_campaign import CONTROLLERS
from fmus import Block, Input, Output
from fmus.physics.gas import SPECIES
from tests.support import Run, cli, run_scenario
from tests.thermal_support import elements, enthalpy, species

pytestmark = pytest.mark.filterwarnings("ignore")
AIR = np.array([{"o2": 0.21, "n2": 0.79}.get(name, 0.0) for name in SPECIES])


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compare")
    result = cli("compare", "power-module", "--native", "--out", folder)
    assert result.returncode == 0, result.stderr
    return {name: Run(folder / name) for name in CONTROLLERS}


@pytest.mark.parametrize("controller", CONTROLLERS)
def test_every_controller_starts_flat_at_its_target_and_is_ok(compared, controller):
    run = compared[controller]
    assert (run.document["verdict"], run.kpis["trips"], run.kpis["share_served"]) == ("ok", 0, 1)
    assert run.document["warnings"] == []
    before = run.table.loc[:119]
    assert before["stack.temperature"].to_numpy() == pytest.approx(1023.15, abs=2)
    assert np.ptp(before["stack.temperature"]) < 0.05
    assert before["converter.power"].to_numpy() == pytest.approx(100e3, rel=2e-3)


def test_at_its_rating_it_lies_among_published_plants(run):
    rated = run("power-module", "--stop", "300").table.loc[100]
    assert 0.50 < rated["converter.power"] / rated["plant.fuel_power"] < 0.66
    assert 0.75 < rated["stack.cell_voltage"] < 0.88
    assert rated["stack.max_cell_temperature"] - rated["stack.min_cell_temperature"] < 120
    assert max(rated["stack.carbon_activity"], rated["plant.carbon_activity"]) < 1


@pytest.mark.parametrize(
    ("fuel", "load"), [("natural-gas", 100e3), ("natural-gas", 12e3), ("biogas", 70e3), ("hydrogen", 70e3)]
)
def test_elements_and_energy_close_from_fresh_fuel_to_exhaust_and_load(fuel, load):
    settings = {"design.fuel": fuel, "signals.load.value": load, "design.prereforming": 0.5}
    result = cosim.run("power-module", settings=settings, stop=20, native=True)
    row, values = result.results.iloc[-1], result.settings["components"]["plant"]["parameters"]
    plant = row.filter(like="plant.").rename(lambda name: name.removeprefix("plant."))
    fresh = plant.supply_flow * np.array([values.get(f"fuel_{name}", 0.0) for name in SPECIES])
    entering = fresh + plant.air_flow * AIR + plant.steam_flow * (np.array(SPECIES) == "h2o")
    exhaust = species(plant, "exhaust_flow")
    assert elements(exhaust) == pytest.approx(elements(entering), rel=2e-3, abs=1e-6)

    supplied = enthalpy(entering, 298.15) - 44.0e3 * plant.steam_flow
    lost = plant.heat_loss + row["stack.heat_loss"] + row["converter.power_loss"]
    leaving = enthalpy(exhaust, plant.exhaust_temperature) + lost + row["battery.power"]
    assert abs(supplied - leaving) < 2e-3 * plant.fuel_power


def test_halving_every_step_moves_no_temperature_by_half_a_kelvin(compared):
    settings = {f"components.{name}.step": 0.25 for name in year.PARTS}
    fine, usual = (
        cosim.run("power-module", settings=settings, native=True).results,
        compared["SafetyPid"].table,
    )
    names = usual.filter(
        regex=r"^stack\..*temperature(_\d+)?$|^plant\.(air|fuel)_(wall_)?temperature$"
    ).columns
    assert (fine[names] - usual[names]).abs().max().max() < 0.5


def test_the_supply_can_change_during_a_run():
    scenario = {
        "extends": "power-module",
        "connections": ["signals.inert -> plant.supply_n2"],
        "signals": {"inert": {"unit": "1", "value": 0, "ramps": [[40, 50, 0.25]]}},
    }
    run = cosim.run(scenario, stop=110, native=True)
    per_mole = run.results["plant.fuel_power"] / run.results["plant.supply_flow"]
    assert per_mole[60] / per_mole[30] == pytest.approx(0.98 / 1.23)  # the gas's own 2 % of N2 is replaced
    assert (run.kpis["harm"], run.kpis["trips"]) == ([], 0)


def test_it_starts_from_room_temperature_and_cools_again(run):
    day = run("power-module-startup", "--native")
    assert (day.document["verdict"], day.kpis["trips"], day.document["warnings"]) == ("ok", 0, [])
    mode, temperature = day["supervisor.mode"], day["stack.temperature"]
    modes = [event["event"] for event in day.kpis["events"] if event["component"] == "supervisor"]
    assert modes == ["off", "heating", "hot stand-by", "running", "hot stand-by", "cooling", "off"]
    assert temperature.diff().abs().max() * 60 < 120  # K/h, from rows a minute apart
    assert temperature.iloc[0] == pytest.approx(298.15) and temperature.iloc[-1] < 400
    assert day["battery.power"].max() == pytest.approx(100e3) and day["converter.power"].max() > 100e3
    assert day["stack.inlet_h2"][(mode != 3) & (temperature > 480)].min() > 0.04


def test_the_python_fmus_start_cold_too(run):
    start = run("power-module-startup", "--stop", "300")
    assert (start.document["verdict"], start["supervisor.mode"].iloc[-1]) == ("ok", 1)


def test_long_steps_give_the_fuel_and_ageing_of_short_ones():
    coarse, fine = (
        cosim.run("power-module-year", settings=settings, stop=21600, native=True)
        for settings in ({}, year.FINE)
    )
    assert coarse.verdict == fine.verdict == "ok"
    for kpi in ("fuel_used", "degradation", "co2_emitted"):
        assert coarse.kpis[kpi] == pytest.approx(fine.kpis[kpi], rel=5e-3)


def test_the_recycle_stays_smooth_at_long_steps_while_the_load_drifts_down():
    settings = {
        "signals.load": {"unit": "W", "value": 70e3, "ramps": [[600, 172800, 22e3]]},
        "record_step": 30,
    }
    results = cosim.run("power-module-year", settings=settings, stop=172800, native=True).results
    assert results["plant.feed_n2"].diff().abs().max() < 2e-4  # of 0.008


def test_a_stack_near_the_end_of_its_life_is_kept_inside_its_limits():
    settings = {"stack.degradation_rate": 0.4, "signals.load.random_steps.min": 60e3}  # 130 times as fast
    run = cosim.run("power-module-year", settings=settings, stop=10 * 86400, native=True)
    assert run.kpis["degradation"] > 0.08
    assert (run.verdict, run.kpis["trips"]) == ("ok", 0)


# A dead fuel meter with a weak blower, a false voltage with one, and lean fuel in a cold stack.
@pytest.mark.parametrize(
    ("controller", "seed"),
    [("SafetyPid", 6), ("SafetyPid", 13), ("Adrc", 15), ("SafetyPid", 0), ("HccRto", 7)],
)
def test_cases_of_the_fault_campaign_do_no_harm(controller, seed):
    case = fault_campaign.case(seed)
    kpis = cosim.run(case.scenario, controller=controller, native=True).kpis
    assert kpis["harm"] == []
    assert kpis["share_served"] > (0.99 if case.healthy else 0.9)


@pytest.mark.parametrize("name", hard_cases.CASES)
def test_the_hard_cases_of_full_plant_do_no_harm_and_hold_the_bus(name):
    settings, stop = hard_cases.CASES[name]
    run = cosim.run("full-plant", settings=settings, stop=stop, controller="SafetyPid", native=True)
    assert run.kpis["harm"] == []
    assert run.results["supercapacitor.voltage"].between(360, 440).all()
    assert run.kpis["peak_temperature"] < 1500


class Reckless(Block):
    """Every 15 s it picks the next of the eight corners of its commands."""

    power_setpoint = Input(1e5, "W", "Ignored")
    current_setpoint = Output("A", "None, or far too much")
    fuel_flow = Output("mol/s", "Likewise")
    air_flow = Output("mol/s", "Likewise")

    def initialise(self):
        self.current_setpoint, self.fuel_flow, self.air_flow = 200.0, 0.2, 6.0

    def step(self, duration):
        corner = int(self.time / 15) * 3 + 1
        self.current_setpoint = 5000.0 * (corner & 1)
        self.fuel_flow, self.air_flow = 50.0 * (corner & 2), 50.0 * (corner & 4)


def test_a_reckless_controller_harms_the_stack_only_without_the_supervisor():
    guarded = cosim.run("power-module", controller=Reckless, stop=600, native=True)
    assert guarded.kpis["harm"] == []
    assert guarded.kpis["time_overridden"] > 590

    wires = [
        "controller.fuel_flow -> plant.fuel_flow_setpoint",
        "controller.air_flow -> plant.air_flow_setpoint",
        "controller.current_setpoint -> converter.current_setpoint",
    ]
    bare = cosim.run(
        {"extends": "power-module", "connections": wires}, controller=Reckless, stop=3, native=True
    )
    assert bare.verdict == "stack harmed"


def test_it_exports_as_a_system_that_runs_the_same(run, tmp_path):
    ours = run("power-module", "--stop", "300")
    assert cli("export", "power-module", "--format", "ssp", "--out", tmp_path / "module.ssp").returncode == 0
    again = run_scenario(tmp_path / "run", tmp_path / "module.ssp", "--stop", "300")
    for name in ("stack.temperature", "converter.power"):
        np.testing.assert_allclose(again[name].loc[ours[name].index], ours[name], rtol=1e-4)
    assert json.loads((tmp_path / "run/kpis.json").read_text())["verdict"] == "ok"
