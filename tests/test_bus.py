"""BusController with each storage, behind an ideal stack, coupled with the master's delays."""

from collections import deque

import pandas as pd
import pytest

from controllers.bus_controller import BusController
from cosim.simulation import simulate
from cosim.study.source import Source
from fmus import Status
from fmus.block import unguarded
from fmus.plant.battery import Battery
from fmus.plant.supercapacitor import Supercapacitor

CAPACITOR = {
    "capacitance": 100, "series_resistance": 0.01, "rated_voltage": 480, "initial_voltage": 400,
    "stack_connected": False,
}  # fmt: skip
CUT_OFFS = {"min_voltage_ratio": 0.905, "max_voltage_ratio": 1.095}
READ = ("buffer_capacitance", "buffer_resistance", "buffer_energy", "state_of_charge", "max_charge_power")


def play(storage, load, stop, period=0.5, available=lambda _: 1e9, **settings):
    loop = unguarded(BusController)(sample_time=period, load_power=load(0), **settings)
    storage.start()
    rows, asked = [], None
    for count in range(round(stop / period)):
        time = count * period
        vars(loop).update({name: getattr(storage, name) for name in READ if name in storage.variables})
        loop.bus_voltage, loop.available_power = storage.voltage, available(time)
        if asked is None:
            loop.start()
            asked = deque([loop.power_setpoint] * 3)
        asked.append(loop.power_setpoint)
        supply = loop.supplied_power = min(asked.popleft(), available(time))
        storage.load_share, storage.dump_power = loop.load_share, loop.dump_power
        # The storage meets each change of the load a whole sample before the controller does.
        loop.load_power, storage.load_power = load(time), load(time + period)
        storage.charging_current = supply / storage.voltage
        loop.step(period)
        loop.time += period
        storage.step(period)
        rows.append([storage.voltage, storage.state_of_charge, storage.power, storage.dumped_power, supply])
    return pd.DataFrame(rows, columns=["voltage", "charge", "served", "dumped", "supply"])


@pytest.mark.parametrize("capacitance", [30, 100, 400])
@pytest.mark.parametrize(("before", "after"), [(90e3, 0.0), (0.0, 90e3), (50e3, 130e3), (130e3, 0.0)])
def test_a_capacitor_stays_in_its_band_and_only_the_excess_is_shed_or_dumped(before, after, capacitance):
    capacitor = unguarded(Supercapacitor)(**CAPACITOR | {"capacitance": capacitance})
    rows = play(capacitor, lambda time: before if time < 200 else after, 700)
    assert rows.voltage.between(360, 440).all()
    assert rows.served.iloc[-1] == pytest.approx(min(after, 105e3), abs=50)
    assert rows.dumped.iloc[-1] == pytest.approx(max(20e3 - after, 0), abs=50)
    demand = 199.5 * before + 500.5 * after
    assert capacitor.served_energy + capacitor.unserved_energy == pytest.approx(demand)
    assert capacitor.dumped_energy == pytest.approx(0.5 * rows.dumped.sum())


def test_the_bus_survives_a_trip_at_its_lowest_point():
    capacitor = unguarded(Supercapacitor)(**CAPACITOR)
    rows = play(capacitor, lambda _: 130e3, 300, available=lambda time: 1e9 if time < 200 else 0.0)
    assert rows.voltage.min() > 360
    assert rows.served.iloc[-1] < 10


def test_a_step_that_the_capacitor_can_carry_is_served_in_full():
    capacitor = unguarded(Supercapacitor)(**CAPACITOR)
    play(capacitor, lambda time: 90e3 if 10 < time < 300 else 50e3, 500)
    assert (capacitor.unserved_energy, capacitor.dumped_energy) == (0, 0)


@pytest.mark.parametrize(("period", "rate"), [(5.0, 1000.0), (60.0, 1000.0), (10.0, 20.0)])
def test_a_battery_returns_to_its_charge_without_ringing(period, rate):
    battery = unguarded(Battery)()
    rows = play(battery, lambda time: 40e3 if time < 300 else 70e3, 9000, period, max_power_rate=rate)
    assert rows.charge.min() < 0.599
    assert rows.charge.max() < 0.605
    assert rows.supply.iloc[-10:].tolist() == pytest.approx([70e3] * 10, rel=2e-3)
    assert (battery.unserved_energy, battery.dumped_energy) == (0, 0)


@pytest.mark.parametrize("period", [5.0, 60.0])
@pytest.mark.parametrize(("load", "charge"), [(170e3, 0.05), (0.0, 0.95)])
def test_a_battery_settles_on_the_end_of_its_range(load, charge, period):
    rows = play(unguarded(Battery)(), lambda _: load, 6000, period)
    assert rows.charge.between(0.05 - 1e-3, 0.95 + 1e-3).all()
    assert rows.charge.iloc[-1] == pytest.approx(charge, abs=1e-3)
    assert rows.served.iloc[-1] == pytest.approx(min(load, 105e3), rel=1e-3)


def test_the_demand_drops_to_the_available_power_at_once_and_ramps_on_from_it():
    loop = BusController()
    loop.start()
    loop.available_power = 0.0
    loop.advance(0.1)
    assert (loop.power_setpoint, loop.status) == (0, Status.LIMITED)
    loop.available_power = 1e5
    loop.advance(3.0)
    assert loop.power_setpoint == pytest.approx(3e3)


def test_the_recharge_is_no_more_than_the_battery_takes():
    loop = BusController(buffer_energy=1.8e8, state_of_charge=0.2, max_charge_power=5e3)
    loop.start()
    assert loop.power_setpoint == 45e3


@pytest.mark.parametrize("storage", ["Supercapacitor", "Battery"])
def test_full_plant_keeps_its_bus_through_load_rejection_and_overload(storage):
    load = {"value": 90e3, "steps": [[2.01, 0.0], [50.26, 130e3]], "ramps": []}
    document = {"extends": "full-plant", "stop": 110, "signals": {"load": load}}
    if storage == "Battery":
        sizes = {
            "energy": 3.6e6,
            "max_discharge_rate": 100,
            "max_charge_rate": 100,
            "resistance_factor": 0.03,
        }
        document |= {
            "without": ["components.supercapacitor.parameters"],
            "components": {"supercapacitor": {"fmu": storage, "parameters": sizes | CUT_OFFS}},
            "connections": [f"supercapacitor.{name} -> bus_controller.{name}" for name in READ[2:]],
        }
    kpis = simulate(Source(document).load("SafetyPid")).kpis
    (bus,) = (limit for limit in kpis["limits"] if limit["variable"] == "supercapacitor.voltage")
    assert 360 < bus["lowest"] < bus["highest"] < 440
    assert min(kpis["unserved_energy"], kpis["dumped_energy"]) > 0  # the storage reached both of its ends
    assert kpis["served_energy"] + kpis["unserved_energy"] == pytest.approx(2 * 90e3 + 59.7 * 130e3, rel=3e-3)
