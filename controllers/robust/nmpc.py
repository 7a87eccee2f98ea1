"""RobustNmpc: holds the voltage, or maximises power or voltage, inside worst-case voltage limits."""

import numpy as np
from scipy.optimize import brentq

from controllers.robust.planner import Limit, Mode, SqpPlanner, SqpSituation, SqpTuning
from controllers.robust.wiener import WienerModel, WienerParameters, band
from controllers.toolbox.checks import require_at_most
from controllers.toolbox.prediction import transition
from controllers.toolbox.sampled import OptimisingController
from fmus.block import Status
from fmus.declarations import Input, Output, Parameter, State
from fmus.numerics.arrays import Array
from fmus.plant import ports

_PAPER = "Biagiola section IV"
_MISSED = 0.01  # a rest further than this share from the setpoint is reported as limited


def _utilization(default: float, description: str) -> float:
    return Parameter(default, "1", description, source=_PAPER, min=0, max=0.99)


class RobustNmpc(WienerParameters, OptimisingController):
    """Nonlinear MPC on a Wiener model from `sofc-cosim identify` (Biagiola, Schmidt and Figueroa).

    Mode 1 holds the voltage with fuel while the current follows the demand. Modes 2 and 3 move both, to
    maximise power or voltage. The voltage limits hold for every stack inside the model's bounds.
    """

    default_step = 0.05

    mode = Input(1, "", "1 hold the voltage, 2 maximise power, 3 maximise voltage", min=1, max=3)
    voltage_setpoint = Input(376.3, "V", "Voltage to hold in mode 1", min=0, max=1e5, nominal=400)
    current_demand = ports.current_input(350.0, "Current that the load asks for in mode 1")
    voltage = Input(376.3, "V", "Measured stack voltage", min=-1e3, max=1e5, nominal=400)
    current = Input(350.0, "A", "Measured stack current", min=-1e3, max=1e5, nominal=350)
    initial_fuel_flow = Input(
        0.0, "mol/s", "The stack's fuel flow, read at the start only; 0 if unknown", min=0, max=1e4, nominal=1
    )

    fuel_flow = Output("mol/s", "Fuel flow to supply")
    current_setpoint = Output("A", "Current to draw", nominal=350)
    voltage_disturbance = Output("V", "Measured voltage less the model's")
    lowest_voltage = Output("V", "Lower edge of the model's band at the last sample", nominal=400)
    highest_voltage = Output("V", "Upper edge of the model's band at the last sample", nominal=400)
    relaxed_limit: int = Output(
        "",
        "What the plan gives up: 0 nothing, 1 minimum utilisation, 2 a voltage limit, "
        "3 the current, which is held back for maximum utilisation",
        integer=True,
    )

    sample_time = Parameter(0.5, "s", "Sample time", source="Biagiola section III", min=0.01, max=600)
    computation_delay = Parameter(0.05, "s", "Time from a sample to its move", min=0, max=600)
    horizon = Parameter(50, "1", "Samples predicted", source=_PAPER, min=1, max=500)
    control_horizon = Parameter(3, "1", "Moves planned", source=_PAPER, min=1, max=50)
    fuel_move_weight = Parameter(
        5.0, "V2.s2/mol2", "Weight on squared fuel moves in mode 1", source=_PAPER, min=1e-9, max=1e15
    )
    move_weight = Parameter(
        0.002, "1", "Cost of a full move in modes 2 and 3, in per cent of the objective", min=1e-6, max=1e3
    )
    min_fuel_flow = Parameter(0.2, "mol/s", "Smallest fuel flow", source=_PAPER, min=1e-12, max=1e4)
    max_fuel_flow = Parameter(1.2, "mol/s", "Largest fuel flow", source=_PAPER, min=1e-12, max=1e4)
    max_fuel_rate = Parameter(0.1, "mol/s2", "Fastest change of fuel flow", source=_PAPER, min=1e-15, max=1e6)
    min_current = Parameter(200.0, "A", "Smallest current in modes 2 and 3", source=_PAPER, min=0, max=1e5)
    max_current = Parameter(500.0, "A", "Largest current in modes 2 and 3", source=_PAPER, min=1e-6, max=1e5)
    max_current_rate = Parameter(
        10.0, "A/s", "Fastest change of current in modes 2 and 3", source=_PAPER, min=1e-9, max=1e6
    )
    min_voltage = Parameter(375.0, "V", "Lower voltage limit", source=_PAPER, min=0, max=1e5)
    max_voltage = Parameter(430.0, "V", "Upper voltage limit", source=_PAPER, min=1e-3, max=1e5)
    voltage_margin = Parameter(
        1e-3, "V", "Kept from each voltage limit, for what happens between samples", min=0, max=1e3
    )
    max_fuel_utilization = _utilization(0.9, "Upper limit on fuel utilisation")
    min_fuel_utilization = _utilization(0.6, "Lower limit on fuel utilisation in modes 1 and 2")
    min_fuel_utilization_mode_3 = _utilization(0.5, "Lower limit on fuel utilisation in mode 3")
    utilization_margin = Parameter(
        0.002, "1", "Kept from each utilisation limit, for the error in fuel_per_amp", min=0, max=0.2
    )
    robust = Parameter(True, "", "Apply the voltage limits to the worst case; false ignores the bounds")

    state = State()  # the model's, at the last sample
    held = State()  # fuel flow and current before the last move
    command = State()  # and after it
    moves = State()  # the last plan

    def design(self) -> None:
        for lower, upper, margin in (
            ("min_fuel_flow", "max_fuel_flow", ""),
            ("min_current", "max_current", ""),
            ("min_voltage", "max_voltage", "voltage_margin"),
            ("computation_delay", "sample_time", ""),
            ("min_fuel_utilization", "max_fuel_utilization", "utilization_margin"),
            ("min_fuel_utilization_mode_3", "max_fuel_utilization", "utilization_margin"),
        ):
            if getattr(self, lower) + 2.0 * getattr(self, margin, 0.0) >= getattr(self, upper):
                raise ValueError(
                    f"{lower} = {getattr(self, lower):g} must be below {upper} = {getattr(self, upper):g}"
                    + (f" by more than twice {margin}" if margin else "")
                )
        require_at_most(self, "control_horizon", "horizon")
        self._voltages = (self.min_voltage + self.voltage_margin, self.max_voltage - self.voltage_margin)
        self._leanest = self.max_fuel_utilization - self.utilization_margin
        if self.fuel_per_amp * self.min_current >= self._leanest * self.max_fuel_flow:
            raise ValueError(
                f"max_fuel_flow = {self.max_fuel_flow:g} mol/s cannot feed "
                f"min_current = {self.min_current:g} A"
            )
        self.model = model = WienerModel(self, floor=1e-3 * self.max_fuel_flow)
        tuning = SqpTuning(
            period=self.sample_time,
            horizon=self.horizon,
            moves=self.control_horizon,
            least=np.array([self.min_fuel_flow, self.min_current]),
            most=np.array([self.max_fuel_flow, self.max_current]),
            largest_move=self.sample_time * np.array([self.max_fuel_rate, self.max_current_rate]),
            fuel_move_weight=self.fuel_move_weight,
            move_weight=self.move_weight,
        )
        self.planner = SqpPlanner(model, tuning)
        self._until_move, self._after_move, self._whole_sample = (
            np.hstack([a, integral @ model.b])
            for a, integral in (
                transition(model.a, duration)
                for duration in (
                    self.computation_delay,
                    self.sample_time - self.computation_delay,
                    self.sample_time,
                )
            )
        )

    @property
    def _feasible_demand(self) -> float:
        return min(self.current_demand, self._leanest * self.max_fuel_flow / self.fuel_per_amp)

    def initialise(self) -> None:
        """Start at the rest of mode 1, whatever the mode."""
        self.start_sampling(self.sample_time, self.computation_delay)
        current = self._feasible_demand
        # Hosts iterate this with the stack, and each round's correction brings the voltage nearer.
        known = self.initial_fuel_flow > self.fuel_per_amp * max(self.current, 0.0)
        offset = self.voltage - self._rest_voltage(self.initial_fuel_flow, self.current) if known else 0.0
        self.command = self.held = np.array([self._rest_fuel_flow(current, offset), current])
        self.state = self.model.rest @ self.command
        self.moves = np.zeros((self.control_horizon, 2))
        self.relaxed_limit = 0
        self._correct(current)
        self.apply()

    def _rest_voltage(self, fuel_flow: float, current: float) -> float:
        return self.model.voltage(self.model.rest @ [fuel_flow, current], current)

    def _rest_fuel_flow(self, current: float, offset: float) -> float:
        """The flow that holds the setpoint at rest, with the limits giving way in their usual order."""
        model, used = self.model, self.fuel_per_amp * current
        least = min(max(self.min_fuel_flow, used / self._leanest), self.max_fuel_flow)

        def flow_for(voltage: float, edge: int = 0) -> float:
            def excess(flow: float) -> float:
                rows = model.regressors(model.rest @ [flow, current], current)
                under, over = band(rows, model.below, model.above) if self.robust else (0.0, 0.0)
                return float(rows @ model.coefficients + (0.0, over, -under)[edge] + offset - voltage)

            if excess(least) >= 0.0:
                return least
            if excess(self.max_fuel_flow) <= 0.0:
                return self.max_fuel_flow
            return brentq(excess, least, self.max_fuel_flow, xtol=1e-14 * self.max_fuel_flow)

        richest = used / max(self.min_fuel_utilization + self.utilization_margin, 1e-9)
        flow = min(flow_for(self.voltage_setpoint), richest)
        return min(max(flow, flow_for(self._voltages[0], -1)), flow_for(self._voltages[1], 1))

    def _correct(self, current: float) -> Array:
        """Estimate the output disturbance d from the measurement, and return the regressors there."""
        rows = self.model.regressors(self.state, current)
        self.voltage_disturbance = self.voltage - float(rows @ self.model.coefficients)
        under, over = band(rows, self.model.below, self.model.above)
        self.lowest_voltage, self.highest_voltage = self.voltage - float(under), self.voltage + float(over)
        return rows

    def observe(self) -> SqpSituation:
        """Bring the model up to this sample. The measured current is taken to date from the last move."""
        applied = np.array([self.command[0], max(self.current, 0.0)])
        if self.sample_count:
            self.state = self._until_move @ np.append(self.state, self.held)
            self.state = self._after_move @ np.append(self.state, applied)
        self.held = applied
        measured = self._correct(applied[1])
        mode = Mode(self.mode)
        richest = (
            self.min_fuel_utilization_mode_3 if mode == Mode.MAXIMISE_VOLTAGE else self.min_fuel_utilization
        )
        return SqpSituation(
            mode=mode,
            state=self._until_move @ np.append(self.state, applied),
            inputs=np.array([applied[0], self._feasible_demand])
            if mode == Mode.HOLD_VOLTAGE
            else self.command,
            measured=measured,
            disturbance=self.voltage_disturbance,
            setpoint=self.voltage_setpoint,
            voltages=self._voltages,
            utilizations=(richest + self.utilization_margin, self._leanest),
            robust=self.robust,
        )

    def sample(self) -> Status:
        situation, tuning = self.observe(), self.planner.tuning
        plan = self.planner.plan(situation, np.vstack([self.moves[1:], np.zeros(2)]))
        if plan is None:
            self.solver_failed("the fuel flow is held")
            self.moves, self.relaxed_limit = np.zeros_like(self.moves), int(Limit.NONE)
        else:
            self.moves, self.relaxed_limit = plan.moves, int(plan.relaxed)
        fuel_flow, current = situation.inputs + np.clip(
            self.moves[0], -tuning.largest_move, tuning.largest_move
        )
        fuel_flow = min(max(fuel_flow, self.min_fuel_flow), self.max_fuel_flow)
        wanted = self.current_demand
        if situation.mode != Mode.HOLD_VOLTAGE:
            before = self.command[1]
            wanted = min(max(current, min(self.min_current, before)), max(self.max_current, before))
        # Whatever the plan, the current waits for its hydrogen. Mode 1 plans for the demand, so fuel hurries.
        hydrogen = min(situation.state[0], self._whole_sample[0] @ [*situation.state, fuel_flow, current])
        fed = self._leanest * hydrogen / self.fuel_per_amp
        if wanted > 1.0001 * fed:
            self.relaxed_limit = int(Limit.MAX_UTILIZATION)
        self.command = np.array([fuel_flow, min(wanted, fed)])
        if plan is None:
            return Status.FALLBACK
        saturated = not 1.0001 * self.min_fuel_flow < fuel_flow < 0.9999 * self.max_fuel_flow
        return Status.LIMITED if self.relaxed_limit or saturated or self._out_of_reach() else Status.OK

    def _out_of_reach(self) -> bool:
        """Whether the voltage is off its setpoint, and the limits will keep it so."""
        setpoint, offset, current = self.voltage_setpoint, self.voltage_disturbance, self._feasible_demand
        if self.mode != Mode.HOLD_VOLTAGE or abs(self.voltage - setpoint) <= _MISSED * setpoint:
            return False
        rest = self._rest_voltage(self._rest_fuel_flow(current, offset), current) + offset
        return abs(rest - setpoint) > _MISSED * setpoint

    def apply(self) -> None:
        self.fuel_flow, self.current_setpoint = self.command.tolist()
