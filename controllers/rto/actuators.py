"""What reaches the stack of the commands for fuel, air and current."""

import numpy as np

from controllers.rto.problem import CURRENT
from fmus.declarations import Parameter, Record
from fmus.numerics.arrays import Array
from fmus.numerics.linearise import LinearModel


def _lag(what: str) -> float:
    return Parameter(0.0, "s", f"Lag of the {what} behind its command", min=0, max=1e3)


class ActuatorLags(Record):
    fuel_lag = _lag("fuel flow")
    air_lag = _lag("air flow")
    current_lag = _lag("current")


class Actuators:
    """Three first-order lags. What the measured flows differ from them by is taken to last."""

    state_fields = ("expected", "offset")

    def __init__(self, lags: ActuatorLags, period: float, command: Array) -> None:
        given = np.array([lags.fuel_lag, lags.air_lag, lags.current_lag])
        self.are_slow = bool(given.any())
        self._lags = np.maximum(given, 0.01 * period)  # too short for a sample to see
        self._left = np.exp(-period / self._lags) * self.are_slow
        self._mean_left = (1.0 - self._left) * self._lags / period * self.are_slow
        self.expected, self.offset = command, np.zeros(3)

    def update(self, command: Array, flows: Array, current: float) -> tuple[Array, Array]:
        """What the stack had on average over the last sample, and has now. A negative flow is unknown."""
        gap = self.expected - command
        self.expected = command + self._left * gap
        # A current that is held back is no offset: the plan would wind up to make up for it.
        self.offset = np.append(np.where(flows < 0.0, 0.0, flows - self.expected[:CURRENT]), 0.0)
        now = np.append(self._delivered(self.expected)[:CURRENT], current)
        return np.maximum(now + (self._mean_left - self._left) * gap, 0.5 * now), now

    def _delivered(self, expected: Array) -> Array:
        return np.maximum(expected + self.offset, 1e-3 * expected)

    def ahead(self, command: Array) -> Array:
        """What `command` will give the stack at once, on average over a sample, and at its end."""
        shares = np.array([np.full(3, float(self.are_slow)), self._mean_left, self._left])
        return self._delivered(command + shares * (self.expected - command))

    def slope(self, command: Array, scale: Array) -> list[float]:
        """Of the states that `before` adds."""
        return ((command - self.expected) / self._lags / scale).tolist() if self.are_slow else []

    def before(self, stack: LinearModel) -> LinearModel:
        """The model from the commands, with the lags as its last three states."""
        if not self.are_slow:
            return stack
        (a, b, c, d), speeds = stack, np.diag(1.0 / self._lags)
        joined = np.block([[a, b], [np.zeros((3, len(a))), -speeds]])
        return LinearModel(joined, np.vstack([0.0 * b, speeds]), np.hstack([c, d]), 0.0 * d)
