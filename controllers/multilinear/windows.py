"""The temperature's change over windows that are one sample long and straddle two samples.

The thesis limits the change from sample to sample (eq. 5.21). The gases settle within a sample, so the
rate is uneven inside it, and a window that starts between two samples can change by a quarter more.
"""

import numpy as np

from controllers.toolbox.prediction import transition
from fmus.numerics.arrays import Array
from fmus.numerics.linearise import LinearModel

_PIECES = 4  # into which the time from a move's arrival to the next sample is cut


def pieces(period: float, delay: float) -> list[float]:
    """The durations into which a sample is cut. Their ends are its marks, the first at the move's arrival."""
    return [delay] + [(period - delay) / _PIECES] * _PIECES


class Windows:
    """The windows that end at the marks inside the next two samples. The model's last output is temperature.

    The one that ends as the first move arrives is left out, because no move can change it.
    """

    def __init__(self, model: LinearModel, period: float, delay: float, moves: list[int]) -> None:
        self._period, self._marks = period, np.cumsum(pieces(period, delay))
        times = np.concatenate([self._marks[:-1], period + self._marks[:-1]])

        def coasting(duration: float) -> Array:
            return np.asarray(model.c[-1] @ transition(model.a, max(duration, 0.0))[1])

        # The temperature's rise from now to each of those times.
        self.drift = np.array([coasting(time) for time in times])
        stepped = np.array([coasting(time - delay) for time in times]) @ model.b
        self._forced = np.hstack([np.eye(len(times), k=-_PIECES * sample) @ stepped for sample in moves])
        self._first = stepped[:_PIECES]
        self.rows = self._rates(self._forced, np.zeros_like(self._forced[:_PIECES]))
        self.samples = np.arange(1, len(times)) // _PIECES  # in which each window ends

    def _rates(self, rises: Array, before: Array) -> Array:
        return (rises - np.concatenate([before, rises[:_PIECES]]))[1:] / self._period

    def free_rates(self, rises: Array, past: Array, max_rate: float) -> Array:
        """Each window's mean rate with no move. `past` is the temperature at the last sample's marks."""
        return self._rates(rises, self._before(past, max_rate)[:-1])

    def worst_rate(self, simulated: Array, past: Array, max_rate: float) -> float:
        """Over the windows that end in the first sample, from the simulated rises to its marks."""
        return float(np.abs(simulated - self._before(past, max_rate))[1:].max()) / self._period

    def _before(self, past: Array, max_rate: float) -> Array:
        # After an excess that nothing could prevent, the temperature has to pause but not to turn back.
        most = max_rate * self._period
        return np.clip(past - past[-1], -most, most)

    def errors(self, rises: Array, move: Array, simulated: Array, last_error: float) -> Array:
        """What `rises` lacks, from the simulated rises to the first marks and the error at the last."""
        errors = simulated[:-1] - rises[:_PIECES] - self._first @ move
        # The error goes on growing until the second move arrives.
        growth = (last_error - errors[-1]) / (self._marks[-1] - self._marks[-2])
        return np.append(errors, [last_error + growth * self._marks[0]] * _PIECES)
