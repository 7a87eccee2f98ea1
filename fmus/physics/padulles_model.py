"""Equations of the isothermal Padullés stack behind a fuel processor (Sun eq. 1, Biagiola eqs. 1 to 6)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fmus.numerics.arrays import Array
from fmus.numerics.linearise import LinearModel, linearise
from fmus.physics.constants import ATMOSPHERE, FARADAY, GAS_CONSTANT
from fmus.physics.electrochemistry import hydrogen_consumption, nernst_voltage, tafel_loss, utilization
from fmus.physics.padulles_parameters import PadullesParameters

# The model's fuel is dry, so at open circuit the Nernst voltage would be infinite. The default stack
# reaches this floor below 1.4 A.
_LEAST_STEAM = 0.01  # atm
_STARVED_STEP = 0.05  # s, how finely the instant at which a gas runs out is resolved


class PadullesState(NamedTuple):
    hydrogen_flow: float  # mol/s, out of the fuel processor
    h2: float  # Pa
    h2o: float
    o2: float


class PadullesModel:
    """The gas dynamics are linear, so `advance` solves them exactly. Only the voltage is nonlinear."""

    def __init__(self, parameters: PadullesParameters) -> None:
        self.parameters = p = PadullesParameters.read_from(parameters)
        self.fuel_per_amp = p.consumption_factor * hydrogen_consumption(1.0, p.cell_count)  # 2 K_r
        self._thermal_voltage = GAS_CONSTANT * p.stack_temperature / (2.0 * FARADAY)
        # The standard potential for pressures in atm.
        shift = 0.5 * self._thermal_voltage * math.log(ATMOSPHERE / p.reference_pressure)
        self._standard_potential = p.standard_potential + shift

    def _targets(self, hydrogen_flow: float, current: float) -> tuple[float, float, float]:
        """The pressures that these flows lead to."""
        p, used = self.parameters, self.fuel_per_amp * current
        return (
            (hydrogen_flow - used) / p.outlet_constant_h2,
            used / p.outlet_constant_h2o,
            (hydrogen_flow / p.hydrogen_oxygen_ratio - 0.5 * used) / p.outlet_constant_o2,
        )

    def derivatives(self, state: Sequence[float], fuel_flow: float, current: float) -> list[float]:
        """Sun eq. 1, which holds while no gas has run out."""
        p = self.parameters
        h2, h2o, o2 = self._targets(state[0], current)
        return [
            (fuel_flow - state[0]) / p.time_constant_fuel,
            (h2 - state[1]) / p.time_constant_h2,
            (h2o - state[2]) / p.time_constant_h2o,
            (o2 - state[3]) / p.time_constant_o2,
        ]

    def steady_state(self, fuel_flow: float, current: float) -> PadullesState:
        h2, h2o, o2 = self._targets(fuel_flow, min(current, fuel_flow / self.fuel_per_amp))
        return PadullesState(fuel_flow, h2 if self.fuel_per_amp * current < fuel_flow else 0.0, h2o, o2)

    def advance(
        self, state: Sequence[float], fuel_flow: float, current: float, duration: float
    ) -> PadullesState:
        """The state after `duration` with the inputs held. A starved stack converts only what it has."""
        fed = self.fuel_per_amp * current <= min(state[0], fuel_flow)
        pieces = 1 if fed else min(max(math.ceil(duration / _STARVED_STEP - 1e-9), 1), 10_000)
        for _ in range(pieces):
            new = self._solve(state, fuel_flow, current, duration / pieces)
            if new.h2 < 0.0 or new.o2 < 0.0:
                # The solution is linear in the current, so the share that empties a channel is exact.
                idle = self._solve(state, fuel_flow, 0.0, duration / pieces)
                share, empty = min((idle[i] / (idle[i] - new[i]), i) for i in (1, 3) if new[i] < 0.0)
                values = [max(a + share * (b - a), 0.0) for a, b in zip(idle, new, strict=True)]
                values[empty] = 0.0
                new = PadullesState._make(values)
            state = new
        return new

    def _solve(
        self, state: Sequence[float], fuel_flow: float, current: float, duration: float
    ) -> PadullesState:
        p = self.parameters
        flow, h2, h2o, o2 = state
        to_h2, to_h2o, to_o2 = self._targets(fuel_flow, current)
        excess, fuel = flow - fuel_flow, duration / p.time_constant_fuel
        h2 = _lag(h2, to_h2, duration / p.time_constant_h2, excess / p.outlet_constant_h2, fuel)
        oxygen_excess = excess / (p.hydrogen_oxygen_ratio * p.outlet_constant_o2)
        o2 = _lag(o2, to_o2, duration / p.time_constant_o2, oxygen_excess, fuel)
        h2o += (h2o - to_h2o) * math.expm1(-duration / p.time_constant_h2o)
        if current == 0.0:  # only round-off can then make them negative
            h2, o2 = max(h2, 0.0), max(o2, 0.0)
        return PadullesState(flow + excess * math.expm1(-fuel), h2, h2o, o2)

    def voltage(self, state: Sequence[float], current: float) -> float:
        """Biagiola eq. 5. It collapses to 0 once a gas has run out, and at the limiting current."""
        p = self.parameters
        _, h2, h2o, o2 = state
        if h2 <= 0.0 or o2 <= 0.0 or current >= p.limiting_current:
            return 0.0
        steam = max(h2o / ATMOSPHERE, _LEAST_STEAM)
        cell = nernst_voltage(
            self._standard_potential, p.stack_temperature, h2 / ATMOSPHERE, steam, o2 / ATMOSPHERE
        )
        concentration = -self._thermal_voltage * math.log1p(-current / p.limiting_current)
        losses = p.resistance * current + tafel_loss(p.tafel_offset, p.tafel_slope, current) + concentration
        return max(p.cell_count * cell - losses, 0.0)

    def incremental_resistance(self, current: float) -> float:
        """-dV/dI with the gas as it is."""
        p = self.parameters
        activation = (
            p.tafel_slope / current if tafel_loss(p.tafel_offset, p.tafel_slope, current) > 0.0 else 0.0
        )
        headroom = max(p.limiting_current - current, 1e-3 * p.limiting_current)
        return p.resistance + activation + self._thermal_voltage / headroom

    def fuel_utilization(self, state: Sequence[float], current: float) -> float:
        """Sun eq. 6: of the hydrogen that leaves the fuel processor, not of the fuel that enters it."""
        return utilization(self.fuel_per_amp * current, state[0])

    def linearised(self, fuel_flow: float, current: float) -> LinearModel:
        """From fuel flow and current to voltage, around rest at these inputs."""

        def equations(state: Array, inputs: Array) -> tuple[list[float], list[float]]:
            values, (flow, amps) = state.tolist(), inputs.tolist()
            return self.derivatives(values, flow, amps), [self.voltage(values, amps)]

        return linearise(
            equations, np.array(self.steady_state(fuel_flow, current)), np.array([fuel_flow, current])
        )


def _lag(value: float, target: float, elapsed: float, excess: float, decayed: float) -> float:
    """A first-order lag whose target starts `excess` higher and decays; both times in time constants."""
    gap = abs(elapsed - decayed)
    overlap = -math.expm1(-gap) / gap if gap > 0.0 else 1.0  # equal time constants are no special case
    forced = excess * elapsed * math.exp(-min(elapsed, decayed)) * overlap
    return value + (value - target) * math.expm1(-elapsed) + forced
