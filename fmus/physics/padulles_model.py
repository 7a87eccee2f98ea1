"""Equations of the isothermal Padullés stack behind a fuel processor (Sun eq. 1, Biagiola eqs. 1 to 6)."""

from collections.abc import Sequence

from fmus.numerics.maths import Real, both, clip, log, maximum, minimum, where
from fmus.numerics.model import Field, Outputs
from fmus.physics.constants import ATMOSPHERE, FARADAY, GAS_CONSTANT
from fmus.physics.electrochemistry import current_losses, nernst_voltage, utilization
from fmus.physics.padulles_parameters import PadullesParameters
from fmus.physics.stack import StackInputs, StackModel, stack_status

# The model's fuel is dry, so at open circuit the Nernst voltage would be infinite. The default stack
# reaches this floor below 1.4 A.
_LEAST_STEAM = 0.01  # atm
_EMPTY = 0.01  # Pa, below which a gas has run out and its reaction fades


class PadullesModel(StackModel):
    """The state is the flow out of the fuel processor, and three pressures in Pa. There is no air input."""

    fields = (
        Field("hydrogen_flow", 1e-7, 1.0, 1e-5),
        *(Field(name, 0.1 * _EMPTY, 1e4, 1e-5) for name in ("h2", "h2o", "o2")),
    )
    floor = 0.0

    def __init__(self, parameters: PadullesParameters) -> None:
        self.parameters = p = PadullesParameters.read_from(parameters)
        super().__init__(p.cell_count, None, [1.0, *[0.0] * 6], 0.21)
        self.fuel_per_amp *= p.consumption_factor  # 2 K_r
        self.air_per_amp *= p.consumption_factor
        self.typical_current, self.fuel_lag = 0.4 * p.limiting_current, p.time_constant_fuel

    def targets(self, hydrogen_flow: Real, current: Real) -> tuple[Real, Real, Real]:
        """The pressures that these flows lead to."""
        p, used = self.parameters, self.fuel_per_amp * current
        return (
            (hydrogen_flow - used) / p.outlet_constant_h2,
            used / p.outlet_constant_h2o,
            (hydrogen_flow / p.hydrogen_oxygen_ratio - 0.5 * used) / p.outlet_constant_o2,
        )

    def equations(self, state: Sequence[Real], inputs: StackInputs) -> tuple[list[Real], Outputs]:
        p, current, temperature = self.parameters, inputs.current, self.parameters.stack_temperature
        flow, h2, h2o, o2 = state

        supported = clip(minimum(h2, o2) / _EMPTY, 0.0, 1.0)
        to_h2, to_h2o, to_o2 = self.targets(flow, supported * current)
        rates = [  # Sun eq. 1
            (inputs.fuel_flow - flow) / p.time_constant_fuel,
            (to_h2 - h2) / p.time_constant_h2,
            (to_h2o - h2o) / p.time_constant_h2o,
            (to_o2 - o2) / p.time_constant_o2,
        ]

        # Biagiola eq. 5, with the standard potential moved to pressures in atm.
        shift = GAS_CONSTANT * temperature / (4.0 * FARADAY) * log(ATMOSPHERE / p.reference_pressure)
        steam = maximum(h2o / ATMOSPHERE, _LEAST_STEAM)
        cell = nernst_voltage(
            p.standard_potential + shift, temperature, h2 / ATMOSPHERE, steam, o2 / ATMOSPHERE
        )
        losses, losses_slope = current_losses(p, current, temperature)
        voltage = maximum(p.cell_count * cell - p.resistance * current - losses - inputs.unknown_loss, 0.0)
        voltage = where(both(supported >= 1.0, current < p.limiting_current), voltage, 0.0)

        # Sun eq. 6: of the hydrogen that leaves the fuel processor, not of the fuel that enters it.
        used = utilization(self.fuel_per_amp * current, flow)
        outputs = self.terminal_outputs(inputs, voltage, p.resistance + losses_slope) | {
            "temperature": temperature,
            "hydrogen_flow": flow,
            "fuel_utilization": used,
            "air_utilization": 0.5 * p.hydrogen_oxygen_ratio * used,
            "pressure_h2": h2,
            "pressure_h2o": h2o,
            "pressure_o2": o2,
        }
        return rates, outputs | {"status": stack_status(current, outputs)}

    def guess(self, inputs: StackInputs) -> list[Real]:
        flow = inputs.fuel_flow
        pressures = self.targets(flow, minimum(inputs.current, flow / self.fuel_per_amp))
        return [flow, *(maximum(pressure, 0.0) for pressure in pressures)]
