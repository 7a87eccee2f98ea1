"""The fuel flow that cancels a change of current in the voltage (Sun eq. 22)."""

import numpy as np

from controllers.toolbox.prediction import transition
from fmus.numerics.arrays import Array
from fmus.numerics.linearise import LinearModel


class LoadFeedForward:
    """-Gd / Gp / (1 + lag s)^3 of the Padullés stack, whose Gp has relative degree 2 and a stable inverse.

    Both paths through the gas weaken as 1 / current, so their ratio holds at any load. The ohmic drop
    does not weaken, so the share of the flow that cancels it grows with the current.
    """

    def __init__(self, model: LinearModel, design_current: float, lag: float, period: float) -> None:
        poles = np.poly(model.a)
        # The numerator of c (sI - a)^-1 b is det(sI - a + bc) - det(sI - a).
        fuel, gas = (np.poly(model.a - np.outer(column, model.c[0])) - poles for column in model.b.T)
        fuel = fuel[2:]
        denominator = np.convolve(fuel, lag**3 * np.poly([-1.0 / lag] * 3))
        size = len(denominator) - 1
        numerators = np.zeros((size, 2))
        numerators[-len(poles) :] = -np.column_stack([gas, model.d[0, 1] / design_current * poles])
        companion = np.eye(size, k=1)
        companion[:, 0] = -denominator[1:] / denominator[0]
        self._transition, integral = transition(companion, period)
        self._input_matrix = integral @ numerators / denominator[0]

    def rest(self) -> Array:
        return np.zeros(len(self._transition))

    def advance(self, state: Array, last_current: float, current: float) -> Array:
        """The next state. Its first entry is this sample's change of flow."""
        change = current - last_current
        return self._transition @ state + self._input_matrix @ (
            change,
            0.5 * (current + last_current) * change,
        )
