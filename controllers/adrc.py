"""Adrc: active disturbance rejection control of voltage, with a switch that guards the utilisation."""

import math
from collections.abc import Iterator
from enum import IntEnum

from controllers.toolbox.checks import require_below
from controllers.toolbox.design_voltage import design_voltages, voltage_at
from controllers.toolbox.extended_observer import ExtendedObserver
from controllers.toolbox.fuel_voltage import (
    NOMINAL_CURRENT,
    NOMINAL_FUEL_PER_AMP,
    AirFeedingController,
    clip,
    design_current_parameter,
    design_utilization_parameter,
    utilization_input,
)
from controllers.toolbox.guarded import NOT_WIRED, GuardedController, optional_flow_input
from controllers.toolbox.load_feed_forward import LoadFeedForward
from controllers.toolbox.load_governor import (
    GovernorParameters,
    LoadGovernor,
    air_ratio_at_rest,
    cooling_ratio,
    fuel_that_burns,
    start_cooling,
)
from controllers.toolbox.stacks import Stack, stack_choice
from controllers.toolbox.utilization_loop import LoopTuning, UtilizationLoop
from controllers.toolbox.voltage_model import voltage_model
from fmus.block import Status
from fmus.declarations import Input, Output, Parameter, State
from fmus.physics.electrochemistry import utilization
from fmus.plant.ports import INLET_TEMPERATURE
from fmus.unused import Unused

_Stacks = stack_choice(PadullesStack="", DirStack="dir_", DirStack1D="", HydrogenStack="")
_TUNED = "Sun section 3.2"
_LOWEST_LOAD = 0.02  # share of design_current below which the gains stop following the current
_CLEARLY_SAFE = 0.1  # a flow this share of the consumption inside a bound is not noise
_ANY_CURRENT = 1e5  # A


class Loop(IntEnum):
    """Values of `active_loop`. The last two are the paper's S1 and S2."""

    VOLTAGE = 0
    MIN_UTILIZATION = 1
    MAX_UTILIZATION = 2


class Adrc(_Stacks, GovernorParameters, AirFeedingController, GuardedController):  # type: ignore[valid-type,misc]
    """Active disturbance rejection control of voltage by the fuel flow (Sun et al. 2017, section 3).

    It has load feed-forward, and hands over to a PI loop on fuel utilisation at either end of the band.
    Its gains come from a model of any of the stacks. DirStack's parameters begin with dir_.
    Given a current request, it passes that on only as the fuel, the voltage and the temperature allow.
    """

    fuel_utilization = utilization_input()
    current_request = Input(
        NOT_WIRED,
        "A",
        "Current that the load asks for; -1 leaves the current to others",
        min=NOT_WIRED,
        max=1e5,
    )
    temperature = Input(
        1000.0, "K", "Measured temperature at the stack outlet", min=250, max=3000, nominal=1000
    )
    power = Input(
        0.0, "W", "Measured power, to check voltage and current against; 0 is none", min=-1e9, max=1e9
    )
    measured_fuel_flow = optional_flow_input("fuel")
    measured_air_flow = optional_flow_input("air")

    current_setpoint: float = Output("A", "As much of current_request as the stack can bear", nominal=300)
    active_loop: int = Output("", "0 voltage, 1 lower utilisation limit, 2 upper limit", integer=True)

    design_current = design_current_parameter()
    design_fuel_utilization = design_utilization_parameter()
    design_inlet_temperature = Parameter(
        INLET_TEMPERATURE, "K", "Inlet temperature at which the stack model is linearised", min=500, max=2000
    )
    sample_time = Parameter(0.05, "s", "Sample time", min=1e-3, max=60)
    controller_bandwidth = Parameter(0.25, "rad/s", "Closed-loop bandwidth", source=_TUNED, min=1e-4, max=1e3)
    observer_bandwidth = Parameter(1.0, "rad/s", "Observer bandwidth", source=_TUNED, min=1e-4, max=1e3)
    b0 = Parameter(
        0.0,
        "V/(mol.s)",
        "Fixed input gain; 0 takes it from the model and follows the current",
        min=0,
        max=1e9,
    )
    feed_forward = Parameter(True, "", "Answer a change of current before the voltage shows it")
    feed_forward_lag = Parameter(
        1.0, "s", "Each of the feed-forward's three lags", source="Sun eq. 22", min=0.01, max=1e3
    )
    utilization_switch = Parameter(True, "", "Hand over to the utilisation loop at the ends of the band")
    early_switch = Parameter(
        True, "", "Switch where the two loops ask for the same flow; false gives the published triggers"
    )
    release_time = Parameter(
        2.0, "s", "How long the voltage loop must ask for a safe flow to take over again", min=0, max=1e3
    )
    utilization_kp = Parameter(
        0.0, "mol/s", "Utilisation gain at design_current; 0 scales Sun eq. 21 to the model", min=0, max=1e9
    )
    utilization_ki = Parameter(0.0, "mol/s2", "Its integral gain; 0 likewise", min=0, max=1e9)

    follow_design_voltage = Parameter(
        False, "", "Hold the model's voltage at the present current, in place of voltage_setpoint"
    )
    target_temperature = Parameter(
        0.0, "K", "Outlet temperature to hold by adding air to target_air_utilization; 0 adds none",
        min=0, max=3000,
    )  # fmt: skip
    min_current = Parameter(0.0, "A", "Smallest current to pass on", min=0, max=1e5)
    max_current = Parameter(600.0, "A", "Largest current to pass on", min=1e-3, max=1e5)
    max_current_rate = Parameter(
        1e6, "A/s", "Limit on its ramp; large is off", min=1e-6, max=1e6, tunable=True
    )

    governor = State()
    cooling = State()
    observer = State()
    filter_state = State()  # of the feed-forward
    last_current = State()
    limit_loops = State()  # by Loop
    safe_samples = State()  # in a row, at which the voltage loop could have taken over

    def design(self) -> None:
        super().design()
        require_below(self, ("min_current", "max_current"), ("target_temperature", "max_temperature"))
        equations = self._stack_equations()
        self._cells, air_use = equations.cell_count, self.target_air_utilization
        fuel_use, inlet = self.design_fuel_utilization, self.design_inlet_temperature
        self._stack = stack = voltage_model(equations, self.design_current, fuel_use, air_use, inlet)
        self._design_voltages: tuple[tuple[float, float], ...] = ((0.0, 0.0),)
        if self.follow_design_voltage:
            self._design_voltages = design_voltages(
                equations, self.max_current, fuel_use, air_use, inlet, self.target_temperature
            )
        self._b0 = stack.input_gain(self.observer_bandwidth)
        self._prompt_gain = 0.0 if self.b0 else stack.prompt_gain(self.observer_bandwidth)
        # In the long run, reforming more fuel can cool a cell by more than it gains, unless the air makes up.
        self._cools = stack.fuel_gain(0.0).real < 0.0 and not self.target_temperature
        self._filter = None
        if self.feed_forward and stack.fuel_lag:
            self._filter = LoadFeedForward(
                stack.linear, self.design_current, self.feed_forward_lag, self.sample_time
            )
        # Eq. 21 is for a lag of 5 s, and these keep its loop speed. With no lag the utilisation follows
        # the flow at once, and a slow integral is all that the loop needs.
        nominal, lag = NOMINAL_FUEL_PER_AMP * NOMINAL_CURRENT, stack.fuel_lag / 5.0
        consumption = stack.fuel_per_amp * self.design_current
        self._tuning = LoopTuning(
            kp=self.utilization_kp / consumption or 25.0 / nominal * lag,
            ki=self.utilization_ki / consumption or 10.0 / nominal * max(lag, 0.02),
            period=self.sample_time,
            fuel_lag=stack.fuel_lag if self.early_switch else 0.0,
            max_rate=self.max_fuel_flow_rate,
        )

    def unused_variables(self) -> Iterator[Unused]:
        yield from super().unused_variables()
        if not self.feed_forward:
            yield Unused("feed_forward", ["feed_forward_lag"])
        padulles = self.stack_model == "PadullesStack"
        yield Unused("stack_model", ["design_inlet_temperature" if padulles else "feed_forward_lag"])
        if not self.utilization_switch:
            yield Unused(
                "utilization_switch", ["early_switch", "release_time", "utilization_kp", "utilization_ki"]
            )
        if not self.early_switch:
            yield Unused("early_switch", ["release_time"])
        if not self.target_temperature:
            gains = ["temperature_gain", "temperature_integral_gain", "temperature_derivative_gain"]
            yield Unused("target_temperature", [*gains, "cooling_current", "cooling_slope"])

    def _stack_equations(self) -> Stack:
        others = [name for group in self.other_stacks() for name in group.names]
        given = [name for name in others if getattr(self, name) != self.variables[name].default]
        if given:
            raise ValueError("; ".join(self.unused_warnings(given)))
        return Stack(self.stack_equations())

    @property
    def _has_request(self) -> bool:
        return self.current_request > 0.5 * NOT_WIRED

    @property
    def _load(self) -> float:
        """The current that the flows are for: the one drawn, or the one that is waiting for them."""
        waiting = self.current_setpoint + self.governor.waiting if self._has_request else 0.0
        return float(max(self.seen_current, waiting))

    @property
    def _consumption(self) -> float:
        return self._stack.fuel_per_amp * self._load

    @property
    def _goal(self) -> float:
        """The voltage to hold, over the design's if that is followed."""
        return 0.0 if self.follow_design_voltage else self.voltage_setpoint

    @property
    def _voltage(self) -> float:
        """The measured one, likewise."""
        return float(self.seen_voltage - voltage_at(self._design_voltages, self.seen_current))

    def initialise(self) -> None:
        self.start_sampling(self.sample_time)
        self.start_checks(self._cells, self.max_current if self._has_request else _ANY_CURRENT, self.power)
        self.governor = LoadGovernor(self, self.sample_time, self.min_current, self.max_current)
        self.cooling = self.cooling_loop(self.sample_time)
        self.follow()
        if self.is_running:
            if self._has_request:
                wanted = self.warm_rest(self.current_request, self.min_current, self.max_current)
                self.current_setpoint = self.governor.at_rest(
                    wanted, self.seen_cell_voltage, self.seen_current, self.temperature
                )
            goal = self._goal + voltage_at(self._design_voltages, self.seen_current)
            if self._cools:
                goal = max(2.0 * self.voltage - goal, 0.0)
            self.fuel_flow = self._rest_flow(self._consumption, self.fuel_utilization, goal)
            ratio = 1.0
            if self.target_temperature and self.measured_air_flow > 0.0 and self.seen_current > 0.0:
                ratio = self.measured_air_flow / self._least_air(self.seen_current)
                ratio = air_ratio_at_rest(ratio, self.temperature - self.target_temperature)
            self.air_flow = clip(ratio * self._least_air(self._load), self.min_air_flow, self.max_air_flow)
        self._start_loops()

    def _least_air(self, current: float) -> float:
        return max(self._stack.air_per_amp * current / self.target_air_utilization, 1e-12)

    def follow(self) -> None:
        self.current_setpoint = current = max(self.current, 0.0)
        self.fuel_flow, self.air_flow = max(self.measured_fuel_flow, 0.0), max(self.measured_air_flow, 0.0)
        if self.measured_fuel_flow < 0.5 * NOT_WIRED:
            used = self.fuel_utilization or self.design_fuel_utilization
            self.fuel_flow = min(self._stack.fuel_per_amp * current / used, self.max_fuel_flow)
        if self.measured_air_flow < 0.5 * NOT_WIRED:
            self.air_flow = min(self._least_air(current), self.max_air_flow)

    def restart(self) -> None:
        self.restart_checks(self.power)
        self.fuel_flow = clip(self.fuel_flow, self.min_fuel_flow, self.max_fuel_flow)
        self.fuel_floor, self.air_floor, self.governor.waiting = self.fuel_flow, self.air_flow, 0.0
        self._start_loops()

    def _start_loops(self) -> None:
        # Air that purges an idle stack says nothing of what the load will need.
        loaded = self._load > _LOWEST_LOAD * self.design_current
        ratio = self.air_flow / self._least_air(self._load) if loaded else 1.0
        start_cooling(
            self.cooling,
            ratio,
            self.seen_temperature - self.target_temperature,
            self.expected_cooling(self._load),
        )
        self.observer = ExtendedObserver(self.sample_time, self.observer_bandwidth, self._voltage)
        self.filter_state = self._filter.rest() if self._filter else None
        self.last_current = self._load
        self.limit_loops = {
            int(Loop.MIN_UTILIZATION): UtilizationLoop(self.min_fuel_utilization, False, self._tuning),
            int(Loop.MAX_UTILIZATION): UtilizationLoop(self.max_fuel_utilization, True, self._tuning),
        }
        self.active_loop = int(Loop.VOLTAGE)
        self.safe_samples = 0

    def _feed_forward_move(self) -> float:
        last, current = self.last_current, self._load
        self.last_current = current
        if not self.feed_forward:
            return 0.0
        if self._filter:
            self.filter_state = self._filter.advance(self.filter_state, last, current)
            return float(self.filter_state[0])
        # With no fuel lag, cancelling the ohmic jump would take many times the flow that the band allows. So
        # the flow only keeps the utilisation, and the observer is told that the jump is not a trend.
        if not self.follow_design_voltage:
            self.observer.expect_jump(self._stack.linear.d[0, 1] * (current - last))
        held = utilization(self._stack.fuel_per_amp * last, self.fuel_flow)
        held = clip(held, self.min_fuel_utilization, self.max_fuel_utilization)
        return self._stack.fuel_per_amp * (current - last) / held

    def _flow_of(self, loop: int) -> float:
        flow = self.limit_loops[loop].flow(self._consumption, self.fuel_utilization)
        if loop == Loop.MIN_UTILIZATION and self.early_switch:  # wasting fuel is better than starving
            return max(flow, self._flow_of(Loop.MAX_UTILIZATION))
        return flow

    def _early_loop(self, wanted: float) -> int:
        """A utilisation loop takes over once it asks for a safer flow than the voltage loop does."""
        reachable = self._reachable_flows()
        flow = clip(wanted, *reachable)
        waited, self.safe_samples = self.safe_samples, 0
        if flow < clip(self._flow_of(Loop.MAX_UTILIZATION), *reachable):
            return Loop.MAX_UTILIZATION
        if flow > clip(self._flow_of(Loop.MIN_UTILIZATION), *reachable):
            return Loop.MIN_UTILIZATION
        if self.active_loop == Loop.VOLTAGE:
            return Loop.VOLTAGE
        margin = wanted - self._flow_of(self.active_loop)
        margin *= 1.0 if self.active_loop == Loop.MAX_UTILIZATION else -1.0
        if margin >= 0.0:
            self.safe_samples = waited + 1
        lasting = self.safe_samples * self.sample_time > self.release_time
        return Loop.VOLTAGE if lasting or margin > _CLEARLY_SAFE * self._consumption else self.active_loop

    def _published_loop(self) -> int:
        """The triggers of section 3.3."""
        loop = Loop.MIN_UTILIZATION if self._voltage < self._goal else Loop.MAX_UTILIZATION
        if not self.limit_loops[loop].is_beyond(self.fuel_utilization):
            return Loop.VOLTAGE
        if loop != self.active_loop:
            self.limit_loops[loop].start(self.fuel_flow, self._consumption)
        return loop

    def sample(self) -> Status:
        self.read_sensors(self.power)
        held_back = self._pass_on_current()
        status = self._move_fuel()
        self._move_air()
        return Status.LIMITED if held_back else status

    def _pass_on_current(self) -> bool:
        """Whether some of the request is held back."""
        governor, current, last = self.governor, self.seen_current, self.current_setpoint
        if not self._has_request:
            self.current_setpoint = current
            return False
        rate = self.max_current_rate
        low, high = governor.load_range(
            last + governor.waiting, rate, current, self.seen_temperature, self.cold_share()
        )
        fuel = self.fuel_flow if self.measured_fuel_flow < 0.5 * NOT_WIRED else self.measured_fuel_flow
        air = self.air_flow if self.measured_air_flow < 0.5 * NOT_WIRED else self.measured_air_flow
        # The upper limit's loop has learnt how much weaker than the model's the fuel is.
        weakness = max(self.limit_loops[Loop.MAX_UTILIZATION].integral, 0.0)
        fuel = min(
            fuel, self.fuel_flow, fuel_that_burns(air, self._stack.fuel_per_amp / self._stack.air_per_amp)
        )
        fed = (1.0 + 1e-9) * fuel / (self._stack.fuel_per_amp * (1.0 / self.max_fuel_utilization + weakness))
        wanted = max(self.current_request, self.warming_current(self.min_current, self.max_current))
        most = min(last + rate * self.sample_time, fed)
        self.current_setpoint = governor.drawn(clip(wanted, low, high), most, self.seen_cell_voltage, current)
        return bool(self.current_setpoint < 0.99 * self.current_request)

    def _move_air(self) -> None:
        least, ratio = self._least_air(self._load), self.governor.least_air
        if self.target_temperature:
            excess = self.seen_temperature - self.target_temperature
            ratio = cooling_ratio(
                self.cooling,
                excess,
                self.expected_cooling(self._load),
                self.governor.least_air,
                self.max_air_flow / least,
                self.temperature_is_lost(),
            )
        self.air_flow = clip(max(ratio * least, self.air_floor), self.min_air_flow, self.max_air_flow)

    def _move_fuel(self) -> Status:
        coasting = self.fuel_flow + self._feed_forward_move()
        observer, bandwidth = self.observer, self.controller_bandwidth
        observer.update(self._voltage)
        # Fuel moves the voltage in inverse proportion to the current.
        share = max(self.seen_current / self.design_current, _LOWEST_LOAD)
        b0 = self.b0 or self._b0 / share
        # Eqs. 17 and 18 give the acceleration wanted, and eq. 15 the move that brings it about.
        goal = bandwidth**2 * (self._goal - observer.value) - 2.0 * bandwidth * observer.slope
        wanted = coasting + (goal - observer.acceleration) / b0
        if self._prompt_gain:  # there is no inertia to cancel, and an integral alone gives the bandwidth
            error = self._goal - observer.value
            wanted = coasting + self.sample_time * bandwidth * error * share / self._prompt_gain

        loop = self.active_loop
        if self.utilization_switch:
            loop = self._early_loop(wanted) if self.early_switch else self._published_loop()
        if loop != Loop.VOLTAGE:
            wanted = self._flow_of(loop)
        elif self.active_loop != Loop.VOLTAGE and not self.early_switch:
            # Section 3.4: z3 takes the value that makes no move. The early switch needs no such help.
            observer.acceleration, wanted = goal, coasting
        self.active_loop = int(loop)

        most = math.inf
        if self._has_request and self.measured_air_flow >= 0.0:  # no more than the combustor can burn
            most = fuel_that_burns(self.measured_air_flow, self._stack.fuel_per_amp / self._stack.air_per_amp)
            most = max(most, self._stack.fuel_per_amp * self.seen_current / self.max_fuel_utilization)
        self.fuel_flow = clip(max(min(wanted, most), self.fuel_floor), *self._reachable_flows())
        # The observer is told the move that was made, so nothing winds up.
        if not self._prompt_gain:
            observer.acceleration += b0 * (self.fuel_flow - coasting)
        if self.fuel_flow != wanted:
            return Status.LIMITED
        # A loop that is waiting integrates too once its limit is passed: the model may be wrong.
        # The utilisation says nothing of the model while the stack is not given what was asked for.
        informative = self._consumption > 0.0 and self.seen_current > 0.99 * self._load
        if self._has_request and self.measured_fuel_flow >= 0.0:
            informative = (
                informative and abs(self.measured_fuel_flow - self.fuel_flow) < 0.01 * self.fuel_flow
            )
        for end, limit_loop in self.limit_loops.items():
            if informative and (end == loop or limit_loop.is_beyond(self.fuel_utilization)):
                limit_loop.integrate(self.fuel_utilization, inwards_only=self.early_switch)
        return Status.OK if loop == Loop.VOLTAGE else Status.LIMITED
