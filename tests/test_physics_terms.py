"""Each term of the plants' equations, seen at the ports and worked out again with Cantera's gas data.

Where a term is small by default, the parameters make it large.
"""

import math

import numpy as np
import pytest
from scipy.constants import R, Stefan_Boltzmann, atm, physical_constants
from scipy.optimize import brentq

from cosim.catalogue import model_of
from tests.thermal_support import cantera_gas, enthalpy, species

F = physical_constants["Faraday constant"][0]
H2, H2O, CO, CO2, CH4, O2, N2 = np.eye(7)
AIR = 0.21 * O2 + 0.79 * N2
WET_HYDROGEN = {"fuel_h2": 0.8, "fuel_h2o": 0.2, "fuel_co": 0.0, "fuel_co2": 0.0, "fuel_ch4": 0.0}


def at_rest(name, **values):
    block = model_of(name)(**values)
    block.start()
    assert block.status == 0 and not block.messages
    return block


def gibbs(amounts, temperature):
    entropy = amounts @ [s.thermo.s(temperature) / 1e3 for s in cantera_gas().species()]
    return enthalpy(amounts, temperature) - temperature * entropy


def heat_capacity(amounts, temperature):
    return amounts @ [s.thermo.cp(temperature) / 1e3 for s in cantera_gas().species()]


def nernst(temperature, h2, h2o, o2):
    """From pressures in atm."""
    logarithm = math.log(h2 * math.sqrt(o2) / h2o)
    return (R * temperature * logarithm - gibbs(H2O - H2 - 0.5 * O2, temperature)) / (2 * F)


def butler_volmer(density, exchange, temperature):
    """The overpotential of two electrons with a symmetry factor of a half."""
    f = F / (R * temperature)
    return brentq(lambda eta: exchange * (math.exp(f * eta) - math.exp(-f * eta)) - density, 0, 2, xtol=1e-12)


def fuel_of(block):
    return np.array([*(getattr(block, f"fuel_{name}") for name in ("h2", "h2o", "co", "co2", "ch4")), 0, 0])


def heat_kept(block, outlet):
    """By the first law: what the feeds bring, less what leaves as gas and as electricity."""
    fed = enthalpy(block.fuel_flow * fuel_of(block), block.fuel_temperature)
    fed += enthalpy(block.air_flow * AIR, block.air_temperature)
    return fed - enthalpy(outlet, block.temperature) - block.power


@pytest.mark.parametrize(("current", "inlet"), [(5.0, 950.0), (20.0, 1050.0)])
def test_a_cells_voltage_is_nernsts_at_the_reaction_sites_less_three_losses(current, inlet):
    cell = at_rest(
        "DirStack1D", volumes=1, current=current, fuel_flow=3e-4, air_flow=4e-3, fuel_temperature=inlet,
        air_temperature=inlet, anode_diffusivity=5e-7, cathode_diffusivity=4e-7, **WET_HYDROGEN,
    )  # fmt: skip
    t, density = cell.max_cell_temperature, current / (0.1 * 0.13)
    burnt = current / (2 * F)
    # Fick's law: hydrogen and oxygen thin out towards the electrolyte, and steam gathers there.
    anode = density / (2 * F) * 50e-6 / 5e-7 * R * t / atm
    cathode = density / (4 * F) * 50e-6 / 4e-7 * R * t / atm
    h2, o2 = 0.8 - burnt / 3e-4, (0.21 * 4e-3 - burnt / 2) / (4e-3 - burnt / 2)
    ohmic = density * 150e-6 / (3.34e4 * math.exp(-85_639 / (R * t)))
    activation = sum(
        butler_volmer(density, R * t / (2 * F) * factor * math.exp(-energy / (R * t)), t)
        for factor, energy in ((6.54e11, 140e3), (2.35e11, 137e3))
    )
    expected = nernst(t, h2 - anode, 1 - h2 + anode, o2 - cathode) - ohmic - activation
    assert cell.voltage == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize("nusselt", [0.3, 3.09])
def test_heat_crosses_to_the_interconnect_by_radiation_and_through_both_gases(nusselt):
    cell = at_rest(
        "DirStack1D", volumes=1, fuel_flow=3e-4, heat_loss_coefficient=20.0, ambient_temperature=1000.0,
        interconnect_emissivity=0.6, nusselt_number=nusselt, **WET_HYDROGEN,
    )  # fmt: skip
    area, hot = 0.1 * 0.13, cell.max_cell_temperature
    cold = 1000.0 + cell.heat_loss / (20.0 * area)
    # Two grey parallel plates, on each side of the cell.
    crossing = 2 * area * Stefan_Boltzmann * (hot**4 - cold**4) / (1 / 0.8 + 1 / 0.6 - 1)
    for feed, conductivity in ((3e-4 * fuel_of(cell), 0.15), (cell.air_flow * AIR, 0.07)):
        film = nusselt * conductivity / 2e-3 * area  # the hydraulic diameter is twice the height

        def gain(t, feed=feed, film=film):
            return enthalpy(feed, 1050.0) - enthalpy(feed, t) + film * (hot + cold - 2 * t)

        crossing += film * (brentq(gain, 800, 1500) - cold)
    assert crossing == pytest.approx(cell.heat_loss, rel=2e-3)


def test_an_idle_cell_is_a_cooling_fin_with_a_flow_through_it():
    cell = at_rest(
        "DirStack1D", volumes=200, current=0.0, fuel_flow=1e-4, air_flow=2e-4, ambient_temperature=1030.0,
        heat_loss_coefficient=2.0, nusselt_number=300.0, cell_conductivity=50.0,
        electrolyte_conductivity=10.0, **WET_HYDROGEN,
    )  # fmt: skip
    # k T'' - w T' - h T = 0, with Danckwerts' conditions at the ends.
    k, h = 0.13 * (50.0 * 250e-6 + 25.0 * 710e-6), 2.0 * 0.13
    w = heat_capacity(1e-4 * fuel_of(cell) + 2e-4 * AIR, 1040.0)
    roots = np.roots([k, -w, -h])
    amounts = np.linalg.solve([w - k * roots, roots * np.exp(0.1 * roots)], [w * 20.0, 0.0])
    expected = np.exp(np.outer(0.1 * (np.arange(20) + 0.5) / 20, roots)) @ amounts
    found = [getattr(cell, f"cell_temperature_{number:02}") - 1030.0 for number in range(1, 21)]
    np.testing.assert_allclose(found, expected, rtol=3e-3)


def test_a_cell_stores_the_heat_that_it_keeps():
    cell = at_rest("DirStack1D", volumes=3)
    cell.air_temperature += 50.0
    cell.advance(2.0)
    kept, before = [], cell.mean_temperature
    for duration in (0.0, 0.5):
        cell.advance(duration)
        kept.append(heat_kept(cell, species(cell, "outlet_flow")) - cell.heat_loss)
    capacity = 0.1 * 0.13 * (6600 * 400 * 250e-6 + 8000 * 500 * 710e-6)
    assert capacity * (cell.mean_temperature - before) == pytest.approx(0.5 * np.mean(kept), rel=0.01)


def test_a_cell_reforms_at_first_order_and_shifts_to_equilibrium():
    cell = at_rest("DirStack1D", volumes=1, current=3.0, reforming_factor=4e-3)
    t, out = cell.max_cell_temperature, species(cell, "outlet_flow")
    mean_flow = 0.5 * (cell.fuel_flow + out[:5].sum())
    units = 4e-3 * math.exp(-82e3 / (R * t)) * atm * 0.1 * 0.13 / mean_flow
    assert 0.2 < units < 5
    assert math.log(cell.fuel_flow * cell.fuel_ch4 / (out @ CH4)) == pytest.approx(units, rel=1e-3)
    shift = H2 + CO2 - CO - H2O
    assert shift[:4] @ np.log(out[:4]) == pytest.approx(-gibbs(shift, t) / (R * t), abs=0.01)


def hydrogen_resistance(temperature):
    return (1e-5 / (1.63e4 * math.exp(-76_223 / (R * temperature))) + 3e-6) / 0.005


@pytest.mark.parametrize("furnace", [950.0, 1053.0, 1150.0])
def test_the_hydrogen_stacks_losses_fall_as_it_warms(furnace):
    stack = at_rest("HydrogenStack", furnace_temperature=furnace)
    t, burnt = stack.temperature, 5 * 13.7 / (2 * F)
    h2, o2 = 0.97 - burnt / 5.3e-4, (0.21 * 3e-3 - burnt / 2) / (3e-3 - burnt / 2)
    exchange = 520.0 * math.exp(-153e3 / R * (1 / t - 1 / 1053.0))
    losses = 13.7 * hydrogen_resistance(t) + butler_volmer(13.7 / 0.005, exchange, t)
    assert stack.voltage == pytest.approx(5 * (nernst(t, h2, 1 - h2, o2) - losses), abs=1e-4)


def test_the_hydrogen_stack_warms_by_the_heat_that_it_keeps():
    stack = at_rest("HydrogenStack")
    stack.fuel_flow, stack.air_flow, stack.current, stack.air_temperature = 1e-3, 6e-3, 25.0, 1100.0
    stack.advance(5.0)
    fuel, air = 1e-3 * (0.97 * H2 + 0.03 * H2O), 6e-3 * AIR
    outlet, kept, before = fuel + air + 5 * 25.0 / (2 * F) * (H2O - H2 - 0.5 * O2), [], stack.temperature
    for duration in (0.0, 10.0):
        stack.advance(duration)
        radiated = 2 / 3 * 0.0235 * Stefan_Boltzmann * (stack.temperature**4 - 1053.0**4)
        fed = enthalpy(fuel, 1023.0) + enthalpy(air, 1100.0)
        kept.append(fed - enthalpy(outlet, stack.temperature) - stack.power - radiated)
    assert 2500.0 * (stack.temperature - before) == pytest.approx(10.0 * np.mean(kept), rel=5e-3)


@pytest.mark.parametrize(
    ("pressure", "volume", "flow"), [("pressure_h2", 1.25e-5, 5.3e-4), ("pressure_o2", 2.5e-5, 3e-3)]
)
def test_the_hydrogen_stacks_gases_refill_in_their_residence_times(pressure, volume, flow):
    stack = at_rest("HydrogenStack")
    fed = atm * (0.97 if pressure == "pressure_h2" else 0.21)
    missing, stack.current = fed - getattr(stack, pressure), 0.0
    stack.advance(atm * volume / (R * stack.temperature * flow))
    assert fed - getattr(stack, pressure) == pytest.approx(missing / math.e, rel=0.03)


@pytest.mark.parametrize("inlet", [900.0, 1100.0])
def test_the_reforming_stacks_voltage_has_all_three_losses(inlet):
    stack = at_rest("DirStack", air_temperature=inlet, limiting_current=200.0)
    t, (h2, h2o, _, _, _, o2, _) = stack.temperature, species(stack, "pressure") / atm
    cell = 1.2586 - 0.000252 * t + R * t / (2 * F) * math.log(h2 * math.sqrt(o2) / h2o)
    ohmic = 161.0 * 0.126 * math.exp(2870.0 * (1 / t - 1 / 1273.15))
    diffusion = R * t / (2 * F) * math.log(200.0 / (200.0 - 161.0))
    assert stack.voltage == pytest.approx(
        384 * cell - ohmic - 0.05 - 0.11 * math.log(161.0) - diffusion, abs=1e-3
    )


def test_the_reforming_stacks_reactions_run_at_their_rates():
    stack = at_rest("DirStack", shift_factor=0.1)
    t, (h2, h2o, co, co2, ch4, _, _) = stack.temperature, species(stack, "pressure") / atm
    made = species(stack, "outlet_flow") - 0.38 * fuel_of(stack)
    reforming = 8542.0 * ch4**0.85 * h2o**-0.35 * math.exp(-95e3 / (R * t))
    shift = 0.1 * (math.exp(4276.0 / t - 3.961) * co * h2o - co2 * h2)
    assert [-made @ CH4, made @ CO2] == pytest.approx([3.84 * reforming, 3.84 * shift], rel=1e-4)


def test_the_reforming_stacks_channels_fill_as_ideal_gases():
    stack = at_rest("DirStack", reforming_factor=0.0, shift_factor=0.0, current=20.0)
    before, stack.fuel_flow, stack.air_flow = species(stack, "pressure"), 0.38 + 0.2, 3.05 + 1.0
    stack.advance(0.01)
    added = 0.01 * (0.2 * fuel_of(stack) / 2.2986 + 1.0 * AIR / 0.7661)
    np.testing.assert_allclose(species(stack, "pressure") - before, added * R * stack.temperature, rtol=0.01)


def test_the_benchmark_stacks_voltage_has_all_three_losses():
    stack = at_rest("PadullesStack", limiting_current=320.0, reference_pressure=1e5)
    used, thermal = 2 * 0.996e-3 * 300.0, R * 1273.0 / (2 * F)
    h2, h2o, o2 = (0.7023 - used) / 8.32e-6, used / 2.77e-6, (0.7023 / 1.145 - used / 2) / 2.49e-5
    cell = 1.18 + thermal * math.log(h2 / h2o * math.sqrt(o2 / 1e5))
    losses = 0.126 * 300.0 + 0.05 + 0.11 * math.log(300.0) + thermal * math.log(320.0 / 20.0)
    assert stack.voltage == pytest.approx(384 * cell - losses, abs=1e-3)


@pytest.mark.parametrize("rated_at", [1000.0, 1100.0])
def test_the_scale_grows_parabolically_at_an_arrhenius_rate(rated_at):
    stack = at_rest("HydrogenStack", ageing_resistance=1e-7, ageing_temperature=rated_at, initial_age=900.0)
    stack.advance(600.0)
    age = 900.0 + 600.0 * math.exp(220e3 / R * (1 / rated_at - 1 / stack.temperature))
    assert stack.added_resistance == pytest.approx(5 / 0.005 * 1e-7 * math.sqrt(age / 3.6e6), rel=1e-4)


def test_the_compressor_works_on_the_fuel_at_its_supply_temperature():
    plant = at_rest("BalanceOfPlant", compressor_pressure_ratio=1.2, blower_pressure_ratio=1.001)
    gas, shaft = cantera_gas(), 0.0
    for feed, temperature, ratio in (
        (plant.fuel_flow * fuel_of(plant), 400, 1.2),
        (plant.air_flow * AIR, 298.15, 1.001),
    ):
        gas.TPX = temperature, atm, feed
        gas.SP = gas.s, ratio * atm
        shaft += (enthalpy(feed, gas.T) - enthalpy(feed, temperature)) / 0.7
    assert plant.parasitic_power == pytest.approx(shaft / 0.9, rel=5e-3)


def designed_plant(**values):
    """At its design point, on hydrogen: 18 W at an efficiency of 0.5, and utilisations of 0.75 and 0.2."""
    hydrogen = 36.0 / enthalpy(H2 + 0.5 * O2 - H2O, 298.15)
    air = 0.75 * hydrogen / 2 / 0.2 / 0.21
    feeds = hydrogen * (H2 + H2O / 4), air * AIR
    outlet = sum(feeds) + 0.75 * hydrogen * (H2O - H2 - 0.5 * O2)
    values |= {
        f"outlet_flow_{s.name.lower()}": n for s, n in zip(cantera_gas().species(), outlet, strict=True)
    }
    flows = {"fuel_flow_setpoint": hydrogen / 0.8, "air_flow_setpoint": air}
    return at_rest("BalanceOfPlant", **WET_HYDROGEN, **flows, **values), feeds


def test_the_plant_loses_the_shares_of_heat_that_it_was_designed_to():
    plant, (fuel, air) = designed_plant(combustor_heat_loss=0.2, motor_efficiency=1.0)
    released = 0.25 * (fuel @ H2) * enthalpy(H2 + 0.5 * O2 - H2O, 1113.0)
    duty = (
        enthalpy(fuel + air, 1045.0) - enthalpy(fuel, 400.0) - enthalpy(air, 298.15) - plant.parasitic_power
    )
    assert plant.heat_loss == pytest.approx(0.2 * released + 0.12 * duty, rel=1e-3)


def test_the_combustor_has_its_time_constant():
    plant, settled = (
        designed_plant(combustor_time_constant=3.0, outlet_temperature=t)[0] for t in (1113, 1143)
    )
    gap, plant.outlet_temperature = settled.combustor_temperature - plant.combustor_temperature, 1143.0
    plant.advance(3.0)
    assert settled.combustor_temperature - plant.combustor_temperature == pytest.approx(
        gap / math.e, rel=0.03
    )


@pytest.mark.parametrize("wall", ["fuel_wall_temperature", "air_wall_temperature"])
def test_an_exchangers_wall_has_its_time_constant(wall):
    plant, settled = (
        designed_plant(exchanger_time_constant=400.0, outlet_temperature=t)[0] for t in (1113, 1123)
    )
    gap, plant.outlet_temperature = getattr(settled, wall) - getattr(plant, wall), 1123.0
    plant.advance(400.0)
    assert getattr(settled, wall) - getattr(plant, wall) == pytest.approx(gap / math.e, rel=0.05)
