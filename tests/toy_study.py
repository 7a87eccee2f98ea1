"""A scenario whose KPIs are known in closed form, with an FMU that misbehaves on request."""

import math
import os
import shutil
import signal
import time
from pathlib import Path

from fmus import Block, Input, Output, Parameter

SCENARIO = """\
format = 1
description = "<b>toy</b>"
stop = 10
demand = "demand"
connections = ["signals.demand -> controller.setpoint"]
components.controller = { fmu = "Lag.fmu", step = 0.1 }
signals.demand = { value = 0, steps = [[0.5, 1]] }
limits = [{ variable = "controller.level", max = 0.9 }]
score.setpoint = "signals.demand"
score.measured = "controller.level"
score.extra.end = { variable = "controller.level", statistic = "final" }
"""

_starts = []  # outlives an instance, as careless FMUs' state does


class Lag(Block):
    setpoint: float = Input(0.0, "1", "Input")
    level: float = Output("1", "Output")
    earlier_runs: float = Output("1", "Instances that this process made before")
    lag: float = Parameter(2.0, "s", "Time constant", min=0.1, max=100.0, source="chosen")
    gain: float = Parameter(1.0, "1", "Gain", source="chosen")
    fault: str = Parameter("none", "", "What to do at 1 s", source="chosen")
    gate: str = Parameter("", "", "File that gets the process id, for the fault 'wait'", source="chosen")

    def design(self):
        if self.fault == "refuse":
            raise ValueError("the fault is refuse")
        _starts.append(self)

    def initialise(self):
        self.level = self.gain * self.setpoint
        self.earlier_runs = float(_starts.index(self))

    def step(self, duration):
        self.level += (self.gain * self.setpoint - self.level) * -math.expm1(-duration / self.lag)
        if abs(self.time - 1.0) > 1e-6:
            return
        print("an FMU may print", flush=True)
        if self.fault == "raise":
            raise ValueError("the fault is raise")
        if self.fault == "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        if self.fault == "wait" and not os.path.exists(self.gate):  # only the first time
            Path(f"{self.gate}.part").write_text(str(os.getpid()))
            os.replace(f"{self.gate}.part", self.gate)
            time.sleep(600)
        if self.fault == "hang":
            time.sleep(600)


def final_level(lag, gain=1.0):
    return gain * (1.0 - math.exp(-9.5 / lag))


def write_toy(folder, fmu):
    shutil.copy(fmu, folder / "Lag.fmu")
    (folder / "toy.toml").write_text(SCENARIO)
    return folder / "toy.toml"


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)
