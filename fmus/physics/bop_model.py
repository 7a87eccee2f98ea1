"""Equations of the balance of plant (de Lange et al., eqs. 1 to 5).

The stack's exhaust burns in the combustor and then splits, in fixed shares, between the two exchangers.
The state is the two flows, the combustor temperature, and each exchanger's hot, wall and cold temperature.
"""

from collections.abc import Sequence
from typing import NamedTuple

from fmus.numerics.steady import steady_state
from fmus.numerics.stiff import StiffIntegrator
from fmus.physics import gas
from fmus.physics.bop_parameters import BopParameters
from fmus.physics.constants import GAS_CONSTANT

FUEL_FLOW, AIR_FLOW, COMBUSTOR, FUEL_HOT, FUEL_WALL, FUEL_COLD, AIR_HOT, AIR_WALL, AIR_COLD = range(9)

# With no flow at all a gas volume has no steady temperature, so this share of the rated flow leaks through.
_LEAK = 1e-6


def burn(flows: Sequence[float]) -> list[float]:
    """The products of complete combustion. Short of oxygen, the same share of every fuel burns."""
    h2, h2o, co, co2, ch4, o2, n2 = flows
    needed = 0.5 * (h2 + co) + 2.0 * ch4
    burnt = o2 / needed if needed > o2 else 1.0
    left = 1.0 - burnt
    return [
        left * h2, h2o + burnt * (h2 + 2.0 * ch4), left * co, co2 + burnt * (co + ch4), left * ch4,
        max(o2 - needed, 0.0), n2,
    ]  # fmt: skip


def temperature_at(mixture: gas.Mixture, enthalpy: float) -> float:
    """The temperature at which `mixture` has `enthalpy`, within the range of the gas data."""
    temperature = 1000.0
    for _ in range(8):
        temperature += (enthalpy - mixture.enthalpy(temperature)) / mixture.heat_capacity(temperature)
        temperature = min(max(temperature, 200.0), 4000.0)
    return temperature


class Machine:
    """The compressor or the blower (eqs. 1 to 3)."""

    def __init__(
        self, p: BopParameters, medium: gas.Mixture, flow: float, temperature: float, ratio: float
    ) -> None:
        self.medium, self.rated_flow, self.most_flow = medium, flow, p.max_flow_ratio * flow
        # Eq. 3 as printed lacks the isentropic exponent and has the pressure ratio upside down.
        heat_capacity = medium.heat_capacity(temperature)
        rise = ratio ** (GAS_CONSTANT / heat_capacity) - 1.0
        self.work = heat_capacity * temperature * rise / p.isentropic_efficiency  # J/mol, into the gas
        self.outlet_temperature = temperature_at(medium, medium.enthalpy(temperature) + self.work)
        self.rated_torque = flow * self.work / p.rated_speed


class Exchanger:
    """Hot gas, wall and cold gas (eq. 4), sized to bring the machine's rated flow to `target`."""

    def __init__(self, p: BopParameters, machine: Machine, target: float, name: str) -> None:
        self._parameters, self._machine, self._target, self._name = p, machine, target, name
        self._medium, self._inlet = machine.medium, machine.outlet_temperature
        if target <= self._inlet:
            raise ValueError(f"{name} = {target:g} K must be above the supply's {self._inlet:.0f} K")
        self._ceiling = target if p.bypass else 1e9
        self.duty = machine.rated_flow * (self._medium.enthalpy(target) - self._medium.enthalpy(self._inlet))

    def size(self, exhaust: gas.Mixture, hot_inlet: float, share: float) -> None:
        """`exhaust` holds the whole rated exhaust flow, of which this exchanger gets `share`."""
        p, duty, self.share = self._parameters, self.duty, share
        loss = p.exchanger_heat_loss * duty
        hot_outlet = temperature_at(exhaust, exhaust.enthalpy(hot_inlet) - (duty + loss) / share)
        hot, cold = 0.5 * (hot_inlet + hot_outlet), 0.5 * (self._inlet + self._target)
        if hot_inlet <= self._target or hot_outlet <= self._inlet or cold <= p.ambient_temperature:
            raise ValueError(
                f"{self._name} = {self._target:g} K cannot be reached with exhaust at {hot_inlet:.0f} K: "
                "lower it, exchanger_heat_loss or design_fuel_utilization, or raise design_outlet_temperature"
            )
        # Both sides have the same conductance. The flow is laminar, so that does not change with load.
        self._conductance = (2.0 * duty + loss) / (hot - cold)
        wall = cold + duty / self._conductance
        self.loss_conductance = loss / (wall - p.ambient_temperature)
        self.wall_capacity = p.exchanger_time_constant * (
            duty / (wall - self._inlet) + (duty + loss) / (hot_inlet - wall) + self.loss_conductance
        )
        self._hot_capacity = p.residence_time * share * exhaust.heat_capacity(hot)
        self._cold_capacity = p.residence_time * self._machine.rated_flow * self._medium.heat_capacity(cold)
        self.design_state = [hot_outlet, wall, self._target]

    def derivatives(
        self, exhaust: gas.Mixture, hot_inlet: float, flow: float, hot: float, wall: float, cold: float
    ) -> tuple[float, float, float]:
        inlet, conductance = self._inlet, self._conductance
        flow = max(flow, _LEAK * self._machine.rated_flow)
        # At low flow the mean temperatures of eqs. 4d and 4e would take a gas beyond everything it touches.
        lowest, highest = min(hot_inlet, wall, inlet), max(hot_inlet, wall, inlet)
        to_hot, hot_gain = _stream(
            exhaust,
            self.share,
            hot_inlet,
            hot,
            conductance * (wall - 0.5 * (hot + hot_inlet)),
            lowest,
            highest,
        )
        to_cold, cold_gain = _stream(
            self._medium, flow, inlet, cold, conductance * (wall - 0.5 * (cold + inlet)),
            lowest, min(highest, self._ceiling),
        )  # fmt: skip
        loss = self.loss_conductance * (wall - self._parameters.ambient_temperature)
        return (
            hot_gain / self._hot_capacity,
            -(to_hot + to_cold + loss) / self.wall_capacity,
            cold_gain / self._cold_capacity,
        )


def _stream(
    medium: gas.Mixture, flow: float, inlet: float, outlet: float, heat: float, lowest: float, highest: float
) -> tuple[float, float]:
    """As much of `heat` as keeps the stream between two temperatures, and its volume's net gain, in W."""
    enthalpy = medium.enthalpy
    entering = enthalpy(inlet)
    if heat > 0.0:
        heat = min(heat, flow * (enthalpy(highest) - entering))
    else:
        heat = max(heat, flow * (enthalpy(lowest) - entering))
    return heat, heat + flow * (entering - enthalpy(outlet))


class BopInputs(NamedTuple):
    fuel_flow: float  # at which the compressor would settle
    air_flow: float
    outlet_temperature: float  # of the stack
    outlet_flows: tuple[float, ...]


class BopModel:
    """The derivatives at the inputs last given to `hold`."""

    def __init__(self, parameters: BopParameters) -> None:
        self.parameters = p = BopParameters.read_from(parameters)
        self._fuel, self._air = p.fuel_fractions(), p.air_fractions()
        self.heating_value = gas.lower_heating_value(self._fuel)
        self.stoichiometric_air = 0.5 * p.hydrogen_yield() / p.air_o2  # per mole of fuel
        if p.design_air_utilization >= p.design_fuel_utilization:
            raise ValueError(
                "design_air_utilization must be below design_fuel_utilization, or the combustor lacks oxygen"
            )
        fuel_flow = p.rated_power / (p.design_efficiency * self.heating_value)
        air_flow = fuel_flow * self.stoichiometric_air * p.design_fuel_utilization / p.design_air_utilization
        self.compressor = Machine(
            p, gas.Mixture(self._fuel), fuel_flow, p.fuel_supply_temperature, p.compressor_pressure_ratio
        )
        self.blower = Machine(
            p, gas.Mixture(self._air), air_flow, p.ambient_temperature, p.blower_pressure_ratio
        )
        self.exchangers = (
            Exchanger(p, self.compressor, p.design_fuel_temperature, "design_fuel_temperature"),
            Exchanger(p, self.blower, p.design_air_temperature, "design_air_temperature"),
        )

        hydrogen = p.design_fuel_utilization * p.hydrogen_yield() * fuel_flow
        outlet = self.stack_outlet(fuel_flow, air_flow, hydrogen)
        self._leak = _LEAK * air_flow
        self.hold(BopInputs(fuel_flow, air_flow, p.design_outlet_temperature, outlet))
        loss = p.combustor_heat_loss * (self._entering - self.exhaust.enthalpy(p.design_outlet_temperature))
        flame = temperature_at(self.exhaust, self._entering - loss)
        self._combustor_capacity = p.combustor_time_constant * self.exhaust.heat_capacity(flame)
        duty = sum(exchanger.duty for exchanger in self.exchangers)
        for exchanger in self.exchangers:
            exchanger.size(self.exhaust, flame, exchanger.duty / duty)
        self._combustor_conductance = loss / (flame - p.ambient_temperature)

    def stack_outlet(self, fuel_flow: float, air_flow: float, hydrogen: float) -> tuple[float, ...]:
        """What leaves a stack that reforms and shifts all its fuel and oxidises `hydrogen` mol/s."""
        h2, h2o, co, co2, ch4, _, _ = (fuel_flow * fraction for fraction in self._fuel)
        o2, made = air_flow * self._air[gas.O2], h2 + co + 4.0 * ch4
        hydrogen = min(hydrogen, made, 2.0 * o2)
        steam = h2o - co - 2.0 * ch4 + hydrogen
        return made - hydrogen, steam, 0.0, co2 + co + ch4, 0.0, o2 - 0.5 * hydrogen, air_flow - o2

    def hold(self, inputs: BopInputs) -> None:
        """Fix the inputs, and work out what depends on them alone."""
        self.inputs = inputs
        flows = [*inputs.outlet_flows[: gas.N2], max(inputs.outlet_flows[gas.N2], self._leak)]
        self.exhaust_flows = burn(flows)
        self.exhaust = gas.Mixture(self.exhaust_flows)
        self._entering = gas.Mixture(flows).enthalpy(inputs.outlet_temperature)

    def derivatives(self, state: Sequence[float]) -> list[float]:
        p, exhaust = self.parameters, self.exhaust
        fuel_flow, air_flow, flame, fuel_hot, fuel_wall, fuel_cold, air_hot, air_wall, air_cold = state
        fuel_exchanger, air_exchanger = self.exchangers
        loss = self._combustor_conductance * (flame - p.ambient_temperature)  # eq. 5b, as a loss
        return [
            # Eqs. 1 and 2, with the torque written as the flow at which it would settle.
            (self.inputs.fuel_flow - fuel_flow) / p.compressor_time_constant,
            (self.inputs.air_flow - air_flow) / p.blower_time_constant,
            (self._entering - exhaust.enthalpy(flame) - loss) / self._combustor_capacity,  # eq. 5a
            *fuel_exchanger.derivatives(exhaust, flame, fuel_flow, fuel_hot, fuel_wall, fuel_cold),
            *air_exchanger.derivatives(exhaust, flame, air_flow, air_hot, air_wall, air_cold),
        ]

    def parasitic_power(self, fuel_flow: float, air_flow: float) -> float:
        """Eq. 3 for both machines."""
        shaft = fuel_flow * self.compressor.work + air_flow * self.blower.work
        return shaft / self.parameters.motor_efficiency

    def heat_loss(self, state: Sequence[float]) -> float:
        """From the walls and the motors to the surroundings."""
        p = self.parameters
        conductances = self._combustor_conductance, *(e.loss_conductance for e in self.exchangers)
        walls = zip(conductances, (state[COMBUSTOR], state[FUEL_WALL], state[AIR_WALL]), strict=True)
        motors = (1.0 - p.motor_efficiency) * self.parasitic_power(state[FUEL_FLOW], state[AIR_FLOW])
        return motors + sum(conductance * (wall - p.ambient_temperature) for conductance, wall in walls)

    def exhaust_enthalpy(self, state: Sequence[float]) -> float:
        """Of the two hot streams as they leave, in W."""
        outlets = zip(self.exchangers, (state[FUEL_HOT], state[AIR_HOT]), strict=True)
        return sum(exchanger.share * self.exhaust.enthalpy(outlet) for exchanger, outlet in outlets)

    def steady_state(self, inputs: BopInputs) -> list[float]:
        """Hold `inputs` and return the state at rest."""
        self.hold(inputs)
        flows = [inputs.fuel_flow, inputs.air_flow]
        guess = [
            temperature_at(self.exhaust, self._entering),
            *(t for e in self.exchangers for t in e.design_state),
        ]
        return flows + steady_state(
            lambda t: self.derivatives(flows + t)[COMBUSTOR:], guess, [1.0] * 7, 100.0
        )

    def integrator(self, looseness: float = 1.0) -> StiffIntegrator:
        flows = [2e-4 * self.compressor.rated_flow, 2e-4 * self.blower.rated_flow]
        temperatures = [0.1, 0.2, 0.01, 0.05, 0.2, 0.01, 0.05]
        return StiffIntegrator([looseness * tolerance for tolerance in flows + temperatures], floor=0.0)
