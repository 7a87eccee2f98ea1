"""What keeps a controller from harming the stack when its sensors, its supply or its model fail it."""

import math

from controllers.toolbox.sensor_check import SensorCheck
from controllers.toolbox.supervised import SupervisedController
from fmus.declarations import Input, State

NOT_WIRED = -1.0  # the default of an optional input
_OPEN_CIRCUIT = 1.1  # V, about the most that a cell gives
_HANDOVER_TIME = 10.0  # s, over which flows that were higher before die away, or 12 samples if that is longer
# A machine that gives less than this share of what its lag explains is weak or at its limit.
_SHORT = 0.92


def optional_flow_input(gas: str) -> float:
    return Input(NOT_WIRED, "mol/s", f"Measured {gas} flow; -1 is not measured", min=NOT_WIRED, max=1e4)


def inlet_check() -> SensorCheck:
    """A gas has little heat capacity, so its temperature may move fast."""
    return SensorCheck(250.0, 2500.0, max_rate=20.0, noise=100.0)


def current_at_voltage(lowest: float, cell_voltage: float, current: float) -> float:
    """The current that takes a cell to `lowest`, on the line from open circuit through the present point."""
    return current * max(_OPEN_CIRCUIT - lowest, 0.02) / max(_OPEN_CIRCUIT - cell_voltage, 0.02)


def most_to_ask(command: float, expected: float, measured: float, period: float) -> float:
    """The most flow that a plan may count on, from a machine whose lag alone would have given `expected`.

    One that falls short is asked for a little more at each sample, which finds out whether it is only weak.
    """
    if measured >= _SHORT * expected:
        return math.inf
    return max(command, min(1.6 * measured, command * (1.0 + 0.01 * period)))


class GuardedController(SupervisedController):
    """Checks the measurements, and keeps the `seen_` ones to act on."""

    voltage: float
    current: float
    temperature: float

    sensors = State()
    seen_voltage = State()
    seen_current = State()
    seen_temperature = State()
    seen_power = State()
    guard_voltage = State()  # of a cell. It shows a collapse, which `seen_voltage` holds through
    fuel_floor = State()
    air_floor = State()

    def start_checks(self, cell_count: float, max_current: float, power: float) -> None:
        self._cell_count, most_power = cell_count, 5.0 * cell_count * max_current
        self.sensors = [
            SensorCheck(0.1 * cell_count, 1.5 * cell_count),
            SensorCheck(-math.inf, 3.0 * max_current),
            # A starved stack warms by some 3 K/s, and none runs below 500 K.
            SensorCheck(500.0, 2500.0, max_rate=5.0, noise=10.0),
            SensorCheck(-most_power, most_power),
        ]
        self.fuel_floor = self.air_floor = 0.0
        self.restart_checks(power)

    def restart_checks(self, power: float) -> None:
        voltage, current, temperature, watts = self.sensors
        self.seen_voltage = voltage.start(self.voltage)
        self.seen_current = max(current.start(self.current), 0.0)
        self.seen_temperature = temperature.start(self.temperature)
        self.seen_power = watts.start(power)
        self.guard_voltage = self.voltage / self._cell_count
        temperature.known = False  # a stored state may carry on from another temperature

    def read_sensors(self, power: float) -> None:
        voltage, current, temperature, watts = self.sensors
        self.seen_voltage = self.checked(voltage, "voltage", self.voltage)
        self.seen_current = max(self.checked(current, "current", self.current), 0.0)
        self.seen_temperature = self.checked(temperature, "temperature", self.temperature)
        self.seen_power = self.checked(watts, "power", power)
        volts = self.seen_voltage
        if voltage.rejecting and self.voltage < volts:
            # Either the sensor is dead or the stack has collapsed. The power tells which.
            volts = min(max(self.voltage, self.seen_power / max(self.seen_current, 1e-9)), volts)
        self.guard_voltage = volts / self._cell_count
        fade = max(math.exp(-self._period / _HANDOVER_TIME), 0.92)
        self.fuel_floor, self.air_floor = fade * self.fuel_floor, fade * self.air_floor

    def temperature_is_lost(self) -> bool:
        return bool(self.sensors[2].rejecting)

    def current_above_collapse(self, lowest: float) -> float:
        """A last resort behind a planner's own voltage limit."""
        if self.guard_voltage >= lowest:
            return math.inf
        return current_at_voltage(lowest, self.guard_voltage, self.seen_current)
