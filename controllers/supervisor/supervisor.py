"""Supervisor: stands between any controller and the plant, and takes it through its modes."""

import math
from enum import IntEnum

from controllers.supervisor.guard import Cause, Guard
from controllers.supervisor.instruments import FlowMeter, FrozenWatch, Thermometer, Voltmeters
from controllers.supervisor.settings import SupervisorSettings
from controllers.toolbox.checks import require_below
from controllers.toolbox.sampled import SampledController
from fmus.block import Status
from fmus.copies import StackCopy
from fmus.declarations import Input, Output, State
from fmus.physics.electrochemistry import MAX_UTILIZATION

_STACKS = ("DirStack", "DirStack1D", "HydrogenStack", "PadullesStack")
_STAND_BY, _RUN = 0.5, 1.5  # a request above these asks for that
_RATE_MARGIN = 0.9  # of max_heating_rate, at which the air is ramped
_HOLDING_GAIN = 3.0  # K of air per K that the stack lacks
_NEARLY = 15.0  # K below stand-by at which heating ends
_HOT_RESTART = 60.0  # K above stand-by, from which no slow loading is needed
_HEATER_DEAD_BAND = 60.0  # K that the air of a warm stack may fall before the heater helps
_COLLAPSED = 0.75  # share of the lowest cell voltage, below which it trips
_BLIND_AIR = 2.5  # factor on the air while its meter cannot be trusted, in case the blower is weak too
_CHANGED = 1e-3  # a command that is moved by a smaller share does not count as overridden


class Mode(IntEnum):
    OFF = 0
    HEATING = 1
    STANDBY = 2
    RUNNING = 3
    DERATED = 4
    TRIPPED = 5
    COOLING = 6


def _flow_input(default: float, description: str) -> float:
    return Input(default, "mol/s", description, min=-1e4, max=1e4)


class Supervisor(SupervisorSettings, SampledController):
    """Protects the stack from any controller's commands, and starts, holds and stops the plant.

    It sees only what can be measured. It limits the current to what the gas that has arrived and the cell
    voltage allow, derates on temperature or a blower's limit, trips to a safe state and restarts. Status 1
    means that it is overriding the controller.
    """

    stack_copies = {model: StackCopy({"cell_count": "cell_count"}) for model in _STACKS}

    request = Input(2.0, "1", "0 off, 1 hot stand-by, 2 run", min=0, max=2)
    fuel_flow_setpoint = _flow_input(0.38, "Fresh fuel that the controller asks for")
    air_flow_setpoint = _flow_input(3.05, "Air that the controller asks for")
    current_setpoint = Input(161.0, "A", "Current that the controller asks for", min=-1e5, max=1e5)
    measured_fuel_flow = _flow_input(0.38, "Measured flow of fresh fuel")
    measured_air_flow = _flow_input(3.05, "Measured air flow")
    measured_current = Input(161.0, "A", "Measured stack current", min=-1e5, max=1e5)
    voltage = Input(248.4, "V", "Measured stack voltage", min=-1e5, max=1e6)
    converter_voltage = Input(0.0, "V", "The converter's own reading of it; 0 is none", min=-1e5, max=1e6)
    temperature = Input(1301.0, "K", "Measured temperature at the stack outlet", min=0, max=1e4, nominal=1000)
    combustor_temperature = Input(0.0, "K", "Measured, to check that against; 0 is none", min=0, max=1e4)

    fuel_flow = Output("mol/s", "Fresh fuel to supply")
    air_flow = Output("mol/s", "Air to supply")
    current = Output("A", "Current for the converter to draw")
    protective_flow = Output("mol/s", "Protective gas to supply")
    air_temperature_setpoint = Output("K", "Air inlet temperature for the bypass to hold", nominal=1000)
    heater_setpoint = Output(
        "K", "Air inlet temperature below which the heater works; 0 is off", nominal=1000
    )
    available_power = Output("W", "The most stack power to ask for", nominal=1e5)
    fuel_utilization = Output("1", "Of the fresh fuel, from the current and the metered flow")
    air_utilization = Output("1", "Of the air, likewise")
    enabled = Output("1", "1 while the controller is in charge, and otherwise 0")
    mode: int = Output(
        "", "0 off, 1 heating, 2 hot stand-by, 3 running, 4 derated, 5 tripped, 6 cooling", integer=True
    )
    cause: int = Output(
        "", "0 none, 1 temperature, 2 blower limit, 3 cell voltage, 4 sensor lost, 5 too cold, 6 no air",
        integer=True,
    )  # fmt: skip
    overriding: int = Output("", "1 while the controller's commands are being changed", integer=True)
    trip_count: int = Output("", "Trips so far", integer=True)

    fuel_meter = State()
    air_meter = State()
    air_watch = State()
    voltmeters = State()
    thermometer = State()
    guard = State()
    expected_current = State()  # the command, through the converter's lag
    loaded_share = State()  # of max_current: it ramps up after stand-by, and down before it
    mode_time = State()  # s since the mode was entered
    sensor_lost = State()

    def design(self) -> None:
        require_below(
            self,
            ("cold_temperature", "min_temperature"),
            ("min_temperature", "standby_temperature"),
            ("standby_temperature", "max_temperature"),
            ("warm_temperature", "max_temperature"),
        )

    def initialise(self) -> None:
        # A host iterates this with the plant, so only limits that need no feedback apply here.
        self.start_sampling(self.sample_time)
        self.guard, self.voltmeters = Guard(self), Voltmeters(self.voltage / self.cell_count)
        self.thermometer = Thermometer(self.temperature)
        self.cause, self.overriding, self.trip_count = int(Cause.NONE), 0, 0
        self.mode_time, self.sensor_lost = 0.0, False
        self.current = self.fuel_flow = self.air_flow = self.protective_flow = self.loaded_share = 0.0
        self.air_temperature_setpoint = self.inlet_temperature
        if self.cold_start:
            self.mode, self.air_temperature_setpoint = int(Mode.OFF), self.thermometer.value
        elif self.request < _RUN:
            self.mode, self.air_temperature_setpoint = (
                int(Mode.STANDBY),
                self._air_temperature_wanted(Mode.STANDBY),
            )
            self._idle_flows(0.0)
        else:
            self.mode, self.loaded_share = int(Mode.RUNNING), 1.0
            self.current = min(max(self.current_setpoint, 0.0), self.max_current)
            self.fuel_flow = self.guard.fuel(self.fuel_flow_setpoint, self.current)
            least = self.guard.air_for(self.fuel_flow, self.current, self.current)
            self.air_flow = max(min(self.air_flow_setpoint, self.max_air_flow), least)
            self.air_temperature_setpoint = self._air_temperature_wanted(Mode.RUNNING)
        self.expected_current = self.current
        self.fuel_meter = FlowMeter(self.fuel_lag, self.sample_time, self.fuel_flow)
        self.air_meter = FlowMeter(self.air_lag, self.sample_time, self.air_flow)
        self.air_watch = FrozenWatch(10.0, 1.0)
        self._publish()

    @property
    def _is_running(self) -> bool:
        return self.mode == Mode.RUNNING or self.mode == Mode.DERATED

    @property
    def _drawn(self) -> float:
        """The most that the current can be. It must be fed even if the converter ignores its command."""
        return float(max(self.expected_current, min(self.measured_current, self.max_current)))

    def sample(self) -> Status:
        self._measure()
        self._change_mode()
        if self._is_running:
            self._run()
        else:
            self.current = 0.0
            self._idle_flows(max(self.fuel_meter.most, 0.0))
        if self.fuel_flow > 0.5 * self.min_fuel_flow:  # with nothing to burn, a lack of air does no harm
            doubted = self.air_meter.lost or self.air_watch.frozen
            raised = self.air_flow * (_BLIND_AIR if doubted else 1.0) / self.air_meter.share
            self.air_flow = max(self.air_flow, min(raised, self.max_air_flow))
        self.overriding = 1 if self._is_running and self._changes_commands() else 0
        step = _RATE_MARGIN * self.max_heating_rate * self.sample_time
        gap = self._air_temperature_wanted(self.mode) - self.air_temperature_setpoint
        self.air_temperature_setpoint += min(max(gap, -step), step)
        self._publish()
        return Status.LIMITED if self.overriding else Status.OK

    def _measure(self) -> None:
        period = self.sample_time
        self.fuel_meter.update(self.measured_fuel_flow, self.fuel_flow)
        self.air_meter.update(self.measured_air_flow, self.air_flow)
        self.air_watch.update(self.measured_air_flow, self.combustor_temperature, period)
        self.expected_current -= math.expm1(-period / self.current_lag) * (
            self.current - self.expected_current
        )
        self.voltmeters.update(
            self.voltage / self.cell_count, self.converter_voltage / self.cell_count, period
        )
        self.thermometer.update(self.temperature, self.combustor_temperature, period)
        flows_lost = self.fuel_meter.lost or self.air_meter.lost
        lost = self._is_running and (flows_lost or self.voltmeters.lost or self.thermometer.lost)
        if lost and not self.sensor_lost:
            self.warn(
                f"a sensor cannot be right at {self.sample_instant:g} s, and the others stand in for it"
            )
        self.sensor_lost = lost

    def _danger(self) -> int:
        """What calls for a trip, if anything."""
        temperature = self.thermometer.value
        if temperature > self.max_temperature + 0.25 * self.derating_band:
            return Cause.TEMPERATURE
        if self.air_meter.least < 0.05 * self.air_meter.expected:
            return Cause.NO_AIR
        if self._is_running and self.voltmeters.highest < _COLLAPSED * self.guard.lowest_voltage(temperature):
            return Cause.VOLTAGE
        if self._is_running and temperature < self.min_temperature:
            return Cause.COLD
        return Cause.NONE

    def _change_mode(self) -> None:
        temperature, mode, danger = self.thermometer.value, self.mode, self._danger()
        hot = temperature > self.standby_temperature - _NEARLY
        if self._is_running:
            if danger != Cause.NONE:
                mode, self.cause, self.trip_count = Mode.TRIPPED, int(danger), self.trip_count + 1
                self.warn(f"tripped at {self.sample_instant:g} s with cause {self.cause:g}")
            elif self.request < _RUN and self.loaded_share <= 0.0:
                mode = Mode.STANDBY
        elif mode == Mode.TRIPPED:
            cooled = temperature < self.max_temperature - self.derating_band
            if self.mode_time >= self.restart_delay and danger == Cause.NONE and cooled:
                mode = Mode.STANDBY if hot else Mode.HEATING
        elif self.request < _STAND_BY:
            mode = Mode.COOLING if temperature > self.cold_temperature and mode != Mode.OFF else Mode.OFF
        elif mode != Mode.STANDBY:
            mode = Mode.STANDBY if hot else Mode.HEATING
        elif temperature < self.min_temperature:
            mode = Mode.HEATING
        elif (
            self.request >= _RUN
            and danger == Cause.NONE
            and self.voltmeters.value > self.guard.lowest_voltage(temperature)
        ):
            mode = Mode.RUNNING
            self.guard.quality.forget()
            self.loaded_share = min(max((temperature - self.standby_temperature) / _HOT_RESTART, 0.0), 1.0)
        self.mode_time = self.mode_time + self.sample_time if mode == self.mode else 0.0
        self.mode = int(mode)
        if mode != Mode.TRIPPED:
            self.cause = int(Cause.NONE)

    def _run(self) -> None:
        guard, fuel, air, temperature = self.guard, self.fuel_meter, self.air_meter, self.thermometer.value
        ramp = self.sample_time / self.loading_time
        if self.request >= _RUN:
            self.loaded_share = min(self.loaded_share + ramp, 1.0)
        else:
            self.loaded_share = max(min(self.loaded_share, self.current / self.max_current) - ramp, 0.0)
        guard.derate(temperature, self.thermometer.lost, air)
        wanted = min(max(self.current_setpoint, 0.0), guard.ceiling, self.loaded_share * self.max_current)
        self.current = guard.current(wanted, self.current, self.voltmeters.value, temperature, fuel, air)
        if guard.ceiling < self.max_current and self.current > 0.9 * guard.ceiling or self.thermometer.lost:
            self.mode, self.cause = int(Mode.DERATED), guard.cause
        else:
            self.mode = int(Mode.RUNNING)

        # The gas leads a rising current and follows a falling one, and the air does the same for the fuel.
        current = max(wanted if guard.voltage_limited <= 0.0 else self.current, self._drawn)
        fuel_flow = guard.fuel(self.fuel_flow_setpoint, current)
        self.fuel_flow = min(fuel_flow, max(guard.burnable(air), guard.fuel_for(self._drawn)))
        least_air = guard.air_for(max(fuel_flow, fuel.most), current, self.current)
        self.air_flow = max(self._cooling_air(current), least_air)
        self.protective_flow = self.protective_gas_flow if fuel.least < 0.5 * self.min_fuel_flow else 0.0

    def _changes_commands(self) -> bool:
        for given, asked in (
            (self.current, self.current_setpoint),
            (self.fuel_flow, self.fuel_flow_setpoint),
            (self.air_flow, self.air_flow_setpoint),
        ):
            if abs(given - asked) > _CHANGED * abs(asked):
                return True
        return False

    def _cooling_air(self, current: float) -> float:
        """The controller's, unless the stack is too hot or too cold for that."""
        temperature, air = self.thermometer.value, min(self.air_flow_setpoint, self.max_air_flow)
        if self.thermometer.lost:  # a controller that reads the same sensor cannot know better
            return min(self.air_per_amp * current / self.fallback_air_utilization, self.max_air_flow)
        cold = min(max((self.warm_temperature - temperature) / self.derating_band, 0.0), 1.0)
        # More air cools a stack only until the heater makes it the warmer of the two.
        warming = self.standby_air_flow if self.max_inlet_temperature > 0.0 else 0.0
        air += cold * (warming - air)
        return max(
            air, min(2.0 * self.guard.overheating(temperature, self.air_meter), 1.0) * self.max_air_flow
        )

    def _idle_flows(self, fuel_on_its_way: float) -> None:
        mode, temperature = self.mode, self.thermometer.value
        drawn = 0.0 if self.sample_count == 0 else self._drawn
        warm = (
            mode != Mode.OFF
            and mode != Mode.COOLING
            and temperature < self.max_temperature - self.derating_band
        )
        self.fuel_flow = max(self.standby_fuel_flow if warm else 0.0, self.guard.fuel_for(drawn))
        purged = mode == Mode.HEATING or temperature > self.protected_temperature
        self.protective_flow = self.protective_gas_flow if purged else 0.0
        air = self.heating_air_flow if mode == Mode.HEATING or not warm else self.standby_air_flow
        if mode == Mode.OFF and self.protective_flow == 0.0:
            air = 0.0
        self.air_flow = max(air, self.guard.air_for(max(self.fuel_flow, fuel_on_its_way), drawn, 0.0))

    def _air_temperature_wanted(self, mode: int) -> float:
        temperature, lead = self.thermometer.value, self.heating_lead
        if mode == Mode.OFF:
            return float(temperature)
        if mode == Mode.COOLING:
            return float(max(temperature - lead, 1.0))
        hottest = max(self.max_inlet_temperature, self.inlet_temperature)
        if mode == Mode.RUNNING or mode == Mode.DERATED:
            lacking = max(self.warm_temperature - temperature, 0.0)
            return float(min(self.inlet_temperature + _HOLDING_GAIN * lacking, hottest))
        if self.max_inlet_temperature <= 0.0:
            return self.inlet_temperature
        held = (
            self.standby_temperature
            + 2.0 * _NEARLY
            + _HOLDING_GAIN * (self.standby_temperature - temperature)
        )
        return float(min(max(held, min(self.inlet_temperature, temperature)), temperature + lead, hottest))

    def _publish(self) -> None:
        running, temperature = self._is_running, self.thermometer.value
        self.enabled = 1.0 if running else 0.0
        ceiling = min(self.guard.ceiling, self.loaded_share * self.max_current) if running else 0.0
        self.available_power = ceiling * self.cell_count * max(self.voltmeters.value, self.min_cell_voltage)
        dead_band = min(max(temperature - self.warm_temperature, 0.0), _HEATER_DEAD_BAND) if running else 0.0
        heated = self.max_inlet_temperature > 0.0 and self.mode != Mode.OFF
        self.heater_setpoint = max(self.air_temperature_setpoint - dead_band, 0.0) if heated else 0.0
        current = max(self.measured_current, 0.0)
        self.fuel_utilization = min(
            self.fuel_per_amp * current / max(self.measured_fuel_flow, 1e-30), MAX_UTILIZATION
        )
        self.air_utilization = min(
            self.air_per_amp * current / max(self.measured_air_flow, 1e-30), MAX_UTILIZATION
        )
