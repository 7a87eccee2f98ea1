"""The whole plant as ThermalMpc predicts it: a stack between the balance of plant and the converter."""

import math
from typing import Any, NamedTuple

import numpy as np

from controllers.thermal.stack_estimates import StackEstimate
from controllers.toolbox.stacks import FEEDS
from fmus.numerics.arrays import Array
from fmus.numerics.dynamics import Dynamics
from fmus.numerics.linearise import LinearModel
from fmus.numerics.maths import Real
from fmus.numerics.model import Model, Outputs
from fmus.physics.bop_model import AIR_COLD, AIR_FLOW, FUEL_COLD, FUEL_FLOW, BopInputs, BopModel
from fmus.physics.electrochemistry import hydrogen_consumption
from fmus.plant.dc_dc_converter import ConverterParameters

# The state is the balance of plant's, the converter's current, and then the stack's.
_CURRENT, _STACK = 9, 10
_FEEDS = [FUEL_FLOW, AIR_FLOW, _CURRENT, FUEL_COLD, AIR_COLD]  # the stack's inputs
# The outputs are the stack's inputs, these four, and then the groups in `PlantModel.rows`.
FUEL, AIR, CURRENT, FUEL_INLET, AIR_INLET, POWER, UTILIZATION, VOLTAGE, OUTLET = range(9)


class Measurements(NamedTuple):
    inputs: Array  # of the stack
    voltage: float
    temperature: float


class Rows(NamedTuple):
    densities: slice
    temperatures: slice
    rated: slice  # the temperatures whose rate is limited
    state: slice  # of the stack


class LoopInputs(NamedTuple):
    fuel_flow: Real  # these four as measured at the stack
    air_flow: Real
    current: Real
    outlet_temperature: Real
    fuel_flow_setpoint: Real
    air_flow_setpoint: Real


class ObservedLoop(Model):
    """The balance of plant without the stack's exhaust as an input, since that cannot be measured."""

    Inputs = LoopInputs

    def __init__(self, bop: BopModel, cell_count: int) -> None:
        self.bop, self.fields, self.floor = bop, bop.fields, bop.floor
        self.hydrogen_per_amp = hydrogen_consumption(1.0, cell_count)

    def _inputs(self, u: LoopInputs) -> BopInputs:
        exhaust = self.bop.stack_outlet(u.fuel_flow, u.air_flow, self.hydrogen_per_amp * u.current)
        return BopInputs(u.fuel_flow_setpoint, u.air_flow_setpoint, u.outlet_temperature, *exhaust)

    def equations(self, state: Any, inputs: LoopInputs) -> tuple[Any, Outputs]:
        return self.bop.equations(state, self._inputs(inputs))

    def guess(self, inputs: LoopInputs) -> Any:
        return self.bop.guess(self._inputs(inputs))


class PlantModel:
    """Follows the plant from sample to sample, and gives its derivative and its linear models."""

    state_fields = ("stack", "state", "current", "integrator")

    def __init__(
        self,
        stack: StackEstimate,
        loop: Dynamics,
        converter: ConverterParameters,
        period: float,
    ) -> None:
        assert isinstance(loop.model, ObservedLoop)
        self._loop, bop = loop, loop.model.bop
        self.stack, self._bop, self._converter, self._period = stack, bop, converter, period
        self._fuel_per_amp = loop.model.hydrogen_per_amp / bop.parameters.hydrogen_yield()
        p = bop.parameters
        # A converter with no lag is given one too short for a sample to see.
        self._lags = np.array(
            [p.compressor_time_constant, p.blower_time_constant, max(converter.time_constant, 0.01 * period)]
        )
        self.state: list[float] = []
        self.current = 0.0
        self.integrator = loop.integrator(looseness=5.0)

    def observe(self, command: Array, measured: Measurements, first: bool) -> None:
        """Take in a sample. `command` has been held since the last one."""
        fuel, air, current = measured.inputs[:3].tolist()
        self._held = inputs = [fuel, air, current, measured.temperature, *command[:CURRENT].tolist()]
        if first:
            self.stack.start(*measured)
            self.state, self.current = self._loop.steady_state(inputs), float(command[CURRENT])
        else:
            self.stack.update(*measured)
            self.state = self._loop.advance(self.integrator, self.state, inputs, self._period)
            self.current -= math.expm1(-self._period / self._lags[CURRENT]) * float(
                command[CURRENT] - self.current
            )

    def slope(self, command: Array) -> Array:
        """The state's derivative, just after `observe`."""
        lagging = (command[CURRENT] - self.current) / self._lags[CURRENT]
        return np.concatenate([self._loop.evaluate(self.state, self._held)[0], [lagging], self.stack.slope])

    @property
    def rows(self) -> Rows:
        stack = self.stack
        sizes = [
            OUTLET + 1,
            len(stack.densities),
            len(stack.temperature_rows),
            len(stack.rate_rows),
            len(stack.state),
        ]
        ends = np.cumsum(sizes).tolist()
        return Rows(*map(slice, ends, ends[1:]))

    def outputs(self, measured: Measurements, power: float) -> Array:
        """Measured where they can be, which is what leaves the velocity form without offset."""
        stack, (fuel, _, current) = self.stack, measured.inputs[:3]
        return np.concatenate(
            [
                measured.inputs,
                [power, self._fuel_per_amp * current / fuel, measured.voltage, measured.temperature],
                stack.densities,
                stack.temperature_rows @ stack.state,
                stack.rate_rows @ stack.state,
                stack.state,
            ]
        )

    def along(self, command: Array, points: Array) -> list[LinearModel]:
        """From the three commands to the outputs, at each row of outputs. The first row is the present."""
        later = points[1:]
        stacks = self.stack.along(later[:, self.rows.state], later[:, :FEEDS], later[:, VOLTAGE])
        # The exchangers change little over a horizon, so one linear model of them serves.
        sizes = [self._bop.compressor.rated_flow, self._bop.blower.rated_flow, 1.0, 1.0]
        a, b, _, _ = self._loop.linearise(self.state, self._held, sizes)
        a[:, :2] += b[:, :2]  # the measured flows move with the machines'
        bop = np.hstack([a, b[:, 2:]])
        return [self._joined(bop, stack, point) for stack, point in zip(stacks, points, strict=True)]

    def _joined(self, bop: Array, stack: LinearModel, point: Array) -> LinearModel:
        n = _STACK + len(stack.a)
        identity = np.eye(n)
        feeds, own = identity[_FEEDS], identity[_STACK:]
        from_stack = stack.c @ own + stack.d @ feeds
        a, b = np.zeros((n, n)), np.zeros((n, 3))
        a[:_CURRENT, :_STACK] = bop[:, :-1]
        a[:_CURRENT] += np.outer(bop[:, -1], from_stack[1])
        a[_CURRENT, _CURRENT] = -1.0 / self._lags[CURRENT]
        a[_STACK:] = stack.a @ own + stack.b @ feeds
        b[_FEEDS[:3], range(3)] = 1.0 / self._lags

        fuel, current = point[FUEL], point[CURRENT]
        power = current * from_stack[0]  # eq. 10
        power[_CURRENT] += point[VOLTAGE] - 2.0 * self._converter.resistance * current
        power[[FUEL_FLOW, AIR_FLOW]] -= (
            self._bop.parasitic_power(1.0, 0.0),
            self._bop.parasitic_power(0.0, 1.0),
        )
        utilization = self._fuel_per_amp / fuel * (feeds[CURRENT] - current / fuel * feeds[FUEL])  # eq. 9
        c = np.vstack(
            [
                feeds,
                power,
                utilization,
                from_stack,
                self.stack.temperature_rows @ own,
                self.stack.rate_rows @ own,
                own,
            ]
        )
        # Flows are counted in rated flows, or a small cell's matrix would be too ill-scaled to exponentiate.
        scale = self.scale(n)
        return LinearModel(a * scale / scale[:, None], b / scale[:, None], c * scale, np.zeros((len(c), 3)))

    def scale(self, states: int) -> Array:
        return np.array([self._bop.compressor.rated_flow, self._bop.blower.rated_flow, *[1.0] * (states - 2)])
