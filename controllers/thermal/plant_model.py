"""The whole plant as ThermalMpc predicts it: a stack between the balance of plant and the converter."""

import math
from typing import NamedTuple

import numpy as np

from controllers.thermal.stack_estimates import INPUTS, StackEstimate
from fmus.numerics.arrays import Array
from fmus.numerics.linearise import LinearModel, jacobian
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


class PlantModel:
    """Follows the plant from sample to sample, and gives its derivative and its linear models."""

    state_fields = ("stack", "state", "current", "integrator")

    def __init__(
        self,
        stack: StackEstimate,
        bop: BopModel,
        converter: ConverterParameters,
        cell_count: int,
        period: float,
    ) -> None:
        self.stack, self._bop, self._converter, self._period = stack, bop, converter, period
        self._hydrogen_per_amp = hydrogen_consumption(1.0, cell_count)
        self._fuel_per_amp = self._hydrogen_per_amp / bop.parameters.hydrogen_yield()
        p = bop.parameters
        # A converter with no lag is given one too short for a sample to see.
        self._lags = np.array(
            [p.compressor_time_constant, p.blower_time_constant, max(converter.time_constant, 0.01 * period)]
        )
        self.state: list[float] = []
        self.current = 0.0
        self.integrator = bop.integrator(looseness=5.0)

    def _bop_inputs(
        self, command: Array, fuel: float, air: float, current: float, outlet: float
    ) -> BopInputs:
        flows = self._bop.stack_outlet(fuel, air, self._hydrogen_per_amp * current)
        return BopInputs(float(command[FUEL]), float(command[AIR]), outlet, flows)

    def observe(self, command: Array, measured: Measurements, first: bool) -> None:
        """Take in a sample. `command` has been held since the last one."""
        fuel, air, current = measured.inputs[:3].tolist()
        inputs = self._bop_inputs(command, fuel, air, current, measured.temperature)
        if first:
            self.stack.start(*measured)
            self.state, self.current = self._bop.steady_state(inputs), float(command[CURRENT])
        else:
            self.stack.update(*measured)
            self._bop.hold(inputs)
            self.state = self.integrator.advance(self._bop.derivatives, self.state, self._period)
            self.current -= math.expm1(-self._period / self._lags[CURRENT]) * float(
                command[CURRENT] - self.current
            )

    def slope(self, command: Array) -> Array:
        """The state's derivative, just after `observe`."""
        lagging = (command[CURRENT] - self.current) / self._lags[CURRENT]
        return np.concatenate([self._bop.derivatives(self.state), [lagging], self.stack.slope])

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
        stacks = self.stack.along(later[:, self.rows.state], later[:, :INPUTS], later[:, VOLTAGE])
        # The exchangers change little over a horizon, so one linear model of them serves.
        offsets = points[0, :3] - [*self.state[:2], self.current]

        def derivatives(point: Array) -> list[float]:
            *state, current, outlet = point.tolist()
            fuel, air, current = (
                state[FUEL_FLOW] + offsets[FUEL],
                state[AIR_FLOW] + offsets[AIR],
                current + offsets[CURRENT],
            )
            if (fuel, air, current, outlet) != held[0]:
                held[0] = (fuel, air, current, outlet)
                self._bop.hold(self._bop_inputs(command, fuel, air, current, outlet))
            return self._bop.derivatives(state)

        held: list[tuple[float, ...]] = [()]
        sizes = [self._bop.compressor.rated_flow, self._bop.blower.rated_flow, *[1.0] * 9]
        bop = jacobian(derivatives, np.array([*self.state, self.current, points[0, OUTLET]]), sizes)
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
