"""A controller of your own. Build it, then score it beside ours:

sofc-cosim build examples/my_controller.py
sofc-cosim compare grid-power --controller build/fmus/RampController.fmu --controller MultilinearMpcPower
"""

from fmus import Block, Input, Output, Parameter, Status


class RampController(Block):
    """Ramps the current towards the power demand, with the flows in proportion to it."""

    # These names are the scenario's, and that is all the wiring there is.
    power_setpoint = Input(40e3, "W", "Power demand", min=0)
    voltage = Input(250.0, "V", "Measured stack voltage", min=1)
    current_setpoint = Output("A", "Current for the inverter to draw")
    fuel_flow = Output("mol/s", "Fuel flow to supply")
    air_flow = Output("mol/s", "Air flow to supply")

    max_current_rate = Parameter(1.0, "A/s", "Fastest change of the current", min=0)
    fuel_per_amp = Parameter(2.365e-3, "mol/C", "Fuel for a utilisation of 0.85", min=0)
    air_per_amp = Parameter(18.95e-3, "mol/C", "Air for a utilisation of 0.25", min=0)

    def initialise(self) -> None:
        self._command(self.power_setpoint / self.voltage)

    def step(self, duration: float) -> None:
        wanted = self.power_setpoint / self.voltage - self.current_setpoint
        most = self.max_current_rate * duration
        if abs(wanted) > most:
            self.status = Status.LIMITED
        self._command(self.current_setpoint + max(-most, min(wanted, most)))

    def _command(self, current: float) -> None:
        self.current_setpoint = current
        self.fuel_flow = self.fuel_per_amp * current
        self.air_flow = self.air_per_amp * current
