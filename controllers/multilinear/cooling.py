"""The air flow that leads a stack to a temperature."""

import math

from controllers.toolbox.stacks import Stack, StackPoint
from fmus.physics.stack import StackInputs

_AIR_HEAT_CAPACITY = 33.0  # J/(mol K), near 1000 K
_LEAST_LIFT = 20.0  # K by which the air is taken to warm in the stack, for the gain of its cooling


def air_for_rate(stack: Stack, now: StackPoint, inputs: StackInputs, rate: float) -> float:
    """The flow at which the heat balance warms the whole stack by `rate` K/s."""
    surplus = stack.model.heat_stored(now.slope) - stack.model.heat_capacity * rate
    lift = max(now.temperature - inputs.air_temperature, _LEAST_LIFT)
    return float(inputs.air_flow + surplus / (_AIR_HEAT_CAPACITY * lift))


def air_nearer_to(target: float, air_flow: float, temperature: float, inlet: float) -> float:
    """One Newton step from a steady state towards the one at the temperature `target`."""
    change = (temperature - target) / max(temperature - inlet, _LEAST_LIFT)
    return air_flow * math.exp(min(max(change, -0.5), 0.5))


def air_at_rest(stack: Stack, inputs: StackInputs, target: float, least: float, most: float) -> float:
    """The flow within these bounds at which the model rests nearest to `target`."""
    air_flow, state = inputs.air_flow, None
    for _ in range(40):
        rest = stack.at_rest(inputs._replace(air_flow=air_flow), state)
        nearer = air_nearer_to(target, air_flow, rest.temperature, inputs.air_temperature)
        before, air_flow, state = air_flow, min(max(nearer, least), most), rest.state
        if abs(air_flow - before) < 1e-7 * before:
            break
    return float(air_flow)
