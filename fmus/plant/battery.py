"""Battery: holds a DC bus that a converter feeds."""

from fmus.declarations import Input, Output
from fmus.physics.battery_model import BatteryModel, BatteryParameters
from fmus.plant.bus_ports import BusPorts
from fmus.plant.model_block import ModelBlock


class Battery(BusPorts, BatteryParameters, ModelBlock):
    """Equivalent circuit of a lithium iron phosphate battery, sized from an energy and a voltage.

    It keeps its own limits on current, voltage and charge. Demand beyond them is reported as unserved and
    surplus beyond them as dumped, and status is then 1.
    """

    default_step = 0.5

    charging_power = Input(
        0.0, "W", "Power fed into the bus, on top of charging_current", min=-1e9, max=1e9, nominal=1e5
    )

    current = Output("A", "Discharge current", nominal=100)
    delivered_current = Output("A", "Current delivered to the load", nominal=100)
    state_of_charge = Output("1", "Charge over the full charge")
    stored_energy = Output("J", "Energy left, at open circuit", nominal=1e7)
    throughput = Output("J", "Energy discharged so far, at the terminals", nominal=1e7)
    max_discharge_power = Output("W", "Most power that it can give now", nominal=1e5)
    max_charge_power = Output("W", "Most power that it can take now", nominal=1e5)
    buffer_energy = Output("J", "The energy from full to empty, for a controller's model", nominal=1e7)
    buffer_capacitance = Output("F", "Charge per volt from 10 to 90 %, for a controller's model", nominal=500)

    def make_model(self) -> BatteryModel:
        return BatteryModel(self)
