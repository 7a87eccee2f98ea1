"""Equations of the balance of plant (de Lange et al., eqs. 1 to 5).

The stack's exhaust burns in the combustor and then splits, in fixed shares, between the two exchangers.
The state is the two flows, the combustor temperature, and each exchanger's hot, wall and cold temperature.
"""

from collections.abc import Sequence
from typing import NamedTuple

from fmus.block import Status
from fmus.numerics.maths import Real, either, maximum, minimum, where
from fmus.numerics.model import Field, Model, Outputs
from fmus.physics import gas
from fmus.physics.bop_parameters import BopParameters
from fmus.physics.constants import GAS_CONSTANT
from fmus.physics.electrochemistry import utilization

FUEL_FLOW, AIR_FLOW, COMBUSTOR, FUEL_HOT, FUEL_WALL, FUEL_COLD, AIR_HOT, AIR_WALL, AIR_COLD = range(9)

# With no flow at all a gas volume has no steady temperature, so this share of the rated flow leaks through.
_LEAK = 1e-6


def burn(flows: Sequence[float]) -> list[float]:
    """The products of complete combustion. Short of oxygen, the same share of every fuel burns."""
    h2, h2o, co, co2, ch4, o2, n2 = flows
    needed = 0.5 * (h2 + co) + 2.0 * ch4
    burnt = where(needed > o2, o2 / maximum(needed, 1e-100), 1.0)
    left = 1.0 - burnt
    return [
        left * h2, h2o + burnt * (h2 + 2.0 * ch4), left * co, co2 + burnt * (co + ch4), left * ch4,
        maximum(o2 - needed, 0.0), n2,
    ]  # fmt: skip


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
        self.outlet_temperature = medium.temperature_at(medium.enthalpy(temperature) + self.work)
        self.rated_torque = flow * self.work / p.rated_speed


class Exchanger:
    """Hot gas, wall and cold gas (eq. 4), sized to bring the machine's rated flow to `target`."""

    def __init__(self, p: BopParameters, machine: Machine, target: float, name: str) -> None:
        self._parameters, self._machine, self._target, self._name = p, machine, target, name
        self._medium, self._inlet = machine.medium, machine.outlet_temperature
        if target <= self._inlet:
            raise ValueError(f"{name} = {target:g} K must be above the supply's {self._inlet:.0f} K")
        self._ceiling = where(p.bypass, target, 1e9)
        self.duty = machine.rated_flow * (self._medium.enthalpy(target) - self._medium.enthalpy(self._inlet))

    def size(self, exhaust: gas.Mixture, hot_inlet: float, share: float) -> None:
        """`exhaust` holds the whole rated exhaust flow, of which this exchanger gets `share`."""
        p, duty, self.share = self._parameters, self.duty, share
        loss = p.exchanger_heat_loss * duty
        hot_outlet = exhaust.temperature_at(exhaust.enthalpy(hot_inlet) - (duty + loss) / share)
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
        flow = maximum(flow, _LEAK * self._machine.rated_flow)
        # At low flow the mean temperatures of eqs. 4d and 4e would take a gas beyond everything it touches.
        lowest, highest = minimum(minimum(hot_inlet, wall), inlet), maximum(maximum(hot_inlet, wall), inlet)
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
            lowest, minimum(highest, self._ceiling),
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
    most = flow * (enthalpy(where(heat > 0.0, highest, lowest)) - entering)
    heat = where(heat > 0.0, minimum(heat, most), maximum(heat, most))
    return heat, heat + flow * (entering - enthalpy(outlet))


class BopInputs(NamedTuple):
    fuel_flow_setpoint: Real
    air_flow_setpoint: Real
    outlet_temperature: Real  # of the stack
    outlet_flow_h2: Real
    outlet_flow_h2o: Real
    outlet_flow_co: Real
    outlet_flow_co2: Real
    outlet_flow_ch4: Real
    outlet_flow_o2: Real
    outlet_flow_n2: Real
    compressor_torque: Real = 0.0
    blower_torque: Real = 0.0


class BopModel(Model):
    Inputs = BopInputs
    floor = 0.0

    def __init__(self, parameters: BopParameters, by_torque: Real = False) -> None:
        self.parameters = p = BopParameters.read_from(parameters)
        self._by_torque = by_torque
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
        _, exhaust, entering = self._combustion(BopInputs(0.0, 0.0, p.design_outlet_temperature, *outlet))
        loss = p.combustor_heat_loss * (entering - exhaust.enthalpy(p.design_outlet_temperature))
        flame = exhaust.temperature_at(entering - loss)
        self._combustor_capacity = p.combustor_time_constant * exhaust.heat_capacity(flame)
        duty = sum(exchanger.duty for exchanger in self.exchangers)
        for exchanger in self.exchangers:
            exchanger.size(exhaust, flame, exchanger.duty / duty)
        self._combustor_conductance = loss / (flame - p.ambient_temperature)
        self.fields = [
            Field("fuel_flow", 2e-4 * fuel_flow, fuel_flow),
            Field("air_flow", 2e-4 * air_flow, air_flow),
            Field("combustor_temperature", 0.1, 300.0),
            *(
                Field(f"{stream}_{part}_temperature", tolerance, 300.0)
                for stream in ("fuel", "air")
                for part, tolerance in (("hot", 0.2), ("wall", 0.01), ("cold", 0.05))
            ),
        ]

    def stack_outlet(self, fuel_flow: Real, air_flow: Real, hydrogen: Real) -> tuple[Real, ...]:
        """What leaves a stack that reforms and shifts all its fuel and oxidises `hydrogen` mol/s."""
        h2, h2o, co, co2, ch4, _, _ = (fuel_flow * fraction for fraction in self._fuel)
        o2, made = air_flow * self._air[gas.O2], h2 + co + 4.0 * ch4
        hydrogen = minimum(minimum(hydrogen, made), 2.0 * o2)
        steam = h2o - co - 2.0 * ch4 + hydrogen
        return made - hydrogen, steam, 0.0, co2 + co + ch4, 0.0, o2 - 0.5 * hydrogen, air_flow - o2

    def _combustion(self, inputs: BopInputs) -> tuple[list[Real], gas.Mixture, Real]:
        """The exhaust's flows, their mixture, and the enthalpy that enters the combustor."""
        flows = [*inputs[3:9], maximum(inputs.outlet_flow_n2, self._leak)]
        burnt = burn(flows)
        return burnt, gas.Mixture(burnt), gas.Mixture(flows).enthalpy(inputs.outlet_temperature)

    def _driven_flows(self, inputs: BopInputs) -> list[Real]:
        """Eqs. 1 and 2 have a torque. This is the flow at which each machine would settle under it."""
        return [
            minimum(where(self._by_torque, m.rated_flow * torque / m.rated_torque, setpoint), m.most_flow)
            for m, torque, setpoint in (
                (self.compressor, inputs.compressor_torque, inputs.fuel_flow_setpoint),
                (self.blower, inputs.blower_torque, inputs.air_flow_setpoint),
            )
        ]

    def parasitic_power(self, fuel_flow: Real, air_flow: Real) -> Real:
        """Eq. 3 for both machines."""
        shaft = fuel_flow * self.compressor.work + air_flow * self.blower.work
        return shaft / self.parameters.motor_efficiency

    def equations(self, state: Sequence[Real], inputs: BopInputs) -> tuple[list[Real], Outputs]:
        p, compressor, blower = self.parameters, self.compressor, self.blower
        fuel_flow, air_flow, flame, fuel_hot, fuel_wall, fuel_cold, air_hot, air_wall, air_cold = state
        fuel_exchanger, air_exchanger = self.exchangers
        fuel_driven, air_driven = self._driven_flows(inputs)
        burnt, exhaust, entering = self._combustion(inputs)
        loss = self._combustor_conductance * (flame - p.ambient_temperature)  # eq. 5b, as a loss
        rates = [
            (fuel_driven - fuel_flow) / p.compressor_time_constant,
            (air_driven - air_flow) / p.blower_time_constant,
            (entering - exhaust.enthalpy(flame) - loss) / self._combustor_capacity,  # eq. 5a
            *fuel_exchanger.derivatives(exhaust, flame, fuel_flow, fuel_hot, fuel_wall, fuel_cold),
            *air_exchanger.derivatives(exhaust, flame, air_flow, air_hot, air_wall, air_cold),
        ]

        leaving = fuel_exchanger.share * exhaust.enthalpy(fuel_hot) + air_exchanger.share * exhaust.enthalpy(
            air_hot
        )
        parasitic_power = self.parasitic_power(fuel_flow, air_flow)
        loss += fuel_exchanger.loss_conductance * (fuel_wall - p.ambient_temperature)
        loss += air_exchanger.loss_conductance * (air_wall - p.ambient_temperature)
        flat_out = either(fuel_driven >= compressor.most_flow, air_driven >= blower.most_flow)
        unburnt = burnt[gas.H2] + burnt[gas.CO] + burnt[gas.CH4] > 0.0
        return rates, {
            "fuel_flow": fuel_flow,
            "air_flow": air_flow,
            "fuel_temperature": fuel_cold,
            "air_temperature": air_cold,
            "equivalence_ratio": utilization(self.stoichiometric_air * fuel_flow, air_flow),
            "combustor_temperature": flame,
            "fuel_wall_temperature": fuel_wall,
            "air_wall_temperature": air_wall,
            "exhaust_temperature": exhaust.temperature_at(leaving),
            "exhaust_heat": leaving - exhaust.enthalpy(p.ambient_temperature),
            "heat_loss": loss + (1.0 - p.motor_efficiency) * parasitic_power,
            "parasitic_power": parasitic_power,
            "compressor_speed": p.rated_speed * fuel_flow / compressor.rated_flow,
            "blower_speed": p.rated_speed * air_flow / blower.rated_flow,
            "rated_compressor_torque": compressor.rated_torque,
            "rated_blower_torque": blower.rated_torque,
            **{f"exhaust_flow_{species}": flow for species, flow in zip(gas.SPECIES, burnt, strict=True)},
            "status": where(unburnt, Status.STARVED, where(flat_out, Status.LIMITED, Status.OK)),
        }

    def guess(self, inputs: BopInputs) -> list[Real]:
        _, exhaust, entering = self._combustion(inputs)
        walls = [t for exchanger in self.exchangers for t in exchanger.design_state]
        return [*self._driven_flows(inputs), exhaust.temperature_at(entering), *walls]
