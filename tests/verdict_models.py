"""FMUs for the tests of the verdict. An FMU bundles its module, so this one imports only the Block API."""

from fmus import Block, Input, Output, Parameter, Status


class OwnStack(Block):
    fault = Input(0.0, "1", "Which output goes wrong")
    carbon_activity = Output("1", "Of the gas")
    oxidation_margin = Output("V", "Of the anode")
    cell_voltage = Output("V", "Of one cell")
    cold = Output("K", "Always 0")

    def initialise(self):
        self.step(0.0)

    def step(self, duration):
        self.carbon_activity = 1.01 if self.fault == 1 else 0.99
        self.oxidation_margin = -0.001 if self.fault == 2 else 0.001
        self.cell_voltage = 0.29 if self.fault == 3 else 0.31
        self.status = Status.STARVED if self.fault == 4 else Status.FALLBACK


class Gain(Block):
    given = Input(0.0, "A", "Input")
    push = Input(0.0, "A", "Added to the output")
    level = Output("A", "Output, between 60 and 140")
    gain = Parameter(1.0, "1", "On the input's distance from 100")

    def initialise(self):
        self.level = 100.0

    def step(self, duration):
        self.level = min(max(100.0 + self.gain * (self.given - 100.0) + self.push, 60.0), 140.0)
