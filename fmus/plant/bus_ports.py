"""The ports that the supercapacitor and the battery share, so that either can hold a DC bus."""

from fmus.declarations import Input, Output, Record


class BusPorts(Record):
    load_current = Input(0.0, "A", "Current that the load draws", min=-1e5, max=1e5, nominal=100)
    load_power = Input(0.0, "W", "Power that the load draws on top of that", min=-1e9, max=1e9, nominal=1e5)
    charging_current = Input(0.0, "A", "Current fed into the bus", min=-1e5, max=1e5, nominal=100)
    load_share = Input(1.0, "1", "Share of the load to serve; the rest is shed", min=0, max=1)
    dump_power = Input(0.0, "W", "Power to burn in the dump resistor", min=0, max=1e9, nominal=1e5)

    voltage = Output("V", "Bus voltage, at the terminals", nominal=250)
    power = Output("W", "Power delivered to the load", nominal=1e5)
    unserved_power = Output("W", "Demand that is shed or cannot be delivered", nominal=1e5)
    dumped_power = Output("W", "Surplus that is dumped", nominal=1e5)
    served_energy = Output("J", "Energy delivered to the load so far", nominal=1e7)
    unserved_energy = Output("J", "Energy not served so far", nominal=1e7)
    dumped_energy = Output("J", "Energy dumped so far", nominal=1e7)
    buffer_resistance = Output("Ohm", "The series resistance, for a controller's model", nominal=0.01)
