"""The current and the air of a controller that has no model to predict the stack's limits with."""

import math

from controllers.toolbox.guarded import current_at_voltage
from controllers.toolbox.pid import Pid
from fmus.declarations import Parameter, Record

_VOLTAGE_LAG, _RATE_LAG = 2.0, 1.0  # s
_AIR_FIRST = 0.7  # the share of the rate limit from which air is added
_LEAD = 0.25  # the flows may be for this much more current than is drawn, which also covers a weak fuel
_MOST_EQUIVALENCE_RATIO = 0.9  # at 1 the combustor runs out of oxygen


def gain_parameter(default: float, unit: str, description: str) -> float:
    return Parameter(default, unit, description, source="chosen; the paper gives no gains", min=0, max=1e3)


class GovernorParameters(Record):
    min_cell_voltage = Parameter(
        0.5, "V", "The current is held back so that the mean cell stays above this",
        source="chosen: a cell's power peaks near or below it", min=0.45, max=1,
    )  # fmt: skip
    max_temperature = Parameter(
        1500.0, "K", "Outlet temperature at which the current has been taken back to its least",
        min=500, max=3000,
    )  # fmt: skip
    derating_band = Parameter(20.0, "K", "How far below max_temperature that begins", min=1, max=500)
    max_temperature_rate = Parameter(
        1e6,
        "K/s",
        "As the outlet's rate nears this, air is added and the ramp stops; large is off",
        min=1e-4,
        max=1e6,
    )
    temperature_gain = gain_parameter(0.06, "1/K", "Added air, over the least air, per temperature error")
    temperature_integral_gain = gain_parameter(5e-5, "1/(K.s)", "Its integral gain")
    temperature_derivative_gain = gain_parameter(4.0, "s/K", "Its derivative gain, filtered over 10 s")
    cooling_current = Parameter(
        0.0, "A", "Current above which air is added ahead of the temperature", min=0, max=1e5
    )
    cooling_slope = Parameter(
        0.0, "1/A", "That air, over the least air, for each ampere more", min=0, max=1e3
    )

    def cooling_loop(self, period: float) -> Pid:
        """From the temperature's excess to the air over its least."""
        # Unwinding over its integral time lets the air rest at its least until the stack is nearly hot.
        return Pid(
            period, self.temperature_gain, self.temperature_integral_gain, self.temperature_derivative_gain,
            derivative_lag=10.0,
            tracking_time=self.temperature_gain / max(self.temperature_integral_gain, 1e-12),
        )  # fmt: skip

    def expected_cooling(self, load: float) -> float:
        return self.cooling_slope * max(load - self.cooling_current, 0.0)


def start_cooling(loop: Pid, ratio: float, excess: float, expected: float) -> None:
    """A stack that is too cold must not start with an integral that keeps it so."""
    loop.start(ratio, excess, expected)
    loop.integral = min(loop.integral, max(ratio - expected, 1.0))


def air_ratio_at_rest(ratio: float, excess: float) -> float:
    """The air over its least, one correction nearer to the rest at which the temperature has no excess."""
    return max(ratio * math.exp(excess / 1000.0), 1.0)


def cooling_ratio(
    loop: Pid, excess: float, expected: float, least: float, most: float, is_blind: bool
) -> float:
    """While the temperature is not known, the integral waits."""
    integral = loop.integral
    ratio = loop.update(excess, least, max(most, least), expected)
    if is_blind:
        loop.integral = integral
    return ratio


def fuel_that_burns(air_flow: float, fuel_per_air: float) -> float:
    """The most fuel for this air. `fuel_per_air` is the stoichiometric ratio."""
    return _MOST_EQUIVALENCE_RATIO * fuel_per_air * air_flow


class LoadGovernor:
    """Bounds the load, which is the current that the flows are set for, and the current that is drawn."""

    state_fields = ("ceiling", "waiting", "smoothed", "least_air")

    def __init__(self, limits: GovernorParameters, period: float, least: float, most: float) -> None:
        self._lowest_voltage, self._hottest = limits.min_cell_voltage, limits.max_temperature
        self._band, self._period, self._least, self._most = limits.derating_band, period, least, most
        # Voltage and current are measured some samples after the command, and not at the same instant.
        self._smoothing = min(-math.expm1(-period / _VOLTAGE_LAG), 0.25)
        self.ceiling = most  # of the current, for the voltage's sake
        self._max_rate, self._rate_lag = limits.max_temperature_rate, max(_RATE_LAG, period)
        self.least_air = 1.0  # over the usual least, to slow the warming
        self.smoothed = 0.0  # the temperature through a lag, or 0 before the first sample
        self.waiting = 0.0  # A, the part of the load that is not drawn yet

    def _voltage_limit(self, cell_voltage: float, current: float) -> float:
        at_limit = current_at_voltage(self._lowest_voltage, cell_voltage, max(current, 0.05 * self._most))
        return min(at_limit, 1.1 * self._most)

    def _thermal_limit(self, temperature: float) -> float:
        return self._least + (self._most - self._least) * (self._hottest - temperature) / self._band

    def at_rest(self, wanted: float, cell_voltage: float, current: float, temperature: float) -> float:
        """The load one correction nearer to a rest inside the limits."""
        limit = self._voltage_limit(cell_voltage, current)
        if temperature > self._hottest - self._band:  # at rest a full load moves it by hundreds of kelvins
            limit = min(limit, current + (self._thermal_limit(temperature) - current) * self._band / 1000.0)
        if limit < 1.05 * current:
            self.ceiling = max(limit, self._least)
        return min(max(min(wanted, limit), self._least), self._most)

    def load_range(
        self, load: float, rate: float, current: float, temperature: float, share: float
    ) -> tuple[float, float]:
        """Where the load may go from `load` in this sample. It never runs far ahead of the current.

        `share` is the part of the largest current that a cold stack can bear.
        """
        ramp = rate * self._period
        lead = max(min(rate * (5.0 + 6.0 * self._period), 0.5 * self._most), _LEAD * current)
        high = min(load + ramp, max(current + lead, load - ramp, self._least), self._most)
        high = min(high, max(min(self._thermal_limit(temperature), share * self._most), self._least))
        low = load - ramp
        change = temperature - (self.smoothed or temperature)
        self.smoothed = temperature - change * (1.0 - self._period / self._rate_lag)
        if self._max_rate < 1e3:  # the ramp slows as the rate grows, and turns back if it warms too fast
            warming = change / (self._rate_lag * self._max_rate)
            added = min(0.02 * self._period, 0.02) * (warming - _AIR_FIRST)
            self.least_air = min(max(self.least_air + added, 1.0), 4.0)
            pace = min(ramp, 0.02 * self._most * self._period)
            high = min(high, max(load + pace * max(min(2.0 * (1.0 - warming), 1.0), -1.0), self._least))
            low = max(low, load - pace * min(max(2.0 * (1.0 + warming), 0.0), 1.0))
        return min(max(low, self._least), high), high

    def drawn(self, load: float, most: float, cell_voltage: float, current: float) -> float:
        """The current to draw, if the gas and the ramp allow `most`."""
        self.ceiling += self._smoothing * (self._voltage_limit(cell_voltage, current) - self.ceiling)
        drawn = max(min(load, most, self.ceiling), 0.0)
        self.waiting = load - drawn
        return drawn
