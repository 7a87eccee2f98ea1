"""Adrc: active disturbance rejection control of voltage, with a switch that guards the utilisation."""

from collections.abc import Iterator
from enum import IntEnum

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
from controllers.toolbox.load_feed_forward import LoadFeedForward
from controllers.toolbox.stacks import Stack, stack_choice
from controllers.toolbox.utilization_loop import LoopTuning, UtilizationLoop
from controllers.toolbox.voltage_model import VoltageModel, voltage_model
from fmus.block import Status
from fmus.declarations import Output, Parameter, State
from fmus.physics.electrochemistry import utilization
from fmus.plant.ports import INLET_TEMPERATURE
from fmus.unused import Unused

_Stacks = stack_choice(PadullesStack="", DirStack="dir_", DirStack1D="", HydrogenStack="")
_TUNED = "Sun section 3.2"
_LOWEST_LOAD = 0.02  # share of design_current below which the gains stop following the current
_CLEARLY_SAFE = 0.1  # a flow this share of the consumption inside a bound is not noise


class Loop(IntEnum):
    """Values of `active_loop`. The last two are the paper's S1 and S2."""

    VOLTAGE = 0
    MIN_UTILIZATION = 1
    MAX_UTILIZATION = 2


class Adrc(_Stacks, AirFeedingController):  # type: ignore[valid-type,misc]
    """Active disturbance rejection control of voltage by the fuel flow (Sun et al. 2017, section 3).

    It has load feed-forward, and hands over to a PI loop on fuel utilisation at either end of the band.
    Its gains come from a model of any of the stacks. DirStack's parameters begin with dir_.
    """

    fuel_utilization = utilization_input()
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

    observer = State()
    filter_state = State()  # of the feed-forward
    last_current = State()
    limit_loops = State()  # by Loop
    safe_samples = State()  # in a row, at which the voltage loop could have taken over

    def design(self) -> None:
        super().design()
        self._stack = stack = self._stack_model()
        self._b0 = stack.input_gain(self.observer_bandwidth)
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

    def _stack_model(self) -> VoltageModel:
        others = [name for group in self.other_stacks() for name in group.names]
        given = [name for name in others if getattr(self, name) != self.variables[name].default]
        if given:
            raise ValueError("; ".join(self.unused_warnings(given)))
        point = self.design_current, self.design_fuel_utilization
        stack = Stack(self.stack_equations())
        return voltage_model(stack, *point, self.target_air_utilization, self.design_inlet_temperature)

    @property
    def _consumption(self) -> float:
        return self._stack.fuel_per_amp * max(self.current, 0.0)

    def initialise(self) -> None:
        self.start_sampling(self.sample_time)
        self.fuel_flow = self._rest_flow(self._consumption, self.fuel_utilization)
        self._feed_air(self._stack.air_per_amp)
        self.observer = ExtendedObserver(self.sample_time, self.observer_bandwidth, self.voltage)
        self.filter_state = self._filter.rest() if self._filter else None
        self.last_current = max(self.current, 0.0)
        self.limit_loops = {
            int(Loop.MIN_UTILIZATION): UtilizationLoop(self.min_fuel_utilization, False, self._tuning),
            int(Loop.MAX_UTILIZATION): UtilizationLoop(self.max_fuel_utilization, True, self._tuning),
        }
        self.active_loop = int(Loop.VOLTAGE)
        self.safe_samples = 0

    def _feed_forward_move(self) -> float:
        last, current = self.last_current, max(self.current, 0.0)
        self.last_current = current
        if not self.feed_forward:
            return 0.0
        if self._filter:
            self.filter_state = self._filter.advance(self.filter_state, last, current)
            return float(self.filter_state[0])
        # With no fuel lag, cancelling the ohmic jump would take many times the flow that the band allows. So
        # the flow only keeps the utilisation, and the observer is told that the jump is not a trend.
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
        loop = Loop.MIN_UTILIZATION if self.voltage < self.voltage_setpoint else Loop.MAX_UTILIZATION
        if not self.limit_loops[loop].is_beyond(self.fuel_utilization):
            return Loop.VOLTAGE
        if loop != self.active_loop:
            self.limit_loops[loop].start(self.fuel_flow, self._consumption)
        return loop

    def sample(self) -> Status:
        coasting = self.fuel_flow + self._feed_forward_move()
        observer, bandwidth = self.observer, self.controller_bandwidth
        observer.update(self.voltage)
        # Fuel moves the voltage in inverse proportion to the current.
        b0 = self.b0 or self._b0 / max(self.current / self.design_current, _LOWEST_LOAD)
        # Eqs. 17 and 18 give the acceleration wanted, and eq. 15 the move that brings it about.
        goal = bandwidth**2 * (self.voltage_setpoint - observer.value) - 2.0 * bandwidth * observer.slope
        wanted = coasting + (goal - observer.acceleration) / b0

        loop = self.active_loop
        if self.utilization_switch:
            loop = self._early_loop(wanted) if self.early_switch else self._published_loop()
        if loop != Loop.VOLTAGE:
            wanted = self._flow_of(loop)
        elif self.active_loop != Loop.VOLTAGE and not self.early_switch:
            # Section 3.4: z3 takes the value that makes no move. The early switch needs no such help.
            observer.acceleration, wanted = goal, coasting
        self.active_loop = int(loop)

        self.fuel_flow = clip(wanted, *self._reachable_flows())
        self._feed_air(self._stack.air_per_amp)
        # The observer is told the move that was made, so nothing winds up.
        observer.acceleration += b0 * (self.fuel_flow - coasting)
        if self.fuel_flow != wanted:
            return Status.LIMITED
        # A loop that is waiting integrates too once its limit is passed: the model may be wrong.
        for end, limit_loop in self.limit_loops.items():
            if self._consumption and (end == loop or limit_loop.is_beyond(self.fuel_utilization)):
                limit_loop.integrate(self.fuel_utilization, inwards_only=self.early_switch)
        return Status.OK if loop == Loop.VOLTAGE else Status.LIMITED
