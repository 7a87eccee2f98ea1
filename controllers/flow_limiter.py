"""FlowLimiter: keeps the stack fed when the current rises between a controller's samples."""

from fmus.block import Block, Status
from fmus.copies import copy_of
from fmus.declarations import Input, Output, Parameter, State
from fmus.physics.electrochemistry import hydrogen_consumption
from fmus.physics.feed import FeedParameters

_THESIS = "Horálek section 5.1.4"
_MARGIN = 1.0 + 1e-9  # keeps round-off from crossing the limit


class FlowLimiter(FeedParameters, Block):
    """Raises the flows at once to what the current needs (Horálek 2015, eqs. 5.23 and 5.24).

    Wire the current through it too. Its outputs follow its inputs by one step, so a current that went
    straight to the stack would arrive before the flows that feed it. It holds back a current that the stack
    cannot take or that the flows cannot feed, and says so.
    """

    stack_copies = dict.fromkeys(("DirStack", "DirStack1D"), copy_of(FeedParameters, "cell_count"))

    default_step = 0.05

    fuel_flow_setpoint = Input(0.5, "mol/s", "Fuel flow that the controller asks for", min=0, max=1e4)
    air_flow_setpoint = Input(
        2.5, "mol/s", "Air flow that the controller asks for", min=0, max=1e4, nominal=5
    )
    current_setpoint = Input(200.0, "A", "Current about to be drawn", min=0, max=1e5, nominal=100)
    available_current = Input(
        1e5, "A", "The most current that the stack can take", min=0, max=1e5, nominal=100
    )
    enrichment = Input(0.0, "1", "Share of fuel to add to the least, because it is poor", min=0, max=1)
    measured_fuel_flow = Input(-1.0, "mol/s", "Measured fuel flow; -1 is not measured", min=-1, max=1e4)
    measured_air_flow = Input(-1.0, "mol/s", "Measured air flow; -1 is not measured", min=-1, max=1e4)

    fuel_flow = Output("mol/s", "Fuel flow to supply")
    air_flow = Output("mol/s", "Air flow to supply", nominal=5)
    current = Output("A", "Current to draw, in step with the flows", nominal=100)
    unserved_current = Output("A", "The part of the load that is held back", nominal=100)

    cell_count = Parameter(384, "1", "Cells in series", source="Horálek Table 4.1", min=1, max=100_000)
    max_fuel_utilization = Parameter(0.9, "1", "Limit on fuel utilisation", source=_THESIS, min=0.1, max=0.99)
    max_air_utilization = Parameter(0.8, "1", "Limit on air utilisation", source=_THESIS, min=0.05, max=0.99)
    enabled = Parameter(True, "", "False passes the flows and the current on as they are", tunable=True)

    has_warned = State()

    def design(self) -> None:
        hydrogen = _MARGIN * hydrogen_consumption(1.0, self.cell_count)
        self._fuel_per_amp = hydrogen / (self.max_fuel_utilization * self.hydrogen_yield())  # eq. 5.23
        self._air_per_amp = 0.5 * hydrogen / (self.max_air_utilization * self.air_o2)  # eq. 5.24

    def initialise(self) -> None:
        # At rest the measured flows are those that it passes, and would only slow a host's iteration.
        self.has_warned = False
        self._pass(self.available_current)

    def step(self, duration: float) -> None:
        arrived = self.available_current
        if self.measured_fuel_flow >= 0.0:
            arrived = min(arrived, self.measured_fuel_flow / (self._fuel_per_amp * (1.0 + self.enrichment)))
        if self.measured_air_flow >= 0.0:
            arrived = min(arrived, self.measured_air_flow / self._air_per_amp)
        self._pass(arrived)
        if self.unserved_current > 1e-6 * self.current_setpoint and not self.has_warned:
            self.has_warned = True
            self.warn(f"the stack cannot take the load at {self.time:g} s, so unserved_current is held back")

    def _pass(self, most: float) -> None:
        self.current = min(self.current_setpoint, most) if self.enabled else self.current_setpoint
        self.unserved_current = self.current_setpoint - self.current
        fed = min(self.current_setpoint, self.available_current) if self.enabled else 0.0
        self.fuel_flow = max(self.fuel_flow_setpoint, (1.0 + self.enrichment) * self._fuel_per_amp * fed)
        self.air_flow = max(self.air_flow_setpoint, self._air_per_amp * fed)
        raised = (
            self.fuel_flow > self.fuel_flow_setpoint * _MARGIN
            or self.air_flow > self.air_flow_setpoint * _MARGIN
        )
        self.status = Status.LIMITED if raised or self.unserved_current > 0.0 else Status.OK
