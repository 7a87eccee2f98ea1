"""What keeps a controller from harming the stack when its sensors, its supply or its model fail it."""

import math

from controllers.toolbox.sensor_check import SensorCheck
from controllers.toolbox.supervised import SupervisedController
from fmus.declarations import Input, Parameter, State

NOT_WIRED = -1.0  # the default of an optional input
_COLLAPSED, _MOST_CELL_VOLTAGE = 0.1, 1.5  # V a cell
_OPEN_CIRCUIT = 1.1  # V, about the most that a cell gives
_HANDOVER_TIME = 10.0  # s, over which flows that were higher before die away, or 12 samples if that is longer
# A machine that gives less than this share of what its lag explains is weak or at its limit.
_SHORT = 0.92
_COLD_SCALE = 50.0 / math.log(2.0)  # K; near the Arrhenius slope of reforming, with a margin
_WARMING_SHARE, _WARMING_BAND = 0.15, 100.0  # of the largest current, reached over this many kelvins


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

    warming_temperature = Parameter(
        0.0, "K", "Outlet temperature below which it draws current to stay hot, even unasked", min=0, max=3000
    )
    full_load_temperature = Parameter(
        0.0, "K", "Outlet temperature below which the largest current halves with each 50 K", min=0, max=3000
    )

    sensors = State()
    seen_voltage = State()
    seen_current = State()
    seen_temperature = State()
    seen_power = State()
    fuel_floor = State()
    air_floor = State()

    @property
    def seen_cell_voltage(self) -> float:
        return float(self.seen_voltage / self._cell_count)

    def start_checks(self, cell_count: float, max_current: float, power: float) -> None:
        self._cell_count, self._max_current = cell_count, max_current
        most_power = 5.0 * cell_count * max_current
        self.sensors = [
            SensorCheck(_COLLAPSED * cell_count, _MOST_CELL_VOLTAGE * cell_count),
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
        temperature.known = False  # a stored state may carry on from another temperature

    def read_sensors(self, power: float) -> None:
        voltage, current, temperature, watts = self.sensors
        last_current = self.seen_current
        self.seen_current = max(self.checked(current, "current", self.current), 0.0)
        self.seen_temperature = self.checked(temperature, "temperature", self.temperature)
        self.seen_power = self.checked(watts, "power", power)
        # The power can stand in for the voltage or the current, or confirm that the stack has collapsed.
        by_power = self.seen_power / max(self.seen_current, 1e-9)
        if self.seen_current > 0.0 and max(self.voltage, by_power) < _COLLAPSED * self._cell_count:
            self.seen_voltage = max(self.voltage, 0.0)
        else:
            self.seen_voltage = self.checked(voltage, "voltage", self.voltage)
            if voltage.rejecting and _COLLAPSED < by_power / self._cell_count < _MOST_CELL_VOLTAGE:
                self.seen_voltage = by_power
            elif self.seen_power > 2.0 * self.seen_voltage * self.seen_current:
                least = min(self.seen_power / self.seen_voltage, self._max_current)  # the power may be net
                self.seen_current = min(max(last_current, least), 1.2 * least)
        fade = max(math.exp(-self._period / _HANDOVER_TIME), 0.92)
        self.fuel_floor, self.air_floor = fade * self.fuel_floor, fade * self.air_floor

    def warming_current(self, least: float, most: float) -> float:
        """The current whose losses keep a cooling stack hot, whatever the demand. A warm one needs none."""
        cold = min((self.warming_temperature - self.seen_temperature) / _WARMING_BAND, 1.0)
        return float(least + _WARMING_SHARE * most * cold) if cold > 0.0 else 0.0

    def warm_rest(self, wanted: float, least: float, most: float) -> float:
        """`wanted`, or one correction nearer to that current. At rest the temperature hangs on it steeply."""
        warming = self.warming_current(least, most)
        return max(wanted, float(0.8 * self.seen_current + 0.2 * warming)) if warming > 0.0 else wanted

    def cold_share(self) -> float:
        """Of the largest current. A cold anode reforms too slowly for more, and gives no warning."""
        return math.exp(min(self.seen_temperature - self.full_load_temperature, 0.0) / _COLD_SCALE)

    def temperature_is_lost(self) -> bool:
        return bool(self.sensors[2].rejecting)

    def current_above_collapse(self, lowest: float) -> float:
        """A last resort behind a planner's own voltage limit."""
        if self.seen_cell_voltage >= lowest:
            return math.inf
        return current_at_voltage(lowest, self.seen_cell_voltage, self.seen_current)
