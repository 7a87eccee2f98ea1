"""The PI loop that holds fuel utilisation on one end of its band (Sun eq. 21)."""

import math
from typing import NamedTuple

from controllers.toolbox.fuel_voltage import clip

# After a load step the utilisation is far out, for reasons that the integral cannot mend.
_LARGEST_INTEGRATED_ERROR = 0.02
_LARGEST_TRIM = 0.3  # share of the flow
_BRAKING_MARGIN = 0.5  # allows for delays, and for a fuel processor twice as fast as the model's


class LoopTuning(NamedTuple):
    """The gains are per mol/s of fuel consumed, which keeps the loop's speed the same at any load."""

    kp: float
    ki: float  # 1/s
    period: float  # s
    fuel_lag: float  # s
    max_rate: float  # mol/s2


class UtilizationLoop:
    """A PI around the flow that puts the utilisation on its limit at rest."""

    state_fields = ("integral",)

    def __init__(self, limit: float, is_upper: bool, tuning: LoopTuning) -> None:
        self._limit, self._tuning = limit, tuning
        self._outwards = 1.0 if is_upper else -1.0
        self.integral = 0.0

    def is_beyond(self, utilization: float) -> bool:
        return self._outwards * (utilization - self._limit) > 0.0

    def start(self, flow: float, consumption: float) -> None:
        """Take over from `flow` (Sun section 3.4)."""
        self.integral = flow / consumption - 1.0 / self._limit if consumption > 0.0 else 0.0

    def flow(self, consumption: float, utilization: float) -> float:
        """What the loop asks for. Inside the band that is the boldest flow from which it can still stop."""
        tuning, error = self._tuning, utilization - self._limit
        proportional = consumption * tuning.kp * error
        if tuning.fuel_lag and not self.is_beyond(utilization):
            # While a surplus x ramps back at the rate limit, the delivered flow gains x^2 / (2 rate lag).
            room = consumption * abs(error) / self._limit**2
            stoppable = _BRAKING_MARGIN * math.sqrt(2.0 * tuning.max_rate * tuning.fuel_lag * room)
            proportional = clip(proportional, -stoppable, stoppable)
        return consumption * (1.0 / self._limit + self.integral) + proportional

    def integrate(self, utilization: float, inwards_only: bool) -> None:
        """With `inwards_only` the integral never allows more than the model does, so it cannot overshoot."""
        error = clip(utilization - self._limit, -_LARGEST_INTEGRATED_ERROR, _LARGEST_INTEGRATED_ERROR)
        self.integral += self._tuning.ki * self._tuning.period * error
        if inwards_only:
            self.integral = clip(self.integral, *sorted((0.0, self._outwards * _LARGEST_TRIM / self._limit)))
