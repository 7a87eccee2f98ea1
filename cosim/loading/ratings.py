"""A stack's ratings, from its own steady state. A scenario sizes everything else from them."""

from collections.abc import Callable
from typing import Any

from fmus.physics.electrochemistry import hydrogen_consumption

Ratings = dict[str, float]

# What a parameter set or a design may state. The others follow from the first of these two that it does.
STATED = (
    "rated_current", "rated_power", "rated_voltage", "rated_cell_voltage", "rated_fuel_flow",
    "rated_air_flow", "rated_efficiency", "rated_temperature",
)  # fmt: skip
# What a module's design may state, with the value that it otherwise has. 0 is worked out.
MODULE_CHOICES = {
    "net_power": 0.0,
    "system_utilization": 0.8,  # the IDAES natural gas flowsheet has 0.80 to 0.85
    "rated_temperature": 0.0,  # K at the outlet; the stack's design_temperature
    "temperature_rise": 90.0,  # K; it has 100
    "prereforming": 0.25,
    "recycle_ratio": 0.0,
    "min_oxygen_to_carbon": 0.0,
    "bus_voltage": 0.0,
    "battery_energy": 0.0,
}


def dir_stack(stack: Any, stated: Ratings) -> Ratings:
    """Rated where the current's own losses take 19 % of the voltage, as Horálek's stack does at 100 kW."""

    def better_current() -> float:
        share = 1.0 - stack.voltage / stack.source_voltage
        return float(min(stack.current * 0.1895 / share, 0.8 * stack.limiting_current))

    stack.current = min(0.1 * stack.cell_count / stack.resistance, 0.5 * stack.limiting_current)
    return _rate(stack, stated, stack.hydrogen_yield(), 0.85, 0.25, better_current)


def dir_stack_1d(stack: Any, stated: Ratings) -> Ratings:
    """Rated at its design's current density, on a mesh that is quick to solve."""
    area = stack.cell_length * stack.cell_width * stack.parallel_stacks
    stack.current, stack.volumes = stack.design_current_density * area, min(stack.volumes, 10)
    return _rate(stack, stated, stack.hydrogen_yield(), 0.75, 0.2)


def hydrogen_stack(stack: Any, stated: Ratings) -> Ratings:
    """Rated at 0.5 A/cm2, and at Bunin's limits on fuel utilisation and air ratio."""
    stack.current = 5000.0 * stack.cell_area
    return _rate(stack, stated, stack.fuel_h2, 0.7, 1 / 3)


def padulles_stack(stack: Any, stated: Ratings) -> Ratings:
    """Rated at the ohmic loss per cell of the benchmark's 300 A."""
    stack.current = 300.0 * (stack.cell_count / 384) * (0.126 / stack.resistance)
    return _rate(stack, stated, 1.0 / stack.consumption_factor, 0.85, None)


# Each takes the model's Block with its parameters set, and the ratings that are stated.
RATINGS: dict[str, Callable[[Any, Ratings], Ratings]] = {
    "DirStack": dir_stack,
    "DirStack1D": dir_stack_1d,
    "HydrogenStack": hydrogen_stack,
    "PadullesStack": padulles_stack,
}


def _rate(
    stack: Any,
    stated: Ratings,
    hydrogen_yield: float,
    fuel_utilization: float,
    air_utilization: float | None,
    better_current: Callable[[], float] | None = None,
) -> Ratings:
    """Start from `stack.current`, and repeat `better_current` until it stays. Figures are rounded as on a
    nameplate, so that they do not move with a solver's tolerance."""
    hydrogen = hydrogen_consumption(1.0, stack.cell_count)
    figures = {"fuel_per_amp": float(f"{hydrogen / hydrogen_yield:.6g}")}
    stack.current, most = stated.get("rated_current", stack.current), 0.0
    for _ in range(100):
        stack.fuel_flow = figures["fuel_per_amp"] * stack.current / fuel_utilization
        if air_utilization:
            figures["air_per_amp"] = 0.5 * hydrogen / stack.air_o2
            stack.air_flow = figures["air_per_amp"] * stack.current / air_utilization
        stack.start()
        if stack.status or stack.voltage <= 0.0:
            raise ValueError(
                f"its power peaks near {most:.3g} W"
                if most
                else f"it gives no power at {stack.current:.3g} A"
            )
        most = max(most, stack.power)
        current = stack.current
        if "rated_current" not in stated and "rated_power" in stated:
            current = stated["rated_power"] / stack.voltage
        elif "rated_current" not in stated and better_current:
            current = better_current()
        if abs(current / stack.current - 1.0) < 1e-5:
            break
        stack.current = current
    else:
        raise ValueError("no rated point was found")
    for name in ("current", "power", "voltage", "fuel_flow", "air_flow"):
        if name in stack.variables:
            figures[f"rated_{name}"] = float(f"{getattr(stack, name):.3g}")
    figures["rated_cell_voltage"] = round(stack.voltage / stack.cell_count, 3)
    figures["rated_efficiency"] = round(stack.power / stack.fuel_power, 2)
    if "temperature" in stack.variables:
        figures["rated_temperature"] = float(round(stack.temperature))
    return figures | stated
