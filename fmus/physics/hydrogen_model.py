"""Equations of a small hydrogen stack in a furnace, after the system of Bunin et al., section 2.

The state is the mole fraction of H2 at the anode, that of O2 at the cathode, and the temperature. Both
sides are well mixed and at 1 atm.
"""

import math
from collections.abc import Sequence

from fmus.declarations import Parameter, Record
from fmus.numerics.steady import steady_state
from fmus.numerics.stiff import StiffIntegrator
from fmus.physics import gas
from fmus.physics.constants import ATMOSPHERE, FARADAY, GAS_CONSTANT, STEFAN_BOLTZMANN
from fmus.physics.electrochemistry import hydrogen_consumption, nernst_voltage
from fmus.physics.lumped import DEPLETED, LumpedModel, StackInputs, starved_voltage, supported_share

INLET_TEMPERATURE = 1023.0  # K, Bunin section 5.1

_COURSE = "public course code that appears to follow Bunin's stack; not verified"


class HydrogenParameters(Record):
    """A 100 W laboratory stack. The paper gives no parameters."""

    cell_count = Parameter(5, "1", "Cells in series", source=_COURSE, min=1, max=100_000)
    cell_area = Parameter(0.005, "m2", "Active area of one cell", source=_COURSE, min=1e-6, max=10)
    fuel_h2 = Parameter(
        0.97, "1", "Mole fraction of H2 in the fuel; the rest is steam", source=_COURSE, min=0.01, max=1
    )
    air_o2 = Parameter(0.21, "1", "Mole fraction of O2 in the air; the rest is N2", min=0.01, max=1)
    anode_volume = Parameter(1.25e-5, "m3", "Volume of the fuel channels", min=1e-8, max=1e3)
    cathode_volume = Parameter(2.5e-5, "m3", "Volume of the air channels", min=1e-8, max=1e3)

    heat_capacity = Parameter(2500.0, "J/K", "Heat capacity of the stack", source=_COURSE, min=1, max=1e9)
    furnace_temperature = Parameter(1053.0, "K", "Furnace temperature", source=_COURSE, min=500, max=1500)
    radiating_area = Parameter(0.0235, "m2", "Area facing the furnace", source=_COURSE, min=1e-6, max=1e3)
    radiation_factor = Parameter(
        2 / 3, "1", "Radiation exchanged, as a share of a black body's", source=_COURSE, min=0.01, max=1
    )

    electrolyte_thickness = Parameter(1e-5, "m", "Electrolyte thickness", source=_COURSE, min=1e-7, max=1e-2)
    conductivity_factor = Parameter(
        1.63e4, "S/m", "Arrhenius factor of the electrolyte's conductivity", source=_COURSE, min=1, max=1e9
    )
    conductivity_energy = Parameter(
        76223.0, "J/mol", "Activation energy of that conductivity", source=_COURSE, min=0, max=3e5
    )
    contact_resistance = Parameter(
        3e-6, "Ohm.m2", "Resistance times area of one cell's contacts when new", min=0, max=1e-2
    )
    exchange_current_density = Parameter(
        520.0,
        "A/m2",
        "Cathode exchange current density at the reference temperature",
        source="fitted to the active constraints of Bunin section 5.2",
        min=1e-3,
        max=1e8,
    )
    reference_temperature = Parameter(
        1053.0, "K", "Temperature at which the exchange current is given", min=500, max=2000
    )
    exchange_energy = Parameter(
        153e3, "J/mol", "Activation energy of the exchange current", source=_COURSE, min=0, max=5e5
    )
    blower_coefficient = Parameter(
        4e4, "W.s2/mol2", "Blower power over the square of the air flow", min=0, max=1e12
    )


class HydrogenModel(LumpedModel):
    """The stack's derivatives and voltage at the inputs last given to `hold`."""

    def __init__(self, parameters: HydrogenParameters) -> None:
        self.parameters = p = HydrogenParameters.read_from(parameters)
        self.cell_count, self.cell_area, self.heat_capacity = p.cell_count, p.cell_area, p.heat_capacity
        self.extra_resistance = 0.0
        fuel = [p.fuel_h2, 1.0 - p.fuel_h2, 0.0, 0.0, 0.0, 0.0, 0.0]
        self._fuel, self._air = gas.Mixture(fuel), gas.Mixture([0.0] * 5 + [p.air_o2, 1.0 - p.air_o2])
        self.heating_value = gas.lower_heating_value(fuel)
        self._hydrogen_per_amp = hydrogen_consumption(1.0, p.cell_count)
        self.fuel_per_amp = self._hydrogen_per_amp / p.fuel_h2
        self.air_per_amp = 0.5 * self._hydrogen_per_amp / p.air_o2
        self._radiation = STEFAN_BOLTZMANN * p.radiation_factor * p.radiating_area
        self.hold(StackInputs(0.0, 0.0, 0.0, INLET_TEMPERATURE, INLET_TEMPERATURE))

    def hold(self, inputs: StackInputs) -> None:
        self.inputs = inputs
        self._inlet_enthalpy = inputs.fuel_flow * self._fuel.enthalpy(inputs.fuel_temperature)
        self._inlet_enthalpy += inputs.air_flow * self._air.enthalpy(inputs.air_temperature)

    def _kinetics(self, temperature: float) -> tuple[float, float]:
        """One cell's ohmic resistance and its exchange current."""
        p, thermal = self.parameters, GAS_CONSTANT * temperature
        conductivity = p.conductivity_factor * math.exp(-p.conductivity_energy / thermal)
        resistance = (p.electrolyte_thickness / conductivity + p.contact_resistance) / p.cell_area
        arrhenius = math.exp(p.exchange_energy / thermal * (temperature / p.reference_temperature - 1.0))
        exchange = p.exchange_current_density * p.cell_area * arrhenius
        return resistance + self.extra_resistance / p.cell_count, exchange

    def cell_voltage(self, current: float, temperature: float, h2: float, h2o: float, o2: float) -> float:
        """Nernst's voltage at these pressures in atm, less the ohmic and Butler-Volmer losses."""
        standard = -gas.OXIDATION.gibbs_energy(temperature) / (2.0 * FARADAY)
        resistance, exchange = self._kinetics(temperature)
        activation = GAS_CONSTANT * temperature / FARADAY * math.asinh(0.5 * current / exchange)
        return nernst_voltage(standard, temperature, h2, h2o, o2) - resistance * current - activation

    def incremental_resistance(self, temperature: float) -> float:
        resistance, exchange = self._kinetics(temperature)
        activation = GAS_CONSTANT * temperature / FARADAY / math.hypot(self.inputs.current, 2.0 * exchange)
        return self.cell_count * (resistance + activation)

    def evaluate(self, state: Sequence[float]) -> tuple[list[float], float, float]:
        p = self.parameters
        h2, o2, temperature = state
        fuel_flow, air_flow, current, _, _ = self.inputs

        supported = supported_share(h2, o2) if h2 < DEPLETED or o2 < DEPLETED else 1.0
        voltage = p.cell_count * self.cell_voltage(current, temperature, h2, 1.0 - h2, o2)
        if voltage < 0.0 or supported < 1.0:
            voltage = starved_voltage(voltage, supported)
        oxidation = supported * self._hydrogen_per_amp * current

        heat = (
            self._inlet_enthalpy
            - fuel_flow * self._fuel.enthalpy(temperature)
            - air_flow * self._air.enthalpy(temperature)
            - oxidation * gas.OXIDATION.enthalpy(temperature)
            - voltage * current
            - self._radiation * (temperature**4 - p.furnace_temperature**4)
        )
        molar_volume = GAS_CONSTANT / ATMOSPHERE * temperature
        spent_air = max(air_flow - 0.5 * oxidation, 0.0)
        derivatives = [
            molar_volume / p.anode_volume * (fuel_flow * (p.fuel_h2 - h2) - oxidation),
            molar_volume / p.cathode_volume * (air_flow * p.air_o2 - 0.5 * oxidation - spent_air * o2),
            heat / p.heat_capacity,
        ]
        return derivatives, voltage, supported

    def steady_state(self, inputs: StackInputs, guess: Sequence[float] | None = None) -> list[float]:
        self.hold(inputs)
        p = self.parameters
        fuel_left, air_left = (max(1.0 - used, 0.0) for used in self.utilizations())
        guess = guess or [p.fuel_h2 * fuel_left, p.air_o2 * air_left, p.furnace_temperature]
        return steady_state(self.derivatives, guess, [DEPLETED, DEPLETED, 1.0], floor=0.0)

    def integrator(self) -> StiffIntegrator:
        return StiffIntegrator([1e-6, 1e-6, 1e-3], [3e-4, 3e-4, 0.0], floor=0.0)
