"""What the power and voltage controllers share: ports, limits, the bank, and one sample's work."""

from typing import TypeVar

import numpy as np

from controllers.multilinear.bank import OperatingPoint, gaps_between, operating_point, relative_size
from controllers.multilinear.planner import LocalPlanner, NextMove, Situation
from controllers.multilinear.windows import pieces
from controllers.toolbox.checks import require_at_most, require_below
from controllers.toolbox.gap import choose_bank
from controllers.toolbox.qp import WarmStart
from controllers.toolbox.sampled import OptimisingController
from controllers.toolbox.stack_observer import StackObserver
from controllers.toolbox.stacks import Stack, StackPoint, stack_choice
from controllers.toolbox.trend import Trend
from fmus.block import Status
from fmus.declarations import Input, Output, Parameter, State
from fmus.numerics.arrays import Array
from fmus.physics.stack import StackInputs
from fmus.plant import ports

T = TypeVar("T")

THESIS = "Horálek section 5.1.4"
_CANDIDATES = 17  # operating points from which the bank is chosen
# An inverter's current loop leaves a residue of about a thousandth of each step, so the flows get this
# share in hand over their utilisation limits.
_MARGIN = 1.001
_Stacks = stack_choice(DirStack="", DirStack1D="", HydrogenStack="")


class MultilinearMpc(_Stacks, OptimisingController):  # type: ignore[misc,valid-type]
    """A bank of linear MPCs switched on current. Subclasses say what is regulated and what is moved."""

    default_step = 0.05

    # Each subclass declares these parameters with its own defaults.
    horizon: int
    control_horizon: int

    voltage = Input(248.4, "V", "Measured stack voltage", min=-1e3, max=1e5, nominal=250)
    current = Input(161.0, "A", "Measured stack current", min=-1e3, max=1e5, nominal=100)
    temperature = Input(1301.0, "K", "Measured stack temperature", min=250, max=3000, nominal=1000)
    fuel_temperature = ports.inlet_temperature_input("fuel")
    air_temperature = ports.inlet_temperature_input("air")

    fuel_flow = Output("mol/s", "Fuel flow to supply")
    air_flow = Output("mol/s", "Air flow to supply", nominal=5)
    active_model: int = Output("", "Which model of the bank is in use, counted from 1", integer=True)

    sample_time = Parameter(1.0, "s", "Sample time", source=THESIS, min=0.01, max=60)
    computation_delay = Parameter(0.05, "s", "Time from a sample to its move", source=THESIS, min=0, max=60)
    actuator_delay = Parameter(
        0.05,
        "s",
        "Further time that the model allows for a move to reach the stack",
        source="chosen: one step of the block in between",
        min=0,
        max=60,
    )
    max_temperature_rate = Parameter(
        0.2, "K/s", "Limit on the mean rate over a sample time; large is off", source=THESIS, min=1e-3,
        max=1e6, tunable=True,
    )  # fmt: skip
    max_temperature = Parameter(
        1500.0, "K", "Temperature limit", source=THESIS, min=500, max=3000, tunable=True
    )
    max_fuel_utilization = Parameter(0.9, "1", "Limit on fuel utilisation", source=THESIS, min=0.1, max=0.99)
    max_air_utilization = Parameter(0.8, "1", "Limit on air utilisation", source=THESIS, min=0.05, max=0.99)
    min_fuel_flow = Parameter(0.02, "mol/s", "Smallest fuel flow", min=1e-9, max=1e4)
    max_fuel_flow = Parameter(3.0, "mol/s", "Largest fuel flow", min=1e-9, max=1e4)
    min_air_flow = Parameter(0.1, "mol/s", "Smallest air flow", min=1e-9, max=1e4)
    max_air_flow = Parameter(30.0, "mol/s", "Largest air flow", min=1e-9, max=1e4)
    nonlinear_check = Parameter(
        True, "", "Check each move on the nonlinear model; false gives the published controller", tunable=True
    )
    min_bank_current = Parameter(
        100.0, "A", "Lowest current the bank covers", source=THESIS, min=1e-3, max=1e5
    )
    max_bank_current = Parameter(
        500.0, "A", "Highest current the bank covers", source=THESIS, min=1e-3, max=1e5
    )
    max_gap = Parameter(
        0.2, "1", "Largest gap from an operating point to its model", source="chosen; the thesis has 0.17",
        min=0.02, max=1,
    )  # fmt: skip
    switching_hysteresis = Parameter(
        0.01, "1", "How far past a boundary the model changes, as a share of max_bank_current", min=0, max=1
    )
    bank_inlet_temperature = Parameter(
        ports.INLET_TEMPERATURE,
        "K",
        "Inlet temperature of the bank's models",
        source=THESIS,
        min=500,
        max=2000,
    )
    observer_time_constant = Parameter(5.0, "s", "How fast the disturbances are estimated", min=0.01, max=1e4)

    observer = State()
    warm_start = State()
    command = State()  # the manipulated inputs, as last decided
    inlet_trends = State()  # of the fuel and air temperatures

    def rest_inputs(self, stack: Stack, current: float) -> StackInputs:
        """The stack's inputs in steady operation at `current`."""
        raise NotImplementedError

    def _observe(self) -> tuple[LocalPlanner, Situation]:
        """Update the estimate, and state this sample's problem and the linear MPC that is to solve it."""
        raise NotImplementedError

    def _outputs_after(self, command: Array) -> tuple[Array, Array]:
        """The outputs one sample after `command` and the temperatures on the way, on the nonlinear model."""
        raise NotImplementedError

    def _made_safe(self, command: Array) -> Array:
        """`command` inside every hard limit, exactly. Holding the last one through this is the safe move."""
        raise NotImplementedError

    @property
    def _move_delay(self) -> float:
        return self.computation_delay + self.actuator_delay

    @property
    def _pieces(self) -> list[float]:
        return pieces(self.sample_time, self._move_delay)

    def check_parameters(self) -> None:
        """Refuse parameters that contradict each other."""
        require_at_most(self, "control_horizon", "horizon")
        require_below(
            self,
            ("target_fuel_utilization", "max_fuel_utilization"),
            ("min_bank_current", "max_bank_current"),
            ("min_fuel_flow", "max_fuel_flow"),
            ("min_air_flow", "max_air_flow"),
        )
        if (delay := self.computation_delay + self.actuator_delay) >= self.sample_time:
            raise ValueError(
                f"computation_delay and actuator_delay add up to {delay:g} s: "
                f"they must stay below sample_time = {self.sample_time:g} s"
            )

    def design(self) -> None:
        self.check_parameters()
        self.stack = stack = Stack(self.stack_equations())
        currents = np.geomspace(self.min_bank_current, self.max_bank_current, _CANDIDATES).tolist()
        self.size = relative_size(stack, self.max_bank_current)
        self.points = [operating_point(stack, self.rest_inputs(stack, current)) for current in currents]
        self.bank = choose_bank(currents, gaps_between(self.points, self.size), self.max_gap)
        least = [stack.fuel_per_amp / self.max_fuel_utilization, stack.air_per_amp / self.max_air_utilization]
        self._least_per_amp = _MARGIN * np.array(least)
        self._least_flows = np.array([self.min_fuel_flow, self.min_air_flow])
        self._most_flows = np.array([self.max_fuel_flow, self.max_air_flow])
        for gas, flow in zip(("fuel", "air"), self.points[0].inputs, strict=False):
            if (least := getattr(self, f"min_{gas}_flow")) > flow:
                raise ValueError(
                    f"min_{gas}_flow = {least:g} mol/s is above the {flow:.3g} mol/s that "
                    f"min_bank_current = {self.min_bank_current:g} A needs"
                )

    def _start(self, command: Array, inputs: StackInputs) -> None:
        """Begin at rest, with the stack at `inputs`."""
        self.command = command
        self.observer = StackObserver(self.stack, self.sample_time, self.observer_time_constant)
        self.observer.start(inputs, self.voltage, self.temperature)
        self.inlet_trends = [Trend(self.fuel_temperature), Trend(self.air_temperature)]
        self.warm_start = WarmStart()
        self.active_model = self.bank.select(inputs.current) + 1
        self.start_sampling(self.sample_time, self.computation_delay)
        self.apply()

    def _one_sample(self, before: T, after: T) -> list[tuple[T, float]]:
        """The stack's inputs from mark to mark of a sample: the old ones last until the move arrives."""
        return [(after if i else before, piece) for i, piece in enumerate(self._pieces)]

    def _temperatures(self, points: list[StackPoint]) -> Array:
        """The temperatures at the marks, from a simulation of `_one_sample`."""
        return np.array([point.temperature for point in points[: len(self._pieces)]])

    def _past_inputs(self, flows_and_current: list[float]) -> StackInputs:
        fuel, air = self.inlet_trends
        return StackInputs(*[*flows_and_current, fuel.past, air.past])

    def _coming_inputs(self, flows_and_current: list[float]) -> StackInputs:
        fuel, air = self.inlet_trends
        return StackInputs(*[*flows_and_current, fuel.coming, air.coming])

    def sample(self) -> Status:
        for trend, value in zip(
            self.inlet_trends, (self.fuel_temperature, self.air_temperature), strict=True
        ):
            trend.update(value)
        hysteresis = self.switching_hysteresis * self.max_bank_current
        self.active_model = self.bank.select(self._coming_current(), self.active_model - 1, hysteresis) + 1
        try:
            plan = self._plan(*self._observe())
        except (ArithmeticError, np.linalg.LinAlgError):
            plan = None
        if plan is None:
            self.command = self._made_safe(self.command)
            return self.solver_failed("the last safe one is held")
        self.command = self._made_safe(self.command + plan.move)
        return Status.LIMITED if plan.limited or self._saturated() else Status.OK

    def _plan(self, planner: LocalPlanner, situation: Situation) -> NextMove | None:
        def check(move: Array) -> tuple[Array, Array]:
            return self._outputs_after(self._made_safe(self.command + move))

        return planner.plan(situation, self.warm_start, check if self.nonlinear_check else None)

    @property
    def _active(self) -> OperatingPoint:
        return self.points[self.bank.members[self.active_model - 1]]

    def _coming_current(self) -> float:
        """The current on which the bank is switched."""
        return self.current

    def _saturated(self) -> bool:
        fuel_flow, air_flow = self.command[:2]
        return bool(fuel_flow > 0.9999 * self.max_fuel_flow or air_flow > 0.9999 * self.max_air_flow)

    def _flows_for(self, current: float) -> Array:
        """The least flows that may feed `current`."""
        return np.minimum(np.maximum(self._least_per_amp * current, self._least_flows), self._most_flows)

    def apply(self) -> None:
        self.fuel_flow, self.air_flow = self.command[:2].tolist()
