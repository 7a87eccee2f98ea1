"""The velocity-form prediction along a sequence of linear models, and a QP with soft limits built on it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from controllers.toolbox.prediction import transition
from controllers.toolbox.qp import QuadraticProgram, WarmStart
from fmus.numerics.arrays import Array
from fmus.numerics.linearise import LinearModel

_BLOCKS = 8


class Forecast(NamedTuple):
    """Predictions of all outputs."""

    levels: Array  # at samples 0 to N
    rates: Array  # their derivatives at the end of each block
    distant: Array  # at the end of the outlook, with the commands held


class Horizon:
    """The commands ramp over blocks that grow in length, so a few unknowns span the horizon.

    A prediction is an array whose last axis holds its value with no moves, and then its gain from each
    unknown. An unknown is one command's change per sample in one block.
    """

    def __init__(self, samples: int, period: float, outlook: float) -> None:
        """`outlook` is how far past the horizon, in seconds, the slow temperatures are followed."""
        self.samples, self.period = samples, period
        self.ends = np.unique(np.round(np.geomspace(1, samples, _BLOCKS)).astype(int))
        self.lengths = np.diff(self.ends, prepend=0)
        self._block = np.repeat(np.arange(len(self.ends)), self.lengths)
        # The model is linearised now and at two later samples. Each sample takes the nearest.
        self.nodes = [0, round(0.3 * samples), round(0.75 * samples)]
        self._model = np.abs(np.arange(samples)[:, None] + 0.5 - self.nodes).argmin(axis=1)
        self._doublings = max(round(np.log2(outlook / period)), 0)

    def commands(self, now: Array, directions: Array) -> Array:
        """At the end of each block. `directions` gives the commands' change for each of three unknowns."""
        covered = np.tril(np.tile(self.lengths, (len(self.ends), 1)))
        gains = np.kron(covered, directions).reshape(len(self.ends), len(now), -1)
        return np.concatenate([np.tile(now[:, None], (len(self.ends), 1, 1)), gains], axis=2)

    def predict(
        self, models: Sequence[LinearModel], outputs: Array, slope: Array, directions: Array
    ) -> Forecast:
        """Eq. 21, with the derivative of the state standing in for its last change."""
        inputs = directions.shape[1]
        steps = []
        for model in models:
            carry, integral = transition(model.a, self.period)
            steps.append((carry, model.c @ integral, model.b @ directions))
        velocity = np.zeros((len(slope), 1 + inputs * len(self.ends)))
        velocity[:, 0] = slope
        changes = np.zeros((self.samples + 1, len(outputs), velocity.shape[1]))
        changes[0, :, 0] = outputs
        rates, ends = [], set(self.ends.tolist())
        for sample, (block, number) in enumerate(
            zip(self._block.tolist(), self._model.tolist(), strict=True)
        ):
            carry, reach, push = steps[number]
            velocity[:, 1 + inputs * block : 1 + inputs * (block + 1)] += push
            changes[sample + 1] = reach @ velocity
            velocity = carry @ velocity
            if sample + 1 in ends:
                rates.append(models[number].c @ velocity)
        for _ in range(self._doublings):
            reach, carry = reach + reach @ carry, carry @ carry
        levels = np.cumsum(changes, axis=0)
        return Forecast(levels, np.array(rates), levels[-1] + reach @ velocity)


class SoftProblem:
    """Collects squared errors and limits on predictions, and solves for the unknowns."""

    def __init__(self, unknowns: int) -> None:
        self._unknowns = unknowns
        self._errors: list[Array] = []
        self._rooms: list[Array] = []  # each must not be negative
        self._slacks: list[Array] = []  # which slack eases each of those rows; 0 is none
        self._penalties: list[float] = []

    def _rows(self, prediction: Array, reference: ArrayLike) -> Array:
        rows = prediction.copy()
        rows[..., 0] -= np.asarray(reference, float)
        return rows.reshape(-1, self._unknowns + 1)

    def track(self, prediction: Array, reference: ArrayLike, weight: float) -> None:
        self._errors.append(weight * self._rows(prediction, reference))

    def limit(
        self, prediction: Array, low: ArrayLike | None, high: ArrayLike | None, penalty: float | None = None
    ) -> None:
        """With a `penalty` the limit is soft, and each entry of the first axis has a slack of its own."""
        slack = np.zeros(len(prediction))
        if penalty is not None:
            slack += len(self._penalties) + 1 + np.arange(len(prediction))
            self._penalties += [penalty] * len(prediction)
        for sign, bound in ((1.0, low), (-1.0, high)):
            if bound is not None:
                self._rooms.append(sign * self._rows(prediction, bound))
                self._slacks.append(np.repeat(slack, len(self._rooms[-1]) // len(slack)))

    def solve(self, warm: WarmStart) -> Array | None:
        """The unknowns after a leading 1, ready to multiply a prediction."""
        errors, rooms, n = np.vstack(self._errors), np.vstack(self._rooms), self._unknowns
        if not (np.isfinite(errors).all() and np.isfinite(rooms).all()):
            return None
        hessian = np.eye(n + len(self._penalties))
        hessian[:n, :n] = errors[:, 1:].T @ errors[:, 1:]
        gradient = np.append(errors[:, 0] @ errors[:, 1:], np.zeros(len(self._penalties)))
        easing = np.vstack([np.zeros(len(self._penalties)), np.diag(1.0 / np.array(self._penalties))])
        rows = np.hstack([rooms[:, 1:], easing[np.concatenate(self._slacks).astype(int)]])
        solution = QuadraticProgram(hessian, rows).solve(
            gradient, -rooms[:, 0], np.full(len(rows), np.inf), warm
        )
        return None if solution is None else np.append(1.0, solution[:n])
