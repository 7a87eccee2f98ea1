"""BusController: the outer loop that lets any stack controller serve a buffered DC load."""

import math

from controllers.toolbox.checks import require_at_most
from controllers.toolbox.sampled import SampledController
from fmus.block import Status
from fmus.declarations import Input, Output, Parameter, State


class BusController(SampledController):
    """Asks the stack for the load, the plant's losses and the power that recharges the supercapacitor.

    The demand is ramped, and the capacitor covers the difference. A power controller takes
    `power_setpoint`. Under a voltage controller, which moves only the flows, the converter takes
    `current_setpoint` instead.
    """

    load_power = Input(40e3, "W", "Power that the load draws", min=-1e9, max=1e9, nominal=1e5)
    bus_voltage = Input(400.0, "V", "Measured bus voltage", min=0, max=1e5, nominal=400)
    buffer_capacitance = Input(100.0, "F", "Capacitance on the bus", min=0, max=1e7, nominal=100)
    stack_voltage = Input(248.4, "V", "Measured stack voltage", min=-1e3, max=1e5, nominal=250)
    parasitic_power = Input(0.0, "W", "Power taken by the plant's auxiliaries", min=0, max=1e9, nominal=1e3)
    power_loss = Input(0.0, "W", "Power lost in the converter", min=0, max=1e9, nominal=1e3)

    power_setpoint = Output("W", "Power for the stack to give", nominal=1e5)
    current_setpoint = Output("A", "Current that gives this power at the measured voltage", nominal=100)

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

    losses = State()

    def design(self) -> None:
        require_at_most(self, "min_power", "max_power")

    def initialise(self) -> None:
        self.start_sampling(self.sample_time)
        self.losses = self.parasitic_power + self.power_loss
        self._ask(self._wanted())

    def sample(self) -> Status:
        gain = -math.expm1(-self.sample_time / self.loss_lag)
        self.losses += gain * (self.parasitic_power + self.power_loss - self.losses)
        wanted, most = self._wanted(), self.max_power_rate * self.sample_time
        self._ask(min(max(wanted, self.power_setpoint - most), self.power_setpoint + most))
        return Status.OK if self.min_power <= wanted <= self.max_power else Status.LIMITED

    def _wanted(self) -> float:
        # Stored energy integrates power exactly, so a proportional loop on it is linear and has no offset.
        missing = 0.5 * self.buffer_capacitance * (self.bus_voltage_setpoint**2 - self.bus_voltage**2)
        return self.load_power + self.losses + missing / self.recharge_time

    def _ask(self, power: float) -> None:
        self.power_setpoint = min(max(power, self.min_power), self.max_power)
        self.current_setpoint = min(self.power_setpoint / max(self.stack_voltage, 1e-9), self.max_current)
