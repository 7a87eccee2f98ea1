"""Turns any commands into ones that cannot harm a running stack. Good commands pass unchanged."""

from enum import IntEnum

from controllers.supervisor.fuel_quality import FuelQuality
from controllers.supervisor.instruments import FlowMeter
from controllers.supervisor.settings import SupervisorSettings

# Nickel oxidises below this potential against air (Frost 1991), as a line through 400 and 800 C.
_NICKEL_POTENTIAL, _NICKEL_SLOPE, _NICKEL_FROM = 0.902, -4.98e-4, 673.15  # V, V/K, K
_NICKEL_MARGIN = 0.015  # V
_NEAR = 0.03  # V over the lowest voltage, from which it limits the current
# The current's relative change per second and per volt over its lowest, and the most in one sample.
_VOLTAGE_GAIN, _MOST_VOLTAGE_GAIN, _CUTTING = 4.0, 2.0, 1.5  # cutting back is this much quicker
_LOWEST_SHARE = 0.1  # of the largest current, below which relative changes are counted from here
_BLIND_SHARE = 0.7  # of the largest current, allowed with no temperature reading
_FLOODED, _FUEL_LEAD = 0.55, 0.25  # the least utilisation, at the current plus this share of the largest
_MOST_SAG = 0.045  # V under the expected voltage, at which the current is cut back too
_LINGER = 5.0  # s for which a limit that has acted counts as acting


class Cause(IntEnum):
    NONE = 0
    TEMPERATURE = 1
    BLOWER = 2
    VOLTAGE = 3
    SENSOR = 4
    COLD = 5
    NO_AIR = 6


class Guard:
    state_fields = ("quality", "voltage_limited", "ceiling", "cause")

    def __init__(self, settings: SupervisorSettings) -> None:
        self._settings = s = settings
        self._air_per_fuel = s.air_per_amp / (s.fuel_per_amp * s.max_equivalence_ratio)
        self.quality, self.voltage_limited = FuelQuality(s), 0.0  # the last is a time left
        self.ceiling, self.cause = s.max_current, int(Cause.NONE)  # the most current that can last

    def lowest_voltage(self, temperature: float) -> float:
        """A cell's voltage is below its anode's potential everywhere, so this is on the safe side."""
        s = self._settings
        nickel = _NICKEL_POTENTIAL + _NICKEL_SLOPE * (temperature - _NICKEL_FROM) + _NICKEL_MARGIN
        return max(s.min_cell_voltage, nickel) if s.protect_nickel else s.min_cell_voltage

    def overheating(self, temperature: float, air: FlowMeter) -> float:
        """From 0 where derating begins to 1 at the limit. A blower at its own limit brings it forward."""
        s = self._settings
        band = 2.0 * s.derating_band if air.is_short else s.derating_band
        return min(max(1.0 - (s.max_temperature - temperature) / band, 0.0), 1.0)

    def derate(self, temperature: float, blind: bool, air: FlowMeter) -> None:
        s = self._settings
        self.ceiling, self.cause = (
            s.max_current * (1.0 - self.overheating(temperature, air)),
            int(Cause.TEMPERATURE),
        )
        if air.is_short:
            cooled = s.fallback_air_utilization if blind else s.max_air_utilization
            fed = min(cooled / s.air_per_amp, s.max_fuel_utilization / (self._air_per_fuel * s.fuel_per_amp))
            self.ceiling, self.cause = min(self.ceiling, fed * air.share * s.max_air_flow), int(Cause.BLOWER)
        if blind and self.ceiling > _BLIND_SHARE * s.max_current:
            self.ceiling, self.cause = _BLIND_SHARE * s.max_current, int(Cause.SENSOR)

    def current(
        self, wanted: float, last: float, voltage: float, temperature: float, fuel: FlowMeter, air: FlowMeter
    ) -> float:
        """As much of `wanted` as the gas that has arrived and the cell voltage allow."""
        s, period = self._settings, self._settings.sample_time
        by_fuel = s.max_fuel_utilization * fuel.coming / s.fuel_per_amp
        by_air = s.max_air_utilization * air.coming / s.air_per_amp
        allowed = min(wanted, by_fuel, by_air, last + s.max_current_rate * period)

        self.quality.update(voltage, last, fuel.least, temperature)
        spare = min(voltage - self.lowest_voltage(temperature), _MOST_SAG - self.quality.sag)
        change = (
            min(_VOLTAGE_GAIN * period, _MOST_VOLTAGE_GAIN) * spare * max(last, _LOWEST_SHARE * s.max_current)
        )
        by_voltage = max(last + (change if spare > 0.0 else _CUTTING * change), 0.0)
        self.voltage_limited = max(self.voltage_limited - period, 0.0)
        if by_voltage < allowed and spare < _NEAR:
            allowed, self.voltage_limited = by_voltage, _LINGER + period
        if self.voltage_limited > 0.0 and 1.05 * by_voltage < self.ceiling:
            self.ceiling, self.cause = (
                max(1.05 * by_voltage, _LOWEST_SHARE * s.max_current),
                int(Cause.VOLTAGE),
            )
        return allowed

    def fuel_for(self, current: float) -> float:
        s = self._settings
        return self.quality.richness * s.fuel_per_amp * max(current, 0.0) / s.max_fuel_utilization

    def fuel(self, wanted: float, current: float) -> float:
        """Enough for `current`, and no flood."""
        s = self._settings
        most = s.fuel_per_amp * (current + _FUEL_LEAD * s.max_current) / _FLOODED
        return max(min(wanted, most), self.fuel_for(current), s.min_fuel_flow)

    def air_for(self, fuel: float, current: float, drawn: float) -> float:
        """The least, for the combustor and for a stack that is about to give `current`."""
        s = self._settings
        flame = s.air_per_amp * (fuel / s.fuel_per_amp - drawn) / s.max_burner_ratio
        return max(self._air_per_fuel * fuel, s.air_per_amp * current / s.max_air_utilization, flame)

    def burnable(self, air: FlowMeter) -> float:
        """The most fuel for the air that has arrived. The blower is slower than the fuel."""
        return 1.1 * air.least / self._air_per_fuel
