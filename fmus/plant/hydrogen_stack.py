"""HydrogenStack: the 100 W laboratory stack in a furnace."""

from fmus.declarations import Output
from fmus.physics.constants import ATMOSPHERE
from fmus.physics.hydrogen_model import INLET_TEMPERATURE, HydrogenModel, HydrogenParameters
from fmus.plant import ports
from fmus.plant.lumped_stack import LumpedStack

_MAX_AIR_RATIO = 100.0  # it has no finite value at zero current


class HydrogenStack(HydrogenParameters, LumpedStack):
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

    voltage = Output("V", "Stack voltage", nominal=4)
    cell_voltage = Output("V", "Voltage of one cell")
    power = Output("W", "Electric power", nominal=100)
    power_density = Output("W/m2", "Electric power over the active area of all cells", nominal=4000)
    temperature = Output("K", "Stack temperature", nominal=1000)
    temperature_rate = Output("K/s", "Instantaneous rate of change of the temperature", nominal=0.01)
    fuel_utilization = Output("1", "Hydrogen used over hydrogen supplied; capped at 10")
    air_utilization = Output("1", "Oxygen used over oxygen supplied; capped at 10")
    air_ratio = Output("1", "Oxygen supplied over oxygen used; capped at 100")
    fuel_power = Output("W", "Lower heating value of the fuel flow", nominal=300)
    blower_power = Output("W", "Power that the air blower takes")
    efficiency = Output("1", "Electric power over fuel power; capped at 1")
    net_efficiency = Output("1", "Electric less blower power, over fuel power; between -1 and 1")
    incremental_resistance = Output("Ohm", "Instant fall in voltage per added ampere", nominal=0.03)
    source_voltage = Output("V", "Voltage behind the incremental resistance", nominal=4)
    pressure_h2 = ports.pressure_output("H2")
    pressure_h2o = ports.pressure_output("H2O")
    pressure_o2 = ports.pressure_output("O2")

    def design(self) -> None:
        self.model = HydrogenModel(self)

    def _publish_own(self) -> None:
        self.cell_voltage = self.voltage / self.cell_count
        self.power_density = self.power / (self.cell_count * self.cell_area)
        self.air_ratio = 1.0 / max(self.air_utilization, 1.0 / _MAX_AIR_RATIO)
        self.blower_power = self.blower_coefficient * self.air_flow**2
        net = self.power - self.blower_power
        self.net_efficiency = net / max(self.fuel_power, abs(net)) if net else 0.0  # Bunin eq. 3
        h2, o2, _ = self.state
        self.pressure_h2, self.pressure_h2o = h2 * ATMOSPHERE, (1.0 - h2) * ATMOSPHERE
        self.pressure_o2 = o2 * ATMOSPHERE
