"""BalanceOfPlant: the compressor, blower, heat exchangers and combustor around a stack."""

from collections.abc import Iterator
from operator import attrgetter

from fmus.block import Block, Status
from fmus.copies import copy_of
from fmus.declarations import Input, Output, Parameter, State, record_of
from fmus.physics import gas
from fmus.physics.bop_model import (
    AIR_COLD,
    AIR_WALL,
    COMBUSTOR,
    FUEL_COLD,
    FUEL_WALL,
    BopInputs,
    BopModel,
    temperature_at,
)
from fmus.physics.bop_parameters import BopParameters
from fmus.physics.de_lange import SiteParameters
from fmus.physics.electrochemistry import utilization
from fmus.physics.feed import FeedParameters
from fmus.unused import Unused

# What the default DirStack1D gives off at its default inputs, in mol/s.
_STACK_OUTLET = (3.41e-5, 1.516e-4, 8.1e-6, 3.41e-5, 0.0, 2.644e-4, 1.2324e-3)
_OUTLET_NAMES = [f"outlet_flow_{species}" for species in gas.SPECIES]
_EXHAUST_NAMES = [f"exhaust_flow_{species}" for species in gas.SPECIES]
_outlet_flows = attrgetter(*_OUTLET_NAMES)
_SpeciesPorts = record_of(
    {
        name: Input(flow, "mol/s", f"Flow of {species.upper()} out of the stack", min=0, max=1e4)
        for name, species, flow in zip(_OUTLET_NAMES, gas.SPECIES, _STACK_OUTLET, strict=True)
    }
    | {
        name: Output("mol/s", f"Flow of {species.upper()} out of the plant")
        for name, species in zip(_EXHAUST_NAMES, gas.SPECIES, strict=True)
    }
)


class BalanceOfPlant(BopParameters, _SpeciesPorts, Block):  # type: ignore[misc,valid-type]
    """Fuel compressor, air blower, two heat exchangers and a combustor (de Lange et al. 2026, eqs. 1 to 5).

    It sizes itself from `rated_power` and the design temperatures. Give it the same fuel as the stack.
    Status 1 means that a machine is at its largest flow, and 2 that the combustor lacks oxygen.
    """

    stack_copies = {"DirStack": copy_of(FeedParameters), "DirStack1D": copy_of(SiteParameters)}

    fuel_flow_setpoint = Input(1.47746e-4, "mol/s", "Fuel flow to supply", min=0, max=1e4)
    air_flow_setpoint = Input(1.56e-3, "mol/s", "Air flow to supply", min=0, max=1e4)
    compressor_torque = Input(
        0.0, "N.m", "Torque on the fuel compressor, if driven by torque", min=0, max=1e6
    )
    blower_torque = Input(0.0, "N.m", "Torque on the air blower, if driven by torque", min=0, max=1e6)
    outlet_temperature = Input(
        1113.0, "K", "Temperature of the gas out of the stack", min=250, max=3000, nominal=1000
    )

    fuel_flow = Output("mol/s", "Molar flow of fuel into the stack")
    air_flow = Output("mol/s", "Molar flow of air into the stack")
    fuel_temperature = Output("K", "Temperature of the fuel at the stack inlet", nominal=1000)
    air_temperature = Output("K", "Temperature of the air at the stack inlet", nominal=1000)
    equivalence_ratio = Output("1", "Oxygen that the fuel needs over oxygen supplied; capped at 10")
    combustor_temperature = Output("K", "Temperature of the combustor", nominal=1000)
    fuel_wall_temperature = Output("K", "Mean wall temperature of the fuel exchanger", nominal=1000)
    air_wall_temperature = Output("K", "Mean wall temperature of the air exchanger", nominal=1000)
    exhaust_temperature = Output("K", "Temperature of the exhaust after the exchangers", nominal=500)
    exhaust_heat = Output("W", "Heat in the exhaust above ambient, with no steam condensed")
    heat_loss = Output("W", "Heat lost from the walls and motors")
    parasitic_power = Output("W", "Electric power taken by the compressor and the blower")
    compressor_speed = Output("rad/s", "Speed of the fuel compressor", nominal=1000)
    blower_speed = Output("rad/s", "Speed of the air blower", nominal=1000)
    rated_compressor_torque = Output("N.m", "Torque that holds the rated fuel flow")
    rated_blower_torque = Output("N.m", "Torque that holds the rated air flow")

    drive = Parameter("flow", "", "Which inputs drive the two machines", choices=("flow", "torque"))

    state = State()
    integrator = State()

    def unused_variables(self) -> Iterator[Unused]:
        yield from super().unused_variables()
        if self.drive == "flow":
            yield Unused("drive", ["compressor_torque", "blower_torque"])
        else:
            yield Unused("drive", ["fuel_flow_setpoint", "air_flow_setpoint"])

    def design(self) -> None:
        self.model = BopModel(self)

    def _inputs(self) -> BopInputs:
        compressor, blower = self.model.compressor, self.model.blower
        fuel_flow, air_flow = self.fuel_flow_setpoint, self.air_flow_setpoint
        if self.drive == "torque":
            fuel_flow = compressor.rated_flow * self.compressor_torque / compressor.rated_torque
            air_flow = blower.rated_flow * self.blower_torque / blower.rated_torque
        return BopInputs(
            min(fuel_flow, compressor.most_flow),
            min(air_flow, blower.most_flow),
            self.outlet_temperature,
            _outlet_flows(self),
        )

    def initialise(self) -> None:
        self.state = self.model.steady_state(self._inputs())
        self.integrator = self.model.integrator()
        self.rated_compressor_torque = self.model.compressor.rated_torque
        self.rated_blower_torque = self.model.blower.rated_torque
        self._publish()

    def step(self, duration: float) -> None:
        self.model.hold(self._inputs())
        self.state = self.integrator.advance(self.model.derivatives, self.state, duration)
        self._publish()

    def _publish(self) -> None:
        model, state = self.model, self.state
        self.fuel_flow, self.air_flow = state[:COMBUSTOR]
        self.fuel_temperature, self.air_temperature = state[FUEL_COLD], state[AIR_COLD]
        self.equivalence_ratio = utilization(model.stoichiometric_air * self.fuel_flow, self.air_flow)
        self.combustor_temperature = state[COMBUSTOR]
        self.fuel_wall_temperature, self.air_wall_temperature = state[FUEL_WALL], state[AIR_WALL]
        enthalpy = model.exhaust_enthalpy(state)
        self.exhaust_temperature = temperature_at(model.exhaust, enthalpy)
        self.exhaust_heat = enthalpy - model.exhaust.enthalpy(self.ambient_temperature)
        for name, flow in zip(_EXHAUST_NAMES, model.exhaust_flows, strict=True):
            setattr(self, name, flow)
        self.heat_loss = model.heat_loss(state)
        self.parasitic_power = model.parasitic_power(self.fuel_flow, self.air_flow)
        self.compressor_speed = self.rated_speed * self.fuel_flow / model.compressor.rated_flow
        self.blower_speed = self.rated_speed * self.air_flow / model.blower.rated_flow
        flat_out = (
            model.inputs.fuel_flow == model.compressor.most_flow
            or model.inputs.air_flow == model.blower.most_flow
        )
        unburnt = any(model.exhaust_flows[species] > 0.0 for species in (gas.H2, gas.CO, gas.CH4))
        self.status = Status.STARVED if unburnt else Status.LIMITED if flat_out else Status.OK
