"""RobustNmpc as a Block: its optimum against scipy's, abuse, and bad parameters."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.signal import cont2discrete

from controllers.robust.nmpc import RobustNmpc
from fmus.block import Status
from fmus.plant.padulles_stack import PadullesStack

BELOW, ABOVE = np.array([5.43, 0.2, 0.001]), np.array([0.5, 0.1, 0.0167])
RATES = np.array([0.05, 5.0])


def loop(**values):
    stack = PadullesStack(standard_potential=1.0, reference_pressure=1.0, current=350.0)
    controller = RobustNmpc(computation_delay=0.0, **values)
    controller.start()
    stack.fuel_flow = controller.fuel_flow
    stack.start()
    return controller, stack


def one_sample(controller, stack):
    controller.voltage, controller.current = stack.voltage, stack.current
    controller.advance(0.5)
    stack.fuel_flow, stack.current = controller.fuel_flow, controller.current_setpoint
    stack.advance(0.5)


def problem_of(c, situation):
    """Cost and limits of eqs. 16 to 18, by simulating eq. 8 and trying every corner of the bounds."""
    rates = 1 / np.array([c.time_constant_fuel, c.time_constant_h2, c.time_constant_h2o, c.time_constant_o2])
    a = np.diag(-rates)
    a[[1, 3], 0] = rates[[1, 3]]
    b = rates[:, None] * [[1, 0], [0, -c.fuel_per_amp], [0, c.fuel_per_amp], [0, -c.oxygen_per_amp]]
    a, b, *_ = cont2discrete((a, b, np.eye(4), 0 * b), 0.5)
    errors = np.array(list(product(*zip(-BELOW, ABOVE, strict=True)))).T
    holding = situation.mode == 1

    def evaluate(shares):
        moves = (np.column_stack([shares, np.zeros(3)]) if holding else shares.reshape(3, 2)) * RATES
        inputs = (situation.inputs + np.cumsum(moves, axis=0))[np.minimum(np.arange(50), 2)]
        states = [situation.state]
        for held in inputs:
            states.append(a @ states[-1] + b @ held)
        hydrogen, h2, h2o, o2 = np.maximum(states[1:] + states[:3], 1e-6).T
        current = np.append(inputs[:, 1], inputs[:3, 1])
        rows = np.column_stack([np.ones(53), np.log(h2 * np.sqrt(o2) / h2o), -current])
        voltage = rows @ [c.voltage_offset, c.nernst_slope, c.resistance] + situation.disturbance
        worst = (voltage[:, None] + np.hstack([rows @ errors, (rows - situation.measured) @ errors])).ravel()
        utilization = c.fuel_per_amp * current / hydrogen
        richest = 0.502 if situation.mode == 3 else 0.602
        room = [worst - 375.001, 429.999 - worst, 100 * (utilization - richest), 100 * (0.898 - utilization)]
        room += [((inputs[:3] - [0.2, 200]) / RATES).ravel(), (([1.2, 500] - inputs[:3]) / RATES).ravel()]
        if holding:
            cost = np.sum((voltage[:50] - situation.setpoint) ** 2) + 5 * np.sum(moves[:, 0] ** 2)
        else:
            gain = voltage * current / 500 if situation.mode == 2 else voltage
            cost = -100 * gain[:50].mean() / 429.999 + 0.002 * shares @ shares
        return cost, np.concatenate(room)

    return evaluate


def test_the_optimum_agrees_with_slsqp():
    names = ("voltage_offset", "nernst_slope", "resistance")
    bounds = {f"{name}_below": size for name, size in zip(names, BELOW, strict=True)}
    bounds |= {f"{name}_above": size for name, size in zip(names, ABOVE, strict=True)}
    controller, stack = loop(voltage_setpoint=390.0, **bounds)
    plan, plans = controller.planner.plan, []

    def recording(situation, guess):
        plans.append((situation, plan(situation, guess)))
        return plans[-1][1]

    controller.planner.plan = recording
    for mode, setpoint, samples in ((1, 400, 50), (2, 400, 50), (1, 395, 20), (3, 395, 180)):
        controller.mode, controller.voltage_setpoint = mode, setpoint
        for _ in range(samples):
            one_sample(controller, stack)

    compared = [(situation, found) for situation, found in plans[::10] if not found.relaxed]
    assert len(compared) >= 25 and {situation.mode for situation, _ in compared} == {1, 2, 3}
    for situation, found in compared:
        evaluate = problem_of(controller, situation)
        shares = (found.moves / RATES)[:, : 1 if situation.mode == 1 else 2].ravel()
        scale = max(abs(evaluate(0 * shares)[0]), 100) / 100
        reference = minimize(
            lambda x, f=evaluate, scale=scale: f(x)[0] / scale,
            0 * shares,
            method="SLSQP",
            jac="3-point",
            bounds=[(-1, 1)] * len(shares),
            constraints={"type": "ineq", "fun": lambda x, f=evaluate: f(x)[1]},
            options={"ftol": 1e-12, "maxiter": 300},
        )
        cost, room = evaluate(shares)
        assert room.min() > -1e-4
        assert cost / scale == pytest.approx(reference.fun, abs=1e-4)
        np.testing.assert_allclose(shares, reference.x, atol=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_no_sequence_of_modes_and_loads_starves_the_stack(seed):
    random = np.random.default_rng(seed)
    controller, stack = loop()
    for _ in range(10):
        controller.mode, controller.voltage_setpoint = random.choice([1, 1, 2, 3]), random.uniform(350, 450)
        controller.current_demand = random.choice([0.0, 50.0, 300.0, 450.0, 2000.0])
        for _ in range(random.integers(1, 40)):
            before = controller.fuel_flow
            one_sample(controller, stack)
            assert stack.fuel_utilization <= 0.9 and abs(controller.fuel_flow - before) <= 0.05 + 1e-12
            assert controller.relaxed_limit >= 2 or 375 <= stack.voltage <= 430
    assert controller.solver_failures == 0


def test_a_failed_solve_holds_the_fuel_and_still_protects_the_stack():
    controller, stack = loop()
    controller.planner.plan = lambda situation, guess: None
    before, controller.current_demand = controller.fuel_flow, 480.0
    for _ in range(3):
        one_sample(controller, stack)
    assert controller.fuel_flow == before and stack.fuel_utilization <= 0.9
    assert (controller.status, controller.solver_failures, len(controller.messages)) == (
        Status.FALLBACK,
        3,
        1,
    )


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"min_voltage": 440.0}, "min_voltage = 440 must be below max_voltage"),
        ({"utilization_margin": 0.2}, "twice utilization_margin"),
        ({"control_horizon": 5, "horizon": 4}, "must not exceed horizon"),
        ({"max_fuel_flow": 0.3}, "cannot feed"),
        ({"computation_delay": 0.5}, "below sample_time"),
    ],
)
def test_contradictory_parameters_are_refused(values, message):
    with pytest.raises(ValueError, match=message):
        RobustNmpc(**values).start()
