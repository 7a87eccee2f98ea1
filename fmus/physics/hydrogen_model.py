"""Equations of a small hydrogen stack in a furnace, after the system of Bunin et al., section 2.

The state is the mole fraction of H2 at the anode, that of O2 at the cathode, and the temperature. Both
sides are well mixed and at 1 atm.
"""

from collections.abc import Sequence

from fmus.declarations import Parameter, Record
from fmus.numerics.maths import Real, absolute, asinh, exp, maximum, sqrt
from fmus.numerics.model import Field, Outputs
from fmus.physics import gas
from fmus.physics.constants import ATMOSPHERE, FARADAY, GAS_CONSTANT, STEFAN_BOLTZMANN
from fmus.physics.electrochemistry import nernst_voltage
from fmus.physics.stack import LumpedModel, StackInputs, starved_voltage, supported_share

_MAX_AIR_RATIO = 100.0  # it has no finite value at zero current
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
    fields = (Field("h2", 1e-6, 1.0, 3e-4), Field("o2", 1e-6, 0.2, 3e-4), Field("temperature", 1e-3, 200.0))
    reactants = (0, 1)

    def __init__(self, parameters: HydrogenParameters) -> None:
        self.parameters = p = HydrogenParameters.read_from(parameters)
        super().__init__(p.cell_count, p.cell_area, [p.fuel_h2, 1.0 - p.fuel_h2, *[0.0] * 5], p.air_o2)
        self.heat_capacity, self.typical_current = p.heat_capacity, 4000.0 * p.cell_area

    def resistance(self, temperature: Real) -> Real:
        return self.cell_count * self.cell_voltage(self.typical_current, temperature, 1.0, 1.0, 1.0)[1]

    def cell_voltage(
        self, current: Real, temperature: Real, h2: Real, h2o: Real, o2: Real
    ) -> tuple[Real, Real]:
        """Nernst's voltage at these pressures in atm less the ohmic and Butler-Volmer losses, and -dV/dI."""
        p, thermal = self.parameters, GAS_CONSTANT * temperature
        conductivity = p.conductivity_factor * exp(-p.conductivity_energy / thermal)
        resistance = (p.electrolyte_thickness / conductivity + p.contact_resistance) / p.cell_area
        arrhenius = exp(p.exchange_energy / thermal * (temperature / p.reference_temperature - 1.0))
        exchange = p.exchange_current_density * p.cell_area * arrhenius
        standard = -gas.OXIDATION.gibbs_energy(temperature) / (2.0 * FARADAY)
        activation = thermal / FARADAY * asinh(0.5 * current / exchange)
        voltage = nernst_voltage(standard, temperature, h2, h2o, o2) - resistance * current - activation
        return voltage, resistance + thermal / FARADAY / sqrt(current * current + 4.0 * exchange * exchange)

    def equations(self, state: Sequence[Real], inputs: StackInputs) -> tuple[list[Real], Outputs]:
        p = self.parameters
        h2, o2, temperature = state
        fuel_flow, air_flow, current = inputs[:3]

        supported = supported_share(h2, o2)
        cell_voltage, resistance = self.cell_voltage(current, temperature, h2, 1.0 - h2, o2)
        voltage = starved_voltage(p.cell_count * cell_voltage - inputs.unknown_loss, supported)
        oxidation = supported * self.hydrogen_per_amp * current

        radiation = STEFAN_BOLTZMANN * p.radiation_factor * p.radiating_area
        heat = self.heat_gain(inputs, temperature, oxidation, voltage)
        heat -= radiation * (temperature**4 - p.furnace_temperature**4)
        molar_volume = GAS_CONSTANT / ATMOSPHERE * temperature
        spent_air = maximum(air_flow - 0.5 * oxidation, 0.0)
        rates = [
            molar_volume / p.anode_volume * (fuel_flow * (p.fuel_h2 - h2) - oxidation),
            molar_volume / p.cathode_volume * (air_flow * p.air_o2 - 0.5 * oxidation - spent_air * o2),
            heat / p.heat_capacity,
        ]

        outputs = self.lumped_outputs(
            inputs, voltage, p.cell_count * resistance, supported, temperature, rates
        )
        blower_power = p.blower_coefficient * air_flow * air_flow
        net = outputs["power"] - blower_power
        return rates, outputs | {
            "power_density": outputs["power"] / (p.cell_count * p.cell_area),
            "air_ratio": 1.0 / maximum(outputs["air_utilization"], 1.0 / _MAX_AIR_RATIO),
            "blower_power": blower_power,
            "net_efficiency": net / maximum(maximum(outputs["fuel_power"], absolute(net)), 1e-100),  # eq. 3
            "pressure_h2": h2 * ATMOSPHERE,
            "pressure_h2o": (1.0 - h2) * ATMOSPHERE,
            "pressure_o2": o2 * ATMOSPHERE,
        }

    def guess(self, inputs: StackInputs) -> list[Real]:
        p = self.parameters
        fuel_left, air_left = (maximum(1.0 - used, 0.0) for used in self.utilizations(inputs))
        return [p.fuel_h2 * fuel_left, p.air_o2 * air_left, p.furnace_temperature]
