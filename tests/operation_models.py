"""An FMU for the tests of the KPIs. An FMU bundles its module, so this one imports only the Block API."""

from fmus import Block, Input, Output


class Module(Block):
    """A whole plant with the outputs that the KPIs look for. It burns 20 kW and 1.5 times its power."""

    demand = Input(0.0, "W", "Power to give")
    order = Input(3.0, "1", "Mode to be in")
    power = Output("W", "Net")
    fuel_power = Output("W", "Of methane")
    exhaust_flow_co2 = Output("mol/s", "From that")
    degradation = Output("1", "1 % at the start, and 0.5 % more every 1000 h")
    fuel_utilization = Output("1", "An estimate that is wrong")
    mode = Output("", "As ordered", integer=True)
    cause = Output("", "0 none, 1 too hot, 2 <b>gremlins</b>", integer=True)
    overriding = Output("", "While derated", integer=True)
    trip_count = Output("", "So far", integer=True)

    def initialise(self):
        self.mode = self.trip_count = 0
        self.step(0.0)

    def step(self, duration):
        self.trip_count += self.order == 5 and self.mode != 5
        self.mode = round(self.order)
        self.cause, self.overriding = {4: 1, 5: 2}.get(self.mode, 0), int(self.mode == 4)
        self.power = min(self.demand, {3: 100e3, 4: 50e3}.get(self.mode, 0.0))
        self.fuel_power = 20e3 + 1.5 * self.power
        self.exhaust_flow_co2, self.fuel_utilization = self.fuel_power / 802.3e3, 2.0
        self.degradation = 0.01 + 0.005 * (self.time + duration) / 3.6e6
