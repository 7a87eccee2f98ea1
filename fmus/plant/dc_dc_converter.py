"""DcDcConverter: draws a set current from the stack and feeds a DC bus."""

from fmus.block import Block
from fmus.declarations import Input, Output
from fmus.numerics.maths import Real, expm1
from fmus.physics.converter_model import ConverterInputs, ConverterModel
from fmus.physics.converter_model import ConverterParameters as ConverterParameters
from fmus.plant import ports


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
    input_voltage = Output("V", "Its own reading of the stack voltage")
    power = Output("W", "Net power into the bus")
    bus_current = Output("A", "Net current into the bus")
    power_loss = Output("W", "Power lost in the converter")

    def make_model(self) -> ConverterModel:
        return ConverterModel(self)

    def design(self) -> None:
        self._model = self.make_model()

    def initialise(self) -> None:
        self._publish(self.current_setpoint)

    def step(self, duration: float) -> None:
        covered = -expm1(-duration / self._model.lag)  # the lag is linear, so this is exact
        self._publish(self.current + covered * (self.current_setpoint - self.current))

    def _publish(self, current: Real) -> None:
        inputs = ConverterInputs(
            self.current_setpoint, self.stack_voltage, self.bus_voltage, self.parasitic_power
        )
        vars(self).update(self._model.equations([current], inputs)[1])
