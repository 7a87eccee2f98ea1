"""What follows from a variable's values at its own steps, whichever rows are recorded."""

import numpy as np
from numpy.typing import NDArray

from cosim.engine.system import System
from fmus.numerics.arrays import Array

Rows = NDArray[np.bool_]  # which rows of a chunk


def step_of(system: System, column: str) -> int:
    """Ticks between a column's new values. A signal has one at any tick."""
    component = system.components.get(column.partition(".")[0])
    return 1 if component is None else component.step


class WindowRate:
    """A variable's change per second over a window that slides.

    The variable is taken as straight between its steps, and at rest before the first. Its worst window then
    begins or ends on a step, and each step shows the worst of those that have ended since the step before.
    """

    def __init__(self, window: float) -> None:
        self._window = window
        self._times: Array = np.empty(0)
        self._values: Array = np.empty(0)
        self._rate = 0.0

    def of(self, time: Array, values: Array, fresh: Rows) -> Array:
        """The rate in each row. `fresh` marks the rows at which a step has ended; the others hold."""
        window, known, ends = self._window, len(self._times), time[fresh]
        if not len(ends):
            return np.full(len(time), self._rate)
        times, levels = np.append(self._times, ends), np.append(self._values, values[fresh])
        rates = (levels[known:] - np.interp(ends - window, times, levels)) / window
        closes = times + (window - 1e-9)  # early, so that round-off cannot move one past a step
        between = (closes > times[max(known - 1, 0)]) & (closes <= ends[-1])
        others = (np.interp(times[between] + window, times, levels) - levels[between]) / window
        shown = np.searchsorted(ends, closes[between])
        highest, lowest = rates.copy(), rates.copy()
        np.maximum.at(highest, shown, others)
        np.minimum.at(lowest, shown, others)
        held = np.append(self._rate, np.where(highest >= -lowest, highest, lowest))
        first = max(int(np.searchsorted(times, ends[-1] - window)) - 1, 0)
        self._times, self._values, self._rate = times[first:], levels[first:], held[-1]
        return held[np.cumsum(fresh)]
