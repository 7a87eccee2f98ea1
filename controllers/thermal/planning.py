"""The horizon of ThermalMpc: commands that ramp in blocks, and a sequence of linear models."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controllers.toolbox.prediction import Stage, propagate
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

    A prediction's last axis holds its value with no moves, and then its gain from each unknown. An unknown
    is one command's change per sample in one block.
    """

    def __init__(self, samples: int, period: float, outlook: float) -> None:
        """`outlook` is how far past the horizon, in seconds, the slow temperatures are followed."""
        self.samples, self.period = samples, period
        self.ends = np.unique(np.round(np.geomspace(1, samples, _BLOCKS)).astype(int))
        self.lengths = np.diff(self.ends, prepend=0)
        blocks = np.repeat(np.arange(len(self.ends)), self.lengths)
        self.unknowns = np.eye(1 + 3 * len(self.ends))[1:].reshape(len(self.ends), 3, -1)  # block, command
        self._moves = self.unknowns[blocks]
        # The model is linearised now and at two later samples. Each sample takes the nearest.
        self.nodes = [0, round(0.3 * samples), round(0.75 * samples)]
        self._model = np.abs(np.arange(samples)[:, None] + 0.5 - self.nodes).argmin(axis=1)
        self._counts = np.bincount(self._model, minlength=len(self.nodes)).tolist()
        self._doublings = max(round(np.log2(outlook / period)), 0)

    def commands(self, now: Array, directions: Array) -> Array:
        """At the end of each block. `directions` gives the commands' change for each of three unknowns."""
        commands = directions @ np.cumsum(self._moves, axis=0)[self.ends - 1]
        commands[..., 0] = now
        return commands

    def predict(
        self, models: Sequence[LinearModel], outputs: Array, slope: Array, directions: Array
    ) -> Forecast:
        """Eq. 21, with the derivative of the state standing in for its last change."""
        stages = [Stage.of(model, self.period) for model in models]
        one = np.eye(1, self._moves.shape[-1])
        levels, slopes = propagate(
            list(zip(stages, self._counts, strict=True)),
            outputs[:, None] * one,
            slope[:, None] * one,
            directions @ self._moves,
        )
        rates = [models[self._model[end - 1]].c @ slopes[end] for end in self.ends.tolist()]
        carry, reach = (matrix[:, : len(slope)] for matrix in stages[self._model[-1]])
        for _ in range(self._doublings):
            reach, carry = reach + reach @ carry, carry @ carry
        return Forecast(levels, np.array(rates), levels[-1] + reach @ slopes[-1])
