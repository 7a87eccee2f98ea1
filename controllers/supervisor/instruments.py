"""What the supervisor believes of its sensors, each checked against another or against its own commands."""

import math

from controllers.toolbox.sensor_check import SensorCheck

_TIMING = 1.0  # s, by which a reading may come in a lump because the plant steps less often
_AGREEMENT = 0.15  # share within which a flow agrees with its command
_PROMPT, _WEAKEST = 0.93, 0.05  # shares of the expected flow
_LEAST_CELL_VOLTAGE, _MOST_CELL_VOLTAGE = 0.05, 1.4  # V; outside them a reading is no voltage of a cell


class FlowMeter:
    """A flow from its meter, and from its command passed through the actuator's lag.

    Either may be wrong, so there is a least and a most that the flow can be.
    """

    state_fields = ("expected", "reading", "lost", "falling", "share")

    def __init__(self, lag: float, period: float, flow: float) -> None:
        self._gain, self._steepest = -math.expm1(-period / lag), 0.9 * math.exp(-(period + _TIMING) / lag)
        self.expected = self.reading = flow
        self._lead = _TIMING / max(period, _TIMING / 4.0)
        self.lost, self.falling = False, 1.0  # the share of it that will be left when a new current arrives
        self.share = 1.0  # of its command that the machine delivers

    def update(self, reading: float, command: float) -> None:
        self.expected += self._gain * (command - self.expected)
        if abs(reading - self.expected) <= _AGREEMENT * self.expected:
            self.lost = False
        elif reading < self._steepest * min(self.reading, self.expected):  # no machine stops that fast
            self.lost = True
        unasked = not self.lost and 0.0 < reading < min(self.reading, (1.0 - _AGREEMENT) * self.expected)
        self.falling = (reading / self.reading) ** self._lead if unasked else 1.0
        self.reading = reading
        # Timing alone leaves the reading a little behind, and that is no weakness.
        self.share = min(max(self.least / max(self.expected, 1e-30) / _PROMPT, _WEAKEST), 1.0)

    @property
    def least(self) -> float:
        return self.expected if self.lost else max(min(self.reading, self.expected), 0.0)

    @property
    def coming(self) -> float:
        return self.least * self.falling

    @property
    def most(self) -> float:
        return max(self.reading, self.expected)

    @property
    def is_short(self) -> bool:
        """The machine gives less than it is asked for."""
        return self.least < (1.0 - _AGREEMENT) * self.expected


class FrozenWatch:
    """Finds a reading that stands exactly still while a related one moves."""

    state_fields = ("reading", "related", "still_time", "frozen")

    def __init__(self, movement: float, patience: float) -> None:
        self._movement, self._patience = movement, patience
        self.reading = self.related = self.still_time = 0.0
        self.frozen = False

    def update(self, reading: float, related: float, elapsed: float) -> None:
        if reading != self.reading:
            self.reading, self.related, self.still_time, self.frozen = reading, related, 0.0, False
        else:
            self.still_time += elapsed
            if self.still_time > self._patience and abs(related - self.related) > self._movement:
                self.frozen = True


class Voltmeters:
    """The cell voltage from the stack's sensor and the converter's. Of two credible readings, the lower."""

    state_fields = ("watches", "value", "highest", "lost")

    def __init__(self, value: float) -> None:
        self.watches = (FrozenWatch(0.02, 3.0), FrozenWatch(0.02, 3.0))
        self.value, self.highest, self.lost = value, value, False

    def update(self, own: float, second: float, elapsed: float) -> None:
        own_possible = _LEAST_CELL_VOLTAGE < own < _MOST_CELL_VOLTAGE
        second_possible = _LEAST_CELL_VOLTAGE < second < _MOST_CELL_VOLTAGE
        if own_possible and second_possible:
            self.watches[0].update(own, second, elapsed)
            self.watches[1].update(second, own, elapsed)
        own_good = own_possible and not (second_possible and self.watches[0].frozen)
        second_good = second_possible and not (own_good and self.watches[1].frozen)
        self.lost = second_good and not own_good
        if own_good and second_good:
            self.value = min(own, second)
        elif own_good:
            self.value = own
        else:  # with neither, the stack is taken to have collapsed
            self.value = second if second_good else 0.0
        self.highest = max(own, second) if own_good and second_good else self.value


class Thermometer:
    """The outlet temperature, checked against how fast it can move and against the combustor behind it."""

    state_fields = ("check", "watch", "value", "lost")

    def __init__(self, value: float) -> None:
        self.check = SensorCheck(255.0, 2500.0, max_rate=10.0, noise=15.0, max_drift=100.0)
        self.watch = FrozenWatch(10.0, 60.0)
        self.value, self.lost = self.check.start(value), False

    def update(self, reading: float, combustor: float, elapsed: float) -> None:
        self.value = self.check.update(reading, elapsed)
        self.watch.update(reading, combustor, elapsed)
        self.lost = self.check.lost_time > 3.0 or self.watch.frozen
