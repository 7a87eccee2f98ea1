"""The stack with a capacitor in parallel (Horálek eqs. 5.31 to 5.33), as the voltage controller sees it.

The added state is the stack's current, which is measured well, and not the voltage, where a volt of
error would be ten amperes. With the stack's voltage V(x, I), its incremental resistance R, and
C dv/dt = I - load behind the series resistance, (R + series) dI/dt = dV/dx dx/dt - (I - load) / C.
The term dV/dx dx/dt is called the drive here.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from controllers.multilinear.bank import Size
from fmus.numerics.dynamics import Dynamics
from fmus.numerics.linearise import LinearModel
from fmus.numerics.model import Field, Model
from fmus.numerics.stiff import Derivatives, StiffIntegrator
from fmus.physics.stack import StackInputs

# For the drive as a difference quotient. With less, its round-off swamps the integrator's Jacobian.
_PROBE = 3e-3  # s


class Buffer(NamedTuple):
    capacitance: float
    resistance: float
    delay: float  # by which the stack's current answers the drive

    def current_slope(self, drive: float, stack_resistance: float, charging: float) -> float:
        return (drive - charging / self.capacitance) / (stack_resistance + self.resistance)

    def augmented(self, model: LinearModel) -> LinearModel:
        """An operating point's model with the current as a last state, and the two flows as its inputs."""
        a, b, c, d = model
        gas = np.column_stack([a, b[:, 2]])
        resistance = self.resistance - d[1, 2]
        current = c[1] @ gas
        current[-1] -= 1.0 / self.capacitance
        return LinearModel(
            np.vstack([gas, current / resistance]),
            np.vstack([b[:, :2], c[1] @ b[:, :2] / resistance]),
            np.column_stack([c, d[:, 2]]),
            d[:, :2],
        )

    def equations(
        self, stack: Dynamics, inputs_at: Callable[[float], StackInputs], load: float
    ) -> Derivatives:
        """The nonlinear model. Its state is the stack's, then the delayed drive, then the current."""

        def derivatives(state: list[float]) -> list[float]:
            *inner, delayed, current = state
            slope, drive, resistance = drive_of(stack, inner, inputs_at(max(current, 0.0)))
            current_slope = self.current_slope(delayed, resistance, current - load)
            return [*slope, (drive - delayed) / self.delay, current_slope]

        return derivatives


def terminals(model: Model) -> Dynamics:
    """The stack as `Buffer.equations` needs it."""
    return Dynamics(model, StackInputs._fields, ("voltage", "incremental_resistance"))


def drive_of(
    stack: Dynamics, state: Sequence[float], inputs: StackInputs
) -> tuple[list[float], float, float]:
    """The state's slope, the drive, and the incremental resistance."""
    slope, (voltage, resistance) = stack.evaluate(state, inputs)
    _, (ahead, _) = stack.evaluate([x + _PROBE * rate for x, rate in zip(state, slope, strict=True)], inputs)
    return slope, (ahead - voltage) / _PROBE, resistance


def buffer_integrator(model: Model, size: Size) -> StiffIntegrator:
    """An integrator for `Buffer.equations`."""
    *gases, temperature = model.fields
    loose = [gas._replace(tolerance=2.0 * gas.tolerance, relative=2.0 * gas.relative) for gas in gases]
    own = [Field("drive", 0.05 * size.voltage, 1.0), Field("current", 0.05 * size.current, 1.0)]
    return StiffIntegrator([*loose, temperature, *own])
