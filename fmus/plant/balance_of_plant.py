"""BalanceOfPlant: the compressor, blower, heat exchangers and combustor around a stack."""

from collections.abc import Iterator

from fmus.copies import copy_of
from fmus.declarations import Input, Output, Parameter, record_of
from fmus.physics import gas
from fmus.physics.bop_model import BopModel
from fmus.physics.bop_parameters import BopParameters
from fmus.physics.de_lange import SiteParameters
from fmus.physics.feed import FeedParameters
from fmus.plant.model_block import ModelBlock
from fmus.unused import Unused

# What the default DirStack1D gives off at its default inputs, in mol/s.
_STACK_OUTLET = (3.41e-5, 1.516e-4, 8.1e-6, 3.41e-5, 0.0, 2.644e-4, 1.2324e-3)
_OUTLET_NAMES = [f"outlet_flow_{species}" for species in gas.SPECIES]
_EXHAUST_NAMES = [f"exhaust_flow_{species}" for species in gas.SPECIES]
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


class BalanceOfPlant(BopParameters, _SpeciesPorts, ModelBlock):  # type: ignore[misc,valid-type]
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

    def unused_variables(self) -> Iterator[Unused]:
        yield from super().unused_variables()
        if self.drive == "flow":
            yield Unused("drive", ["compressor_torque", "blower_torque"])
        else:
            yield Unused("drive", ["fuel_flow_setpoint", "air_flow_setpoint"])

    def make_model(self) -> BopModel:
        return BopModel(self, self.drive == "torque")
