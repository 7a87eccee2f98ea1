"""BalanceOfPlant: the compressor, blower, heat exchangers and combustor around a stack."""

from collections.abc import Iterator

from fmus.copies import copy_of
from fmus.declarations import Input, Output, Parameter, record_of
from fmus.physics import gas
from fmus.physics.bop_model import FEED, BopModel
from fmus.physics.bop_parameters import BopParameters, ModuleParameters
from fmus.physics.de_lange import SiteParameters
from fmus.physics.feed import FeedParameters
from fmus.physics.fuel_processor import RecycleParameters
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
    | {
        f"supply_{name}": Input(
            -1.0, "1", f"Amount of {name.upper()} in the supply; below 0 it is fuel_{name}", min=-1, max=1e6
        )
        for name in ("ch4", "h2", "co2", "n2")
    }
    | {f"feed_{name}": Output("1", f"Mole fraction of {name.upper()} in the stack's feed") for name in FEED}
)
_WITH_PROCESSING = [
    *RecycleParameters.variables, "recycle_pressure_ratio", "recycle_time_constant", "protective_hydrogen",
    "protective_flow_setpoint", "supply_ch4", "supply_h2", "supply_co2", "supply_n2",
]  # fmt: skip


class BalanceOfPlant(BopParameters, ModuleParameters, _SpeciesPorts, ModelBlock):  # type: ignore[misc,valid-type]
    """Fuel compressor, air blower, two heat exchangers and a combustor (de Lange et al. 2026, eqs. 1 to 5).

    It sizes itself from `rated_power` and the design temperatures. Give it the same fuel as the stack. With
    `fuel_processing` it is a power module's: it recycles off-gas, raises steam and pre-reforms a dry fuel.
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
    outlet_flow_fuel_n2 = Input(0.0, "mol/s", "Flow of N2 out of the stack's fuel side", min=0, max=1e4)
    protective_flow_setpoint = Input(0.0, "mol/s", "Protective gas to supply", min=0, max=1e4)
    air_temperature_setpoint = Input(
        0.0, "K", "Air temperature that the bypass holds; 0 is the design's", min=0, max=2000, nominal=1000
    )
    heater_setpoint = Input(
        0.0, "K", "Air temperature below which the heater works; 0 is off", min=0, max=2000, nominal=1000
    )

    supply_flow = Output("mol/s", "Molar flow of fresh fuel, as metered")
    fuel_power = Output("W", "Lower heating value of the fresh fuel")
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
    parasitic_power = Output("W", "Electric power taken by all auxiliaries")
    compressor_power = Output("W", "The fuel compressor's part of it")
    blower_power = Output("W", "The air blower's part")
    recycle_power = Output("W", "The recycle blower's part")
    heater_power = Output("W", "The air heater's part")
    steam_power = Output("W", "The part that raises the steam for which the exhaust is too cool")
    recycle_flow = Output("mol/s", "Flow of off-gas back to the inlet")
    steam_flow = Output("mol/s", "Flow of water that is raised to steam")
    oxygen_to_carbon = Output("1", "Oxygen atoms per carbon atom in the stack's feed; capped at 100")
    carbon_activity = Output("1", "In the pre-reformer at equilibrium; above 1 graphite is stable")
    air_pressure = Output("Pa", "Pressure behind the blower", nominal=1e5)
    compressor_speed = Output("rad/s", "Speed of the fuel compressor", nominal=1000)
    blower_speed = Output("rad/s", "Speed of the air blower", nominal=1000)
    rated_compressor_torque = Output("N.m", "Torque that holds the rated fuel flow")
    rated_blower_torque = Output("N.m", "Torque that holds the rated air flow")

    drive = Parameter("flow", "", "Which inputs drive the two machines", choices=("flow", "torque"))

    def unused_variables(self) -> Iterator[Unused]:
        yield from super().unused_variables()
        if not self.fuel_processing:
            yield Unused("fuel_processing", _WITH_PROCESSING)
        if not self.bypass:
            yield Unused("bypass", ["air_temperature_setpoint"])
        if self.drive == "flow":
            yield Unused("drive", ["compressor_torque", "blower_torque"])
        else:
            yield Unused("drive", ["fuel_flow_setpoint", "air_flow_setpoint"])

    def make_model(self) -> BopModel:
        return BopModel(self, self, self.drive == "torque")
