"""VoltagePid and OffsetFreeMpc as plain blocks, against Sun's equations."""

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from controllers.offset_free_mpc import OffsetFreeMpc
from controllers.toolbox.qp import QuadraticProgram
from controllers.voltage_pid import VoltagePid
from fmus.block import Status

S = control.tf("s")
TWO_K_R = 2 * 0.996e-3


def test_the_pid_is_eq_20_with_its_integrator():
    pid = VoltagePid(sample_time=0.005, max_fuel_flow_rate=1e6)
    pid.start()
    rest, flows = pid.fuel_flow, []
    pid.voltage_setpoint += 1.0
    for _ in range(40):
        pid.advance(0.5)
        flows.append(pid.fuel_flow - rest)
    law = (S + 0.3436) * (S + 0.0383) / (7.1 * S * (S + 1))
    np.testing.assert_allclose(flows, control.step_response(law, 0.5 * np.arange(41)).outputs[1:], rtol=2e-3)


@pytest.mark.parametrize(("error", "limit"), [(50.0, 0.7), (-50.0, 0.9)])
def test_the_pid_can_keep_to_the_band_and_leaves_it_without_wind_up(error, limit):
    pid = VoltagePid(limit_utilization=True)
    pid.start()
    pid.voltage_setpoint += error
    pid.advance(600.0)
    assert (pid.fuel_flow, pid.status) == (pytest.approx(TWO_K_R * 300 / limit), Status.LIMITED)
    pid.voltage_setpoint -= error
    pid.advance(1.0)
    assert abs(pid.fuel_flow - TWO_K_R * 300 / limit) > 0.1


@pytest.mark.parametrize("error", [0.3, -0.3, 2.0, -2.0, 20.0])
def test_the_mpcs_first_move_solves_eqs_9_to_11(error):
    plant = 3.5509 * (S + 0.1709) / ((S + 0.3436) * (S + 0.2) * (S + 0.03831))
    response = control.step_response(plant, np.arange(11.0)).outputs[1:]

    def cost(moves):
        return np.sum((error - np.convolve(moves, response)[:10]) ** 2) + 0.3 * moves @ moves

    def room(moves):
        flows = 0.7023 + np.cumsum(moves)
        delivered = 0.7023 + np.convolve(moves, 1 - 0.8187 ** np.arange(1, 6))[:5]
        used = TWO_K_R * 300
        return np.concatenate([flows, 1.2 - flows, delivered - used / 0.9, used / 0.7 - delivered])

    best = minimize(
        lambda moves: cost(moves) / error**2, np.zeros(5), method="SLSQP", bounds=[(-0.7, 0.7)] * 5,
        constraints={"type": "ineq", "fun": room}, tol=1e-12,
    )  # fmt: skip
    mpc = OffsetFreeMpc()
    mpc.start()
    mpc.voltage_setpoint += error
    mpc.advance(0.05)
    assert mpc.fuel_flow - 0.7023 == pytest.approx(best.x[0], abs=1e-3)


def test_the_mpc_falls_back_on_the_move_that_feeds_the_stack(monkeypatch):
    mpc = OffsetFreeMpc()
    mpc.start()
    monkeypatch.setattr(QuadraticProgram, "solve", lambda *_: None)
    mpc.current = 330.0
    mpc.advance(0.05)
    assert mpc.fuel_flow == pytest.approx(
        (TWO_K_R * 330 / 0.9 - 0.8187 * 0.7023) / 0.1813, abs=1e-3
    )  # eq. 10
    assert (mpc.status, mpc.solver_failures) == (Status.FALLBACK, 1)


readings = st.tuples(st.floats(0, 600), st.floats(0, 600), st.floats(0, 900), st.floats(0, 2))


@given(st.lists(readings, min_size=1, max_size=8))
def test_the_mpc_has_a_solution_for_any_readings(sequence):
    mpc = OffsetFreeMpc()
    mpc.start()
    for mpc.voltage_setpoint, mpc.voltage, mpc.current, mpc.hydrogen_flow in sequence:
        before = mpc.fuel_flow
        mpc.advance(1.0)
        assert 0 <= mpc.fuel_flow <= 1.2
        assert abs(mpc.fuel_flow - before) <= 0.7 + 1e-12
    assert mpc.solver_failures == 0


def test_more_moves_than_samples_are_refused():
    with pytest.raises(ValueError, match="control_horizon = 20 must not exceed horizon = 10"):
        OffsetFreeMpc(control_horizon=20).start()
