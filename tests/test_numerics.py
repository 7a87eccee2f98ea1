"""The integrator, the steady-state solver and the initial loop on problems with known answers."""

import math
from collections import namedtuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from cosim.engine.fixed_point import solve_loop
from fmus.numerics.dynamics import Dynamics
from fmus.numerics.maths import asinh, sin
from fmus.numerics.model import Field, Model
from fmus.numerics.stiff import StiffIntegrator


@given(st.integers(0, 1000), st.sampled_from([1e-9, 0.01, 0.37, 60.0]))
def test_a_stiff_linear_system_follows_its_exponential(seed, duration):
    rng = np.random.default_rng(seed)
    basis = np.linalg.qr(rng.normal(size=(4, 4))).Q
    a, start = basis @ np.diag([-1e4, -30, -1, -0.01]) @ basis.T, rng.normal(size=4)
    reached = StiffIntegrator([Field("x", 1e-4, 1)] * 4).advance(
        lambda x: (a @ x).tolist(), start.tolist(), duration
    )
    np.testing.assert_allclose(reached, expm(a * duration) @ start, atol=2e-4)


def test_a_blow_up_is_an_error_rather_than_nan():
    with pytest.raises(ArithmeticError, match="stalled"):
        StiffIntegrator([Field("x", 1e-3, 1, 1e-3)]).advance(lambda x: [x[0] * x[0]], [1.0], 2.0)


def dynamics(equations, states):
    members = {"fields": [Field("x", 1e-3, 1e3)] * states, "Inputs": namedtuple("Inputs", "u")}
    return Dynamics(type("Toy", (Model,), members | {"equations": staticmethod(equations)})(), ["u"], ["y"])


def test_steady_states_are_found_where_newton_alone_fails():
    flat = dynamics(lambda x, u: ([-asinh(asinh(x[0] - 3)), 0.0], {"y": 0}), 2)
    assert flat.steady_state([0], [50.0, 7.0]) == pytest.approx([3, 7])
    with pytest.raises(ValueError, match="no steady state"):
        dynamics(lambda x, u: ([3.0], {"y": 0}), 1).steady_state([0], [1.0])


def test_linearisation_matches_the_analytic_derivatives():
    model = dynamics(lambda x, u: ([x[0] ** 2 * u.u], {"y": sin(x[0]) + u.u}), 1).linearise([2.0], [3.0])
    assert [matrix.item() for matrix in model] == pytest.approx([12, 4, math.cos(2), 1])


@pytest.mark.parametrize("gain", [0.0, 0.97, -1.0, -4.0])
def test_slow_and_oscillating_loops_are_solved(gain):
    coupling = np.array([[0, gain, 0], [0, 0, 1], [1, 0, 0]])
    solution, worst = solve_loop(lambda x: coupling @ x + [5, 1, 2], np.ones(3))
    assert worst is None
    np.testing.assert_allclose(solution, np.linalg.solve(np.eye(3) - coupling, [5, 1, 2]), rtol=1e-7)


def test_a_loop_with_no_solution_names_its_worst_entry():
    assert solve_loop(lambda x: np.array([1.0, x[1] + 1.0]), np.ones(2))[1] == 1
