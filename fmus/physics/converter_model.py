"""Equations of the averaged DC/DC converter (de Lange et al. 2026, eqs. 6, 7 and 10)."""

from collections.abc import Sequence
from typing import NamedTuple

from fmus.block import Status
from fmus.declarations import Parameter, Record
from fmus.numerics.maths import Real, maximum, minimum, where
from fmus.numerics.model import Field, Model, Outputs

_NO_LAG = 1e-9  # s, stands for a time constant of zero


class ConverterParameters(Record):
    """The default suits one cell."""

    time_constant = Parameter(
        1.0, "s", "Lag of the current behind its setpoint", source="de Lange eq. 6", min=0, max=1e3
    )
    resistance = Parameter(
        5e-4, "Ohm", "Resistance that stands for all losses", source="chosen: 2 % of one cell's power",
        min=0, max=1e3,
    )  # fmt: skip


class ConverterInputs(NamedTuple):
    current_setpoint: Real
    stack_voltage: Real
    bus_voltage: Real
    parasitic_power: Real


class ConverterModel(Model):
    fields = (Field("current", 1e-6, 1e5, 1e-6),)
    Inputs = ConverterInputs

    def __init__(self, parameters: ConverterParameters) -> None:
        self.resistance, self.lag = parameters.resistance, maximum(parameters.time_constant, _NO_LAG)

    def equations(self, state: Sequence[Real], inputs: ConverterInputs) -> tuple[list[Real], Outputs]:
        (current,) = state
        drawn, loss = inputs.stack_voltage * current, self.resistance * current**2  # eq. 7
        power_loss = minimum(loss, drawn)
        power = drawn - power_loss - inputs.parasitic_power  # eq. 10
        return [(inputs.current_setpoint - current) / self.lag], {  # eq. 6
            "current": current,
            "input_voltage": inputs.stack_voltage,
            "power": power,
            "bus_current": power / inputs.bus_voltage,
            "power_loss": power_loss,
            "status": where(loss > drawn, Status.LIMITED.value, Status.OK.value),
        }

    def guess(self, inputs: ConverterInputs) -> list[Real]:
        return [inputs.current_setpoint]
