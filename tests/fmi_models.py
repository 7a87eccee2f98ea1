"""A user's Blocks for the FMI tests."""

from fmus import Block, Input, Output, Parameter, State


class Tank(Block):
    """Integrates its inflow. <b>Not bold</b> & 100% text."""

    inflow = Input(1.0, "mol/s", "Flow in", min=0, max=10)
    amount = Output("mol", "Content")
    steps = Output("", "Steps taken", integer=True)
    gain = Parameter(1.0, "1", "Share that arrives", min=0, max=5, tunable=True)
    first = Parameter(0.0, "mol", "Content at the start", min=0, max=100)
    label = Parameter("plain", "", "Any text")
    history = State()

    def design(self):
        if self.label != "plain":
            raise ValueError(f"the label {self.label} is not known")

    def initialise(self):
        self.amount, self.steps, self.history = self.first, 0, []

    def step(self, duration):
        self.history = [*self.history, self.gain * self.inflow * duration]
        self.amount, self.steps = self.first + sum(self.history), len(self.history)


class Site(Block):
    """Stands in for Microgrid.Site of the Modelica example, with its ports and equations."""

    supply = Input(40e3, "W", "Power from the fuel cell")
    demand = Output("W", "Power asked of the fuel cell")
    shortfall = State()

    def initialise(self):
        self.shortfall, self.demand = 0.0, 40e3

    def step(self, duration):
        load = 40e3 if self.time < 100 else 75e3 if self.time < 400 else 50e3
        self.shortfall += (load - self.supply) * duration
        self.demand = min(max(load + self.shortfall / 1800, 25e3), 100e3)


class Tap(Block):
    """Opens further than a Tank can take."""

    flow = Output("mol/s", "Flow out")

    def initialise(self):
        self.flow = 9.5

    def step(self, duration):
        self.flow = 12.0
