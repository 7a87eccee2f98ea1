"""Discretisation with a computational delay, and the prediction matrices of a linear MPC."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from fmus.numerics.arrays import Array
from fmus.numerics.linearise import LinearModel


def transition(a: Array, duration: float) -> tuple[Array, Array]:
    """exp(a t) and its integral from 0 to t (Horálek eq. 5.12)."""
    n = len(a)
    block = np.zeros((2 * n, 2 * n))
    block[:n, :n], block[:n, n:] = a, np.eye(n)
    exponential = expm(block * duration)
    return exponential[:n, :n], exponential[:n, n:]


def discretise(model: LinearModel, period: float, delay: float = 0.0) -> tuple[Array, Array, Array]:
    """A, B1 and B2 of x(k+1) = A x(k) + B1 u(k-1) + B2 u(k) (Horálek eqs. 5.14 and 5.15)."""
    a, whole = transition(model.a, period)
    return a, *_input_matrices(model, whole, period, delay)


def _input_matrices(model: LinearModel, whole: Array, period: float, delay: float) -> tuple[Array, Array]:
    """B1 and B2, from the transition's integral over the whole period."""
    after_delay = transition(model.a, period - delay)[1] if delay else whole
    return (whole - after_delay) @ model.b, after_delay @ model.b


class Prediction(NamedTuple):
    """Outputs at samples 1 to N as `now + drift @ (dx/dt now) + forced @ moves`.

    Starting from the present derivative instead of an operating point is the velocity form: there is no
    offset at rest and no bump when the model is exchanged.
    """

    drift: Array  # output, sample, state
    forced: Array  # output, sample, move (all inputs of the first move, then of the second, ...)


def predict(model: LinearModel, period: float, horizon: int, moves: int, delay: float = 0.0) -> Prediction:
    """Prediction matrices of a continuous model, with its direct feedthrough."""
    outputs, inputs = model.d.shape
    a, integral = transition(model.a, period)
    late, prompt = _input_matrices(model, integral, period, delay)
    drift = np.empty((outputs, horizon, len(a)))
    response = np.empty((outputs, horizon, inputs))
    coasting, stepped = integral, prompt
    for sample in range(horizon):
        drift[:, sample] = model.c @ coasting
        response[:, sample] = model.c @ stepped + model.d
        coasting = a @ coasting + integral
        stepped = a @ stepped + late + prompt
    forced = np.zeros((outputs, horizon, moves * inputs))
    for move in range(moves):
        forced[:, move:, move * inputs : (move + 1) * inputs] = response[:, : horizon - move]
    return Prediction(drift, forced)


def accumulation(moves: int, inputs: int) -> Array:
    """The matrix that turns moves into each sample's change of input since now."""
    return np.kron(np.tril(np.ones((moves, moves))), np.eye(inputs)).astype(float)
