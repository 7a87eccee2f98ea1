"""Keeps a bounded number of points of a long series, without losing its peaks."""

import numpy as np

from fmus.numerics.arrays import Array

_BUCKETS = 8000


class Thinner:
    """The lowest and highest point of each of a fixed number of time buckets, and both ends."""

    def __init__(self, duration: float, buckets: int = _BUCKETS) -> None:
        self._width = duration / buckets
        self._limit = 3 * buckets
        self.time: Array = np.empty(0)
        self.values: Array = np.empty(0)

    def add(self, time: Array, values: Array) -> None:
        self.time, self.values = np.append(self.time, time), np.append(self.values, values)
        if len(self.time) > self._limit:
            bucket = (self.time / self._width).astype(int)
            starts = np.flatnonzero(np.diff(bucket, prepend=bucket[0] - 1))
            counts, rows = np.diff(starts, append=len(bucket)), np.arange(len(bucket))
            lowest, highest = (
                self.values == pick.reduceat(self.values, starts).repeat(counts)
                for pick in (np.minimum, np.maximum)
            )
            keep = np.zeros(len(bucket), bool)
            keep[np.minimum.reduceat(np.where(lowest, rows, rows[-1]), starts)] = True
            keep[np.maximum.reduceat(np.where(highest, rows, 0), starts)] = True
            keep[[0, -1]] = True
            self.time, self.values = self.time[keep], self.values[keep]

    def series(self) -> tuple[Array, Array]:
        """The points kept, less those inside flat stretches."""
        moves = np.diff(self.values) != 0.0
        keep = np.append(True, moves) | np.append(moves, True) if len(self.values) else slice(None)
        return self.time[keep], self.values[keep]
