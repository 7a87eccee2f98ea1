"""The whole plant under each controller, through real .fmu files."""

import cantera
import fmpy.util
import numpy as np
import pytest

from controllers.bus_controller import BusController
from fmus import Status
from fmus.physics.gas import SPECIES
from tests.support import Run, cli, python, run_scenario

CONTROLLERS = ["MultilinearMpcPower", "HccRto", "Adrc", "ThermalMpc", "SafetyPid"]
GAS = cantera.Solution("gri30.yaml")
FUEL = {"h2": 0.283, "h2o": 0.473, "co": 0.023, "co2": 0.05, "ch4": 0.171}
AIR = {"o2": 0.21, "n2": 0.79}


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compare")
    result = cli("compare", "full-plant", "--native", "--out", folder)
    assert result.returncode == 0, result.stderr
    return result.stdout, {name: Run(folder / name) for name in CONTROLLERS}


def test_one_table_scores_all_five(compared):
    assert compared[0].splitlines()[0].split() == ["KPI", *CONTROLLERS]
    assert compared[0].splitlines()[1].startswith("Verdict")


@pytest.mark.parametrize("controller", CONTROLLERS)
def test_the_verdict_follows_the_rate_and_the_utilisation(compared, controller):
    run = compared[1][controller]
    broken = (
        run["stack.temperature"].diff(10).abs().max() > 0.205 or run["stack.fuel_utilization"].max() > 0.9
    )
    assert run.document["verdict"] == ("limits broken" if broken else "ok")
    assert not broken and run["supervisor.trip_count"].max() == 0


@pytest.mark.parametrize("controller", CONTROLLERS)
def test_it_starts_flat_serves_the_load_and_never_starves(compared, controller):
    run = compared[1][controller]
    assert (run.document["state"], run.document["warnings"]) == ("finished", [])
    before = run.table.loc[:59.9]
    assert np.ptp(before["stack.temperature"]) < 0.01
    assert (before["supercapacitor.voltage"] - 400).abs().max() < 0.01
    assert (before["converter.power"] - 50e3).abs().max() < 10
    assert run["stack.status"].max() == run["supercapacitor.status"].max() == Status.OK
    assert run["stack.fuel_utilization"].max() < 0.95
    assert run["supercapacitor.voltage"].between(360, 440).all()
    assert run["supercapacitor.voltage"].iloc[-1] == pytest.approx(400, abs=1)
    # The capacitor's own steps end on whole seconds, and it reports a new load one step later.
    served = run.table.loc[run.table.index % 1 == 0.5]
    np.testing.assert_allclose(served["supercapacitor.power"], served["signals.load"], rtol=0.005)


@pytest.mark.parametrize("controller", CONTROLLERS)
def test_elements_and_energy_balance_over_the_run(compared, controller):
    """What is fed leaves as exhaust, heat or load, or is stored in the stack and the capacitor."""
    table = compared[1][controller].table

    def total(series):
        return np.trapezoid(series, table.index)

    def enthalpy(name, temperature):
        return np.vectorize(GAS.species(name.upper()).thermo.h)(temperature) / 1e3

    feed = {name: share * total(table["plant.fuel_flow"]) for name, share in FUEL.items()}
    feed |= {name: share * total(table["plant.air_flow"]) for name, share in AIR.items()}
    exhaust, held = {}, {}
    ends = table.iloc[[0, -1]]
    for name in SPECIES:
        exhaust[name] = total(table[f"plant.exhaust_flow_{name}"])
        volume = 0.7661 if name in AIR else 2.2986
        held[name] = (
            ends[f"stack.pressure_{name}"] * volume / (8.314462618 * ends["stack.temperature"])
        ).to_numpy()
    for element in "CHON":
        atoms = {name: GAS.n_atoms(name.upper(), element) for name in SPECIES}
        left = sum(atoms[name] * (exhaust[name] + np.diff(held[name])[0]) for name in SPECIES)
        assert left == pytest.approx(sum(atoms[name] * feed[name] for name in SPECIES), rel=0.005)

    fed = sum(feed[name] * enthalpy(name, 400.0 if name in FUEL else 298.15) for name in SPECIES)
    temperature = table["plant.exhaust_temperature"]
    lost = sum(total(table[f"plant.exhaust_flow_{name}"] * enthalpy(name, temperature)) for name in SPECIES)
    lost += total(table["plant.heat_loss"] + table["converter.power_loss"] + table["supercapacitor.power"])
    stored = 47.8656 * 400 * ends["stack.temperature"] + ends["supercapacitor.stored_energy"]
    stored += sum(held[name] * enthalpy(name, ends["stack.temperature"]) for name in SPECIES)
    imbalance = (fed - lost - stored.diff().iloc[-1]) / total(table["stack.fuel_power"])
    assert abs(imbalance) < 0.005


def test_it_exports_to_ssp_and_to_one_fmu(compared, tmp_path):
    ours = compared[1]["MultilinearMpcPower"]["supercapacitor.voltage"]
    for format in ("ssp", "fmu"):
        assert (
            cli("export", "full-plant", "--format", format, "--out", tmp_path / f"plant.{format}").returncode
            == 0
        )
    again = run_scenario(tmp_path / "run", tmp_path / "plant.ssp", "--stop", "90")
    np.testing.assert_allclose(again["supercapacitor.voltage"], ours.loc[:90], atol=1e-4)

    (tmp_path / "load.csv").write_text('"time","signals.load"\n0,50e3\n60,50e3\n60,70e3\n90,70e3\n')
    options = ["--stop-time=90", "--output-interval=1", "--input-file=load.csv", "--output-file=out.csv"]
    result = python("-m", "fmpy.cli", "simulate", "plant.fmu", *options, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    single = fmpy.util.read_csv(tmp_path / "out.csv")
    assert single["time"][-1] == 90
    np.testing.assert_allclose(single["supercapacitor.voltage"], ours.loc[single["time"]], atol=1e-3)


def test_the_outer_loop_ramps_to_load_plus_losses_plus_recharge():
    loop = BusController(parasitic_power=2e3, power_loss=1e3)
    loop.start()
    assert loop.power_setpoint == 43e3
    loop.bus_voltage = 390.0
    loop.advance(2.0)
    assert loop.power_setpoint == pytest.approx(45e3)
    loop.advance(20.0)
    assert loop.power_setpoint == pytest.approx(43e3 + 0.5 * 100 * (400**2 - 390**2) / 60)
    assert loop.current_setpoint * loop.stack_voltage == pytest.approx(loop.power_setpoint)
    loop.load_power = 500e3
    loop.advance(100.0)
    assert (loop.power_setpoint, loop.status) == (105e3, Status.LIMITED)
