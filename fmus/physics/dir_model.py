"""Equations of the lumped direct-internal-reforming stack (Horálek chapter 4).

The state is the seven partial pressures in atm, in the order of `gas.SPECIES`, and then the temperature.
"""

from collections.abc import Sequence

from fmus.numerics.maths import Real, exp, maximum, minimum, where
from fmus.numerics.model import Field, Outputs
from fmus.physics import gas
from fmus.physics.constants import ATMOSPHERE, GAS_CONSTANT
from fmus.physics.dir_parameters import DirParameters
from fmus.physics.electrochemistry import current_losses, nernst_voltage, shift_equilibrium
from fmus.physics.stack import DEPLETED, LumpedModel, StackInputs, starved_voltage, supported_share

# A rate of order below 1 has an infinite slope at zero, so it turns linear below this pressure.
_TRACE = 1e-6  # atm


def _power(pressure: Real, order: Real, linear_below: float) -> Real:
    return pressure * maximum(pressure, linear_below) ** (order - 1.0)


class DirModel(LumpedModel):
    # These tolerances keep it within 0.02 V and 0.02 K.
    fields = (*(Field(name, 1e-6, 1.0, 5e-4) for name in gas.SPECIES), Field("temperature", 5e-3, 200.0))
    reactants = (gas.H2, gas.O2)

    def __init__(self, parameters: DirParameters) -> None:
        self.parameters = p = DirParameters.read_from(parameters)
        super().__init__(p.cell_count, p.cell_area, p.fuel_fractions(), p.air_o2)
        self.heat_capacity, self.typical_current = p.mass * p.specific_heat, 0.25 * p.limiting_current
        self._outlet_constants = [getattr(p, f"outlet_constant_{name}") * ATMOSPHERE for name in gas.SPECIES]

    def resistance(self, temperature: Real) -> Real:
        """Eq. 4.13."""
        p = self.parameters
        return p.resistance * exp(
            p.resistance_coefficient * (1.0 / p.reference_temperature - 1.0 / temperature)
        )

    def _inlet_flows(self, inputs: StackInputs) -> list[Real]:
        fractions = zip(self.fuel_fractions, self.air_fractions, strict=True)
        return [inputs.fuel_flow * in_fuel + inputs.air_flow * in_air for in_fuel, in_air in fractions]

    def equations(self, state: Sequence[Real], inputs: StackInputs) -> tuple[list[Real], Outputs]:
        p, current = self.parameters, inputs.current
        h2, h2o, co, co2, ch4, o2, _, temperature = state

        standard = p.standard_potential + p.standard_potential_slope * temperature  # eq. 4.11
        open_circuit = p.cell_count * nernst_voltage(standard, temperature, h2, h2o, o2)  # eq. 4.10
        ohmic = self.resistance(temperature)
        losses, losses_slope = current_losses(p, current, temperature)
        voltage = open_circuit - ohmic * current - losses - inputs.unknown_loss  # eq. 4.9
        supported = supported_share(h2, o2)
        voltage = where(current < p.limiting_current, starved_voltage(voltage, supported), 0.0)

        area = p.cell_area * p.cell_count
        oxidation = supported * self.hydrogen_per_amp * current
        # Eq. 4.18. Steam has a negative order, so without the fade the rate would blow up as it runs out.
        reforming = area * p.reforming_factor * exp(-p.reforming_energy / GAS_CONSTANT / temperature)
        reforming *= _power(ch4, p.methane_order, _TRACE) * _power(h2o, p.steam_order, DEPLETED)
        shift = area * p.shift_factor * (shift_equilibrium(temperature) * co * h2o - co2 * h2)  # eq. 4.20

        # Eq. 4.30 counts the products' sensible heat twice. This form conserves energy.
        heat = self.heat_gain(inputs, temperature, oxidation, voltage)
        heat -= reforming * gas.REFORMING.enthalpy(temperature) + shift * gas.SHIFT.enthalpy(temperature)

        # Eqs. 4.21 to 4.27.
        made = [
            3.0 * reforming + shift - oxidation,
            oxidation - reforming - shift,
            reforming - shift,
            shift,
            -reforming,
            -0.5 * oxidation,
            0.0,
        ]
        volumes = [*[p.anode_volume] * gas.O2, p.cathode_volume, p.cathode_volume]
        outlets = [k * pressure for k, pressure in zip(self._outlet_constants, state, strict=False)]
        rates = [
            GAS_CONSTANT / ATMOSPHERE / volume * temperature * (inlet - outlet + source)
            for volume, inlet, outlet, source in zip(
                volumes, self._inlet_flows(inputs), outlets, made, strict=True
            )
        ] + [heat / self.heat_capacity]

        outputs = self.lumped_outputs(inputs, voltage, ohmic + losses_slope, supported, temperature, rates)
        for name, pressure, outlet in zip(gas.SPECIES, state, outlets, strict=False):
            outputs[f"pressure_{name}"], outputs[f"outlet_flow_{name}"] = pressure * ATMOSPHERE, outlet
        return rates, outputs

    def guess(self, inputs: StackInputs) -> list[Real]:
        """Nearly full reforming, with the unburnt fuel shared between H2 and CO."""
        h2, h2o, co, co2, ch4, o2, n2 = self._inlet_flows(inputs)
        burnt = minimum(self.hydrogen_per_amp * inputs.current, minimum(h2 + co + 4.0 * ch4, 2.0 * o2))
        unburnt, carbon = h2 + co + 4.0 * ch4 - burnt, co + co2 + ch4
        co_out = minimum(0.4 * unburnt, 0.5 * carbon)
        h2_out = unburnt - co_out
        steam = maximum(h2 + h2o + 2.0 * ch4 - h2_out, 0.01 * h2o)
        flows = [h2_out, steam, co_out, carbon - co_out, 0.01 * ch4, o2 - 0.5 * burnt, n2]
        inlet = where(inputs.air_flow >= inputs.fuel_flow, inputs.air_temperature, inputs.fuel_temperature)
        # A stack under load runs some 200 K above its feed; an idle one with no flow stays where it is.
        temperature = inlet + where(burnt > 0.0, 200.0, 0.0)
        return [flow / k for flow, k in zip(flows, self._outlet_constants, strict=True)] + [temperature]
