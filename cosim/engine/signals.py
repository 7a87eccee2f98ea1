"""Signals of time. Each is a pure function, so it needs no state and any host can replay it."""

import hashlib
import math
from bisect import bisect_right
from dataclasses import dataclass, field
from functools import cached_property

_SNAP = 1e-9  # s; a time this close before a corner counts as the corner


def uniform(key: str, index: int) -> tuple[float, float]:
    """Two numbers in (0, 1) from a hash, so that a seed gives the same series in every release."""
    bits = int.from_bytes(hashlib.blake2b(f"{key}:{index}".encode(), digest_size=12).digest(), "little")
    return ((bits >> 48) + 0.5) / 2**48, ((bits & (2**48 - 1)) + 0.5) / 2**48


@dataclass(frozen=True)
class Signal:
    """Straight pieces through a first-order lag, plus noise. Piece i starts at `times[i]`."""

    times: list[float] = field(default_factory=lambda: [0.0])
    values: list[float] = field(default_factory=lambda: [0.0])
    slopes: list[float] = field(default_factory=lambda: [0.0])
    unit: str = ""
    lag: float = 0.0  # s
    noise: float = 0.0  # standard deviation
    noise_period: float = 1.0  # s for which each noise value is held
    noise_key: str = ""
    lead: float = 0.0  # s by which the signal is seen early
    changes: list[float] = field(default_factory=list)  # times from which settling is measured
    notes: list[str] = field(default_factory=list)  # what was assumed in reading it from a file

    def at(self, time: float) -> float:
        time += self.lead
        piece = max(bisect_right(self.times, time + _SNAP) - 1, 0)
        elapsed = max(time - self.times[piece], 0.0)
        if self.lag > 0.0:
            value = self._lagged(piece, self._lag_starts[piece], elapsed)
        else:
            value = self.values[piece] + self.slopes[piece] * elapsed
        if self.noise > 0.0:
            index = math.floor((time + _SNAP) / self.noise_period)
            if index > 0:  # the first value is clean, so that a run starts at rest
                radius, angle = uniform(self.noise_key, index)
                value += self.noise * math.sqrt(-2.0 * math.log(radius)) * math.cos(math.tau * angle)
        return value

    def _lagged(self, piece: int, start: float, elapsed: float) -> float:
        slope = self.slopes[piece]
        trailing = self.values[piece] - slope * self.lag
        return trailing + slope * elapsed + (start - trailing) * math.exp(-elapsed / self.lag)

    @cached_property
    def _lag_starts(self) -> list[float]:
        starts = [self.values[0]]
        for piece in range(len(self.times) - 1):
            starts.append(self._lagged(piece, starts[-1], self.times[piece + 1] - self.times[piece]))
        return starts
