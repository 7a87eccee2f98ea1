"""The voltage that a stack is designed to have at each current."""

import math

from controllers.toolbox.stacks import Stack, StackPoint

_SHARES = (0.02, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1.0)  # of the largest current
_MOST_AIR = 10.0  # over the least


def design_voltages(
    stack: Stack, most_current: float, fuel_use: float, air_use: float, inlet: float, temperature: float
) -> tuple[tuple[float, float], ...]:
    """Currents and their voltages at rest. Air is added where the stack would pass `temperature`."""
    points, state = [], None

    def rest(current: float, added: float) -> StackPoint:
        return stack.at_rest(stack.inputs_at(current, fuel_use, air_use / math.exp(added), inlet), state)

    for share in _SHARES:
        current, added = share * most_current, 0.0
        point = rest(current, added)
        for _ in range(12):
            if not temperature > inlet or point.temperature < temperature + 0.05 and not added:
                break
            # The rise over the inlet is nearly in inverse proportion to the air.
            step = math.log(max(point.temperature - inlet, 1e-3) / (temperature - inlet))
            if abs(step) < 1e-3 or added >= math.log(_MOST_AIR):
                break
            state, added = point.state, min(added + step, math.log(_MOST_AIR))
            point = rest(current, added)
        state = point.state
        points.append((current, float(point.voltage)))
    # At the lowest loads the stack would go cold, which takes hours and is no goal.
    return tuple((current, max(volts for _, volts in points[n:])) for n, (current, _) in enumerate(points))


def voltage_at(points: tuple[tuple[float, float], ...], current: float) -> float:
    """Straight between the points, and level beyond them."""
    last_current, last_voltage = points[0]
    voltage = last_voltage
    for amps, volts in points[1:]:
        covered = min(max((current - last_current) / (amps - last_current), 0.0), 1.0)
        voltage += covered * (volts - last_voltage)
        last_current, last_voltage = amps, volts
    return voltage
