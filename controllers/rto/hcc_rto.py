"""HccRto: the stack meets a power demand at the best efficiency that its limits allow."""

import contextlib
from collections.abc import Iterator

import numpy as np

from controllers.rto.actuators import ActuatorLags, Actuators
from controllers.rto.mpc import CONVERTER_ERROR, ConstraintMpc
from controllers.rto.optimiser import Constraint, Optimiser, Optimum
from controllers.rto.planner import ConstraintTuning, Goal
from controllers.rto.problem import AIR, CURRENT, FUEL, TEMPERATURE, VOLTAGE, Limits, Problem
from controllers.toolbox.checks import require_at_most
from controllers.toolbox.guarded import GuardedController, inlet_check, most_to_ask, optional_flow_input
from controllers.toolbox.sampled import OptimisingController
from controllers.toolbox.stacks import Stack, stack_choice
from fmus.block import Status
from fmus.declarations import Input, Output, Parameter, State
from fmus.numerics.arrays import Array
from fmus.physics.hydrogen_model import INLET_TEMPERATURE
from fmus.plant import ports
from fmus.unused import Unused

_PAPER = "Bunin section 5"
_FULL_TRANSIENT = 0.2  # a step of this share of the demand gets the whole back-off, a smaller one its part
_MISSED = 0.01  # a plan that ends further than this share from the demand is reported as limited
# Beyond these, a difference between plant and model is a fault and not a bias.
_MOST_POWER_BIAS = 0.5  # as a share of the demand
_MOST_VOLTAGE_BIAS = 0.2  # V
_MOST_TEMPERATURE_BIAS = 200.0  # K
_ON_TARGET = 3.0  # K
_COLLAPSE = 0.1  # V; this far below min_cell_voltage the current is cut, whatever the plan
_BLOWERS = {
    "HydrogenStack": "hydrogen_blower_coefficient",
    "DirStack": "dir_blower_coefficient",
    "DirStack1D": "blower_coefficient",
}


def _utilization_input(gas: str) -> float:
    description = f"{gas} utilisation from metered flow and current, read only at the start; 0 is unknown"
    return Input(0.0, "1", description, min=0, max=100)


def _modifier_gain(default: float, what: str, source: str) -> float:
    description = f"Share of the {what} error that each optimisation takes up; 0 is no adaptation"
    return Parameter(default, "1", description, source=source, min=0, max=1)


class HccRto(
    Limits,
    ConstraintTuning,
    ActuatorLags,
    stack_choice(HydrogenStack="hydrogen_", DirStack="dir_", DirStack1D=""),  # type: ignore[misc]
    GuardedController,
    OptimisingController,
):
    """Real-time optimisation of efficiency over an MPC with hard constraints (Bunin et al.).

    The slow layer finds the best steady state of a model whose constraints it corrects from measurements.
    The fast layer moves fuel, air and current there, and keeps the cell voltage, the utilisation, the air
    ratio and the temperature inside their limits on the way. The default limits suit HydrogenStack.
    """

    default_step = 0.5
    default_stop = 3600.0

    power_setpoint = Input(50.0, "W", "Power demand", min=0, max=1e9, nominal=100)
    power = Input(50.0, "W", "Measured power", min=-1e6, max=1e9, nominal=100)
    voltage = Input(3.681684, "V", "Measured stack voltage", min=-1e3, max=1e5, nominal=4)
    current = Input(13.58074, "A", "Measured stack current", min=-1e3, max=1e5, nominal=20)
    temperature = Input(1060.9314, "K", "Measured stack temperature", min=250, max=3000, nominal=1000)
    fuel_temperature = ports.inlet_temperature_input("fuel", INLET_TEMPERATURE)
    air_temperature = ports.inlet_temperature_input("air", INLET_TEMPERATURE)
    fuel_utilization = _utilization_input("Fuel")
    air_utilization = _utilization_input("Air")
    measured_fuel_flow = optional_flow_input("fuel")
    measured_air_flow = optional_flow_input("air")

    fuel_flow = Output("mol/s", "Fuel flow to supply", nominal=1e-3)
    air_flow = Output("mol/s", "Air flow to supply", nominal=1e-2)
    current_setpoint = Output("A", "Current to draw", nominal=20)
    active_constraint: int = Output(
        "",
        "The first one active at the optimum: 1 cell voltage, 2 fuel utilisation, 3 temperature, "
        "4 a bound on fuel flow or current, 0 none of these",
        integer=True,
    )
    power_modifier = Output("W", "What the optimiser adds to the model's power")
    voltage_modifier = Output("V", "What the optimiser adds to the model's cell voltage", nominal=0.01)
    temperature_modifier = Output("K", "What the optimiser adds to the model's temperature")
    voltage_bias = Output("V", "What the MPC adds to the model's cell voltage", nominal=0.01)
    optimal_fuel_flow = Output("mol/s", "Fuel flow at the optimum", nominal=1e-3)
    optimal_air_flow = Output("mol/s", "Air flow at the optimum", nominal=1e-2)
    optimal_current = Output("A", "Current at the optimum", nominal=20)
    optimal_power = Output("W", "Power at the optimum: the demand, or the nearest safe power", nominal=100)
    optimal_cell_voltage = Output("V", "Cell voltage at the optimum")
    optimal_temperature = Output("K", "Temperature at the optimum", nominal=1000)
    optimal_fuel_utilization = Output("1", "Fuel utilisation at the optimum")
    optimal_air_ratio = Output("1", "Air ratio at the optimum")
    optimal_efficiency = Output("1", "Net efficiency at the optimum")
    optimization_count: int = Output("", "Optimisations since the start", integer=True)

    mode = Parameter(
        "hcc", "", "rto: the optimiser alone; scc: MPC with soft constraints; hcc: with hard ones",
        source=_PAPER, choices=("rto", "scc", "hcc"),
    )  # fmt: skip
    blower_coefficient = Parameter(
        4e4, "W.s2/mol2", "Blower power over the square of the air flow, for DirStack1D",
        source="chosen: that of HydrogenStack", min=0, max=1e12,
    )  # fmt: skip
    dir_blower_coefficient = Parameter(
        60.0, "W.s2/mol2", "Blower power over the square of the air flow",
        source="chosen: 5 kW at the air flow of 100 kW", min=0, max=1e12,
    )  # fmt: skip
    max_temperature_rate = Parameter(
        1e6, "K/s", "Limit on the mean rate over a sample; large is off", min=1e-4, max=1e6, tunable=True
    )
    temperature_gain = Parameter(
        0.05, "1/K", "Relative change of the air for each kelvin off the target, or under the lowest",
        min=0, max=10,
    )  # fmt: skip
    optimization_period = Parameter(
        1200.0, "s", "Longest time between optimisations", source=_PAPER, min=0.01, max=1e9
    )
    demand_threshold = Parameter(
        0.05, "1", "Relative change of demand since the last optimisation that starts one", min=0, max=1
    )
    power_modifier_gain = _modifier_gain(1.0, "power", _PAPER)
    voltage_modifier_gain = _modifier_gain(0.7, "voltage", _PAPER)
    temperature_modifier_gain = _modifier_gain(0.7, "temperature", "chosen")
    bias_gain = Parameter(
        0.4, "1", "Share of the model's error that each sample takes up", source=_PAPER, min=0.01, max=1
    )
    min_back_off = Parameter(
        0.01, "V", "Cell voltage held back in a transient, if the bias is smaller", min=0, max=0.2
    )

    mpc = State()
    command = State()  # fuel, air and current, as last decided
    modifiers = State()
    optimal_command = State()
    optimum_status = State()
    optimized_demand = State()
    optimized_at = State()
    last_demand = State()
    inlet_sensors = State()

    def unused_variables(self) -> Iterator[Unused]:
        yield from super().unused_variables()
        chosen = _BLOWERS[self.stack_model]
        others = {name: chosen for name in _BLOWERS.values() if name != chosen}
        yield Unused("stack_model", others, others)
        if self.mode == "rto":
            yield Unused(
                "mode",
                {*ConstraintTuning.variables, "max_temperature_rate", "temperature_gain"} - {"sample_time"},
            )
        if self.mode != "hcc":
            yield Unused("mode", ["min_back_off"])

    def design(self) -> None:
        require_at_most(self, "control_horizon", "horizon")
        blower = getattr(self, _BLOWERS[self.stack_model])
        self.problem = Problem(Stack(self.stack_equations()), blower, Limits.read_from(self))
        self._gains = np.array(
            [self.power_modifier_gain, self.voltage_modifier_gain, self.temperature_modifier_gain]
        )

    @property
    def _inlets(self) -> tuple[float, float]:
        return self.inlet_sensors[0].value, self.inlet_sensors[1].value

    @property
    def _flows(self) -> Array:
        """As measured, and negative where they are not."""
        flows = np.array([self.measured_fuel_flow, self.measured_air_flow])
        return np.where(flows > -0.5, np.maximum(flows, 0.0), flows)

    @property
    def _demand(self) -> float:
        warming = self.warming_current(self.min_current, self.max_current)
        return float(max(self.power_setpoint, warming * self.seen_voltage))

    @property
    def _measured(self) -> Array:
        return np.array([self.seen_power, self.seen_cell_voltage, self.seen_temperature])

    def initialise(self) -> None:
        # Hosts iterate this with the plant, which is the iteration of eqs. 7 and 9 run to its end.
        self.start_sampling(self.sample_time)
        self.optimization_count = 0
        problem = self.problem
        self.start_checks(problem.model.cell_count, self.max_current, self.power)
        self.inlet_sensors = [inlet_check(), inlet_check()]
        self._forget()
        self.command = self.optimal_command = problem.allowed(problem.lowest)
        actuators = Actuators(self, self.sample_time, self.command)
        self.mpc = ConstraintMpc(problem, self, self.mode == "hcc", actuators)
        if not self.is_running:
            self.follow()
            return
        # On its way to rest a host can give measurements that no model fits. The first sample tries again.
        with contextlib.suppress(ArithmeticError, ValueError):
            error = self._measured - problem.at_rest(self._present_command(), self._inlets)[1]
            self.modifiers = self._plausible(error) * (self._gains > 0.0)
        self.solver_failures = int(not self._optimize())  # not logged, for the same reason
        self.command = self.optimal_command
        with contextlib.suppress(ArithmeticError, ValueError):
            given = np.append(self._flows, self.command[CURRENT]) if self._flows.min() > 0.0 else self.command
            state, outputs = problem.at_rest(given, self._inlets)
            self.mpc.start(state, self.command, self._measured - outputs)
        self.status = self.sample_status = self.optimum_status
        self._publish_command()

    def _forget(self) -> None:
        for check, reading in zip(
            self.inlet_sensors, (self.fuel_temperature, self.air_temperature), strict=True
        ):
            check.value, check.known = reading, False
        self.modifiers, self.optimum_status = np.zeros(3), int(Status.OK)
        self.optimized_demand = self.last_demand = self._demand
        self.optimized_at = self.time - self.optimization_period

    def follow(self) -> None:
        self.current_setpoint = min(max(self.current, 0.0), self.max_current)
        unmeasured = self.problem.least_per_amp * self.current_setpoint
        self.fuel_flow, self.air_flow = np.where(self._flows < 0.0, unmeasured, self._flows).tolist()

    def restart(self) -> None:
        self.restart_checks(self.power)
        self._forget()
        self.fuel_floor, self.air_floor = self.fuel_flow, self.air_flow
        self.command = self.problem.allowed(np.array([self.fuel_flow, self.air_flow, self.current_setpoint]))
        self.mpc.state = None

    def _start_model(self) -> None:
        """From the measurements of a stack that need not be at rest."""
        problem, inlets = self.problem, self._inlets
        state, outputs = problem.at_rest(self.command, inlets)
        state = problem.model.warmed(state, self.seen_temperature - outputs[TEMPERATURE])
        point, outputs = problem.after(problem.stack.dynamics.integrator(), state, self.command, inlets)
        error = self._measured - outputs
        if abs(self.seen_current - self.command[CURRENT]) > CONVERTER_ERROR * self.command[CURRENT]:
            error[:TEMPERATURE] = 0.0  # they were measured at another current
        self.mpc.start(point.state, self.command, self._plausible(error))

    def _present_command(self) -> Array:
        """What the plant is being given, as far as the measurements tell."""
        problem = self.problem
        current = min(max(self.current, problem.lowest[CURRENT]), problem.highest[CURRENT])
        utilizations = np.array([self.fuel_utilization, self.air_utilization])
        if self._flows.min() > 0.0:
            return problem.allowed(np.append(self._flows, current))
        if utilizations.min() > 0.0:
            return problem.allowed(current * np.append(problem.used_per_amp / utilizations, 1.0))
        optimiser = Optimiser(problem, self._inlets, np.zeros(3), self._demand)
        nominal = optimiser.solve()
        command = optimiser.cautious_start() if nominal is None else nominal.command
        return problem.allowed(command * current / command[CURRENT])

    def _plausible(self, error: Array) -> Array:
        most_power = _MOST_POWER_BIAS * max(self._demand, self.seen_power)
        most = np.array([most_power, _MOST_VOLTAGE_BIAS, _MOST_TEMPERATURE_BIAS])
        return np.clip(error, -most, most)

    def sample(self) -> Status:
        self.read_sensors(self.power)
        self.checked(self.inlet_sensors[0], "fuel_temperature", self.fuel_temperature)
        self.checked(self.inlet_sensors[1], "air_temperature", self.air_temperature)
        try:
            status = self._decide()
        except (ArithmeticError, ValueError):  # the measurements have left the model's domain
            self.mpc.state = None
            status = self.solver_failed("the commands are held")
        self.last_demand = self._demand
        most = self._fed_current()
        self.command = np.append(
            self.command[:CURRENT], min(self.command[CURRENT], max(most, self.min_current))
        )
        self._publish_command()
        if most < self.current_setpoint:
            self.current_setpoint, status = most, max(status, Status.LIMITED)
        return status

    def _fed_current(self) -> float:
        """The most that the measured flows, the temperature and the cell voltage allow."""
        flows, per_amp = self._flows, self.problem.least_per_amp
        fed = float(np.where(flows < 0.0, np.inf, (1.0 + 1e-8) * flows / per_amp).min())
        if self.cold_share() < 1.0:
            fed = min(fed, max(self.cold_share() * self.max_current, self.min_current))
        if self.mode != "hcc":
            return fed
        return min(fed, self.current_above_collapse(self.min_cell_voltage - _COLLAPSE))

    def _decide(self) -> Status:
        mpc = self.mpc
        if mpc.state is None:
            self._start_model()
        mean, now = mpc.actuators.update(self.command, self._flows, self.seen_current)
        mpc.observe(mean, now, self._inlets, self._measured, self.bias_gain)
        if self._optimization_due():
            self.modifiers = self.modifiers + self._gains * (self._plausible(mpc.error) - self.modifiers)
            if not self._optimize():  # eqs. 8 and 9
                self.solver_failed("the last optimum is kept")
            self.optimization_count += 1
        if self.mode == "rto":
            self.command = self.optimal_command
            return Status(self.optimum_status)
        return self._control()

    def _optimization_due(self) -> bool:
        period = self.optimization_period
        if self.mode != "rto" and self.sample_status != Status.OK:
            # The demand is being missed, perhaps only because the modifiers are out of date.
            period = min(period, self.horizon * self.sample_time)
        waited = self.sample_instant - self.optimized_at + 0.5 * self.sample_time
        return waited > period or self._demand_off(self.optimized_demand) > self.demand_threshold

    def _demand_off(self, power: float) -> float:
        """How far the demand is from `power`, as a share of the larger or of the least power."""
        least = self.min_current * self.problem.min_voltage
        return abs(self._demand - power) / max(self._demand, power, least)

    def _optimize(self) -> bool:
        """Whether a new optimum was found."""
        self.optimized_demand, self.optimized_at = self._demand, self.sample_instant
        optimiser = Optimiser(self.problem, self._inlets, self.modifiers, self._demand)
        optimum = optimiser.solve(self._present_command() if self._flows.min() > 0.0 else None)
        if optimum is None:
            self.optimum_status = int(Status.FALLBACK)
            optimum = optimiser.described(self.optimal_command)
        else:
            self.optimum_status = int(Status.OK if optimum.meets_demand else Status.LIMITED)
        self._publish_optimum(optimum)
        return self.optimum_status != Status.FALLBACK

    def _control(self) -> Status:
        mpc, previous = self.mpc, self.command
        # Section 4.2 doubles the bias, which is safe only if it is negative.
        doubt = max(abs(mpc.error[VOLTAGE]), self.min_back_off)
        mpc.back_off(doubt * min(self._demand_off(self.last_demand) / _FULL_TRANSIENT, 1.0))
        # Chasing a power that it cannot have, the MPC would give up all else.
        target = self._demand
        if self.optimum_status == Status.LIMITED and self.optimized_demand > self.optimal_power:
            target = min(target, self.optimal_power)
        target = max(target, self.min_current * self.seen_voltage)
        tracks_voltage = self.active_constraint == Constraint.CELL_VOLTAGE
        planner = mpc.planner(previous, self._inlets, self._cooled_optimum(), tracks_voltage)
        air = mpc.actuators.expected[AIR]
        most_air = most_to_ask(previous[AIR], air, air + mpc.actuators.offset[AIR], self.sample_time)
        goal = Goal(target, self.max_temperature_rate, self._fed_current(), most_air)
        plan = mpc.move(planner, previous, self._inlets, goal, doubt)
        if plan is None:  # the safe move is none: the last command is inside the limits on the inputs
            self.solver_failed("the commands are held")
        else:
            self.command = plan.command
        if (
            self.seen_current > (1.0 + CONVERTER_ERROR) * previous[CURRENT]
        ):  # the load has not let go: feed it
            needed = np.append(self.problem.least_per_amp * self.seen_current, 0.0)
            self.command = np.maximum(self.command, np.minimum(needed, self.problem.highest))
        if plan is None or self.optimum_status == Status.FALLBACK:
            return Status.FALLBACK
        return Status.LIMITED if self._demand_off(plan.final_power) > _MISSED else Status.OK

    def _cooled_optimum(self) -> Array:
        """With the optimum's air alone, the temperature would take as long as the stack takes to settle."""
        temperature, warm, hot = self.seen_temperature, self.problem.warm, self.problem.hot
        if abs(self.optimal_temperature - warm) < _ON_TARGET:  # or the air would not rest at the optimum's
            warm, hot = self.optimal_temperature, hot + self.optimal_temperature - warm
        excess = temperature - min(max(temperature, warm), hot)
        if self.temperature_is_lost():
            excess = 0.0
        change = round(
            min(max(self.temperature_gain * excess, -1.0), 1.0), 3
        )  # rounded, to reuse the planner
        command: Array = self.optimal_command * [1.0, np.exp(change), 1.0]
        return self.problem.allowed(command) if change else command

    def _publish_command(self) -> None:
        self.fuel_flow = max(float(self.command[FUEL]), self.fuel_floor)
        self.air_flow = max(float(self.command[AIR]), self.air_floor)
        self.current_setpoint = float(self.command[CURRENT])
        self.voltage_bias = float(self.mpc.bias[VOLTAGE])

    def _publish_optimum(self, optimum: Optimum) -> None:
        self.optimal_command = command = optimum.command
        self.optimal_fuel_flow, self.optimal_air_flow, self.optimal_current = command.tolist()
        self.optimal_power, self.optimal_cell_voltage, self.optimal_temperature = optimum.outputs.tolist()
        self.optimal_fuel_utilization = self.problem.fuel_utilization(command)
        self.optimal_air_ratio = self.problem.air_ratio(command)
        self.optimal_efficiency, self.active_constraint = optimum.efficiency, int(optimum.constraint)
        self.power_modifier, self.voltage_modifier, self.temperature_modifier = self.modifiers.tolist()
