"""What SafetyPid and ThermalMpc share: ports, targets, the limits on their commands, and their rest."""

from controllers.toolbox.checks import require_below
from controllers.toolbox.guarded import GuardedController
from controllers.toolbox.load_governor import air_ratio_at_rest
from fmus.declarations import Input, Output, Parameter
from fmus.physics.cell_parameters import CellParameters
from fmus.physics.de_lange import WetMethaneFeed
from fmus.physics.electrochemistry import hydrogen_consumption

TABLE_2 = "de Lange Table 2"
# The commanded air has this much in hand over the limit on the equivalence ratio.
AIR_MARGIN = 1.02
_LOWEST_CELL_VOLTAGE = 0.4  # V, the least that a power is divided by to get a current


class PlantController(WetMethaneFeed, GuardedController):
    """Follows a demand for net power by moving the current and both flows."""

    default_step = 0.25

    power_setpoint = Input(17.0, "W", "Demand for net power", min=0, max=1e9)
    power = Input(17.0, "W", "Measured net power", min=-1e9, max=1e9)
    voltage = Input(0.718, "V", "Measured stack voltage", min=-1e3, max=1e5)
    current = Input(24.4, "A", "Measured stack current", min=-1e3, max=1e5)
    temperature = Input(
        1113.0, "K", "Measured temperature at the stack outlet", min=250, max=3000, nominal=1000
    )
    measured_fuel_flow = Input(1.47746e-4, "mol/s", "Measured fuel flow", min=0, max=1e4)
    measured_air_flow = Input(1.56e-3, "mol/s", "Measured air flow", min=0, max=1e4)

    fuel_flow = Output("mol/s", "Fuel flow to supply")
    air_flow = Output("mol/s", "Air flow to supply")
    current_setpoint = Output("A", "Current for the converter to draw")

    cell_count: int = CellParameters.variables["cell_count"]  # type: ignore[assignment]
    target_fuel_utilization = Parameter(
        0.75, "1", "Steady-state fuel utilisation", source="de Lange section 5", min=0.05, max=0.94
    )
    target_temperature = Parameter(
        1113.0, "K", "Steady-state outlet temperature, if the least air does not cool the stack below it",
        source="chosen: 20 K under the limit; de Lange et al. have 1093 K", min=500, max=2000, tunable=True,
    )  # fmt: skip
    max_fuel_utilization = Parameter(0.8, "1", "Limit on fuel utilisation", source=TABLE_2, min=0.1, max=0.95)
    max_drawn_utilization = Parameter(
        0.95, "1", "Whatever was commanded, the current stays within this share of the measured flows",
        min=0.1, max=0.99,
    )  # fmt: skip
    max_air_utilization = Parameter(0.6, "1", "Limit on air utilisation", source=TABLE_2, min=0.02, max=0.95)
    max_equivalence_ratio = Parameter(
        0.5, "1", "Limit on oxygen that the fuel needs over oxygen supplied", source=TABLE_2, min=0.02, max=1
    )
    min_current = Parameter(
        8.0, "A", "Smallest current", source="chosen: just under the paper's least load", min=1e-3, max=1e5
    )
    max_current = Parameter(
        26.0, "A", "Largest current", source="fitted to the limit on current density", min=1e-3, max=1e5
    )
    max_air_ratio = Parameter(
        3.0, "1", "Largest air flow over the least that max_current needs", min=1.1, max=100
    )

    def design(self) -> None:
        require_below(
            self,
            ("min_current", "max_current"),
            ("target_fuel_utilization", "max_fuel_utilization"),
            ("target_fuel_utilization", "max_drawn_utilization"),
        )
        # The flows that one ampere uses up completely (eqs. 9 and 13).
        hydrogen = hydrogen_consumption(1.0, self.cell_count)
        self.fuel_per_amp, self.air_per_amp = hydrogen / self.hydrogen_yield(), 0.5 * hydrogen / self.air_o2
        # Eq. 14 is eq. 13 over eq. 9, so one ratio of air to fuel can hold both limits on the air.
        ratio = min(self.max_equivalence_ratio, self.max_air_utilization / self.max_fuel_utilization)
        self.least_air_per_fuel = self.air_per_amp / (self.fuel_per_amp * ratio)
        self.most_air = self.max_air_ratio * self.air_for(self.fuel_for(self.max_current))

    def fuel_for(self, current: float) -> float:
        return self.fuel_per_amp * current / self.target_fuel_utilization

    def air_for(self, fuel_flow: float) -> float:
        """The least air to command."""
        return AIR_MARGIN * self.least_air_per_fuel * fuel_flow

    def working_voltage(self) -> float:
        return float(max(self.seen_voltage, _LOWEST_CELL_VOLTAGE * self.cell_count))

    def current_error(self) -> float:
        """The power error as a current, which makes gains hold for any size of stack."""
        return float((self.power_setpoint - self.seen_power) / self.working_voltage())

    def fed_current(self) -> float:
        """The most current that the measured flows can bear."""
        return self.max_drawn_utilization * min(
            self.measured_fuel_flow / self.fuel_per_amp, self.measured_air_flow / self.air_per_amp
        )

    def follow(self) -> None:
        self.fuel_flow, self.air_flow = self.measured_fuel_flow, self.measured_air_flow
        self.current_setpoint = min(max(self.current, 0.0), self.max_current)

    def command_rest(self, current: float) -> None:
        """Set the outputs one correction nearer to rest, given the corrected current.

        A host repeats this with the plant's answers until nothing changes. The power is then the demand,
        and the outlet is at its target or the air at a limit.
        """
        current = min(max(current, self.min_current), self.max_current)
        self.current_setpoint, self.fuel_flow = current, self.fuel_for(current)
        least = self.air_for(self.fuel_flow)
        air = (
            self.measured_air_flow / self.measured_fuel_flow * self.fuel_flow
            if self.measured_fuel_flow
            else 0.0
        )
        ratio = air_ratio_at_rest(air / least, self.temperature - self.target_temperature)
        self.air_flow = min(ratio * least, self.most_air)
