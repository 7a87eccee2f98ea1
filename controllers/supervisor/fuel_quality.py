"""Finds from the cell voltage that the fuel is poorer than its meter says, and makes up for it."""

import math

from controllers.supervisor.settings import SupervisorSettings

_TOLERATED = 0.012  # V of sag
_NERNST_SLOPE = 0.044  # V per factor e of unused fuel: RT/2F near 1020 K
_ENRICHING, _LEANING = 5.0, 0.1  # of the richness, per second and volt
_MOST_RICHNESS, _MOST_STEP = 1.6, 0.1
# The expectation follows the temperature and the stack's age, but must not get used to poor fuel.
_MEMORY, _LONG_MEMORY = 60.0, 3600.0  # s
_DROOP_SCALE = 190.0  # K less at the outlet for a droop e times as large; fitted to the DTU cell
_TELLING = 0.5  # utilisation below which the voltage says little of the fuel


class FuelQuality:
    state_fields = ("source", "unused", "sag", "richness")

    def __init__(self, settings: SupervisorSettings) -> None:
        self._settings = settings
        self.forget()

    def forget(self) -> None:
        self.source = self.unused = 0.0  # of late: a cell's voltage without its droop, and the fuel unused
        self.sag = 0.0  # V by which the voltage is under what those lead one to expect
        self.richness = 1.0  # factor on the least fuel for a current

    def update(self, voltage: float, current: float, fuel_flow: float, temperature: float) -> None:
        s, period = self._settings, self._settings.sample_time
        used = min(s.fuel_per_amp * current / max(fuel_flow, 1e-30), 0.95)
        droop = s.voltage_droop * math.exp((s.rated_temperature - temperature) / _DROOP_SCALE)
        source = min(voltage + droop * current / s.max_current, s.unloaded_voltage)
        if self.source == 0.0 or s.voltage_droop == 0.0 or (used < _TELLING and self.richness == 1.0):
            self.source, self.unused = source, 1.0 - used
        # A controller that raises the utilisation on purpose lowers the voltage too.
        allowance = _NERNST_SLOPE * max(math.log(self.unused / (1.0 - used)), 0.0)
        self.sag = self.source - allowance - source
        excess = self.sag - _TOLERATED
        if excess > 0.0:  # it starts from the fuel that is being fed
            fed = s.max_fuel_utilization / max(used, s.max_fuel_utilization / 1.2)
            self.richness = max(self.richness, fed) + min(_ENRICHING * excess * period, _MOST_STEP)
        else:
            self.richness += max(_LEANING * excess * period, -_MOST_STEP)
        self.richness = min(max(self.richness, 1.0), _MOST_RICHNESS)
        binding = self.richness * used > 0.98 * s.max_fuel_utilization and self.richness > 1.0
        gain = -math.expm1(-period / (_LONG_MEMORY if binding or excess > 0.0 else _MEMORY))
        self.source += gain * (source - self.source)
        self.unused += gain * (1.0 - used - self.unused)
