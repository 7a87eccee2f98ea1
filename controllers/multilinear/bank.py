"""Steady states of the stack over its range of current, and the linear models there."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controllers.toolbox.gap import gap_table
from fmus.numerics.arrays import Array
from fmus.numerics.linearise import LinearModel, linearise
from fmus.physics.dir_model import TEMPERATURE, DirInputs, DirModel


class OperatingPoint(NamedTuple):
    """A steady state. The model maps `DirInputs` to temperature, voltage and the two utilisations."""

    inputs: DirInputs
    state: list[float]
    voltage: float
    model: LinearModel


def operating_point(stack: DirModel, inputs: DirInputs) -> OperatingPoint:
    state = stack.steady_state(inputs)
    voltage = stack.voltage(state)
    if voltage == 0.0:
        raise ValueError(
            f"the controller's stack model gives no voltage at {inputs.current:g} A: "
            "narrow min_bank_current and max_bank_current, or check its parameters"
        )

    def equations(x: Array, u: Array) -> tuple[list[float], list[float]]:
        stack.hold(DirInputs(*u.tolist()))
        derivatives, voltage, _ = stack.evaluate(x.tolist())
        return derivatives, [x[TEMPERATURE], voltage, *stack.utilizations()]

    return OperatingPoint(inputs, state, voltage, linearise(equations, np.array(state), np.array(inputs)))


def gaps_between(points: Sequence[OperatingPoint]) -> Array:
    """The thesis's gap table (Tables 5.2 and 5.4), on unscaled models."""
    return gap_table([point.model for point in points])
