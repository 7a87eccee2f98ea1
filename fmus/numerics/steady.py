"""Steady states of small stable systems."""

import math
from collections.abc import Sequence

import numpy as np

from fmus.numerics.linearise import jacobian
from fmus.numerics.stiff import Derivatives, StiffIntegrator


def steady_state(
    derivatives: Derivatives, guess: Sequence[float], scale: Sequence[float], floor: float = -math.inf
) -> list[float]:
    """The state at rest, to round-off. `scale` is each state's smallest size of interest.

    Newton's method is tried first. Where it fails, as it does when a flow is zero and the Jacobian is
    singular, the system is left to settle in time and Newton polishes the result if it can.
    """
    state = list(guess)
    integrator = StiffIntegrator([1e-3 * size for size in scale], 1e-3, floor)
    for duration in (1e2, 1e3, 1e4, 1e5, 1e6):
        solved = _newton(derivatives, state, scale, floor)
        if solved is not None:
            return solved
        state = integrator.advance(derivatives, state, duration)
    drift = np.abs(derivatives(state)) / np.maximum(np.abs(state), scale)
    if drift.max() > 1e-7:
        raise ValueError("there is no steady state at the initial inputs")
    return state


def _newton(
    derivatives: Derivatives, guess: list[float], scale: Sequence[float], floor: float
) -> list[float] | None:
    state = np.array(guess)
    try:
        for attempt in range(45):
            slopes = jacobian(lambda x: derivatives(x.tolist()), state, scale)
            move = -np.linalg.solve(slopes, derivatives(state.tolist()))
            size = float(np.max(np.abs(move) / np.maximum(np.abs(state), scale)))
            if not math.isfinite(size):
                return None
            if attempt >= 30 and attempt % 3 == 0:  # full steps can hop to and fro over a kink for ever
                move *= 0.1
            state = np.maximum(state + move / max(1.0, 2.0 * size), floor)
            if size < 1e-11:
                return state.tolist()
    except (ArithmeticError, ValueError):
        pass
    return None
