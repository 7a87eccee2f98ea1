"""What the power and voltage controllers share: ports, limits, the bank, and one sample's work."""

import math
from collections.abc import Sequence

import numpy as np

from controllers.multilinear.actuators import Actuator
from controllers.multilinear.bank import OperatingPoint, gaps_between, operating_point, relative_size
from controllers.multilinear.planner import LocalPlanner, NextMove, Situation
from controllers.multilinear.settings import MultilinearSettings
from controllers.multilinear.windows import pieces
from controllers.toolbox.checks import require_at_most, require_below
from controllers.toolbox.gap import choose_bank
from controllers.toolbox.qp import WarmStart
from controllers.toolbox.sampled import OptimisingController
from controllers.toolbox.sensor_check import SensorCheck
from controllers.toolbox.stack_observer import StackObserver
from controllers.toolbox.stacks import Stack, StackPoint, stack_choice
from controllers.toolbox.supervised import SupervisedController
from controllers.toolbox.trend import Trend
from fmus.block import Status
from fmus.declarations import Input, Output, State
from fmus.numerics.arrays import Array
from fmus.physics.stack import StackInputs
from fmus.plant import ports

_CANDIDATES = 17  # operating points from which the bank is chosen
# An inverter's current loop leaves a residue of about a thousandth of each step, so the flows get this
# share in hand over their utilisation limits.
_MARGIN = 1.001
_COLDEST, _HOTTEST = 500.0, 2500.0  # K; no running stack is outside these
_RESISTANCE_SHARE = 0.25  # the most by which the resistance is taken to be off
_ENRICHING = 8.0  # share of fuel added per volt that a cell lacks
_ENRICHING_TIME, _LEANING_TIME = 3.0, 200.0  # s
# Hydrogen is scarce below this share of its pressure at rest. With none left, this much more fuel is fed.
_SCARCE, _MOST_BOOST = 0.3, 1.0
_Stacks = stack_choice(DirStack="", DirStack1D="", HydrogenStack="")


class MultilinearMpc(_Stacks, MultilinearSettings, SupervisedController, OptimisingController):  # type: ignore[misc,valid-type]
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
    measured_fuel_flow = Input(-1.0, "mol/s", "Measured fuel flow; -1 is not measured", min=-1, max=1e4)
    measured_air_flow = Input(-1.0, "mol/s", "Measured air flow; -1 is not measured", min=-1, max=1e4)

    fuel_flow = Output("mol/s", "Fuel flow to supply")
    air_flow = Output("mol/s", "Air flow to supply", nominal=5)
    active_model: int = Output("", "Which model of the bank is in use, counted from 1", integer=True)
    enrichment = Output("1", "Share of fuel that is added because the voltage tells of a poor fuel")

    observer = State()
    warm_start = State()
    # Flows of fuel are counted in the model's fuel everywhere but at the ports.
    command = State()  # the manipulated inputs, as last decided
    actuators = State()  # one for each of them
    sensors = State()  # the checks of the measurements, by name
    started_at = State()  # the count of samples when the estimate began
    inlet_trends = State()  # of the fuel and air temperatures

    def rest_inputs(self, stack: Stack, current: float) -> StackInputs:
        """The stack's inputs in steady operation at `current`."""
        raise NotImplementedError

    def _actuator_ranges(self) -> list[tuple[float, float]]:
        """The lag and the largest value of each manipulated input."""
        return [(self.fuel_lag, self.max_fuel_flow), (self.air_lag, self.max_air_flow)]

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
            ("min_temperature", "max_temperature"),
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
        self._least_flows = self._lowest_ceilings = np.array([self.min_fuel_flow, self.min_air_flow])
        self._lags = [lag for lag, _ in self._actuator_ranges()]
        self._hydrogen_at_rest = [0.0, *currents], [0.0, *(point.rest.pressure_h2 for point in self.points)]
        for gas, flow in zip(("fuel", "air"), self.points[0].inputs, strict=False):
            if (least := getattr(self, f"min_{gas}_flow")) > flow:
                raise ValueError(
                    f"min_{gas}_flow = {least:g} mol/s is above the {flow:.3g} mol/s that "
                    f"min_bank_current = {self.min_bank_current:g} A needs"
                )

    def _start(self, command: Array, inputs: StackInputs) -> None:
        """Begin at rest, with the stack at `inputs`."""
        self.start_sampling(self.sample_time, self.computation_delay)
        self.enrichment = 0.0
        self._begin(command, inputs)
        if self.is_running:
            self.enrichment = self._enrichment_for(self.observer.lacking_voltage)
            self.apply()
        else:
            self.follow()

    def _begin(self, command: Array, inputs: StackInputs) -> None:
        self.command, self.started_at = command, self.sample_count
        self.actuators = [
            Actuator(lag, most, level)
            for (lag, most), level in zip(self._actuator_ranges(), command.tolist(), strict=True)
        ]
        self.sensors = self._sensor_checks()
        self.observer = self._new_observer()
        self.inlet_trends = [Trend(self.fuel_temperature), Trend(self.air_temperature)]
        self.warm_start = WarmStart()
        self.active_model = self.bank.select(inputs.current) + 1
        if self.enabled >= 0.5:
            self.observer.start(inputs, self.voltage, self._first_temperature)

    def _new_observer(self) -> StackObserver:
        return StackObserver(self.stack, self.sample_time, self.observer_time_constant, _RESISTANCE_SHARE)

    @property
    def _first_temperature(self) -> float:
        """The reading, unless it cannot be true."""
        if _COLDEST <= self.temperature <= _HOTTEST:
            return self.temperature
        return self.points[len(self.points) // 2].rest.temperature

    def _sensor_checks(self) -> dict[str, SensorCheck]:
        """How far and how fast each reading may leave the model. A starved stack warms by some 3 K/s."""
        cells = self.stack.cell_count
        return {
            "temperature": SensorCheck(_COLDEST, _HOTTEST, max_rate=5.0, noise=1.0, max_drift=250.0),
            "voltage": SensorCheck(0.05 * cells, 1.5 * cells, 0.02 * cells, 0.1 * cells, 0.4 * cells),
            "fuel_temperature": SensorCheck(250.0, _HOTTEST, max_rate=20.0, noise=150.0),
            "air_temperature": SensorCheck(250.0, _HOTTEST, max_rate=20.0, noise=150.0),
        }

    def _reading(self, name: str, expected: float) -> float:
        """The input `name`, or what was expected of it if the reading cannot be true."""
        check = self.sensors[name]
        check.value, check.known = expected, True
        return self.checked(check, name, getattr(self, name))

    def follow(self) -> None:
        self.fuel_flow, self.air_flow = max(self.measured_fuel_flow, 0.0), max(self.measured_air_flow, 0.0)

    def _taken_over(self, current: float) -> StackInputs:
        """The stack's inputs at a restart. A flow that is not measured is taken to be its least."""
        self.enrichment = 0.0
        measured = self.measured_fuel_flow, self.measured_air_flow
        flows = np.maximum(np.maximum(measured, self._least_flows), self._least_per_amp * current)
        return StackInputs(*[*flows.tolist(), current, self.fuel_temperature, self.air_temperature])

    @property
    def _is_first_sample(self) -> bool:
        return bool(self.sample_count == self.started_at)

    def _past_flows(self, pieces: Sequence[float]) -> list[list[float]]:
        """Move the flows' actuators on, and return their paths."""
        readings = self.measured_fuel_flow / (1.0 + self.enrichment), self.measured_air_flow
        flows = zip(self.actuators, self.command.tolist(), readings, strict=False)
        return [actuator.metered(command, reading, pieces) for actuator, command, reading in flows]

    def _coming_paths(self, command: Array) -> list[list[float]]:
        pieces = self._pieces
        return [
            actuator.path(value, pieces)
            for actuator, value in zip(self.actuators, command.tolist(), strict=True)
        ]

    def _lag_slopes(self) -> list[float]:
        return [actuator.slope for actuator in self.actuators if actuator.lag]

    def _correct(self, end: StackPoint, inputs: StackInputs, voltage: float, elapsed: float) -> None:
        """Take `end` for the estimate, corrected by the measurements."""
        observer, was_lost = self.observer, self.sensors["temperature"].rejecting
        temperature = self._reading("temperature", end.temperature)
        if was_lost:  # what the model has drifted meanwhile is no sudden heat
            state = self.stack.model.warmed(end.state, temperature - end.temperature)
            end = end._replace(state=state, temperature=temperature)
        observer.correct(end, inputs, voltage, temperature, elapsed / self.sample_time)
        wanted = self._enrichment_for(observer.lacking_voltage)
        time = max(_ENRICHING_TIME, 3.0 * self.sample_time) if wanted > self.enrichment else _LEANING_TIME
        self.enrichment -= math.expm1(-elapsed / time) * (wanted - self.enrichment)

    def _enrichment_for(self, lacking_voltage: float) -> float:
        """One voltage cannot tell a poor fuel from a high resistance, but only the first starves a stack.

        The answer is proportional, so that a worn stack does not wind it up.
        """
        excess = lacking_voltage / self.stack.cell_count - self.voltage_tolerance
        return min(max(_ENRICHING * excess, 0.0), self.max_enrichment)

    def _scarcity(self, now: StackPoint, current: float) -> float:
        """From 0 to 1 as the anode runs out of hydrogen, as it does when the stack is too cool to reform."""
        usual = _SCARCE * float(np.interp(current, *self._hydrogen_at_rest))
        return 1.0 - now.pressure_h2 / usual if now.pressure_h2 < usual else 0.0

    def _boosted_fuel(self, now: StackPoint, current: float, load: float = 0.0) -> float:
        """The least fuel for `current` over the next sample, while a larger `load` may be waiting."""
        boost = 1.0 + _MOST_BOOST * self._scarcity(now, max(current, load))
        return float(min(boost * self._least_per_amp[0] * current, self._most_flows[0]))

    @property
    def _rate_limit(self) -> float:
        """Less heat capacity speeds every change, and the share in hand covers the heat that is misjudged."""
        return self.max_temperature_rate * (1.0 - self.model_margin) / (1.0 + self.model_margin)

    def _temperatures(self, points: list[StackPoint]) -> Array:
        """The temperatures at the marks, from a simulation of `_one_sample`."""
        return np.array([point.temperature for point in points[: len(self._pieces)]])

    def _past_inputs(self, flows_and_current: list[float]) -> StackInputs:
        fuel, air = self.inlet_trends
        return StackInputs(*[*flows_and_current, fuel.past, air.past])

    def _coming_inputs(self, flows_and_current: list[float]) -> StackInputs:
        fuel, air = self.inlet_trends
        return StackInputs(*[*flows_and_current, fuel.coming, air.coming])

    def _update_trends(self) -> None:
        for trend, name in zip(self.inlet_trends, ("fuel_temperature", "air_temperature"), strict=True):
            trend.update(self._reading(name, trend.value))

    def sample(self) -> Status:
        self._update_trends()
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
        return bool((self.command[:2] > 0.9999 * self._most_flows).any())

    @property
    def _most_flows(self) -> Array:
        fuel, air = self.actuators[:2]
        most_fuel = min(fuel.ceiling, self.max_fuel_flow / (1.0 + self.enrichment))
        return np.maximum([most_fuel, air.ceiling], self._lowest_ceilings)

    def _flows_for(self, current: float) -> Array:
        """The least flows that may feed `current`."""
        return np.minimum(np.maximum(self._least_per_amp * current, self._least_flows), self._most_flows)

    def apply(self) -> None:
        fuel_flow, self.air_flow = self.command[:2].tolist()
        self.fuel_flow = min((1.0 + self.enrichment) * fuel_flow, self.max_fuel_flow)
