"""DirStack: the lumped 100 kW stack with direct internal reforming."""

from fmus.declarations import Output, Record
from fmus.physics.constants import ATMOSPHERE
from fmus.physics.dir_model import DirModel
from fmus.physics.dir_parameters import DirParameters
from fmus.plant import ports
from fmus.plant.lumped_stack import LumpedStack


class DirPorts(Record):
    """Inputs and outputs of a reforming stack. The default inputs give about 40 kW."""

    fuel_flow = ports.flow_input(0.38, "fuel")
    air_flow = ports.flow_input(3.05, "air")
    current = ports.current_input(161.0)
    fuel_temperature = ports.inlet_temperature_input("fuel")
    air_temperature = ports.inlet_temperature_input("air")

    voltage = Output("V", "Stack voltage", nominal=250)
    power = Output("W", "Electric power", nominal=1e5)
    temperature = Output("K", "Stack temperature", nominal=1000)
    temperature_rate = Output("K/s", "Instantaneous rate of change of the temperature")
    fuel_utilization = Output("1", "Hydrogen used over hydrogen the fuel can give; capped at 10")
    air_utilization = Output("1", "Oxygen used over oxygen supplied; capped at 10")
    fuel_power = Output("W", "Lower heating value of the fuel flow", nominal=1e5)
    efficiency = Output("1", "Electric power over fuel power; capped at 1")
    incremental_resistance = Output("Ohm", "Instant fall in voltage per added ampere", nominal=0.1)
    source_voltage = Output("V", "Voltage behind the incremental resistance", nominal=250)
    pressure_h2 = ports.pressure_output("H2")
    pressure_h2o = ports.pressure_output("H2O")
    pressure_co = ports.pressure_output("CO")
    pressure_co2 = ports.pressure_output("CO2")
    pressure_ch4 = ports.pressure_output("CH4")
    pressure_o2 = ports.pressure_output("O2")
    pressure_n2 = ports.pressure_output("N2")
    outlet_flow_h2 = ports.outlet_flow_output("H2")
    outlet_flow_h2o = ports.outlet_flow_output("H2O")
    outlet_flow_co = ports.outlet_flow_output("CO")
    outlet_flow_co2 = ports.outlet_flow_output("CO2")
    outlet_flow_ch4 = ports.outlet_flow_output("CH4")
    outlet_flow_o2 = ports.outlet_flow_output("O2")
    outlet_flow_n2 = ports.outlet_flow_output("N2")


class DirStack(DirParameters, DirPorts, LumpedStack):
    """Lumped eight-state stack with direct internal reforming (Horálek 2015, chapter 4).

    The outlets are choked, so pressure rises with flow: the anode reaches 5.8 atm at 500 A. A starved
    stack reports status 2, its voltage collapses, and it converts only the gas it has.
    """

    model: DirModel

    def design(self) -> None:
        self.model = DirModel(self)

    def _publish_own(self) -> None:
        h2, h2o, co, co2, ch4, o2, n2, _ = self.state
        k_h2, k_h2o, k_co, k_co2, k_ch4, k_o2, k_n2 = self.model.outlet_constants
        self.pressure_h2, self.outlet_flow_h2 = h2 * ATMOSPHERE, h2 * k_h2
        self.pressure_h2o, self.outlet_flow_h2o = h2o * ATMOSPHERE, h2o * k_h2o
        self.pressure_co, self.outlet_flow_co = co * ATMOSPHERE, co * k_co
        self.pressure_co2, self.outlet_flow_co2 = co2 * ATMOSPHERE, co2 * k_co2
        self.pressure_ch4, self.outlet_flow_ch4 = ch4 * ATMOSPHERE, ch4 * k_ch4
        self.pressure_o2, self.outlet_flow_o2 = o2 * ATMOSPHERE, o2 * k_o2
        self.pressure_n2, self.outlet_flow_n2 = n2 * ATMOSPHERE, n2 * k_n2
