"""The controllers' shared machinery against scipy, python-control and optimality conditions."""

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import lsq_linear

from controllers.toolbox import qp
from controllers.toolbox.pid import Pid
from controllers.toolbox.prediction import Prediction, discretise
from controllers.toolbox.qp import QuadraticProgram, WarmStart
from controllers.toolbox.sampled import SampledController
from controllers.toolbox.trend import Trend
from fmus import Output, Status
from fmus.numerics.linearise import LinearModel

SEEDS = st.integers(0, 10_000)


def random_programme(seed, size=12, count=40):
    rng = np.random.default_rng(seed)
    factor = rng.normal(size=(size, size)) * np.logspace(-1, 1, size)
    rows = rng.normal(size=(count, size))
    inside = rows @ rng.normal(size=size)
    lower, upper = inside - rng.uniform(0, 2, count), inside + rng.uniform(0, 2, count)
    lower[::3], upper[1::5] = -np.inf, np.inf
    return factor.T @ factor + 0.01 * np.eye(size), rows, 30 * rng.normal(size=size), lower, upper


def assert_optimal(x, hessian, rows, gradient, lower, upper):
    """Feasible, and the gradient is a non-negative mix of the active rows: the KKT conditions."""
    reached = rows @ x
    assert (reached <= upper + 1e-5).all() and (reached >= lower - 1e-5).all()
    normals = np.vstack([rows[reached > upper - 1e-5], -rows[reached < lower + 1e-5], np.zeros(len(x))])
    fit = lsq_linear(normals.T, -(hessian @ x + gradient), bounds=(0, np.inf), method="bvls")
    assert np.abs(fit.fun).max() < 1e-5 * np.abs(gradient).max()


@given(SEEDS)
def test_the_qp_solution_is_optimal_from_any_warm_start(seed):
    hessian, rows, gradient, lower, upper = random_programme(seed)
    programme, warm = QuadraticProgram(hessian, rows), WarmStart()
    for scale in (1.0, 1.01, -1.0, 1e-3):
        x = programme.solve(scale * gradient, lower, upper, warm)
        assert_optimal(x, hessian, rows, scale * gradient, lower, upper)


@pytest.mark.parametrize("seed", range(5))
def test_osqp_finds_the_same_optimum_and_keeps_no_history(seed, monkeypatch):
    hessian, rows, gradient, lower, upper = random_programme(seed)
    monkeypatch.setattr(qp, "_SHORTCUT_ROUNDS", 0)
    programme = QuadraticProgram(hessian, rows)
    first = programme.solve(gradient, lower, upper)
    programme.solve(-gradient, lower - 1, upper)
    assert_optimal(first, hessian, rows, gradient, lower, upper)
    assert programme.solve(gradient, lower, upper).tolist() == first.tolist()
    assert programme.osqp_calls == 3


@pytest.mark.parametrize(
    ("gradient", "lower", "upper"),
    [
        (0.0, [1, -np.inf], [np.inf, 0]),
        (0.0, [1, 0], [0, 1]),
        (np.nan, [0, 0], [1, 1]),
        (0.0, [np.nan, 0], [1, 1]),
    ],
)
def test_an_impossible_qp_gives_none(gradient, lower, upper):
    programme = QuadraticProgram(np.eye(1), np.ones((2, 1)))
    assert programme.solve(np.array([gradient]), np.array(lower, float), np.array(upper, float)) is None


def random_model(seed):
    rng = np.random.default_rng(seed)
    shapes = ((3, 2), (2, 3), (2, 2))
    return LinearModel(rng.normal(size=(3, 3)) - 2 * np.eye(3), *(rng.normal(size=shape) for shape in shapes))


@given(SEEDS)
def test_discretisation_without_delay_matches_python_control(seed):
    model = random_model(seed)
    expected = control.c2d(control.ss(*model), 0.4)
    a, late, prompt = discretise(model, 0.4)
    np.testing.assert_allclose(
        np.hstack([a, late, prompt]), np.hstack([expected.A, 0 * late, expected.B]), atol=1e-12
    )


@pytest.mark.parametrize("seed", range(3))
def test_predictions_match_an_integration_with_delayed_moves(seed):
    model, rng = random_model(seed), np.random.default_rng(seed)
    state, inputs, moves = rng.normal(size=3), rng.normal(size=2), rng.normal(size=(3, 2))
    future = Prediction(model, period=0.5, horizon=6, moves=[0, 1, 3], delay=0.2)
    known = future.known(model.c @ state + model.d @ inputs, model.a @ state + model.b @ inputs, inputs)
    predicted = future.outputs[:, 1:] @ np.append(known, moves)
    for sample in range(6):
        following = inputs + dict(zip([0, 1, 3], moves, strict=True)).get(sample, 0.0)
        for held, duration in ((inputs, 0.2), (following, 0.3)):
            slope = lambda _, x, u=held: model.a @ x + model.b @ u  # noqa: E731
            state = solve_ivp(slope, (0, duration), state, rtol=1e-10, atol=1e-12).y[:, -1]
        inputs = following
        np.testing.assert_allclose(predicted[:, sample], model.c @ state + model.d @ inputs, atol=1e-7)


class Ticker(SampledController):
    applied = Output("s", "Instant of the sample whose move is showing")

    def initialise(self):
        self.start_sampling(1.0, 0.05)
        self.applied = -1.0

    def sample(self):
        self.pending = self.sample_instant
        return Status.OK

    def apply(self):
        self.applied = self.pending


@given(
    st.lists(st.sampled_from([0.0, 1e-12, 0.01, 0.05, 0.37, 0.95, 1.0, 7.0]), max_size=40), st.floats(0, 1e4)
)
def test_the_sample_clock_does_not_depend_on_the_hosts_steps(steps, start):
    ticker = Ticker()
    ticker.start(start)
    for step in steps:
        ticker.advance(step)
        elapsed = round(ticker.time - start, 6)
        assert ticker.sample_count == np.ceil(elapsed)
        if elapsed >= 0.05:
            assert ticker.applied == pytest.approx(start + np.floor(round(elapsed - 0.05, 6)))


def test_a_pid_follows_its_formula_and_leaves_saturation_at_once():
    pid = Pid(period=0.1, kp=2.0, ki=3.0, kd=0.5)
    pid.start(output=1.0)
    assert pid.update(0.0) == 1.0
    assert pid.update(0.2) == pytest.approx(1.0 + 2.0 * 0.2 + 3.0 * 0.1 * 0.2 + 0.5 * 0.2 / 0.1)
    pi = Pid(period=0.1, kp=0.1, ki=3.0)
    assert [pi.update(5.0, high=2.0) for _ in range(1000)][-1] == 2.0
    assert pi.update(-0.1, high=2.0) < 2.0


def test_a_trend_follows_a_ramp_but_not_a_step():
    ramp, step = Trend(0.0), Trend(0.0)
    for value in (2.0, 4.0):
        ramp.update(value)
    step.update(80.0)
    assert (ramp.past, ramp.coming) == (3.0, 5.0)
    assert (step.past, step.coming) == (0.0, 80.0)
