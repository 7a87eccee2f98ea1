"""Rejects a measurement that cannot be true."""

import math


class SensorCheck:
    """Passes a reading that is in range and could have been reached since the last good one.

    Otherwise it holds that one. The longer it holds, the further the quantity may have moved, so a sensor
    that returns is taken again.
    """

    state_fields = ("value", "known", "rejecting", "lost_time", "warned", "should_warn")

    def __init__(
        self,
        low: float,
        high: float,
        max_rate: float = math.inf,
        noise: float = 0.0,
        max_drift: float = math.inf,
    ) -> None:
        """A change of `noise` always passes. One beyond `max_drift` never does, however long it waits."""
        self._low, self._high, self._max_rate = low, high, max_rate
        self._noise, self._max_drift = noise, max_drift
        self.value = self.lost_time = 0.0  # s for which readings have been rejected, up to now
        self.known = self.rejecting = self.warned = False
        self.should_warn = False  # true only after the reading that was the first ever to be rejected

    def start(self, reading: float) -> float:
        """Forget the past. A reading out of range is clamped, and the next one in range replaces it."""
        self.value = min(max(reading, self._low), self._high)
        self.known = self.value == reading
        self.rejecting, self.lost_time = not self.known, 0.0
        return self.value

    def update(self, reading: float, elapsed: float) -> float:
        """The value to use. `elapsed` is the time since the previous reading, and must be positive."""
        reach = min(self._noise + self._max_rate * (self.lost_time + elapsed), self._max_drift)
        jumped = self.known and abs(reading - self.value) > reach
        self.rejecting = jumped or not self._low <= reading <= self._high
        self.should_warn = self.rejecting and not self.warned
        if self.rejecting:
            self.lost_time += elapsed
            self.warned = True
        else:
            self.value, self.known, self.lost_time = reading, True, 0.0
        return self.value
