"""HydrogenStack against Cantera, scipy and a measured cell."""

import math

import cantera
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from benchmarks import measured_cell
from fmus import Status
from fmus.physics.hydrogen_model import HydrogenModel
from fmus.physics.stack import StackInputs
from fmus.plant.hydrogen_stack import HydrogenStack
from tests.support import MEASURED_CELLS

GAS = cantera.Solution("gri30.yaml")
FARADAY = cantera.faraday / 1e3


def started(**values):
    stack = HydrogenStack(**values)
    stack.start()
    return stack


def enthalpy(temperature, **flows):
    return sum(flow * GAS.species(name).thermo.h(temperature) / 1e3 for name, flow in flows.items())


def test_open_circuit_voltage_is_the_gibbs_energy_of_the_feeds():
    def potential(species, mixture):
        GAS.TPX = stack.temperature, cantera.one_atm, mixture
        return GAS.chemical_potentials[GAS.species_index(species)] / 1e3

    stack = started(current=0.0)
    fuel, air = "H2:0.97, H2O:0.03", "O2:0.21, N2:0.79"
    work = potential("H2", fuel) + potential("O2", air) / 2 - potential("H2O", fuel)
    assert stack.cell_voltage == pytest.approx(work / (2 * FARADAY), abs=1e-5)


@given(st.floats(1, 40), st.floats(0.1, 0.9), st.floats(1.5, 10), st.floats(800, 1150))
def test_mass_and_energy_balance_at_rest(current, utilization, air_ratio, inlet):
    burnt = 5 * current / (2 * FARADAY)
    fuel, air = burnt / utilization / 0.97, air_ratio * burnt / 2 / 0.21
    stack = started(fuel_flow=fuel, air_flow=air, current=current, air_temperature=inlet)
    h2, h2o, o2, n2 = 0.97 * fuel, 0.03 * fuel, 0.21 * air, 0.79 * air
    entering = enthalpy(1023, H2=h2, H2O=h2o) + enthalpy(inlet, O2=o2, N2=n2)
    leaving = enthalpy(stack.temperature, H2=h2 - burnt, H2O=h2o + burnt, O2=o2 - burnt / 2, N2=n2)
    radiated = cantera.stefan_boltzmann * 0.0235 * 2 / 3 * (stack.temperature**4 - 1053**4)
    assert entering - leaving == pytest.approx(stack.power + radiated, abs=1e-4)
    assert stack.pressure_h2 / cantera.one_atm == pytest.approx((h2 - burnt) / fuel)
    assert stack.pressure_o2 / cantera.one_atm == pytest.approx((o2 - burnt / 2) / (air - burnt / 2))
    assert (stack.fuel_utilization, stack.air_ratio) == pytest.approx((utilization, air_ratio))
    # Eq. 3, with the tabulated heating value of hydrogen.
    assert stack.net_efficiency == pytest.approx((stack.power - 4e4 * air**2) / (h2 * 241.83e3), abs=1e-4)


@pytest.mark.parametrize("step", [0.05, 1.0, 60.0])
def test_a_load_step_follows_scipy(step):
    stack = started()
    model = HydrogenModel(stack)
    inputs = StackInputs(1.5e-3, 7e-3, 28.0, 1023.0, 1023.0)
    exact = solve_ivp(
        lambda _, x: model.rates(x, inputs), (0, 120), stack.state[:-1], "Radau", dense_output=True, rtol=1e-9
    ).sol
    stack.fuel_flow, stack.air_flow, stack.current = inputs[:3]
    for _ in range(round(min(120, 200 * step) / step)):
        stack.advance(step)
        assert stack.voltage == pytest.approx(
            model.equations(exact(stack.time), inputs)[1]["voltage"], abs=5e-4
        )  # 0.1 mV a cell
        assert stack.temperature == pytest.approx(exact(stack.time)[2], abs=0.005)


def test_incremental_resistance_is_the_instant_slope():
    stack = started()
    voltage, resistance = stack.voltage, stack.incremental_resistance
    stack.current += 1e-4
    stack.advance(0.0)
    assert (voltage - stack.voltage) / 1e-4 == pytest.approx(resistance, rel=1e-4)


@pytest.mark.parametrize("lost", [["fuel_flow"], ["air_flow"], ["fuel_flow", "air_flow"]])
def test_starvation_is_flagged_and_recovered_from(lost):
    stack = started()
    healthy = stack.voltage
    for name in lost:
        setattr(stack, name, 0.0)
    stack.advance(10.0)
    assert (stack.status, stack.voltage) == (Status.STARVED, 0.0)
    assert min(stack.state) >= 0.0
    assert started(**dict.fromkeys(lost, 0.0)).status == Status.STARVED
    stack.fuel_flow, stack.air_flow = HydrogenStack().fuel_flow, HydrogenStack().air_flow
    stack.advance(5000.0)
    assert (stack.status, stack.voltage) == (Status.OK, pytest.approx(healthy, abs=1e-4))


def test_a_stack_with_nothing_on_sits_at_the_furnace_temperature():
    stack = started(fuel_flow=0.0, air_flow=0.0, current=0.0)
    stack.advance(60.0)
    assert (stack.status, stack.temperature) == (Status.OK, pytest.approx(1053.0))
    assert all(math.isfinite(getattr(stack, name)) for name in stack.variables)


@pytest.mark.skipif(not MEASURED_CELLS.is_dir(), reason="the measured curves are not shipped")
def test_a_cell_fitted_at_858_c_predicts_754_c():
    hot, cool = measured_cell.HYDROGEN, measured_cell.DILUTE
    cell = measured_cell.fitted(hot, measured_cell.measured(MEASURED_CELLS, hot))
    for curve, rms in ((hot, 0.005), (cool, 0.02)):
        points = measured_cell.measured(MEASURED_CELLS, curve)
        errors = measured_cell.errors(cell, curve, points)
        assert np.sqrt(np.mean(errors**2)) < rms
        assert abs(errors[points[:, 0].argmin()]) < 0.005  # near open circuit, where nothing is fitted
