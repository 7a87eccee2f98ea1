"""What BalanceOfPlant adds for a power module, against Cantera and the laws that its docs state."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fmus.physics.gas import SPECIES
from fmus.plant.balance_of_plant import BalanceOfPlant
from tests.thermal_support import cantera_gas, elements, enthalpy, species

WATER = np.array([float(name == "h2o") for name in SPECIES])
METHANE = np.array([float(name == "ch4") for name in SPECIES])
AIR = np.array([{"o2": 0.21, "n2": 0.79}.get(name, 0.0) for name in SPECIES])
# 100 kW on methane: a stack that uses 0.8 of 0.2 mol/s, behind a recycle of 0.7.
MODULE = {
    "fuel_processing": True, "bypass": True, "rated_power": 1e5, "design_efficiency": 0.623,
    "design_fuel_utilization": 0.8, "design_air_utilization": 0.25, "design_fuel_temperature": 930,
    "design_air_temperature": 930, "design_outlet_temperature": 1020, "recycle_ratio": 0.7,
    "min_oxygen_to_carbon": 2.1, "prereforming": 0.25, "fuel_supply_temperature": 298.15,
    "exchanger_margin": 1.5, "exchanger_heat_loss": 0.02, "pressure_drop_exponent": 1.5,
    "blower_pressure_ratio": 1.1, "control_power": 500, "fuel_ch4": 1, "fuel_h2": 0, "fuel_h2o": 0,
    "fuel_co": 0, "fuel_co2": 0, "outlet_temperature": 1020,
}  # fmt: skip


def at_load(load=1.0, **changes):
    settings = MODULE | {"fuel_flow_setpoint": 0.2 * load, "air_flow_setpoint": 6.1 * load} | changes
    passes = load / (1 - settings["recycle_ratio"])
    outlet = [0.11 * passes, 0.29 * passes, 0.05 * passes, 0.15 * passes, 0, 0.961 * load, 4.819 * load]
    plant = BalanceOfPlant(
        **{f"outlet_flow_{name}": flow for name, flow in zip(SPECIES, outlet, strict=True)} | settings
    )
    plant.start()
    return plant


def feed(plant):
    return plant.fuel_flow * np.array([getattr(plant, f"feed_{name}", 0.0) for name in SPECIES])


@given(st.floats(0.1, 1.4), st.floats(0, 0.7), st.floats(0, 0.6), st.sampled_from([0.0, 990.0]))
def test_elements_and_energy_are_conserved(load, recycle, prereforming, heater):
    plant = at_load(
        load, recycle_ratio=recycle, prereforming=prereforming, heater_setpoint=heater, max_heater_power=2e4
    )
    fresh, water, air = plant.supply_flow * METHANE, plant.steam_flow * WATER, plant.air_flow * AIR
    outlet, exhaust = species(plant, "outlet_flow"), species(plant, "exhaust_flow")
    assert elements(fresh + water + outlet) == pytest.approx(elements(feed(plant) + exhaust), rel=1e-4)

    room = plant.ambient_temperature
    entering = enthalpy(fresh + water, room) - 44.0e3 * plant.steam_flow + enthalpy(air, room)
    entering += enthalpy(outlet, 1020) + plant.parasitic_power
    leaving = enthalpy(feed(plant), plant.fuel_temperature) + enthalpy(air, plant.air_temperature)
    leaving += enthalpy(exhaust, room) + plant.exhaust_heat + plant.heat_loss
    assert abs(entering - leaving) < 1e-4 * plant.fuel_power


def test_recycle_alone_brings_the_oxygen_and_steam_does_without_it():
    recycled, once_through = at_load(), at_load(recycle_ratio=0)
    assert (recycled.steam_flow, once_through.recycle_power) == (0, 0)
    assert recycled.oxygen_to_carbon == pytest.approx(0.7 * 0.64 / 0.2, rel=1e-4)
    assert recycled.recycle_flow == pytest.approx(0.7 * 0.6 / 0.3)
    assert once_through.steam_flow == pytest.approx(2.1 * 0.2, rel=1e-3)


def test_the_pre_reformer_converts_its_share_of_the_methane():
    assert feed(at_load(prereforming=0.4)) @ METHANE == pytest.approx(0.6 * 0.2)


def test_too_little_oxygen_makes_graphite_stable():
    assert at_load(recycle_ratio=0, min_oxygen_to_carbon=0.8).carbon_activity > 1 > at_load().carbon_activity


@pytest.mark.parametrize("load", [0.5, 1.0, 1.4])
def test_the_blower_works_against_a_pressure_drop_that_grows_with_flow(load):
    plant, gas = at_load(load), cantera_gas()
    assert plant.air_pressure == pytest.approx(101325 * (1 + 0.1 * load**1.5), rel=1e-3)
    gas.TPX = plant.ambient_temperature, 101325, AIR
    before, gas.SP = gas.enthalpy_mole, (gas.s, plant.air_pressure)
    ideal = plant.air_flow * (gas.enthalpy_mole - before) / 1e3
    assert plant.blower_power == pytest.approx(ideal / (0.7 * 0.9), rel=2e-3)


def test_the_heater_reaches_its_setpoint_within_its_power():
    ample, small = (at_load(heater_setpoint=1000, max_heater_power=power) for power in (1e5, 3e3))
    assert ample.air_temperature == pytest.approx(1000)
    assert ample.heater_power == pytest.approx(enthalpy(6.1 * AIR, 1000) - enthalpy(6.1 * AIR, 930), rel=1e-3)
    assert small.heater_power == 3e3
    assert small.parasitic_power == pytest.approx(at_load().parasitic_power + 3e3)


def test_the_bypass_follows_a_lower_setpoint_with_both_inlets():
    plant = at_load(air_temperature_setpoint=920)
    assert (plant.air_temperature, plant.fuel_temperature) == pytest.approx((920, 920), abs=0.01)


def test_the_supply_is_scaled_to_add_up_to_one():
    plant = at_load()
    rich = plant.fuel_power
    assert rich == pytest.approx(0.2 * 802.5e3, rel=1e-3)
    plant.supply_n2 = 1 / 3
    plant.advance(0.5)
    assert plant.fuel_power == pytest.approx(0.75 * rich)
    assert plant.feed_n2 * plant.fuel_flow == pytest.approx(0.05, rel=1e-3)


def test_recycled_and_protective_gas_arrive_with_their_lags():
    plant = at_load(recycle_time_constant=3, compressor_time_constant=1.5)
    recycled = plant.recycle_flow
    for name in SPECIES[:4]:
        setattr(plant, f"outlet_flow_{name}", getattr(plant, f"outlet_flow_{name}") / 2)
    plant.protective_flow_setpoint = 0.1
    for _ in range(30):
        plant.advance(0.1)
    assert plant.recycle_flow == pytest.approx(recycled * (0.5 + 0.5 / np.e), rel=5e-3)
    assert plant.feed_n2 * plant.fuel_flow == pytest.approx(0.095 * (1 - np.e**-2), rel=2e-2)
