"""PadullesStack: the isothermal 100 kW benchmark stack."""

import math

from fmus.declarations import Input, Output
from fmus.physics.padulles_model import PadullesModel
from fmus.physics.padulles_parameters import PadullesParameters
from fmus.plant import ports
from fmus.plant.model_block import ModelBlock

_STARVED_STEP = 0.05  # s, how finely the instant at which a gas runs out is resolved
_H2, _O2 = 1, 3  # in the state


class PadullesStack(PadullesParameters, ports.stack_outputs(300, 1e5, 0.1), ModelBlock):  # type: ignore[misc]
    """Isothermal stack behind a first-order fuel processor (Padullés model, as in Sun et al. 2017).

    Oxygen follows the hydrogen in a fixed ratio, so there is no air input. A starved stack reports
    status 2; its voltage collapses once the gas in its channels is used up.
    """

    fuel_flow = Input(
        0.7023, "mol/s", "Flow into the fuel processor, as the H2 it gives", min=0, max=1e4, nominal=1
    )
    current = ports.current_input(300.0)

    hydrogen_flow = Output("mol/s", "Flow of H2 from the fuel processor into the stack")
    fuel_utilization = Output("1", "Hydrogen used over hydrogen entering the stack; capped at 10")
    fuel_power = Output("W", "Lower heating value of the fuel flow, taken as H2", nominal=1e5)

    model: PadullesModel

    def make_model(self) -> PadullesModel:
        return PadullesModel(self)

    def _state_after(self, duration: float) -> list[float]:
        """The gas dynamics are linear, so they are solved exactly. A starved stack converts what it has."""
        state, current = self.state, self.current
        fed = self.model.fuel_per_amp * current <= min(state[0], self.fuel_flow)
        pieces = 1 if fed else min(max(math.ceil(duration / _STARVED_STEP - 1e-9), 1), 10_000)
        for _ in range(pieces):
            new = self._solve(state, current, duration / pieces)
            if new[_H2] < 0.0 or new[_O2] < 0.0:
                # The solution is linear in the current, so the share that empties a channel is exact.
                idle = self._solve(state, 0.0, duration / pieces)
                h2, o2 = (idle[i] / (idle[i] - new[i]) if new[i] < 0.0 else math.inf for i in (_H2, _O2))
                new = [max(a + min(h2, o2) * (b - a), 0.0) for a, b in zip(idle, new, strict=True)]
                new[_H2 if h2 <= o2 else _O2] = 0.0
            state = new
        return state

    def _solve(self, state: list[float], current: float, duration: float) -> list[float]:
        flow, h2, h2o, o2 = state
        to_h2, to_h2o, to_o2 = self.model.targets(self.fuel_flow, current)
        excess, fuel = flow - self.fuel_flow, duration / self.time_constant_fuel
        h2 = _lag(h2, to_h2, duration / self.time_constant_h2, excess / self.outlet_constant_h2, fuel)
        oxygen_excess = excess / (self.hydrogen_oxygen_ratio * self.outlet_constant_o2)
        o2 = _lag(o2, to_o2, duration / self.time_constant_o2, oxygen_excess, fuel)
        h2o += (h2o - to_h2o) * math.expm1(-duration / self.time_constant_h2o)
        if current == 0.0:  # only round-off can then make them negative
            h2, o2 = max(h2, 0.0), max(o2, 0.0)
        return [flow + excess * math.expm1(-fuel), h2, h2o, o2]


def _lag(value: float, target: float, elapsed: float, excess: float, decayed: float) -> float:
    """A first-order lag whose target starts `excess` higher and decays; both times in time constants."""
    gap = abs(elapsed - decayed)
    overlap = -math.expm1(-gap) / gap if gap > 0.0 else 1.0  # equal time constants are no special case
    forced = excess * elapsed * math.exp(-min(elapsed, decayed)) * overlap
    return value + (value - target) * math.expm1(-elapsed) + forced
