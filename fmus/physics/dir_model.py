"""Equations of the lumped direct-internal-reforming stack (Horálek chapter 4).

The state is the seven partial pressures in atm, in the order of `gas.SPECIES`, and then the temperature.
The arithmetic is scalar because numpy costs more than it saves on eight states.
"""

import math
from collections.abc import Sequence

from fmus.numerics.steady import steady_state
from fmus.numerics.stiff import StiffIntegrator
from fmus.physics import gas
from fmus.physics.constants import ATMOSPHERE, FARADAY, GAS_CONSTANT
from fmus.physics.dir_parameters import DirParameters
from fmus.physics.electrochemistry import hydrogen_consumption, nernst_voltage, shift_equilibrium, tafel_loss
from fmus.physics.lumped import DEPLETED, LumpedModel, StackInputs, starved_voltage, supported_share

TEMPERATURE = 7  # its place in the state

# A rate of order below 1 has an infinite slope at zero, so it turns linear below this pressure.
_TRACE = 1e-6  # atm


class DirModel(LumpedModel):
    """The stack's derivatives and voltage at the inputs last given to `hold`."""

    state_fields = ("extra_resistance", "extra_heat")

    def __init__(self, parameters: DirParameters) -> None:
        self.parameters = p = DirParameters.read_from(parameters)
        self.cell_count, self.cell_area = p.cell_count, p.cell_area
        self.extra_resistance = 0.0
        self.extra_heat = 0.0  # W, a controller's estimate
        self.heat_capacity = p.mass * p.specific_heat
        self.outlet_constants = [getattr(p, f"outlet_constant_{name}") * ATMOSPHERE for name in gas.SPECIES]
        self._fuel_fractions, self._air_fractions = p.fuel_fractions(), p.air_fractions()
        self._fuel, self._air = gas.Mixture(self._fuel_fractions), gas.Mixture(self._air_fractions)
        self.heating_value = gas.lower_heating_value(self._fuel_fractions)
        self._hydrogen_per_amp = hydrogen_consumption(1.0, p.cell_count)
        self.fuel_per_amp = self._hydrogen_per_amp / p.hydrogen_yield()
        self.air_per_amp = 0.5 * self._hydrogen_per_amp / p.air_o2
        self._area = p.cell_area * p.cell_count
        self.hold(StackInputs(0.0, 0.0, 0.0, p.reference_temperature, p.reference_temperature))

    def hold(self, inputs: StackInputs) -> None:
        """Fix the inputs, and work out what depends on them alone."""
        self.inputs = inputs
        fuel_flow, air_flow, current, fuel_temperature, air_temperature = inputs
        h2, h2o, co, co2, ch4, _, _ = self._fuel_fractions
        o2 = air_flow * self.parameters.air_o2
        self.inlet_flows = (
            fuel_flow * h2, fuel_flow * h2o, fuel_flow * co, fuel_flow * co2, fuel_flow * ch4,
            o2, air_flow - o2,
        )  # fmt: skip
        self._inlet_enthalpy = fuel_flow * self._fuel.enthalpy(fuel_temperature)
        self._inlet_enthalpy += air_flow * self._air.enthalpy(air_temperature)
        self._activation, self._concentration = self._current_losses(current)

    def _current_losses(self, current: float) -> tuple[float, float]:
        """The activation loss in V (eq. 4.14) and the concentration loss in V/K (eq. 4.15)."""
        p = self.parameters
        activation = tafel_loss(p.tafel_offset, p.tafel_slope, current)
        headroom = 1.0 - current / p.limiting_current
        if headroom <= 0.0:  # the voltage collapses at the limiting current
            return activation, math.inf
        return activation, -GAS_CONSTANT / (2.0 * FARADAY) * math.log(headroom)

    def ohmic_resistance(self, temperature: float) -> float:
        """Eq. 4.13."""
        p = self.parameters
        exponent = p.resistance_coefficient * (1.0 / p.reference_temperature - 1.0 / temperature)
        return p.resistance * math.exp(exponent) + self.extra_resistance

    def incremental_resistance(self, temperature: float) -> float:
        """-dV/dI from eq. 4.9, with the gas and the temperature as they are."""
        p, current = self.parameters, self.inputs.current
        activation = p.tafel_slope / current if self._activation > 0.0 else 0.0
        headroom = max(p.limiting_current - current, 1e-3 * p.limiting_current)
        concentration = GAS_CONSTANT / (2.0 * FARADAY) * temperature / headroom
        return self.ohmic_resistance(temperature) + activation + concentration

    def open_circuit_voltage(self, state: Sequence[float]) -> float:
        """Eqs. 4.10 and 4.11."""
        p, temperature = self.parameters, state[TEMPERATURE]
        standard = p.standard_potential + p.standard_potential_slope * temperature
        return p.cell_count * nernst_voltage(standard, temperature, state[0], state[1], state[5])

    def evaluate(self, state: Sequence[float]) -> tuple[list[float], float, float]:
        """The derivatives, the voltage, and the share of the current that the reactants support."""
        p = self.parameters
        h2, h2o, co, co2, ch4, o2, n2, temperature = state
        fuel_flow, air_flow, current, _, _ = self.inputs

        supported = supported_share(h2, o2) if h2 < DEPLETED or o2 < DEPLETED else 1.0
        losses = self.ohmic_resistance(temperature) * current + self._activation
        voltage = self.open_circuit_voltage(state) - losses - self._concentration * temperature  # eq. 4.9
        if voltage < 0.0 or supported < 1.0:
            voltage = starved_voltage(voltage, supported)
        oxidation = supported * self._hydrogen_per_amp * current

        # Eq. 4.18. Steam has a negative order, so without the fade the rate would blow up as it runs out.
        methane = ch4**p.methane_order if ch4 > _TRACE else ch4 * _TRACE ** (p.methane_order - 1.0)
        steam = h2o**p.steam_order if h2o > DEPLETED else h2o * DEPLETED ** (p.steam_order - 1.0)
        arrhenius = math.exp(-p.reforming_energy / (GAS_CONSTANT * temperature))
        reforming = self._area * p.reforming_factor * methane * steam * arrhenius
        shift = (
            self._area * p.shift_factor * (shift_equilibrium(temperature) * co * h2o - co2 * h2)
        )  # eq. 4.20

        # Eq. 4.30 counts the products' sensible heat twice. This form conserves energy: the feed is
        # brought to the stack temperature and reacts there.
        heat = (
            self._inlet_enthalpy
            - fuel_flow * self._fuel.enthalpy(temperature)
            - air_flow * self._air.enthalpy(temperature)
            - oxidation * gas.OXIDATION.enthalpy(temperature)
            - reforming * gas.REFORMING.enthalpy(temperature)
            - shift * gas.SHIFT.enthalpy(temperature)
            - voltage * current
            + self.extra_heat
        )

        # Eqs. 4.21 to 4.27.
        anode = GAS_CONSTANT / ATMOSPHERE * temperature / p.anode_volume
        cathode = GAS_CONSTANT / ATMOSPHERE * temperature / p.cathode_volume
        in_h2, in_h2o, in_co, in_co2, in_ch4, in_o2, in_n2 = self.inlet_flows
        k_h2, k_h2o, k_co, k_co2, k_ch4, k_o2, k_n2 = self.outlet_constants
        derivatives = [
            anode * (in_h2 - k_h2 * h2 - oxidation + 3.0 * reforming + shift),
            anode * (in_h2o - k_h2o * h2o + oxidation - reforming - shift),
            anode * (in_co - k_co * co + reforming - shift),
            anode * (in_co2 - k_co2 * co2 + shift),
            anode * (in_ch4 - k_ch4 * ch4 - reforming),
            cathode * (in_o2 - k_o2 * o2 - 0.5 * oxidation),
            cathode * (in_n2 - k_n2 * n2),
            heat / self.heat_capacity,
        ]
        return derivatives, voltage, supported

    def integrator(self) -> StiffIntegrator:
        return dir_integrator()

    def steady_state(self, inputs: StackInputs, guess: Sequence[float] | None = None) -> list[float]:
        """Hold `inputs` and return the state at rest."""
        self.hold(inputs)
        return steady_state(self.derivatives, guess or self._guess(), [DEPLETED] * 7 + [1.0], floor=0.0)

    def _guess(self) -> list[float]:
        """Nearly full reforming, with the unburnt fuel shared between H2 and CO."""
        h2, h2o, co, co2, ch4, o2, n2 = self.inlet_flows
        fuel_flow, air_flow, current, fuel_temperature, air_temperature = self.inputs
        burnt = min(self._hydrogen_per_amp * current, h2 + co + 4.0 * ch4, 2.0 * o2)
        unburnt = h2 + co + 4.0 * ch4 - burnt
        carbon = co + co2 + ch4
        co_out = min(0.4 * unburnt, 0.5 * carbon)
        h2_out = unburnt - co_out
        steam = max(h2 + h2o + 2.0 * ch4 - h2_out, 0.01 * h2o)
        flows = [h2_out, steam, co_out, carbon - co_out, 0.01 * ch4, o2 - 0.5 * burnt, n2]
        inlet = air_temperature if air_flow >= fuel_flow else fuel_temperature
        # A stack under load runs some 200 K above its feed; an idle one with no flow stays where it is.
        temperature = inlet + (200.0 if burnt > 0.0 else 0.0)
        return [flow / k for flow, k in zip(flows, self.outlet_constants, strict=True)] + [temperature]


def dir_integrator(looseness: float = 1.0) -> StiffIntegrator:
    """An integrator for the stack's state. The default keeps it within 0.02 V and 0.02 K."""
    return StiffIntegrator(
        [looseness * 1e-6] * 7 + [looseness * 5e-3], [looseness * 5e-4] * 7 + [0.0], floor=0.0
    )
