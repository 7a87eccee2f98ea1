"""The problem builder, against optima worked out by hand and against SLSQP."""

import numpy as np
import pytest
from scipy.optimize import minimize

from controllers.toolbox.problem import PredictiveProblem
from controllers.toolbox.qp import WarmStart

X, Y = np.eye(3)[1:]  # two unknowns after one known value


def test_named_values_change_from_solve_to_solve():
    problem = PredictiveProblem(2)
    problem.track(np.array([X, Y]), "goal", 1.0)
    rows = problem.limit(X + Y, "low", "high")
    warm = WarmStart()
    for low, high, best, multiplier in ((-np.inf, np.inf, (1, 3), 0), (0, 2, (0, 2), 1), (8, 9, (3, 5), -2)):
        assert problem.solve(warm, goal=[1, 3], low=low, high=high)[1:] == pytest.approx(best, abs=1e-8)
        assert problem.multipliers(warm)[rows] == pytest.approx(multiplier)
    assert problem.solve(warm, goal=[1, np.nan], low=0, high=1) is None


@pytest.mark.parametrize(("spans", "best"), [((0,), (5, 3)), ((0, 1), (5, 0.3))])
def test_an_excess_excuses_only_its_own_span(spans, best):
    problem = PredictiveProblem(2)
    problem.track(np.array([X, Y]), 3.0, 1.0)
    problem.limit(X, low=5.0)
    problem.limit(np.array([X, Y]), high=0.0, penalty=3.0, spans=spans)
    assert problem.solve(None)[1:] == pytest.approx(best)  # (y - 3)^2 + (3 y)^2 is least at 0.3


@pytest.mark.parametrize("seed", range(5))
def test_it_solves_the_problem_that_its_words_say(seed):
    random = np.random.default_rng(seed)
    tracked, hard, soft = random.normal(size=(3, 4, 2, 7))
    known, goal, weights = random.normal(size=3), 5 * random.normal(size=(4, 2)), np.array([1.0, 2.0])
    hard[..., :3] = 0.0
    problem = PredictiveProblem(4)
    problem.track(tracked, "goal", weights)
    problem.limit(hard, [-1.0, -2.0], 1.5)
    problem.limit(soft, "least", 0.2, penalty=2.0, spans=(0, 3))

    def cost(z):
        return np.sum((weights * (tracked @ np.append(known, z[:4]) - goal)) ** 2) + np.sum((2 * z[4:]) ** 2)

    def room(z):
        held, eased, slack = (
            hard @ np.append(known, z[:4]),
            soft @ np.append(known, z[:4]),
            z[[4, 4, 4, 5], None],
        )
        return np.ravel([held + [1, 2], 1.5 - held, eased + slack + 0.1, 0.2 + slack - eased])

    limits = {"type": "ineq", "fun": room}
    expected = minimize(lambda z: cost(z) / 100, np.zeros(6), constraints=limits, tol=1e-12).x[:4]
    assert problem.solve(None, known, goal=goal, least=-0.1)[3:] == pytest.approx(expected, abs=1e-4)
