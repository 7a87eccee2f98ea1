"""Discretisation with a computational delay, and the prediction behind every predictive controller."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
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
    after_delay = transition(model.a, period - delay)[1] if delay else whole
    return a, (whole - after_delay) @ model.b, after_delay @ model.b


class Stage(NamedTuple):
    """One sample of a continuous model in velocity form. Both matrices act on dx/dt and then the move.

    Starting from the present derivative instead of an operating point leaves no offset at rest, and no bump
    when the model is exchanged.
    """

    slope: Array  # gives dx/dt at the sample's end
    change: Array  # gives the outputs' change over the sample

    @classmethod
    def of(cls, model: LinearModel, period: float, delay: float = 0.0) -> "Stage":
        a, b, c, d = model
        carry, integral = transition(a, period)
        late_carry, late_integral = transition(a, period - delay) if delay else (carry, integral)
        return cls(
            np.concatenate([carry, late_carry @ b], axis=1),
            np.concatenate([c @ integral, c @ (late_integral @ b) + d], axis=1),
        )


def propagate(
    stages: Sequence[tuple[Stage, int]], outputs: Array, slope: Array, moves: Array
) -> tuple[Array, Array]:
    """The outputs and dx/dt at samples 0 to N, through stages that each last a number of samples.

    `outputs` and `slope` are those of now, and `moves` has the inputs' change at each sample until they are
    held. Arguments and results are predictions in the sense of `PredictiveProblem`.
    """
    samples, n = sum(count for _, count in stages), len(slope)
    drives = np.zeros((samples + 1, n + moves.shape[1], slope.shape[1]))
    drives[0, :n], drives[: len(moves), n:] = slope, moves
    levels = np.empty((samples + 1, *outputs.shape))
    levels[0], start = outputs, 0
    for stage, count in stages:
        for sample in range(start, start + count):
            np.dot(stage.slope, drives[sample], out=drives[sample + 1, :n])
        np.matmul(stage.change, drives[start : start + count], out=levels[start + 1 : start + count + 1])
        start += count
    return np.cumsum(levels, axis=0, out=levels), drives[:, :n]


class Prediction:
    """One model's future, for a problem that is built once. The unknowns are the moves."""

    def __init__(
        self, model: LinearModel, period: float, horizon: int, moves: Sequence[int], delay: float = 0.0
    ) -> None:
        """`moves` are the samples at which the inputs may change, from 0 up."""
        (p, m), n = model.d.shape, len(model.a)
        self.unknowns, self._none = len(moves) * m, np.zeros(p)
        each = np.eye(3 * p + n + m + self.unknowns)
        now, shift, trend = each[: 3 * p].reshape(3, p, -1)
        slope, inputs = each[3 * p : 3 * p + n], each[3 * p + n : 3 * p + n + m]
        self.moves = each[-self.unknowns :].reshape(len(moves), m, -1)  # move, input
        self.inputs = inputs + np.cumsum(self.moves, axis=0)  # after each move
        by_sample = np.zeros((moves[-1] + 1, m, len(each)))
        by_sample[list(moves)] = self.moves
        levels, _ = propagate([(Stage.of(model, period, delay), horizon)], now, slope, by_sample)
        levels[1:] += shift + period * np.arange(1, horizon + 1)[:, None, None] * trend
        self.outputs = levels.swapaxes(0, 1)  # output, then sample from 0 (before the first move) to N

    def known(
        self,
        outputs: ArrayLike,
        slope: ArrayLike,
        inputs: Array,
        shift: Array | None = None,
        trend: Array | None = None,
    ) -> Array:
        """What a sample starts from. From sample 1 on the outputs gain `shift`, and `trend` each second."""
        shift, trend = self._none if shift is None else shift, self._none if trend is None else trend
        return np.concatenate([outputs, shift, trend, slope, inputs])

    def next_outputs(self, known: Array, move: Array) -> Array:
        """The outputs one sample after a first `move`."""
        return self.outputs[:, 1, : len(known) + len(move)] @ np.concatenate([known, move])
