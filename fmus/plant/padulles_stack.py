"""PadullesStack: the isothermal 100 kW benchmark stack."""

from fmus.block import Block, Status
from fmus.declarations import Input, Output, State
from fmus.physics import gas
from fmus.physics.electrochemistry import efficiency
from fmus.physics.padulles_model import PadullesModel
from fmus.physics.padulles_parameters import PadullesParameters
from fmus.plant import ports

_HEATING_VALUE = gas.lower_heating_value([float(name == "h2") for name in gas.SPECIES])  # J/mol


class PadullesStack(PadullesParameters, Block):
    """Isothermal stack behind a first-order fuel processor (Padullés model, as in Sun et al. 2017).

    Oxygen follows the hydrogen in a fixed ratio, so there is no air input. A starved stack reports
    status 2; its voltage collapses once the gas in its channels is used up.
    """

    fuel_flow = Input(
        0.7023, "mol/s", "Flow into the fuel processor, as the H2 it gives", min=0, max=1e4, nominal=1
    )
    current = ports.current_input(300.0)

    voltage = Output("V", "Stack voltage", nominal=300)
    power = Output("W", "Electric power", nominal=1e5)
    temperature = Output("K", "Stack temperature, which is constant", nominal=1000)
    hydrogen_flow = Output("mol/s", "Flow of H2 from the fuel processor into the stack")
    fuel_utilization = Output("1", "Hydrogen used over hydrogen entering the stack; capped at 10")
    air_utilization = Output("1", "Oxygen used over oxygen supplied")
    fuel_power = Output("W", "Lower heating value of the fuel flow, taken as H2", nominal=1e5)
    efficiency = Output("1", "Electric power over fuel power; capped at 1")
    incremental_resistance = Output("Ohm", "Instant fall in voltage per added ampere", nominal=0.1)
    source_voltage = Output("V", "Voltage behind the incremental resistance", nominal=300)
    pressure_h2 = ports.pressure_output("H2")
    pressure_h2o = ports.pressure_output("H2O")
    pressure_o2 = ports.pressure_output("O2")

    state = State()

    def design(self) -> None:
        self.model = PadullesModel(self)

    def initialise(self) -> None:
        self.state = list(self.model.steady_state(self.fuel_flow, self.current))
        self._publish()

    def step(self, duration: float) -> None:
        self.state = list(self.model.advance(self.state, self.fuel_flow, self.current, duration))
        self._publish()

    def _publish(self) -> None:
        model, current = self.model, self.current
        self.hydrogen_flow, self.pressure_h2, self.pressure_h2o, self.pressure_o2 = self.state
        self.voltage = model.voltage(self.state, current)
        self.power = self.voltage * current
        self.temperature = self.stack_temperature
        self.fuel_utilization = model.fuel_utilization(self.state, current)
        self.air_utilization = 0.5 * self.hydrogen_oxygen_ratio * self.fuel_utilization
        self.fuel_power = self.fuel_flow * _HEATING_VALUE
        self.efficiency = efficiency(self.power, self.fuel_power)
        self.incremental_resistance = model.incremental_resistance(current)
        self.source_voltage = self.voltage + self.incremental_resistance * current
        starved = current > 0.0 and (self.fuel_utilization >= 1.0 or self.voltage == 0.0)
        self.status = Status.STARVED if starved else Status.OK
