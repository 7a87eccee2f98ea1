"""DirStack: the lumped 100 kW stack with direct internal reforming."""

from fmus.declarations import Output
from fmus.physics.ageing import AgeingStack
from fmus.physics.dir_model import DirModel
from fmus.physics.dir_parameters import DirParameters
from fmus.plant import ports
from fmus.plant.lumped_stack import LumpedStack


class DirPorts(ports.stack_outputs(250, 1e5, 0.1)):  # type: ignore[misc]
    """Inputs and outputs of a reforming stack. The default inputs give about 40 kW."""

    fuel_flow = ports.flow_input(0.38, "fuel")
    air_flow = ports.flow_input(3.05, "air")
    current = ports.current_input(161.0)
    fuel_temperature = ports.inlet_temperature_input("fuel")
    air_temperature = ports.inlet_temperature_input("air")

    temperature_rate = Output("K/s", "Instantaneous rate of change of the temperature")
    pressure_co = ports.pressure_output("CO")
    pressure_co2 = ports.pressure_output("CO2")
    pressure_ch4 = ports.pressure_output("CH4")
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

    def make_model(self) -> AgeingStack:
        return AgeingStack(DirModel(self), self)
