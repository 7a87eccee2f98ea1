"""What the controllers that hold the voltage with the fuel flow alone have in common."""

import math

from controllers.toolbox.checks import require_below
from controllers.toolbox.sampled import SampledController
from fmus.declarations import Input, Output, Parameter

# Sun's operating point. The voltage and utilisation are PadullesStack's at its default inputs.
NOMINAL_FLOW = 0.7023  # mol/s
NOMINAL_CURRENT = 300.0  # A
NOMINAL_FUEL_PER_AMP = 2 * 0.996e-3  # mol/(s A)
NOMINAL_UTILIZATION = NOMINAL_FUEL_PER_AMP * NOMINAL_CURRENT / NOMINAL_FLOW
_NOMINAL_VOLTAGE = 332.84  # V

# By Nernst's equation, a factor e in unused fuel moves a cell's voltage by 6 to 12 %.
_VOLTAGE_SHARE = 0.12


def utilization_input() -> float:
    return Input(NOMINAL_UTILIZATION, "1", "Measured fuel utilisation", min=0, max=100)


def design_current_parameter() -> float:
    description = "Current at which the stack model is linearised"
    return Parameter(NOMINAL_CURRENT, "A", description, source="Sun section 2.2", min=1e-3, max=1e5)


def design_utilization_parameter() -> float:
    description = "Fuel utilisation at which the stack model is linearised"
    return Parameter(NOMINAL_UTILIZATION, "1", description, source="Sun section 2.2", min=0.05, max=0.98)


class FuelVoltageController(SampledController):
    """Ports, limits and the start at rest."""

    default_step = 0.05

    voltage_setpoint = Input(_NOMINAL_VOLTAGE, "V", "Voltage to hold", min=0, max=1e5, nominal=300)
    voltage = Input(_NOMINAL_VOLTAGE, "V", "Measured stack voltage", min=-1e3, max=1e5, nominal=300)
    current = Input(NOMINAL_CURRENT, "A", "Measured stack current", min=-1e3, max=1e5, nominal=300)

    fuel_flow: float = Output("mol/s", "Fuel flow to supply")

    min_fuel_flow = Parameter(0.0, "mol/s", "Smallest fuel flow", source="Sun eq. 5", min=0, max=1e4)
    max_fuel_flow = Parameter(1.2, "mol/s", "Largest fuel flow", source="Sun eq. 5", min=1e-9, max=1e4)
    max_fuel_flow_rate = Parameter(
        0.7, "mol/s2", "Fastest rise or fall of the fuel flow", source="Sun eq. 5", min=1e-9, max=1e9
    )
    min_fuel_utilization = Parameter(
        0.7, "1", "Lower limit on fuel utilisation", source="Sun eq. 7", min=0.05, max=0.98
    )
    max_fuel_utilization = Parameter(
        0.9, "1", "Upper limit on fuel utilisation", source="Sun eq. 7", min=0.1, max=0.99
    )

    def design(self) -> None:
        require_below(self, ("min_fuel_flow", "max_fuel_flow"))
        require_below(self, ("min_fuel_utilization", "max_fuel_utilization"))

    def _reachable_flows(self) -> tuple[float, float]:
        """The least and the most that the next sample may ask for."""
        move = self.max_fuel_flow_rate * self._period
        return max(self.fuel_flow - move, self.min_fuel_flow), min(self.fuel_flow + move, self.max_fuel_flow)

    def _rest_flow(self, consumption: float, utilization: float, setpoint: float | None = None) -> float:
        """The flow to start with, from the fuel that the current consumes and the measured utilisation.

        It is the present flow, corrected for the voltage error. So a host that iterates it with the plant
        ends on the setpoint, or on the edge of the utilisation band if the setpoint is beyond that.
        """
        least, most = 1.0 / self.max_fuel_utilization - 1.0, 1.0 / self.min_fuel_utilization - 1.0
        spare = clip(1.0 / max(utilization, 1e-3) - 1.0, 0.5 * least, 2.0 * most)
        goal = self.voltage_setpoint if setpoint is None else setpoint
        error = (goal - self.voltage) / max(goal, self.voltage, 1e-3)
        spare = clip(spare * math.exp(clip(error, -1.0, 1.0) / _VOLTAGE_SHARE), least, most)
        return clip(consumption * (1.0 + spare), self.min_fuel_flow, self.max_fuel_flow)


class AirFeedingController(FuelVoltageController):
    """Adds an air flow in proportion to the current, for stacks that have an air input."""

    air_flow: float = Output("mol/s", "Air flow to supply; PadullesStack needs none", nominal=5)

    target_air_utilization = Parameter(
        0.25, "1", "Air utilisation to hold", source="Horálek section 5.1.4", min=0.01, max=0.98
    )
    min_air_flow = Parameter(0.1, "mol/s", "Smallest air flow", min=0, max=1e4)
    max_air_flow = Parameter(30.0, "mol/s", "Largest air flow", min=1e-9, max=1e4)

    def design(self) -> None:
        super().design()
        require_below(self, ("min_air_flow", "max_air_flow"))

    def _feed_air(self, air_per_amp: float) -> None:
        wanted = air_per_amp * self.current / self.target_air_utilization
        self.air_flow = clip(wanted, self.min_air_flow, self.max_air_flow)


def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
