"""What the models of all stacks share, and what controllers may ask of any of them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from fmus.block import Status
from fmus.numerics.maths import Real, both, clip, either, maximum, where
from fmus.numerics.model import Model, Outputs
from fmus.physics import gas
from fmus.physics.electrochemistry import efficiency, hydrogen_consumption, utilization

# A reaction fades out linearly once a reactant falls below this pressure, a hundredth of the lowest in
# normal operation, and is unchanged above it. So no pressure goes negative.
DEPLETED = 1e-4  # atm
# A real stack forced past its supply reverses. These fall to 0 V once this share of the current has no
# reactant.
_COLLAPSE = 0.05


class StackInputs(NamedTuple):
    """Of the whole stack. The last three are what ageing or a controller's estimate adds to the model."""

    fuel_flow: Real
    air_flow: Real = 0.0
    current: Real = 0.0
    fuel_temperature: Real = 1073.15
    air_temperature: Real = 1073.15
    extra_heat: Real = 0.0  # W
    extra_loss: Real = 0.0  # V
    extra_resistance: Real = 0.0  # Ohm

    @property
    def unknown_loss(self) -> Real:
        return self.extra_loss + self.extra_resistance * self.current


class StackModel(Model):
    """Cells in series, fed with one fuel and with air."""

    Inputs = StackInputs
    heat_capacity: Real  # J/K
    typical_current: Real  # A
    fuel_lag: Real = 0.0  # s, of a fuel processor that is part of the model
    reactants: tuple[int, ...] = ()  # the states that are the pressures of H2 and O2, if any are

    def __init__(self, cell_count: Real, cell_area: Real, fuel: Sequence[Real], air_o2: Real) -> None:
        self.cell_count, self.cell_area, self.fuel_fractions = cell_count, cell_area, fuel
        self.air_fractions = [*[0.0] * gas.O2, air_o2, 1.0 - air_o2]
        self.heating_value = gas.lower_heating_value(fuel)  # J per mole of fuel
        self.hydrogen_per_amp = hydrogen_consumption(1.0, cell_count)
        # The flows that one ampere uses up completely.
        self.fuel_per_amp = self.hydrogen_per_amp / gas.hydrogen_yield(fuel)
        self.air_per_amp = 0.5 * self.hydrogen_per_amp / air_o2

    def utilizations(self, inputs: StackInputs) -> tuple[Real, Real]:
        """Of the fuel and of the air."""
        return (
            utilization(self.fuel_per_amp * inputs.current, inputs.fuel_flow),
            utilization(self.air_per_amp * inputs.current, inputs.air_flow),
        )

    def terminal_outputs(self, inputs: StackInputs, voltage: Real, resistance: Real) -> Outputs:
        """`resistance` is -dV/dI with the gas and the temperature as they are."""
        power, fuel_power = voltage * inputs.current, inputs.fuel_flow * self.heating_value
        resistance = resistance + inputs.extra_resistance
        fuel_utilization, air_utilization = self.utilizations(inputs)
        return {
            "voltage": voltage,
            "cell_voltage": voltage / self.cell_count,
            "power": power,
            "incremental_resistance": resistance,
            "source_voltage": voltage + resistance * inputs.current,
            "fuel_utilization": fuel_utilization,
            "air_utilization": air_utilization,
            "fuel_power": fuel_power,
            "efficiency": efficiency(power, fuel_power),
        }

    def resistance(self, temperature: Real) -> Real:
        """Of the whole stack, for the losses that are near proportional to the current."""
        raise NotImplementedError

    def heat_stored(self, slope: Sequence[float]) -> float:
        """In W, from the derivatives of the states."""
        raise NotImplementedError

    def warmed(self, state: Any, kelvins: float) -> Any:
        """`state` with every temperature raised, as an observer corrects it."""
        raise NotImplementedError


def supported_share(h2: Real, o2: Real) -> Real:
    """The share of the current that these partial pressures, in atm, can feed."""
    return clip(h2 / DEPLETED, 0.0, 1.0) * clip(o2 / DEPLETED, 0.0, 1.0)


def starved_voltage(voltage: Real, supported: Real) -> Real:
    return maximum(voltage, 0.0) * maximum(1.0 - (1.0 - supported) / _COLLAPSE, 0.0)


def stack_status(current: Real, outputs: Outputs, short: Real = False) -> Real:
    """Starved if a current is drawn that the supply, or with `short` the gas in the channels, cannot feed."""
    overdrawn = maximum(outputs["fuel_utilization"], outputs["air_utilization"]) >= 1.0
    starved = both(current > 0.0, either(either(short, overdrawn), outputs["voltage"] <= 0.0))
    return where(starved, Status.STARVED, Status.OK)


class LumpedModel(StackModel):
    """A well-mixed stack. Its state is the gas, and then the temperature."""

    floor = 0.0

    def heat_gain(self, inputs: StackInputs, temperature: Real, oxidation: Real, voltage: Real) -> Real:
        """In W. The feed is brought to the stack's temperature, and `oxidation` mol/s of H2 burn there."""
        fuel, air = gas.Mixture(self.fuel_fractions), gas.Mixture(self.air_fractions)
        return (
            inputs.fuel_flow * (fuel.enthalpy(inputs.fuel_temperature) - fuel.enthalpy(temperature))
            + inputs.air_flow * (air.enthalpy(inputs.air_temperature) - air.enthalpy(temperature))
            - oxidation * gas.OXIDATION.enthalpy(temperature)
            - voltage * inputs.current
            + inputs.extra_heat
        )

    def lumped_outputs(
        self,
        inputs: StackInputs,
        voltage: Real,
        resistance: Real,
        supported: Real,
        temperature: Real,
        rates: list[Real],
    ) -> Outputs:
        outputs = self.terminal_outputs(inputs, voltage, resistance)
        status = stack_status(inputs.current, outputs, supported < 1.0)
        return outputs | {"temperature": temperature, "temperature_rate": rates[-1], "status": status}

    def heat_stored(self, slope: Sequence[float]) -> float:
        return self.heat_capacity * slope[-1]

    def warmed(self, state: Sequence[float], kelvins: float) -> list[float]:
        return [*state[:-1], state[-1] + kelvins]
