"""The supercapacitor against closed forms, an ODE solver and the conservation of charge."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from fmus.block import Status
from fmus.plant.dir_stack import DirStack
from fmus.plant.supercapacitor import Supercapacitor


def started(**values):
    capacitor = Supercapacitor(**values)
    capacitor.start()
    return capacitor


def bus(**values):
    return started(stack_connected=False, **values)


@pytest.mark.parametrize("steps", [1, 700])
def test_a_load_step_follows_the_first_order_response_at_any_step(steps):
    capacitor = started(source_voltage=270.0, load_current=500.0, series_resistance=0.02)
    assert capacitor.voltage == pytest.approx(220)
    capacitor.load_current = 400.0
    for _ in range(steps):
        capacitor.advance(70 / steps)
    left = math.exp(-70 / (0.12 * 500))
    assert capacitor.voltage == pytest.approx(230 - 10 * left * 0.1 / 0.12, abs=1e-9)


@pytest.mark.parametrize("load", [{"load_current": 200.0}, {"load_power": 40e3}])
def test_it_starts_at_rest_with_resistance_and_leakage(load):
    capacitor = started(source_voltage=250.0, series_resistance=0.05, leakage_conductance=0.01, **load)
    voltage = capacitor.voltage
    capacitor.advance(1e4)
    assert capacitor.voltage == pytest.approx(voltage, abs=1e-7)
    assert voltage == pytest.approx(250 - 0.1 * capacitor.stack_current)
    assert capacitor.capacitor_current == pytest.approx(-voltage / 100.05)
    assert capacitor.status == Status.OK


def test_a_bus_integrates_what_is_fed_and_drawn():
    capacitor = bus(initial_voltage=300.0, capacitance=50.0, charging_current=120.0, load_current=20.0)
    assert (capacitor.voltage, capacitor.state_of_charge) == (300, 0.75)
    capacitor.advance(10)
    assert capacitor.voltage == pytest.approx(320)
    assert (capacitor.stack_current, capacitor.status) == (0, Status.OK)
    capacitor.advance(50)
    assert capacitor.status == Status.LIMITED  # above the rated voltage


def test_leakage_discharges_it():
    capacitor = bus(leakage_conductance=0.05)
    capacitor.advance(1e4)
    assert capacitor.voltage == pytest.approx(220 / math.e)


def test_a_power_load_takes_its_energy_from_the_store():
    capacitor = bus(load_power=50e3)
    before = capacitor.stored_energy
    capacitor.advance(100)
    assert before - capacitor.stored_energy == pytest.approx(5e6, rel=1e-3)
    assert capacitor.power == pytest.approx(50e3)


def test_the_whole_circuit_agrees_with_an_ode_solver():
    # It starts above the stack's voltage, so the stack joins in midway.
    capacitor = started(
        source_voltage=260.0, capacitance=20.0, series_resistance=0.03, leakage_conductance=0.02
    )
    start = capacitor.inner_voltage
    capacitor.source_voltage, capacitor.load_power, capacitor.load_current = 240.0, 30e3, 50.0

    def inflow(terminal):
        return max(0.0, (240 - terminal) / 0.1) - 50 - 30e3 / terminal

    def terminal(inner):
        return brentq(lambda u: inner + 0.03 * inflow(u) - u, 100, 400)

    def slope(_, inner):
        return (inflow(terminal(inner[0])) - 0.02 * inner) / 20

    capacitor.advance(4)
    reference = solve_ivp(slope, (0, 4), [start], rtol=1e-9).y[0, -1]
    assert capacitor.voltage == pytest.approx(terminal(reference), abs=0.01)


@pytest.mark.parametrize("load", [{"load_current": 100.0}, {"load_power": 1e4}])
def test_an_empty_bus_says_so_and_recovers(load):
    capacitor = bus(capacitance=1.0, charging_current=10.0, **load)
    capacitor.advance(60)
    capacitor.advance(1)
    assert (capacitor.voltage, capacitor.status) == (0, Status.LIMITED)
    assert capacitor.delivered_current == pytest.approx(10)
    capacitor.load_current = capacitor.load_power = 0.0
    capacitor.advance(1)
    assert (capacitor.voltage, capacitor.status) == (pytest.approx(10), Status.OK)


@given(
    exponent=st.floats(-4, 5),
    series=st.sampled_from([0.0, 0.02, 1.0]),
    connected=st.booleans(),
    steps=st.lists(
        st.tuples(st.floats(1e-3, 60), st.floats(-200, 3000), st.floats(0, 2e5), st.floats(0, 400)),
        max_size=5,
    ),
)
def test_charge_is_conserved_whatever_happens(exponent, series, connected, steps):
    capacitor = started(capacitance=10**exponent, series_resistance=series, stack_connected=connected)
    for duration, capacitor.load_current, capacitor.load_power, capacitor.source_voltage in steps:
        before = capacitor.inner_voltage
        capacitor.advance(duration)
        gained = capacitor.capacitance * (capacitor.inner_voltage - before)
        assert gained / duration == pytest.approx(-capacitor.capacitor_current, abs=1e-4)
        assert capacitor.stack_current >= 0 and capacitor.voltage >= 0


@pytest.mark.parametrize("capacitance", [0.01, 1.0, 50.0, 5000.0])
def test_coupled_to_the_stack_without_iteration_it_matches_the_joint_equations(capacitance):
    """Jacobi steps of 50 ms, with the current a further step late as it is behind the limiter."""
    stack = DirStack(fuel_flow=1.25, air_flow=8.0, current=500.0)
    stack.start()
    capacitor = started(
        capacitance=capacitance,
        load_current=500.0,
        source_voltage=stack.source_voltage,
        incremental_resistance=stack.incremental_resistance,
    )
    model, start = stack.model, [*stack.state, stack.voltage]
    inputs = model.Inputs(1.25, 8.0, 500.0, stack.fuel_temperature, stack.air_temperature)
    capacitor.load_current, on_its_way, currents = 400.0, 500.0, []
    for _ in range(400):
        stack.current, on_its_way = on_its_way, capacitor.stack_current
        capacitor.source_voltage = stack.source_voltage
        capacitor.incremental_resistance = stack.incremental_resistance
        stack.advance(0.05)
        capacitor.advance(0.05)
        currents.append(capacitor.stack_current)
    charge = 0.05 * (sum(currents) - 400 * len(currents))
    assert charge == pytest.approx(capacitance * (capacitor.voltage - start[-1]), abs=1e-6)
    assert np.abs(np.diff(currents[40:], 2)).max() < 0.05  # no ringing

    def slope(_, state):
        def at(current):
            return model.equations(state[:-1].tolist(), inputs._replace(current=current))

        current = brentq(lambda current: at(current)[1]["voltage"] - state[-1], 100, 900)
        return [*at(current)[0], (current - 400) / capacitance]

    # The signals take up to three steps to go round, and that lag is all the difference allowed.
    solution = solve_ivp(slope, (0, 20), start, "LSODA", t_eval=[19.8, 20], rtol=1e-7, atol=1e-9)
    late, prompt = solution.y[-1]
    assert late <= capacitor.voltage <= prompt + 1e-3
