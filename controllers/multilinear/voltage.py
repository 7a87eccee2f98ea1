"""MultilinearMpcVoltage: the stack holds a DC voltage under a changing load."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from controllers.multilinear.actuators import lagged
from controllers.multilinear.bank import inputs_for_voltage
from controllers.multilinear.buffer import Buffer, buffer_integrator, drive_of, terminals
from controllers.multilinear.headroom import UNLIMITED, Headroom
from controllers.multilinear.load_steps import LoadWatcher
from controllers.multilinear.planner import BankTuning, LocalPlanner, Situation
from controllers.multilinear.ringing import Ringing
from controllers.multilinear.settings import VoltageSettings
from controllers.toolbox.stacks import Stack, StackPoint
from fmus.declarations import Input, Output, State
from fmus.numerics.arrays import Array
from fmus.numerics.linearise import LinearModel
from fmus.physics.stack import StackInputs

# The weights apply to quantities divided by these scales (section 5.2.3), which follow the stack's size.
_VOLTAGE_SCALE = 70.0  # V
_MOVE_SCALES = np.array([4.0, 20.0])  # mol/s of fuel and air; the latter is that of section 5.1.4
# A capacitor whose time constant is below this share of a sample is left out of the model.
_NEGLIGIBLE = 0.01
_REACH = 2.0  # the factor in the pressures of H2 and O2 within which a model of the bank is trusted
_LAST_MOVE = 0.8  # of the horizon
_LOOP_STEPS = 2.5  # from the stack's voltage through capacitor and limiter to its current
_LATEST_MOVE = 0.9  # of a sample: the model has every move arrive before the next sample
_RATE_PENALTY, _NEAR_RATE_PENALTY, _CALM_RATE_PENALTY = 100.0, 1000.0, 10.0  # per K/s
_STARVATION_PENALTY = 1e4  # per scale of flow
# A capacitor lets the stack idle while the bus falls, but then nothing can stop it from cooling too fast.
_LEAST_SHARE, _IDLING_PENALTY = 0.6, 20.0  # of the load or min_bank_current; per A below that
_RECOVERY = 0.1  # of min_bank_current, by which a current below that must rise at each sample
_GIVING_UP = 10.0  # K below the temperature limit, from where a voltage that is too high is let be
_TRIAL = 1.5  # samples for which the stack must bear the available current


class MultilinearMpcVoltage(LoadWatcher, VoltageSettings):
    """Multilinear MPC of voltage, moving fuel and air under a measured load (Horálek 2015, section 5.2).

    Wire its flows and the current through a FlowLimiter, which feeds a load step at once, and holds back
    what is beyond `available_current`. A load step sets off a sample, and the clock runs on from there.
    With a Supercapacitor in parallel, wire that block's buffer outputs to the inputs of the same names,
    and the model takes the capacitor in.
    """

    voltage_setpoint = Input(220.0, "V", "Voltage to hold", min=0, max=1e5, nominal=250)
    voltage = Input(220.0, "V", "Measured stack voltage", min=-1e3, max=1e5, nominal=250)
    current = Input(200.0, "A", "Measured stack current", min=-1e3, max=1e5, nominal=100)
    temperature = Input(1481.21, "K", "Measured stack temperature", min=250, max=3000, nominal=1000)
    load_current = Input(200.0, "A", "Current that the load draws", min=-1e5, max=1e5, nominal=100)
    buffer_capacitance = Input(0.0, "F", "Capacitance in parallel; 0 is none", min=0, max=1e7, nominal=500)
    buffer_resistance = Input(0.0, "Ohm", "Its series resistance", min=0, max=100, nominal=0.01)
    buffer_step = Input(
        0.0, "s", "Step at which the capacitor, the limiter and the stack exchange values", min=0, max=1e9
    )

    available_current = Output("A", "The most current that the stack can take at once", nominal=100)
    off_bank_samples: int = Output("", "Samples so far from the bank that it was not used", integer=True)

    integrator = State()  # of the stack with its capacitor
    headroom = State()
    past_rises = State()  # times before the last sample, and the temperatures there less that at it
    ringing = State()
    charge_voltage = State()  # the capacitor's, as estimated from the charge that it took

    def from_format_1(self, saved: dict[str, Any]) -> dict[str, Any]:
        flows = saved["previous_command"]["array"]
        states = [dict.fromkeys(("level", "command", "expected"), flow) for flow in flows]
        return saved | {"actuators": [{"object": state} for state in states]}

    def design(self) -> None:
        super().design()
        self._currents = [point.inputs.current for point in self.points]
        self._resistance = -float(np.mean([point.model.d[1, 2] for point in self.points]))
        # Volts gained at rest per factor e of air flow.
        self._air_gains = [
            (d[1, 1] - c[1] @ np.linalg.solve(a, b[:, 1])) * inputs.air_flow
            for inputs, _, (a, b, c, d) in self.points
        ]
        self._terminals = terminals(self.stack.model)
        self._planned_for: tuple[object, ...] = ()
        self._planners: dict[int, LocalPlanner] = {}

    def rest_inputs(self, stack: Stack, current: float) -> StackInputs:
        utilizations = self.target_fuel_utilization, self.max_air_utilization
        leanest = stack.inputs_at(current, *utilizations, self.bank_inlet_temperature)
        inputs = inputs_for_voltage(stack, leanest, self.bank_voltage)
        if inputs is None:
            raise ValueError(
                f"no air flow gives bank_voltage = {self.bank_voltage:g} V at {current:.4g} A: "
                "change it, min_bank_current or max_bank_current; `sofc-cosim design` shows what is reachable"
            )
        return inputs

    @property
    def _buffer_time(self) -> float:
        """The capacitor's time constant with the stack, in samples."""
        return (self._resistance + self.buffer_resistance) * self.buffer_capacitance / self.sample_time

    @property
    def _buffer(self) -> Buffer | None:
        if self._buffer_time < _NEGLIGIBLE:
            return None
        if self.stack.model.volumes:
            raise ValueError(f"buffer_capacitance needs a well-mixed stack_model, not {self.stack_model}")
        return Buffer(
            self.buffer_capacitance, self.buffer_resistance, max(self.buffer_delay, _LOOP_STEPS * self._step)
        )

    @property
    def _step(self) -> float:
        """The coupling's step, rounded so that a host's jitter does not rebuild the planners."""
        return min(round(self.buffer_step, 3), self.sample_time)

    @property
    def _move_delay(self) -> float:
        """A move waits for the limiter's next step, and passes through it in one more."""
        if not (step := self._step):
            return super()._move_delay
        passed = (math.ceil(self.computation_delay / step - 1e-6) + 1) * step
        return max(super()._move_delay, min(passed, _LATEST_MOVE * self.sample_time))

    @property
    def _calm(self) -> float:
        return float(self.ringing.calm(self._step / self.sample_time))

    def _model_and_planner(self, now: StackPoint, inputs: StackInputs) -> tuple[LinearModel, LocalPlanner]:
        buffer, rest = self._buffer, self._active.rest
        # The voltage's gain is inverse to each reactant's pressure, so far from its own a model misleads.
        ratios = now.pressure_h2 / rest.pressure_h2, now.pressure_o2 / rest.pressure_o2
        near = all(1.0 / _REACH < ratio < _REACH for ratio in ratios)
        inputs = inputs._replace(current=max(inputs.current, 0.1 * self.min_bank_current))
        if self.nonlinear_check and not near:
            model = self.stack.linearised(self._unstarved(now.state), self.observer.completed(inputs))
            model.d[2] = self._active.model.d[2]
            if model.d[1, 2] < 0.0:  # a collapsed voltage has no slopes
                self.off_bank_samples += 1
                return model, LocalPlanner(self._prediction_model(model, buffer), self._tuning(buffer))
        # The capacitor is an input, which design() cannot see, so planners are built when first needed.
        if (wanted := (buffer, self._move_delay, self._calm, self.nonlinear_check)) != self._planned_for:
            self._planned_for, self._planners = wanted, {}
        model = self._active.model
        if self.active_model not in self._planners:
            self._planners[self.active_model] = LocalPlanner(
                self._prediction_model(model, buffer), self._tuning(buffer)
            )
        return model, self._planners[self.active_model]

    def _unstarved(self, state: Any) -> Any:
        """`state` with reactants within reach of the load's rest. The gains below that do not last."""
        point = min(self.points, key=lambda point: abs(point.inputs.current - self.load_current))
        share = self.load_current / point.inputs.current / _REACH
        reactants = self.stack.model.reactants
        return [max(x, share * point.rest.state[i]) if i in reactants else x for i, x in enumerate(state)]

    def _prediction_model(self, model: LinearModel, buffer: Buffer | None) -> LinearModel:
        """From fuel and air to voltage, fuel utilisation, the reserves if buffered, and temperature."""
        if buffer is None:
            a, b, c, d = model
            return lagged(LinearModel(a, b[:, :2], c[[1, 2, 0]], d[[1, 2, 0], :2]), self._lags, [1])
        a, b, c, d = buffer.augmented(model)
        spare = np.outer([*-self._least_per_amp, 1.0], np.eye(len(a))[-1])  # eq. 5.29, for both gases
        c, d = np.vstack([c[1:3], spare, c[0]]), np.vstack([d[1:3], np.eye(3, 2), d[0]])
        return lagged(LinearModel(a, b, c, d), self._lags, [1])

    def _tuning(self, buffer: Buffer | None) -> BankTuning:
        size, calm = self.size, self._calm
        move_scales = _MOVE_SCALES * [size.fuel, size.air]
        # The moves spread over the horizon, or holding the flows would itself break the rate limit.
        spread = np.geomspace(1, _LAST_MOVE * self.horizon, self.control_horizon) - 1
        penalty = _RATE_PENALTY if calm == 1.0 else _CALM_RATE_PENALTY
        reserves = [*(_STARVATION_PENALTY / move_scales).tolist(), _IDLING_PENALTY / size.current]
        return BankTuning(
            period=self.sample_time,
            delay=self._move_delay,
            horizon=self.horizon,
            moves=np.maximum(np.arange(self.control_horizon), spread.astype(int)).tolist(),
            output_weights=np.array(
                [self.voltage_weight / (_VOLTAGE_SCALE * size.voltage), self.fuel_utilization_weight]
            ),
            move_weights=calm * np.array([self.fuel_move_weight, self.air_move_weight]) / move_scales,
            rate_penalty=penalty,
            near_rate_penalty=_NEAR_RATE_PENALTY if calm == 1.0 and self.nonlinear_check else penalty,
            temperature_penalty=30.0,
            input_rows=np.eye(2),
            reserve_penalties=() if buffer is None else reserves,
        )

    def initialise(self) -> None:
        # Hosts iterate this with the plant. The measured temperature tells which air flow the stack has
        # at present, and a Newton step from there leads to the one that gives the setpoint.
        stack, current = self.stack, max(self.current, 0.0)
        if self.enabled < 0.5:
            inputs = self._taken_over(current)
            self._start(np.array(inputs[:2]), inputs)
            return
        least = np.maximum(self._least_per_amp * current, self._least_flows)
        fuel_flow = stack.fuel_per_amp * current / self.target_fuel_utilization
        fuel_flow = min(max(fuel_flow, least[0]), self.max_fuel_flow)
        inputs = StackInputs(
            fuel_flow, min(least[1], self.max_air_flow), current, self.fuel_temperature, self.air_temperature
        )
        air_flow = min(max(self._cooling_air(inputs), least[1]), self.max_air_flow)
        gain = max(float(np.interp(current, self._currents, self._air_gains)), 10.0 * self.size.voltage)
        # Where that would be too hot, the rest is at the temperature limit instead.
        too_hot = (self.temperature - self.max_temperature) / max(
            self.temperature - self.air_temperature, 50.0
        )
        change = max((self.voltage_setpoint - self.voltage) / gain, too_hot)
        air_flow *= math.exp(min(max(change, -0.3), 0.3))
        command = np.array([fuel_flow, min(max(air_flow, least[1]), self.max_air_flow)])
        self._start(command, inputs._replace(air_flow=float(command[1])))

    def _start(self, command: Array, inputs: StackInputs) -> None:
        self.brought_forward, self.off_bank_samples = [0.0, 0.0], 0
        super()._start(command, inputs)

    def _begin(self, command: Array, inputs: StackInputs) -> None:
        super()._begin(command, inputs)
        self.start_current, self.readings, self.charge_voltage = inputs.current, [], self.voltage
        self.ringing, self.past_rises = Ringing(), [[0.0], [0.0]]
        self.integrator = buffer_integrator(self.stack.model, self.size)
        self.headroom = Headroom(self.min_cell_voltage * self.stack.cell_count)

    def follow(self) -> None:
        super().follow()
        self.available_current = UNLIMITED

    def restart(self) -> None:
        inputs = self._taken_over(max(self.current, 0.0))
        self._begin(np.array(inputs[:2]), inputs)

    def _cooling_air(self, inputs: StackInputs) -> float:
        """The air flow that balances the heat at the measured temperature and voltage."""
        observer, model = self._new_observer(), self.stack.model
        observer.start(inputs, self.voltage, self._first_temperature)
        surplus = (observer.at(inputs).voltage - self.voltage) * inputs.current - observer.extra_heat
        more = 0.01 * inputs.air_flow
        cooling = (
            -model.heat_stored(observer.at(inputs._replace(air_flow=inputs.air_flow + more)).slope) / more
        )
        return inputs.air_flow + surplus / max(cooling, 1.0)  # which is in W per mol/s

    def _coming_current(self) -> float:
        """The stack's current just after this sample: a small capacitor hands the load on at once."""
        lag = 0.0
        if self._buffer is not None:
            # A straight line from here has the same mean over the sample as the exponential has.
            lag = 2.0 * self._buffer_time + 1.0 - 1.0 / math.tanh(0.5 / self._buffer_time)
        return float(
            min(max(lag * self.current + (1.0 - lag) * self.load_current, 0.0), self.headroom.current)
        )

    def _fed(self, flows: Sequence[float], current: float) -> list[float]:
        """The flows and the current as the limiter passes them: it raises ideal flows, and awaits others."""
        needs = list(zip(flows, self._least_per_amp.tolist(), self._lags, strict=True))
        if self._buffer is None:
            current = min([current, *(flow / per_amp for flow, per_amp, lag in needs if lag)])
        return [*(flow if lag else max(flow, per_amp * current) for flow, per_amp, lag in needs), current]

    def _fed_inputs(self, flows: Sequence[float], current: float) -> StackInputs:
        return self.observer.completed(self._coming_inputs(self._fed(flows, current)))

    def _outputs(self, point: StackPoint, command: Array, flows: Sequence[float], current: float) -> Array:
        """The prediction model's outputs."""
        # The bank's linearised utilisation is at its target exactly when the true one is.
        utilization_error = self._active.model.d[2, :3] @ [*command, current]
        spare = []
        if self._buffer is not None:
            least = min(
                _LEAST_SHARE * min(self.load_current, self.min_bank_current),
                self.current + _RECOVERY * self.min_bank_current,
            )
            spare = [*(np.array(flows) - self._least_per_amp * current), current - least]
        return np.array([point.voltage, utilization_error, *spare, point.temperature])

    def _estimate_bus(self, charge: float, voltage: float) -> float:
        """The bus voltage now, given the stack's.

        While the stack's current lags, its voltage is off the bus's. A tenth of a volt of that would ask a
        500 F capacitor for 50 A s and make the loop ring, so the charge taken is trusted more.
        """
        if self._buffer is None:
            self.charge_voltage = voltage
            return voltage
        drop = self.buffer_resistance * (max(self.current, 0.0) - self.load_current)
        self.charge_voltage += charge / self.buffer_capacitance
        gain = max(self.observer.gain, -math.expm1(-1.0 / self._buffer_time))
        self.charge_voltage += gain * (voltage - drop - self.charge_voltage)
        return float(self.charge_voltage + drop)

    def _estimate(self) -> float:
        """Move the estimate on to now, and return the charge that the capacitor took meanwhile."""
        spans = self._past_pieces()
        currents, charge = self._past_currents(spans, self.headroom.current if self._buffer is None else None)
        flows = zip(*self._past_flows(spans), strict=True)
        past = [
            self._past_inputs(self._fed(each, current))
            for each, current in zip(flows, [*currents, max(self.current, 0.0)], strict=True)
        ]
        points, elapsed = self.observer.simulate(list(zip(past, [*spans, 0.0], strict=True))), sum(spans)
        self._correct(points[-1], past[-1], self._reading("voltage", points[-1].voltage), elapsed)

        # The windows reach back a whole sample, and so into the one before a short one.
        temperatures = self._temperatures(points)
        rises, (times, earlier) = temperatures - temperatures[-1], self.past_rises
        times = np.append(np.subtract(times, elapsed), np.cumsum(spans) - elapsed)
        rises = np.append(np.add(earlier, rises[0] - spans[0] * self._warming(points[0])), rises)
        marks = np.cumsum(self._pieces) - self.sample_time
        self.past_rises = [marks.tolist(), np.interp(marks, times, rises).tolist()]
        return charge

    def _warming(self, point: StackPoint) -> float:
        return float(self._active.model.c[0] @ point.slope)

    def _find_headroom(self, now: StackPoint, flows: list[float]) -> None:
        def trial(current: float) -> StackPoint:
            fuel_flow = self._boosted_fuel(now, current, self.load_current)
            fed = fuel_flow, max(flows[1], self._least_per_amp[1] * current)
            return self.observer.trial(self._coming_inputs([*fed, current]), _TRIAL * self.sample_time)

        most = float(min(self._most_flows / self._least_per_amp))
        self.headroom.update(now, max(self.current, 0.0), self.load_current, most, trial)

    def _observe(self) -> tuple[LocalPlanner, Situation]:
        observer, measured, buffer = self.observer, max(self.current, 0.0), self._buffer
        air_before = self.actuators[1].command
        charge = 0.0 if self._is_first_sample else self._estimate()
        if self.ringing.is_found(air_before, self.command[1]):
            self.warn(
                f"the air flow swings back and forth at {self.sample_instant:g} s, so the moves are made "
                "smaller and the rate limit softer: shorten the steps in the loop, or wire buffer_step"
            )
        flows = [actuator.present for actuator in self.actuators]
        if buffer is None:  # what a capacitor does not supply, nothing can hold back
            self._find_headroom(observer.at(self._coming_inputs([*flows, measured])), flows)
        self.start_current, self.readings = self._coming_current(), self.readings[-1:]

        current = self._fed(flows, self.start_current)[2] if buffer is None else measured
        inputs = self._coming_inputs([*flows, current])
        now = observer.at(inputs)
        (_, _, c, d), planner = self._model_and_planner(now, inputs)
        slope = list(now.slope)
        if buffer is not None:
            # With the linear model's own gains, so that their error cannot make the predicted voltage jump.
            slope.append(buffer.current_slope(c[1] @ slope, -d[1, 2], current - self.load_current))
        lower = np.tile(self._flows_for(current if buffer is None else 0.0), (self.control_horizon, 1))
        lower[0] = self._flows_for(self.start_current)
        lower[0, 0] = max(lower[0, 0], self._boosted_fuel(now, self.start_current, self.load_current))
        outputs = self._outputs(now, self.command, flows, current)
        self._has_given_up = self._target(outputs[0], now.temperature) > 1.005 * self.voltage_setpoint
        self._bus_offset = self._estimate_bus(charge, outputs[0]) - outputs[0]
        outputs[0] += self._bus_offset
        return planner, Situation(
            slope=np.array([*slope, *self._lag_slopes()]),
            outputs=outputs,
            targets=np.array([self._target(outputs[0], now.temperature), 0.0]),
            inputs=self.command,
            lower=lower,
            upper=np.tile(self._most_flows, (self.control_horizon, 1)),
            min_temperature=self.min_temperature,
            max_temperature=self.max_temperature,
            max_rate=self._rate_limit,
            past_temperatures=np.resize(self.past_rises[1], len(self._pieces)),
        )

    def _target(self, voltage: float, temperature: float) -> float:
        """Only a hotter stack has a lower voltage at rest, so near the temperature limit that is given up."""
        closeness = min(max(1.0 - (self.max_temperature - temperature) / _GIVING_UP, 0.0), 1.0)
        return self.voltage_setpoint + closeness * max(voltage - self.voltage_setpoint, 0.0)

    def _outputs_after(self, command: Array) -> tuple[Array, Array]:
        buffer, observer = self._buffer, self.observer
        flows = list(zip(*self._coming_paths(command), strict=True))
        if buffer is None:
            inputs = [self._fed_inputs(each, self.start_current) for each in flows]
            durations = [*self._pieces, 0.0] if any(self._lags) else self._pieces
            points = observer.simulate(list(zip(inputs, durations, strict=False)))
            return self._outputs(points[-1], command, flows[-1], inputs[-1].current), self._temperatures(
                points
            )

        before, *_, after = feeds = [partial(self._fed_inputs, each) for each in flows]
        current, temperatures = max(self.current, 0.0), []
        drive = drive_of(self._terminals, observer.state, before(current))[1]
        state = [*observer.state, drive, current]
        for feed, duration in zip(feeds, self._pieces, strict=False):
            equations = buffer.equations(self._terminals, feed, self.load_current)
            state = self.integrator.advance(equations, state, duration)
            temperatures.append(state[-3])
        *state, delayed, current = state
        outputs = self._outputs(observer.at(after(max(current, 0.0)), state), command, flows[-1], current)
        # The bus's voltage, not the stack's.
        outputs[0] += self._bus_offset - buffer.delay * (delayed - drive)
        return outputs, np.array(temperatures)

    def _made_safe(self, command: Array) -> Array:
        return np.minimum(np.maximum(command, self._flows_for(self._coming_current())), self._most_flows)

    def _saturated(self) -> bool:
        return super()._saturated() or self.load_current > self.headroom.current or self._has_given_up

    def apply(self) -> None:
        super().apply()
        self.available_current = float(self.headroom.current)
