"""Following a load between samples: what the stack carried, and a sample at once when the load steps."""

import math

import numpy as np

from controllers.multilinear.core import MultilinearMpc
from controllers.multilinear.windows import pieces
from fmus.declarations import State

_LOAD_STEP = 0.02  # of max_bank_current: a load that changes by more is answered at once
_SHORTEST = 0.25  # of a sample, from one such answer to the next


class LoadWatcher(MultilinearMpc):
    """A load step brings the next sample forward, and the clock runs on from there."""

    load_current: float

    # In s, by load steps: in all, and for the last sample. The latter is negative until that is taken.
    brought_forward = State()
    start_current = State()  # what the stack carries just after the last sample
    readings = State()  # time, stack current and load current at each host step since then

    @property
    def sample_instant(self) -> float:
        return float(super().sample_instant - self.brought_forward[0])

    def step(self, duration: float) -> None:
        if self.is_running:
            self.readings.append([self.time, max(self.current, 0.0), self.load_current])
            stepped = abs(self.load_current - self.readings[0][2]) > _LOAD_STEP * self.max_bank_current
            if stepped and self.nonlinear_check and self.move_due == math.inf and duration:
                self._sample_now()
        super().step(duration)

    def _sample_now(self) -> None:
        early, (total, last) = self.sample_instant - self.time, self.brought_forward
        elapsed = 1.0 - early / self.sample_time
        if 1e-6 + (_SHORTEST if last else 0.0) < elapsed < 1.0 - 1e-6:
            self.brought_forward = [total + early, -early]

    def _past_pieces(self) -> list[float]:
        """Those of the last sample, which a load step may have cut short."""
        early = max(-self.brought_forward[1], 0.0)
        self.brought_forward = [self.brought_forward[0], early]
        if not early:
            return self._pieces
        return pieces(self.sample_time - early, min(self._move_delay, self.sample_time - early))

    def _past_currents(self, spans_to_marks: list[float], most: float | None) -> tuple[list[float], float]:
        """The stack's mean current from mark to mark of the last sample, and the charge stored.

        With no capacitor the stack carries the load up to `most`, which does not depend on the host's step.
        """
        end = self.sample_instant
        start, snap = end - sum(spans_to_marks), 1e-6 * self.sample_time
        earlier = [reading for reading in self.readings if reading[0] <= start + snap]
        times, currents, loads = np.array(
            [
                [start, self.start_current, earlier[-1][2] if earlier else self.load_current],
                *(reading for reading in self.readings if start + snap < reading[0] < end - snap),
                [end, max(self.current, 0.0), self.load_current],
            ]
        ).T
        spans = np.diff(times)
        carried = 0.5 * (currents[1:] + currents[:-1]) if most is None else np.clip(loads[:-1], 0.0, most)
        charges = np.append(0.0, np.cumsum(carried * spans))
        shares = np.diff(np.interp(start + np.cumsum([0.0, *spans_to_marks]), times, charges))
        means = np.maximum(shares, 0.0) / np.maximum(spans_to_marks, snap)
        return means.tolist(), float(charges[-1] - loads[:-1] @ spans)
