"""BusController: the outer loop that lets any stack controller serve a buffered DC load."""

import math

from controllers.toolbox.checks import require_at_most
from controllers.toolbox.sampled import SampledController
from fmus.block import Status
from fmus.declarations import Input, Output, Parameter, State

# The shortest time constants, in samples. The return acts through the stack's controller and converter,
# up to four samples late, and shedding and dumping one sample late. Neither then overshoots by much.
_RETURN_SAMPLES, _GUARD_SAMPLES = 10.0, 4.0
_BLIND_SAMPLES = 2.5  # from a change just after a sample until the answer to it acts


class BusController(SampledController):
    """Asks the stack for the load, the plant's losses and the power that recharges the storage.

    The demand is ramped, and the supercapacitor or battery covers the difference. Where that would take it
    past its limits, `load_share` sheds load and `dump_power` burns the surplus. A power controller takes
    `power_setpoint`. Under a voltage controller, which moves only the flows, the converter takes
    `current_setpoint` instead.
    """

    load_power = Input(40e3, "W", "Power that the load draws", min=-1e9, max=1e9, nominal=1e5)
    bus_voltage = Input(400.0, "V", "Measured bus voltage", min=0, max=1e5, nominal=400)
    buffer_capacitance = Input(100.0, "F", "Capacitance on the bus", min=0, max=1e7, nominal=100)
    stack_voltage = Input(248.4, "V", "Measured stack voltage", min=-1e3, max=1e5, nominal=250)
    parasitic_power = Input(0.0, "W", "Power taken by the plant's auxiliaries", min=0, max=1e9, nominal=1e3)
    power_loss = Input(0.0, "W", "Power lost in the converter", min=0, max=1e9, nominal=1e3)
    available_power = Input(1e9, "W", "Most stack power to ask for now", min=0, max=1e9, nominal=1e5)
    supplied_power = Input(
        0.0, "W", "Net power into the bus, for shedding and dumping", min=-1e9, max=1e9, nominal=1e5
    )
    buffer_resistance = Input(0.0, "Ohm", "Series resistance of the storage", min=0, max=1e9, nominal=0.01)
    buffer_energy = Input(
        0.0, "J", "A battery's energy from full to empty; 0 means a capacitor", min=0, max=1e13, nominal=1e7
    )
    state_of_charge = Input(0.6, "1", "The battery's state of charge", min=0, max=10)
    max_charge_power = Input(1e12, "W", "Most power that the battery can take", min=0, max=1e12, nominal=1e5)

    power_setpoint = Output("W", "Power for the stack to give", nominal=1e5)
    current_setpoint = Output("A", "Current that gives this power at the measured voltage", nominal=100)
    load_share = Output("1", "Share of the load to serve")
    dump_power = Output("W", "Surplus to dump", nominal=1e5)

    sample_time = Parameter(0.1, "s", "Sample time", min=1e-3, max=60)
    bus_voltage_setpoint = Parameter(400.0, "V", "Bus voltage to return to", min=0.1, max=1e5, tunable=True)
    recharge_time = Parameter(60.0, "s", "Time constant of the return", min=0.1, max=1e6, tunable=True)
    max_power_rate = Parameter(1000.0, "W/s", "Fastest change of the demand", min=1e-6, max=1e9, tunable=True)
    min_power = Parameter(20e3, "W", "Least stack power to ask for", min=0, max=1e9)
    max_power = Parameter(
        105e3, "W", "Most stack power to ask for", source="Horálek section 5.1.3", min=0, max=1e9
    )
    max_current = Parameter(
        500.0, "A", "Most current to ask for", source="Horálek section 5.1.3", min=1e-3, max=1e5
    )
    loss_lag = Parameter(
        5.0,
        "s",
        "Filter on the losses",
        source="chosen: a blower's surge is left to the capacitor",
        min=0.01,
        max=1e4,
    )
    bus_voltage_band = Parameter(
        0.1, "1", "Share of its setpoint by which a capacitor's voltage may deviate", min=1e-3, max=1
    )
    state_of_charge_setpoint = Parameter(
        0.6, "1", "A battery's state of charge to return to", min=0, max=1, tunable=True
    )
    min_state_of_charge = Parameter(0.05, "1", "Load is shed to keep a battery above this", min=0, max=1)
    max_state_of_charge = Parameter(0.95, "1", "Surplus is dumped to keep a battery below this", min=0, max=1)

    losses = State()

    def design(self) -> None:
        require_at_most(self, "min_power", "max_power")
        require_at_most(self, "min_state_of_charge", "max_state_of_charge")

    def initialise(self) -> None:
        self.start_sampling(self.sample_time)
        self.losses = self.parasitic_power + self.power_loss
        self._ask(min(max(self._wanted(), self.min_power), self.max_power))
        self._guard()

    def sample(self) -> Status:
        gain = -math.expm1(-self.sample_time / self.loss_lag)
        self.losses += gain * (self.parasitic_power + self.power_loss - self.losses)
        wanted, most = self._wanted(), self.max_power_rate * self.sample_time
        target = min(max(wanted, self.min_power), self.max_power)
        self._ask(min(max(target, self.power_setpoint - most), self.power_setpoint + most))
        self._guard()
        met = self.min_power <= wanted <= min(self.max_power, self.available_power)
        return Status.OK if met else Status.LIMITED

    def _energy_at(self, voltage: float) -> float:
        return 0.5 * self.buffer_capacitance * voltage**2

    def _wanted(self) -> float:
        # Stored energy integrates power exactly, so a proportional loop on it is linear and has no offset.
        lag = max(self.recharge_time, _RETURN_SAMPLES * self.sample_time)
        if self.buffer_energy > 0.0:
            missing = self.buffer_energy * (self.state_of_charge_setpoint - self.state_of_charge)
            # The ramp must be able to take the recharge back before the charge overshoots.
            most = math.sqrt(self.max_power_rate * abs(missing))
            recharge = min(max(missing / lag, -most), most, self.max_charge_power)
        else:
            missing = self._energy_at(self.bus_voltage_setpoint) - self._energy_at(self.bus_voltage)
            recharge = missing / max(lag, 2.0 * self.buffer_resistance * self.buffer_capacitance)
        return self.load_power + self.losses + recharge

    def _ask(self, power: float) -> None:
        self.power_setpoint = min(power, self.available_power)
        self.current_setpoint = min(self.power_setpoint / max(self.stack_voltage, 1e-9), self.max_current)

    def _guard(self) -> None:
        """Let the storage near a limit no faster than exponentially, and shed or dump the rest."""
        lag = _GUARD_SAMPLES * self.sample_time
        if self.buffer_energy > 0.0:
            spare = self.buffer_energy * (self.state_of_charge - self.min_state_of_charge)
            room = self.buffer_energy * (self.max_state_of_charge - self.state_of_charge)
        else:
            # Across the series resistance a step in power looks like this many seconds of it.
            jump = self.buffer_resistance * self.buffer_capacitance
            lag += 2.0 * jump
            # Unlike a battery, a capacitor does not protect itself, so a reserve covers the next surprise.
            reserve = max(self.max_power, self.load_power) * (_BLIND_SAMPLES * self.sample_time + jump)
            middle, stored = self._energy_at(self.bus_voltage_setpoint), self._energy_at(self.bus_voltage)
            below = middle * (1.0 - (1.0 - self.bus_voltage_band) ** 2)
            above = middle * ((1.0 + self.bus_voltage_band) ** 2 - 1.0)
            spare = stored - middle + max(below - reserve, 0.5 * below)
            room = middle - stored + max(above - reserve, 0.5 * above)
        allowed = max(self.supplied_power + spare / lag, 0.0)
        self.load_share = allowed / self.load_power if self.load_power > allowed else 1.0
        self.dump_power = max(self.supplied_power - self.load_power - room / lag, 0.0)
