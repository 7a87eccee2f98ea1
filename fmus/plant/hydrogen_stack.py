"""HydrogenStack: the 100 W laboratory stack in a furnace."""

from fmus.declarations import Output
from fmus.physics.ageing import AgeingStack
from fmus.physics.hydrogen_model import INLET_TEMPERATURE, HydrogenModel, HydrogenParameters
from fmus.plant import ports
from fmus.plant.lumped_stack import LumpedStack


class HydrogenStack(HydrogenParameters, ports.stack_outputs(4, 100, 0.03), LumpedStack):  # type: ignore[misc]
    """Three-state hydrogen stack in a furnace, with blower power and interconnect ageing (Bunin et al.).

    The default inputs give about 50 W. A starved stack reports status 2, its voltage collapses, and it
    converts only the gas it has.
    """

    default_step = 0.5
    default_stop = 3600.0

    fuel_flow = ports.flow_input(5.3e-4, "fuel")
    air_flow = ports.flow_input(3e-3, "air")
    current = ports.current_input(13.7)
    fuel_temperature = ports.inlet_temperature_input("fuel", INLET_TEMPERATURE)
    air_temperature = ports.inlet_temperature_input("air", INLET_TEMPERATURE)

    power_density = Output("W/m2", "Electric power over the active area of all cells", nominal=4000)
    temperature_rate = Output("K/s", "Instantaneous rate of change of the temperature", nominal=0.01)
    air_ratio = Output("1", "Oxygen supplied over oxygen used; capped at 100")
    blower_power = Output("W", "Power that the air blower takes")
    net_efficiency = Output("1", "Electric less blower power, over fuel power; between -1 and 1")

    def make_model(self) -> AgeingStack:
        return AgeingStack(HydrogenModel(self), self)
