"""The parts of ThermalMpc and SafetyPid, without the plant's FMUs."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from controllers.thermal.mpc import ThermalMpc
from controllers.thermal.planning import Horizon
from controllers.thermal.safety_pid import SafetyPid
from controllers.thermal.stack_estimates import CellKalmanFilter, filtered_cell
from fmus.block import Status
from fmus.numerics.linearise import LinearModel
from fmus.physics.cell_model import CellModel
from fmus.physics.cell_parameters import CellParameters
from fmus.plant.dir_stack_1d import DirStack1D

CONTROLLERS = [(SafetyPid, {}), (ThermalMpc, {}), (ThermalMpc, {"stack_model": "1D", "volumes": 5})]


def test_the_prediction_is_exact_for_a_linear_plant():
    random = np.random.default_rng(0)
    a, b, c = (
        random.normal(size=(4, 4)) / 5 - np.eye(4) / 2,
        random.normal(size=(4, 3)),
        random.normal(size=(2, 4)),
    )
    horizon, state = Horizon(20, 0.5, 8.0), random.normal(size=4)
    forecast = horizon.predict([LinearModel(a, b, c, np.zeros((2, 3)))] * 3, c @ state, a @ state, np.eye(3))
    moves = random.normal(size=(len(horizon.ends), 3))
    unknowns = np.append(1.0, moves)
    commands = np.cumsum(np.repeat(moves, horizon.lengths, axis=0), axis=0)
    assert horizon.commands(np.zeros(3), np.eye(3)) @ unknowns == pytest.approx(commands[horizon.ends - 1])

    def after(state, command, duration):
        return solve_ivp(lambda _, x: a @ x + b @ command, (0, duration), state, rtol=1e-11, atol=1e-11).y[
            :, -1
        ]

    for sample, command in enumerate(commands, start=1):
        state = after(state, command, 0.5)
        assert forecast.levels[sample] @ unknowns == pytest.approx(c @ state, abs=1e-7)
    assert forecast.rates[-1] @ unknowns == pytest.approx(c @ (a @ state + b @ commands[-1]), abs=1e-7)
    assert forecast.distant @ unknowns == pytest.approx(c @ after(state, commands[-1], 8.0), abs=1e-7)


def test_the_kalman_filter_finds_the_hottest_point_of_a_mismatched_cell_through_noise():
    stack = DirStack1D(electrolyte_conductivity=2.8e4, heat_loss_coefficient=0.3)
    stack.start()
    estimate, random = (
        CellKalmanFilter(filtered_cell(CellModel(CellParameters(), 10)), 1.0, (0.005, 0.5)),
        np.random.default_rng(1),
    )

    def inputs():
        return np.array([stack.fuel_flow, stack.air_flow, stack.current, 1050.0, 1050.0])

    estimate.start(inputs(), stack.voltage, stack.temperature)
    errors, start = [], stack.max_cell_temperature
    for second in range(250):
        if second < 60:
            stack.current, stack.fuel_flow = 0.99 * stack.current, 0.99 * stack.fuel_flow
        stack.advance(1.0)
        estimate.update(
            inputs(), stack.voltage + random.normal(0, 0.003), stack.temperature + random.normal(0, 0.5)
        )
        errors.append((estimate.temperature_rows @ estimate.state).max() - stack.max_cell_temperature)
    assert start - stack.max_cell_temperature > 15
    assert np.abs(errors).max() < 2  # the accuracy that the paper assumes of such a filter


@pytest.mark.parametrize(("kind", "parameters"), CONTROLLERS)
@settings(max_examples=10)
@given(
    st.floats(0, 100), st.floats(0, 1.2), st.floats(0, 60), st.floats(300, 1500),
    st.sampled_from([0, 1e-5, 1.5e-4]), st.sampled_from([0, 1e-4, 1.5e-3]),
)  # fmt: skip
def test_commands_are_safe_whatever_is_measured(
    kind, parameters, demand, voltage, current, temperature, fuel, air
):
    controller = kind(**parameters)
    controller.start()
    controller.power_setpoint, controller.voltage, controller.current = demand, voltage, current
    controller.temperature, controller.measured_fuel_flow, controller.measured_air_flow = (
        temperature,
        fuel,
        air,
    )
    for _ in range(3):
        controller.advance(1.0)
        drawn = controller.current_setpoint
        assert 0 <= drawn <= controller.max_current * (1 + 1e-6)
        assert controller.fuel_per_amp * drawn <= min(0.8 * controller.fuel_flow, 0.95 * fuel) * (1 + 1e-6)
        assert controller.air_per_amp * drawn <= min(0.6 * controller.air_flow, 0.95 * air) * (1 + 1e-6)


def test_the_pid_ramps_at_its_limit_and_does_not_wind_up():
    pid = SafetyPid(max_current_rate=0.1)
    pid.start()
    start, pid.power_setpoint = pid.current_setpoint, 7.0
    pid.advance(50.0)
    assert (pid.current_setpoint, pid.status) == (pytest.approx(start - 5.0), Status.LIMITED)
    pid.power_setpoint = 18.0
    pid.advance(1.0)
    assert pid.current_setpoint == pytest.approx(start - 4.9)


def test_a_failed_solve_holds_the_current_and_is_counted(monkeypatch):
    mpc = ThermalMpc()
    mpc.start()
    held, mpc.power_setpoint = mpc.current_setpoint, 7.0
    with monkeypatch.context() as patch:
        patch.setattr("controllers.toolbox.qp.QuadraticProgram.solve", lambda *_: None)
        mpc.advance(2.0)
    assert (mpc.current_setpoint, mpc.solver_failures, mpc.status) == (held, 2, Status.FALLBACK)
    mpc.advance(1.0)
    assert mpc.current_setpoint < held


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"min_current": 30.0}, "min_current"),
        ({"target_fuel_utilization": 0.85}, "max_fuel_utilization"),
        ({"target_temperature": 1200.0}, "max_temperature"),
        ({"preview_time": 2.5}, "multiple"),
        ({"cell_count": 384}, "rated_power"),
    ],
)
def test_contradictory_parameters_are_refused(parameters, message):
    with pytest.raises(ValueError, match=message):
        ThermalMpc(**parameters).start()
