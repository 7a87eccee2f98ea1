"""What the models of well-mixed stacks share. A state is a list of gas states and then the temperature."""

from collections.abc import Sequence
from typing import NamedTuple

from fmus.numerics.stiff import StiffIntegrator
from fmus.physics.electrochemistry import utilization

# A reaction fades out linearly once a reactant falls below this pressure, a hundredth of the lowest in
# normal operation, and is unchanged above it. So no pressure goes negative.
DEPLETED = 1e-4  # atm
# A real stack forced past its supply reverses. These fall to 0 V once this share of the current has no
# reactant.
_COLLAPSE = 0.05


class StackInputs(NamedTuple):
    fuel_flow: float
    air_flow: float
    current: float
    fuel_temperature: float
    air_temperature: float


def supported_share(h2: float, o2: float) -> float:
    """The share of the current that these partial pressures, in atm, can feed."""
    return max(0.0, min(1.0, h2 / DEPLETED)) * max(0.0, min(1.0, o2 / DEPLETED))


def starved_voltage(voltage: float, supported: float) -> float:
    return max(0.0, voltage) * max(0.0, 1.0 - (1.0 - supported) / _COLLAPSE)


class LumpedModel:
    """A stack's derivatives and voltage at the inputs last given to `hold`."""

    inputs: StackInputs
    cell_count: int
    cell_area: float  # m2
    heat_capacity: float  # J/K
    heating_value: float  # J per mole of fuel
    fuel_per_amp: float  # mol/s, the flows that one ampere uses up completely
    air_per_amp: float
    extra_resistance: float  # Ohm, from ageing or a controller's estimate

    def hold(self, inputs: StackInputs) -> None:
        """Fix the inputs, and work out what depends on them alone."""
        raise NotImplementedError

    def evaluate(self, state: Sequence[float]) -> tuple[list[float], float, float]:
        """The derivatives, the voltage, and the share of the current that the reactants support."""
        raise NotImplementedError

    def incremental_resistance(self, temperature: float) -> float:
        """-dV/dI with the gas and the temperature as they are."""
        raise NotImplementedError

    def steady_state(self, inputs: StackInputs, guess: Sequence[float] | None = None) -> list[float]:
        """Hold `inputs` and return the state at rest."""
        raise NotImplementedError

    def integrator(self) -> StiffIntegrator:
        """A new integrator with tolerances that suit this state."""
        raise NotImplementedError

    def derivatives(self, state: Sequence[float]) -> list[float]:
        return self.evaluate(state)[0]

    def voltage(self, state: Sequence[float]) -> float:
        return self.evaluate(state)[1]

    def utilizations(self) -> tuple[float, float]:
        """Of the fuel and of the air."""
        fuel_flow, air_flow, current, _, _ = self.inputs
        return (
            utilization(self.fuel_per_amp * current, fuel_flow),
            utilization(self.air_per_amp * current, air_flow),
        )
