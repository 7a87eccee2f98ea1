"""Equations of the balance of plant: de Lange et al.'s eqs. 1 to 5, and what a power module adds to them.

The stack's exhaust burns in the combustor and then splits, in fixed shares, between the two exchangers.
The state is the two flows, the combustor temperature, and each exchanger's hot, wall and cold temperature.
With fuel processing the exhaust passes them in turn, and the protective and the recycled gas are states too.
"""

from collections.abc import Sequence
from typing import NamedTuple

from fmus.block import Status
from fmus.numerics.maths import Real, clip, either, maximum, minimum, where
from fmus.numerics.model import Field, Model, Outputs
from fmus.physics import gas
from fmus.physics.bop_parameters import BopParameters, ModuleParameters
from fmus.physics.bop_parts import LEAK, Exchanger, Machine, Stream, burn
from fmus.physics.carbon import DEPOSITS_FROM, carbon_activity
from fmus.physics.constants import ATMOSPHERE
from fmus.physics.electrochemistry import utilization
from fmus.physics.fuel_processor import (
    LIGHT_OFF,
    Gas,
    carbon_of,
    hydrogen_of,
    mixed,
    oxygen_of,
    prereformed,
    steady_loop,
    steam,
)

FUEL_FLOW, AIR_FLOW, COMBUSTOR, FUEL_HOT, FUEL_WALL, FUEL_COLD, AIR_HOT, AIR_WALL, AIR_COLD = range(9)
FEED = {"h2": gas.H2, "h2o": gas.H2O, "co": gas.CO, "co2": gas.CO2, "ch4": gas.CH4, "n2": gas.N2}

_STEAM_TEMPERATURE = 400.0  # K
_EVAPORATION = 44.0e3  # J/mol, of water at 25 C
_PINCH = 20.0  # K, by which the exhaust must stay above the steam that it raises
# A colder pre-reformer needs more oxygen to stay free of graphite: 0.7 per carbon from 650 to 500 C.
_EXTRA_OXYGEN, _MOST_EXTRA_OXYGEN = 0.005, 1.2  # per K below its design temperature, and at most
_MOST_OXYGEN_TO_CARBON = 100.0
_STALLING = 0.01  # of its rated flow; with less off-gas than this the recycle's blower loses its grip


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
    outlet_flow_fuel_n2: Real = 0.0
    compressor_torque: Real = 0.0
    blower_torque: Real = 0.0
    supply_h2: Real = -1.0
    supply_co2: Real = -1.0
    supply_ch4: Real = -1.0
    supply_n2: Real = -1.0
    protective_flow_setpoint: Real = 0.0
    air_temperature_setpoint: Real = 0.0
    heater_setpoint: Real = 0.0

    @property
    def off_gas(self) -> list[Real]:
        return [*self[3:8], 0.0, self.outlet_flow_fuel_n2]


class _Feed(NamedTuple):
    """What the fuel's exchanger is given, and what it took to make."""

    stream: Stream
    flows: Gas
    fresh: Gas  # mole fractions of the supply
    steam: Real = 0.0
    recycle_flow: Real = 0.0
    recycle_power: Real = 0.0  # at the shaft


class BopModel(Model):
    Inputs = BopInputs
    floor = 0.0

    def __init__(
        self, parameters: BopParameters, module: ModuleParameters | None = None, by_torque: Real = False
    ) -> None:
        self.parameters = p = BopParameters.read_from(parameters)
        self.module = m = ModuleParameters.read_from(module or ModuleParameters())
        self._by_torque, self._fuel, self._air = by_torque, p.fuel_fractions(), p.air_fractions()
        self._in_series = m.fuel_processing  # the recycle makes the fuel too hot to take a share of its own
        if p.design_air_utilization >= p.design_fuel_utilization:
            raise ValueError(
                "design_air_utilization must be below design_fuel_utilization, or the combustor lacks oxygen"
            )
        fuel_flow = p.rated_power / (p.design_efficiency * gas.lower_heating_value(self._fuel))
        hydrogen = p.design_fuel_utilization * p.hydrogen_yield() * fuel_flow
        air_flow = 0.5 * hydrogen / (p.air_o2 * p.design_air_utilization)
        self.compressor, self.blower = (
            Machine(p, Stream(gas.Mixture(medium), flow, temperature), ratio, m.pressure_drop_exponent)
            for medium, flow, temperature, ratio in (
                (self._fuel, fuel_flow, p.fuel_supply_temperature, p.compressor_pressure_ratio),
                (self._air, air_flow, p.ambient_temperature, p.blower_pressure_ratio),
            )
        )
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
        rated = BopInputs(
            fuel_flow,
            air_flow,
            p.design_outlet_temperature,
            *self.stack_outlet(fuel_flow, air_flow, hydrogen),
        )
        if m.fuel_processing:
            rated = self._add_recycle(rated, hydrogen)
        self._size_hot_parts(rated)

    def _add_recycle(self, rated: BopInputs, hydrogen: Real) -> BopInputs:
        """Size its blower and add its states. Returns what the stack gives off at the design point."""
        p, m, fuel_flow = self.parameters, self.module, rated.fuel_flow_setpoint
        recycled, leaving, _ = steady_loop(m, [fuel_flow * share for share in self._fuel], hydrogen)
        off_gas, total = mixed(recycled, leaving), sum(leaving)
        intake = Stream(
            gas.Mixture([flow / total for flow in leaving]),
            sum(recycled) + LEAK * total,
            p.design_outlet_temperature,
        )
        self._recycle = Machine(p, intake, m.recycle_pressure_ratio, m.pressure_drop_exponent)
        self.fields = [
            *self.fields,
            Field("protective_flow", 1e-3 * total, total),
            Field("recycle_temperature", 0.2, 300.0),
            *(Field(f"recycle_flow_{name}", 5e-4 * total, sum(off_gas)) for name in FEED),
        ]
        return BopInputs(*[*rated[:3], *off_gas[: gas.O2], *rated[8:10], off_gas[gas.N2]])

    def _size_hot_parts(self, rated: BopInputs) -> None:
        p, margin = self.parameters, self.module.exchanger_margin
        feed = self._feed(
            rated.fuel_flow_setpoint, p.design_fuel_temperature, self._loop_at_rest(rated), rated
        )
        air = self.blower.delivered(rated.air_flow_setpoint)
        self.exchangers = (
            Exchanger(p, feed.stream, p.design_fuel_temperature, "design_fuel_temperature", margin),
            Exchanger(p, air, p.design_air_temperature, "design_air_temperature", margin),
        )
        _, exhaust, entering = self._combustion(rated)
        loss = p.combustor_heat_loss * (entering - exhaust.enthalpy(p.design_outlet_temperature))
        flame = exhaust.temperature_at(entering - loss)
        self._combustor_capacity = p.combustor_time_constant * exhaust.heat_capacity(flame)
        self._combustor_conductance = loss / (flame - p.ambient_temperature)
        duty = sum(exchanger.duty for exchanger in self.exchangers)
        fuel_side, air_side = self.exchangers
        fuel_side.size(exhaust, flame, 1.0 if self._in_series else fuel_side.duty / duty)
        if self._in_series:
            air_side.size(exhaust, fuel_side.design_state[0], 1.0)
        else:
            air_side.size(exhaust, flame, air_side.duty / duty)

    def stack_outlet(self, fuel_flow: Real, air_flow: Real, hydrogen: Real) -> tuple[Real, ...]:
        """What leaves a stack that reforms and shifts all its fuel and oxidises `hydrogen` mol/s."""
        h2, h2o, co, co2, ch4, _, _ = (fuel_flow * fraction for fraction in self._fuel)
        o2, made = air_flow * self._air[gas.O2], h2 + co + 4.0 * ch4
        hydrogen = minimum(minimum(hydrogen, made), 2.0 * o2)
        water = h2o - co - 2.0 * ch4 + hydrogen
        return made - hydrogen, water, 0.0, co2 + co + ch4, 0.0, o2 - 0.5 * hydrogen, air_flow - o2

    def _drawn(self, inputs: BopInputs) -> list[Real]:
        """What the recycle's blower takes from the off-gas."""
        if not self.module.fuel_processing:
            return [0.0] * len(gas.SPECIES)
        total, blower = sum(inputs.off_gas), self._recycle
        share = minimum(self.module.recycle_ratio, blower.most_flow / (total + 1e-30))
        share *= minimum(total / (_STALLING * blower.rated_flow), 1.0)
        return [share * flow for flow in inputs.off_gas]

    def _loop_at_rest(self, inputs: BopInputs) -> list[Real]:
        """Where the states of the fuel processing go."""
        if not self.module.fuel_processing:
            return []
        drawn = self._drawn(inputs)
        return [
            inputs.protective_flow_setpoint,
            inputs.outlet_temperature,
            *(drawn[i] for i in FEED.values()),
        ]

    def _supply(self, inputs: BopInputs) -> list[Real]:
        """Mole fractions. An input below 0 stands for its parameter."""
        given = [inputs.supply_h2, -1.0, -1.0, inputs.supply_co2, inputs.supply_ch4, -1.0, inputs.supply_n2]
        amounts = [where(amount < 0.0, own, amount) for amount, own in zip(given, self._fuel, strict=True)]
        return [amount / maximum(sum(amounts), 1e-30) for amount in amounts]

    def _feed(self, fuel_flow: Real, reformer: Real, loop: Sequence[Real], inputs: BopInputs) -> _Feed:
        """`reformer` is the temperature of the pre-reformer: the cold side of the fuel's exchanger."""
        p, m = self.parameters, self.module
        if not m.fuel_processing:
            return _Feed(
                self.compressor.delivered(fuel_flow), [fuel_flow * x for x in self._fuel], self._fuel
            )
        protective_flow, recycle_temperature, h2, h2o, co, co2, ch4, n2 = loop
        supply, recycled = self._supply(inputs), [h2, h2o, co, co2, ch4, 0.0, n2]
        fresh = [fuel_flow * share for share in supply]
        inert = (1.0 - m.protective_hydrogen) * protective_flow + LEAK * self.compressor.rated_flow
        protective = [m.protective_hydrogen * protective_flow, *[0.0] * 5, inert]

        dry = mixed(fresh, recycled)
        extra = clip(_EXTRA_OXYGEN * (p.design_fuel_temperature - reformer), 0.0, _MOST_EXTRA_OXYGEN)
        raised = maximum((m.min_oxygen_to_carbon + extra) * carbon_of(dry) - oxygen_of(dry), 0.0)
        recycle_power = self._recycle.shaft_power(sum(recycled))
        enthalpy = self.compressor.shaft_power(fuel_flow) + recycle_power
        for flows, temperature in (
            (fresh, p.fuel_supply_temperature),
            (recycled, recycle_temperature),
            (protective, p.ambient_temperature),
            (steam(raised), _STEAM_TEMPERATURE),
        ):
            enthalpy += gas.Mixture(flows).enthalpy(temperature)
        mixture = mixed(dry, protective, steam(raised))
        flows, temperature = (
            prereformed(mixture, m.prereforming, reformer),
            gas.Mixture(mixture).temperature_at(enthalpy),
        )
        medium = gas.Mixture(flows)
        # Reforming first takes the gas's own heat, for as long as the catalyst works.
        fall = (medium.enthalpy(temperature) - enthalpy) / medium.heat_capacity(temperature)
        temperature -= minimum(fall, maximum(temperature - LIGHT_OFF, 0.0))
        stream = Stream(medium, 1.0, temperature, medium.enthalpy(temperature) - enthalpy)
        return _Feed(stream, flows, supply, raised, sum(recycled), recycle_power)

    def _combustion(self, inputs: BopInputs) -> tuple[list[Real], gas.Mixture, Real]:
        """The exhaust's flows, their mixture, and the enthalpy that enters the combustor."""
        flows = [flow - drawn for flow, drawn in zip(inputs.off_gas, self._drawn(inputs), strict=True)]
        flows[gas.O2] = inputs.outlet_flow_o2
        flows[gas.N2] += maximum(inputs.outlet_flow_n2, LEAK * self.blower.rated_flow)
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
        """Eq. 3 for the compressor and the blower."""
        shaft = self.compressor.shaft_power(fuel_flow) + self.blower.shaft_power(air_flow)
        return shaft / self.parameters.motor_efficiency

    def equations(self, state: Sequence[Real], inputs: BopInputs) -> tuple[list[Real], Outputs]:
        p, (fuel_flow, air_flow, flame), loop = self.parameters, state[:FUEL_HOT], state[AIR_COLD + 1 :]
        fuel_driven, air_driven = self._driven_flows(inputs)
        feed, air = self._feed(fuel_flow, state[FUEL_COLD], loop, inputs), self.blower.delivered(air_flow)
        burnt, exhaust, entering = self._combustion(inputs)
        loss = self._combustor_conductance * (flame - p.ambient_temperature)  # eq. 5b, as a loss
        # A lower setpoint for the air, as in cooling, lowers the fuel's too.
        air_target = where(
            inputs.air_temperature_setpoint > 0.0, inputs.air_temperature_setpoint, p.design_air_temperature
        )
        fuel_target = p.design_fuel_temperature + minimum(air_target - p.design_air_temperature, 0.0)
        lags = [p.compressor_time_constant, *[self.module.recycle_time_constant] * (1 + len(FEED))]
        rates = [
            (fuel_driven - fuel_flow) / p.compressor_time_constant,
            (air_driven - air_flow) / p.blower_time_constant,
            (entering - exhaust.enthalpy(flame) - loss) / self._combustor_capacity,  # eq. 5a
            *self.exchangers[0].derivatives(
                exhaust, flame, feed.stream, fuel_target, state[FUEL_HOT:AIR_HOT]
            ),
            *self.exchangers[1].derivatives(
                exhaust,
                state[FUEL_HOT] if self._in_series else flame,
                air,
                air_target,
                state[AIR_HOT : AIR_COLD + 1],
            ),
            *(
                (rest - now) / lag
                for rest, now, lag in zip(self._loop_at_rest(inputs), loop, lags, strict=False)
            ),
        ]

        flat_out = either(fuel_driven >= self.compressor.most_flow, air_driven >= self.blower.most_flow)
        unburnt = burnt[gas.H2] + burnt[gas.CO] + burnt[gas.CH4] > 0.0
        return rates, {
            **self._feed_outputs(feed, state),
            **self._energy_outputs(feed, air, exhaust, loss, state, inputs),
            **{f"exhaust_flow_{species}": flow for species, flow in zip(gas.SPECIES, burnt, strict=True)},
            "air_flow": air_flow,
            "combustor_temperature": flame,
            "fuel_wall_temperature": state[FUEL_WALL],
            "air_wall_temperature": state[AIR_WALL],
            "air_pressure": ATMOSPHERE * self.blower.pressure_ratio(air_flow),
            "compressor_speed": p.rated_speed * fuel_flow / self.compressor.rated_flow,
            "blower_speed": p.rated_speed * air_flow / self.blower.rated_flow,
            "rated_compressor_torque": self.compressor.rated_torque,
            "rated_blower_torque": self.blower.rated_torque,
            "status": where(unburnt, Status.STARVED, where(flat_out, Status.LIMITED, Status.OK)),
        }

    def _feed_outputs(self, feed: _Feed, state: Sequence[Real]) -> Outputs:
        flows, supply_flow, reformer = feed.flows, state[FUEL_FLOW], state[FUEL_COLD]
        total, carbon, oxygen = sum(flows), carbon_of(flows), oxygen_of(flows)
        activity = 0.0  # without a pre-reformer, the stack is the first catalyst that the fuel meets
        if self.module.fuel_processing:
            atoms = carbon, 2.0 * hydrogen_of(flows), oxygen, 2.0 * flows[gas.N2]
            activity = carbon_activity(*atoms, clip(reformer, DEPOSITS_FROM, 2000.0), ATMOSPHERE)
        needed = 0.5 * gas.hydrogen_yield(feed.fresh) * supply_flow
        return {
            "supply_flow": supply_flow,
            "fuel_flow": total if self.module.fuel_processing else supply_flow,
            "fuel_temperature": reformer,
            "fuel_power": supply_flow * gas.lower_heating_value(feed.fresh),
            "equivalence_ratio": utilization(needed / self.parameters.air_o2, state[AIR_FLOW]),
            "oxygen_to_carbon": minimum((oxygen + 1e-30) / (carbon + 1e-40), _MOST_OXYGEN_TO_CARBON),
            "carbon_activity": where(reformer >= DEPOSITS_FROM, activity, 0.0),
            "recycle_flow": feed.recycle_flow,
            "steam_flow": feed.steam,
            **{f"feed_{name}": flows[species] / maximum(total, 1e-30) for name, species in FEED.items()},
        }

    def _energy_outputs(
        self,
        feed: _Feed,
        air: Stream,
        exhaust: gas.Mixture,
        loss: Real,
        state: Sequence[Real],
        inputs: BopInputs,
    ) -> Outputs:
        """`loss` is the combustor's."""
        p, leaving = self.parameters, 0.0
        for exchanger, hot, wall in zip(
            self.exchangers, (FUEL_HOT, AIR_HOT), (FUEL_WALL, AIR_WALL), strict=True
        ):
            leaving += exchanger.share * exhaust.enthalpy(state[hot])
            loss += exchanger.loss_conductance * (state[wall] - p.ambient_temperature)
        if self._in_series:
            leaving = exhaust.enthalpy(state[AIR_HOT])

        # The exhaust raises the steam as far as it can, and electricity does the rest.
        water = gas.Mixture(steam(feed.steam))
        boiling = (
            water.enthalpy(_STEAM_TEMPERATURE)
            - water.enthalpy(p.ambient_temperature)
            + _EVAPORATION * feed.steam
        )
        recovered = clip(leaving - exhaust.enthalpy(_STEAM_TEMPERATURE + _PINCH), 0.0, boiling)
        leaving -= recovered

        preheated = air.medium.enthalpy(state[AIR_COLD])
        wanted = air.flow * (air.medium.enthalpy(inputs.heater_setpoint) - preheated)
        heating = where(
            inputs.heater_setpoint > state[AIR_COLD], minimum(wanted, self.module.max_heater_power), 0.0
        )
        shafts = {
            "compressor_power": self.compressor.shaft_power(state[FUEL_FLOW]),
            "blower_power": self.blower.shaft_power(state[AIR_FLOW]),
            "recycle_power": feed.recycle_power,
        }
        powers = {name: shaft / p.motor_efficiency for name, shaft in shafts.items()}
        loss += sum(powers.values()) - sum(shafts.values()) + self.module.control_power
        powers |= {"heater_power": heating, "steam_power": boiling - recovered}
        return powers | {
            "parasitic_power": sum(powers.values()) + self.module.control_power,
            "air_temperature": where(
                heating > 0.0, air.medium.temperature_at(preheated + heating / air.flow), state[AIR_COLD]
            ),
            "exhaust_temperature": exhaust.temperature_at(leaving),
            "exhaust_heat": leaving - exhaust.enthalpy(p.ambient_temperature),
            "heat_loss": loss,
        }

    def guess(self, inputs: BopInputs) -> list[Real]:
        _, exhaust, entering = self._combustion(inputs)
        walls = [t for exchanger in self.exchangers for t in exchanger.design_state]
        return [
            *self._driven_flows(inputs),
            exhaust.temperature_at(entering),
            *walls,
            *self._loop_at_rest(inputs),
        ]
