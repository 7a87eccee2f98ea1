"""BalanceOfPlant and DcDcConverter against conservation laws, Cantera and their own design point."""

import math
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim.catalogue import SCENARIO_FOLDER
from fmus.block import Status
from fmus.physics.bop_model import BopModel
from fmus.physics.bop_parameters import BopParameters
from fmus.physics.gas import SPECIES
from fmus.plant.balance_of_plant import BalanceOfPlant
from fmus.plant.dc_dc_converter import DcDcConverter
from tests.thermal_support import cantera_gas, elements, enthalpy, feeds, species

LARGE = tomllib.loads((SCENARIO_FOLDER / "parameters/balance-of-plant-100kw.toml").read_text())["parameters"]


def at_load(load=1.0, air=1.0, **parameters):
    """At rest behind an ideal stack, at shares of the rated fuel flow and the rated ratio of air."""
    p = BopParameters(
        **{name: value for name, value in parameters.items() if name in BopParameters.variables}
    )
    model = BopModel(p)
    fuel_flow, air_flow = load * model.compressor.rated_flow, load * air * model.blower.rated_flow
    outlet = model.stack_outlet(
        fuel_flow, air_flow, p.design_fuel_utilization * p.hydrogen_yield() * fuel_flow
    )
    plant = BalanceOfPlant(
        fuel_flow_setpoint=fuel_flow,
        air_flow_setpoint=air_flow,
        outlet_temperature=p.design_outlet_temperature,
        **{f"outlet_flow_{name}": flow for name, flow in zip(SPECIES, outlet, strict=True)},
        **parameters,
    )
    plant.start()
    return plant


def net_heat(plant):
    fuel, air = feeds(plant)
    entering = enthalpy(fuel, plant.fuel_supply_temperature) + enthalpy(air, plant.ambient_temperature)
    entering += enthalpy(species(plant, "outlet_flow"), plant.outlet_temperature) + plant.parasitic_power
    leaving = enthalpy(fuel, plant.fuel_temperature) + enthalpy(air, plant.air_temperature)
    leaving += enthalpy(species(plant, "exhaust_flow"), plant.ambient_temperature) + plant.exhaust_heat
    return entering - leaving - plant.heat_loss


@pytest.mark.parametrize("parameters", [{}, {"rated_power": 5e3, "combustor_heat_loss": 0.1}, LARGE])
def test_it_sizes_itself_to_the_design_temperatures(parameters):
    plant = at_load(**parameters)
    assert plant.fuel_temperature == pytest.approx(plant.design_fuel_temperature, abs=0.01)
    assert plant.air_temperature == pytest.approx(plant.design_air_temperature, abs=0.01)
    assert plant.blower_speed == pytest.approx(plant.rated_speed)


@given(st.floats(0.02, 1.6), st.floats(0.15, 1.8), st.booleans(), st.floats(0, 0.1))
def test_at_rest_it_obeys_both_laws_of_thermodynamics(load, air, bypass, loss):
    plant = at_load(load, air, bypass=bypass, combustor_heat_loss=loss)
    assert abs(net_heat(plant)) < 1e-5 * load * plant.rated_power
    assert elements(species(plant, "exhaust_flow")) == pytest.approx(elements(species(plant, "outlet_flow")))
    for temperature in (plant.fuel_temperature, plant.air_temperature, plant.exhaust_temperature):
        assert plant.ambient_temperature < temperature <= plant.combustor_temperature + 1e-3
    assert (plant.status == Status.STARVED) == (plant.equivalence_ratio > 1)


def test_heat_that_does_not_leave_is_stored_in_the_walls():
    plant = at_load(combustor_time_constant=0.01, residence_time=0.01)
    before = np.array([plant.fuel_wall_temperature, plant.air_wall_temperature])
    plant.outlet_temperature += 100
    gained = 0.0
    for _ in range(3000):
        plant.advance(0.1)
        gained += 0.1 * net_heat(plant)
    warming = [plant.fuel_wall_temperature, plant.air_wall_temperature] - before
    assert gained == pytest.approx(warming @ [e.wall_capacity for e in plant.model.exchangers], rel=0.005)


@pytest.mark.parametrize("scale", [1, 3])
def test_the_combustor_matches_cantera(scale):
    plant = BalanceOfPlant(outlet_flow_ch4=1e-6 * scale, outlet_flow_h2=3e-5 * scale)
    plant.start()
    gas = cantera_gas()
    gas.TPX = plant.outlet_temperature, 101325, species(plant, "outlet_flow")
    gas.equilibrate("HP")
    assert plant.combustor_temperature == pytest.approx(gas.T, abs=5)
    assert plant.outlet_temperature + 100 < gas.T


def test_the_blower_takes_isentropic_work_over_its_efficiencies():
    plant = BalanceOfPlant(fuel_flow_setpoint=0.0, blower_pressure_ratio=1.2)
    plant.start()
    gas = cantera_gas()
    gas.TPX = plant.ambient_temperature, 101325, plant.air_fractions()
    before = gas.enthalpy_mole
    gas.SP = gas.s, 1.2 * 101325
    ideal = plant.air_flow * (gas.enthalpy_mole - before) / 1e3
    assert plant.parasitic_power == pytest.approx(ideal / (0.7 * 0.9), rel=1e-3)


def test_torque_spins_the_machines_up_with_their_lags():
    plant = at_load(drive="torque")
    assert plant.fuel_flow == plant.air_flow == 0
    plant.compressor_torque, plant.blower_torque = plant.rated_compressor_torque, plant.rated_blower_torque
    plant.advance(2.0)
    assert plant.fuel_flow == pytest.approx(plant.fuel_flow_setpoint * (1 - math.exp(-2)), rel=2e-3)
    assert plant.air_flow == pytest.approx(plant.air_flow_setpoint * (1 - math.exp(-1)), rel=2e-3)
    plant.blower_torque *= 10
    plant.advance(60.0)
    assert plant.status == Status.LIMITED
    assert plant.blower_speed == pytest.approx(plant.max_flow_ratio * plant.rated_speed)


@pytest.mark.parametrize("load", [0.2, 0.5, 0.8])
def test_the_bypass_holds_the_inlets_at_part_load(load):
    assert at_load(load, **LARGE).air_temperature == pytest.approx(1073.15, abs=0.01)
    assert at_load(load, **LARGE | {"bypass": False}).air_temperature > 1080


def test_with_no_flow_it_cools_and_stays_finite():
    assert at_load(0.0).air_wall_temperature == pytest.approx(298.15, abs=1)
    plant = at_load()
    hot = plant.air_wall_temperature
    for name in ("fuel_flow_setpoint", "air_flow_setpoint", *(f"outlet_flow_{s}" for s in SPECIES)):
        setattr(plant, name, 0.0)
    plant.advance(600.0)
    assert plant.ambient_temperature < plant.air_wall_temperature < hot
    assert math.isfinite(plant.exhaust_temperature + plant.air_temperature + plant.equivalence_ratio)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"design_air_temperature": 1500.0}, "cannot be reached"),
        ({"design_air_utilization": 0.8}, "lacks oxygen"),
        ({"fuel_supply_temperature": 900.0, "design_fuel_temperature": 800.0}, "above the supply"),
        ({"fuel_h2": 0.5}, "add up"),
    ],
)
def test_an_impossible_design_is_refused(parameters, message):
    with pytest.raises(ValueError, match=message):
        BalanceOfPlant(**parameters).start()


@given(st.lists(st.floats(0, 3), min_size=1, max_size=5))
def test_the_converter_lags_exactly_and_conserves_power(steps):
    converter = DcDcConverter(
        current_setpoint=100.0, stack_voltage=240.0, bus_voltage=400.0, parasitic_power=500.0, resistance=0.01
    )
    converter.start()
    assert converter.power == pytest.approx(24_000 - 100 - 500)
    converter.current_setpoint = 300.0
    for step in steps:
        converter.advance(step)
    assert converter.current == pytest.approx(300 - 200 * math.exp(-sum(steps)))
    assert 240 * converter.current == pytest.approx(400 * converter.bus_current + converter.power_loss + 500)


def test_the_converter_cannot_lose_more_than_it_draws():
    converter = DcDcConverter(stack_voltage=0.0)
    converter.start()
    assert (converter.power, converter.status) == (0.0, Status.LIMITED)
