"""PadullesStack against Sun et al., Biagiola et al. and an independent integration."""

import tomllib

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import cosim
from fmus.block import Status
from fmus.plant.padulles_stack import PadullesStack
from tests.support import ROOT

K_R = 0.996e-3


def started(**values):
    stack = PadullesStack(**values)
    stack.start()
    return stack


def test_suns_operating_point_is_at_rest():
    stack = started()
    stack.advance(500.0)
    assert stack.voltage == pytest.approx(332.8, abs=0.05)
    assert stack.fuel_utilization == pytest.approx(2 * K_R * 300 / 0.7023)
    assert stack.air_utilization == pytest.approx(K_R * 300 / (0.7023 / 1.145))
    assert stack.fuel_power == pytest.approx(0.7023 * 241.8e3, rel=1e-3)


def test_biagiolas_operating_point():
    file = ROOT / "cosim/scenarios/parameters/padulles-biagiola.toml"
    stack = started(fuel_flow=0.8, current=350, **tomllib.loads(file.read_text())["parameters"])
    assert stack.voltage == pytest.approx(376.3, abs=0.05)


def test_linearisation_gives_eqs_3_and_4():
    stack = started()
    system = cosim.plant("PadullesStack").linearize(outputs="voltage").to_control()
    fuel, load = (control.minreal(control.tf(system[0, i]), 1e-6, verbose=False) for i in (0, 1))
    gain = np.polyval(fuel.num[0][0], 1e6) / 1e6 * 8.314 / 8.314463  # the paper rounds the gas constant
    assert gain == pytest.approx(3.5509, abs=1e-4)
    assert -fuel.zeros().real.max() == pytest.approx(0.1709, abs=5e-5)
    np.testing.assert_allclose(sorted(-fuel.poles().real), [0.03831, 0.2, 0.3436], rtol=2e-4)
    # Eq. 4 is printed to two digits.
    assert system.D[0, 1] == pytest.approx(-0.127, abs=1e-3)
    assert stack.incremental_resistance == pytest.approx(-system.D[0, 1])
    np.testing.assert_allclose(sorted(-load.zeros().real), [0.014, 0.13, 0.47], rtol=0.04)
    np.testing.assert_allclose(sorted(-load.poles().real), [0.013, 0.04, 0.34], rtol=0.05)


@pytest.mark.parametrize("fuel_lag", [5.0, 26.1, 2.91])
def test_steps_match_a_numerical_solution_of_eq_1(fuel_lag):
    def equations(_, x):
        return [
            (0.9 - x[0]) / fuel_lag,
            ((x[0] - 2 * K_R * 340) / 8.32e-6 - x[1]) / 26.1,
            (2 * K_R * 340 / 2.77e-6 - x[2]) / 78.3,
            ((x[0] / 1.145 - K_R * 340) / 2.49e-5 - x[3]) / 2.91,
        ]

    stack = started(time_constant_fuel=fuel_lag)
    expected = solve_ivp(equations, (0, 20), stack.state, rtol=1e-10).y[:, -1]
    stack.fuel_flow, stack.current = 0.9, 340.0
    for duration in (1e-12, 0.37, 0.0, 19.63):
        stack.advance(duration)
    np.testing.assert_allclose(stack.state, expected, rtol=1e-8)


def test_a_starved_stack_conserves_hydrogen_and_recovers():
    stack = started()

    def stored():
        return 8.32e-6 * 26.1 * stack.pressure_h2 + 2.77e-6 * 78.3 * stack.pressure_h2o

    def net_flow():
        return stack.hydrogen_flow - 8.32e-6 * stack.pressure_h2 - 2.77e-6 * stack.pressure_h2o

    before, flows = stored(), [net_flow()]
    stack.fuel_flow = 0.3
    for _ in range(1200):
        stack.advance(0.05)
        flows.append(net_flow())
    assert (stack.voltage, stack.pressure_h2, stack.status) == (0.0, 0.0, Status.STARVED)
    assert stored() - before == pytest.approx(np.trapezoid(flows, dx=0.05), rel=1e-4)
    stack.fuel_flow = 0.7023
    stack.advance(2000.0)
    assert (stack.voltage, stack.status) == (pytest.approx(332.8, abs=0.05), Status.OK)


flows = st.just(0.0) | st.floats(0, 3)
currents = st.just(0.0) | st.floats(0, 1000)


@given(flows, currents, flows, currents, st.floats(0, 60))
def test_any_inputs_give_physical_outputs(first_flow, first_current, flow, current, duration):
    stack = started(fuel_flow=first_flow, current=first_current)
    stack.fuel_flow, stack.current = flow, current
    stack.advance(duration)
    assert min(stack.state) >= 0
    assert 0 <= stack.voltage < 384 * 1.6
    assert 0 <= stack.efficiency <= 1
    if current > 0 and stack.voltage == 0:
        assert stack.status == Status.STARVED
