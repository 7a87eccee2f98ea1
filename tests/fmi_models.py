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
