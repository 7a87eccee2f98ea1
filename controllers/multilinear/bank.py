"""Steady states of the stack over its range of current, and the linear models there."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from controllers.toolbox.gap import gap_table
from controllers.toolbox.stacks import Stack, StackPoint
from fmus.numerics.arrays import Array
from fmus.numerics.linearise import LinearModel
from fmus.physics.dir_model import DirModel
from fmus.physics.dir_parameters import DirParameters
from fmus.physics.stack import StackInputs

_THESIS_CURRENT = 500.0  # A, the top of its range
_AIR_RATIO = 0.85  # from one air utilisation tried to the next
LEAST_AIR_UTILIZATION = 0.02


class Size(NamedTuple):
    """A stack's size as multiples of the thesis's, so that one tuning suits stacks of any size."""

    voltage: float
    current: float
    fuel: float
    air: float


def relative_size(stack: Stack, top_current: float) -> Size:
    thesis, current = DirModel(DirParameters()), top_current / _THESIS_CURRENT
    return Size(
        stack.cell_count / thesis.cell_count,
        current,
        current * stack.fuel_per_amp / thesis.fuel_per_amp,
        current * stack.air_per_amp / thesis.air_per_amp,
    )


def inputs_for_voltage(stack: Stack, leanest: StackInputs, voltage: float) -> StackInputs | None:
    """`leanest` with its air raised until the steady voltage is `voltage`, or None if no air flow does that.

    More air raises the voltage until its cooling raises the resistance by more (Horálek section 5.2.2).
    """
    state = None

    def excess(air_flow: float) -> float:
        nonlocal state
        rest = stack.at_rest(leanest._replace(air_flow=air_flow), state)
        state = rest.state
        return rest.voltage - voltage

    air_flow, last = leanest.air_flow, excess(leanest.air_flow)
    while last < 0.0 and air_flow * LEAST_AIR_UTILIZATION < stack.air_per_amp * leanest.current:
        less, air_flow = air_flow, air_flow / _AIR_RATIO
        before, last = last, excess(air_flow)
        if last >= 0.0:
            return leanest._replace(air_flow=brentq(excess, less, air_flow, rtol=1e-9))
        if last < before:
            break
    return None


class OperatingPoint(NamedTuple):
    """A steady state. The model maps `StackInputs` to temperature, voltage and the two utilisations."""

    inputs: StackInputs
    rest: StackPoint
    model: LinearModel


def operating_point(stack: Stack, inputs: StackInputs) -> OperatingPoint:
    rest = stack.at_rest(inputs)
    if rest.voltage < 1e-6:
        raise ValueError(
            f"the controller's stack model gives no voltage at {inputs.current:g} A: "
            "narrow min_bank_current and max_bank_current, or check its parameters"
        )
    return OperatingPoint(inputs, rest, stack.linearised(rest.state, inputs))


def gaps_between(points: Sequence[OperatingPoint], size: Size) -> Array:
    """The thesis's gap table (Tables 5.2 and 5.4). Gaps depend on scaling: these are for its stack's size."""
    inputs = np.array([size.fuel, size.air, size.current, 1.0, 1.0])
    outputs = np.array([[1.0], [size.voltage], [1.0], [1.0]])
    models = [point.model for point in points]
    return gap_table([LinearModel(a, b * inputs, c / outputs, d * inputs / outputs) for a, b, c, d in models])


def most_current(points: Sequence[OperatingPoint], lowest: float) -> float:
    """The current at which these steady states reach the voltage `lowest`, or their most power."""
    currents, voltages = np.array([(point.inputs.current, point.rest.voltage) for point in points]).T
    if (peak := np.argmax(currents * voltages)) < len(currents) - 1:
        lowest = max(lowest, voltages[peak])
    if lowest >= voltages[-1]:
        return float(np.interp(-lowest, -voltages, currents))
    return float(currents[-1] + (lowest - voltages[-1]) / points[-1].model.d[1, 2])


def warmed(stack: Stack, point: OperatingPoint, kelvins: float, inlet: float) -> OperatingPoint:
    """`point` with the same gas and flows, but with a warmer stack and both inlets at `inlet`."""
    inputs = point.inputs._replace(fuel_temperature=inlet, air_temperature=inlet)
    there = stack.after(stack.dynamics.integrator(), stack.model.warmed(point.rest.state, kelvins), inputs)
    return OperatingPoint(inputs, there, stack.linearised(there.state, inputs))
