"""DcDcConverter: draws a set current from the stack and feeds a DC bus."""

import math

from fmus.block import Block, Status
from fmus.declarations import Input, Output, Parameter, Record
from fmus.plant import ports


class ConverterParameters(Record):
    """The default suits one cell."""

    time_constant = Parameter(
        1.0, "s", "Lag of the current behind its setpoint", source="de Lange eq. 6", min=0, max=1e3
    )
    resistance = Parameter(
        5e-4, "Ohm", "Resistance that stands for all losses", source="chosen: 2 % of one cell's power",
        min=0, max=1e3,
    )  # fmt: skip


class DcDcConverter(ConverterParameters, Block):
    """Averaged DC/DC converter with a lag and an ohmic loss (de Lange et al. 2026, eqs. 6, 7 and 10).

    The auxiliaries are fed from its output, so `power` and `bus_current` are the plant's net output.
    Status 1 means that the stack's voltage does not cover the loss, and no power is converted.
    """

    current_setpoint = ports.current_input(24.4, "Current to draw from the stack")
    stack_voltage = Input(0.718, "V", "Stack voltage", min=0, max=1e5)
    bus_voltage = Input(48.0, "V", "Bus voltage", min=1e-3, max=1e5)
    parasitic_power = Input(0.0, "W", "Power taken by the plant's auxiliaries", min=0, max=1e9)

    current = Output("A", "Current drawn from the stack")
    power = Output("W", "Net power into the bus")
    bus_current = Output("A", "Net current into the bus")
    power_loss = Output("W", "Power lost in the converter")

    def initialise(self) -> None:
        self.current = self.current_setpoint
        self._publish()

    def step(self, duration: float) -> None:
        covered = -math.expm1(-duration / self.time_constant) if self.time_constant > 0.0 else 1.0
        self.current += covered * (self.current_setpoint - self.current)  # eq. 6
        self._publish()

    def _publish(self) -> None:
        drawn, loss = self.stack_voltage * self.current, self.resistance * self.current**2  # eq. 7
        self.power_loss = min(loss, drawn)
        self.power = drawn - self.power_loss - self.parasitic_power  # eq. 10
        self.bus_current = self.power / self.bus_voltage
        self.status = Status.LIMITED if loss > drawn else Status.OK
