"""The master's timing rules, on blocks whose outputs say what they saw and when."""

import itertools
from array import array

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim.engine.block_slave import BlockSlave
from cosim.engine.master import Master
from cosim.engine.signals import Signal
from cosim.engine.system import Component, System, Wire
from cosim.errors import RunError
from fmus import Block, Input, Output, Parameter


class Relay(Block):
    given = Input(0.0, "s", "Anything")
    seen = Output("s", "Half the input at the start of the last step")
    clock = Output("s", "Time at the end of the last step")
    breaks_at = Parameter(1e9, "s", "When it fails")

    def initialise(self):
        self.seen, self.clock = 0.5 * self.given, self.time

    def step(self, duration):
        if self.time >= self.breaks_at:
            raise ValueError("it broke")
        self.seen, self.clock = 0.5 * self.given, self.time + duration


class Counter(Block):
    given = Input(0.0, "", "Anything")
    count = Output("", "Steps taken", integer=True)
    total = Output("", "Sum of the inputs over the steps")

    def initialise(self):
        self.count, self.total = 0, 0.0

    def step(self, duration):
        self.count, self.total = self.count + 1, self.total + self.given


class Thrifty(BlockSlave):
    """Like an FMU, it fetches its whole-numbered outputs only when asked to."""

    def read(self, discrete=True):
        slot = self.outputs.index("count")
        before = self._output_buffer[slot]
        super().read()
        if not discrete:
            self._output_buffer[slot] = before


def counters(steps, wires=()):
    system = System(0.1, {name: Component("Counter", step) for name, step in steps.items()}, {}, list(wires))
    slaves = {name: Thrifty(Counter) for name in steps}
    return Master(system, slaves), {name: slave.runner.block for name, slave in slaves.items()}


def simulate(components, wires, stop, signals=None, stretches=1):
    system = System(0.1, components, signals or {}, wires)
    master, rows = Master(system, {name: BlockSlave(Relay) for name in components}), array("d")
    master.initialise()
    for until in np.linspace(0, stop, stretches + 1).astype(int).tolist():
        master.advance(until, rows.extend, 1, stop)
    rows.extend(master.row())
    return dict(zip(master.columns, np.reshape(rows, (-1, len(master.columns))).T, strict=True))


@given(st.integers(1, 7), st.integers(1, 7), st.integers(1, 9))
def test_values_are_held_and_never_seen_early(producer, consumer, stretches):
    components = {"a": Component("Relay", producer), "b": Component("Relay", consumer)}
    result = simulate(components, [Wire("a.clock", "b.given")], 30, stretches=stretches)
    ticks = np.arange(31)
    assert result["time"].tolist() == [tick / 10 for tick in range(31)]
    last_step = ticks // consumer * consumer
    np.testing.assert_allclose(result["a.clock"], ticks // producer * producer / 10)
    np.testing.assert_allclose(result["b.given"], last_step // producer * producer / 10)
    np.testing.assert_allclose(
        2 * result["b.seen"], np.maximum(last_step - consumer, 0) // producer * producer / 10
    )


def test_neither_order_nor_names_change_the_result():
    results = []
    for a, b, c in itertools.permutations("xyz"):
        components = {a: Component("Relay", 1), b: Component("Relay", 2), c: Component("Relay", 3)}
        wires = [
            Wire(f"{a}.clock", f"{b}.given"),
            Wire(f"{b}.seen", f"{c}.given"),
            Wire(f"{c}.seen", f"{a}.given"),
        ]
        results.append(simulate(dict(sorted(components.items())), wires, 20)[f"{a}.seen"].tolist())
    assert max(results[0]) > 0 and all(result == results[0] for result in results)


def test_a_chain_starts_at_its_joint_rest():
    components = {name: Component("Relay", 1) for name in "abc"}
    wires = [Wire("signals.level", "c.given"), Wire("c.seen", "b.given"), Wire("b.seen", "a.given")]
    result = simulate(components, wires, 5, {"level": Signal(values=[8.0])})
    np.testing.assert_allclose(result["a.seen"], 1.0, rtol=1e-9)


def test_a_failure_names_the_component_the_time_and_the_cause():
    with pytest.raises(RunError, match=r"component 'b' failed at 1.2 s: it broke"):
        simulate({"a": Component("Relay", 1), "b": Component("Relay", 3, {"breaks_at": 1.0})}, [], 30)


@given(st.integers(1, 12), st.integers(1, 30))
def test_no_step_runs_past_the_stop_time(step, stop):
    master, blocks = counters({"a": step, "b": 1})
    master.initialise()
    master.advance(stop, lambda row: None, 1, stop)
    assert (blocks["a"].count, blocks["b"].count) == (stop // step, stop)


def test_a_wired_whole_number_is_passed_on_at_every_step_between_rows():
    master, blocks = counters({"a": 1, "b": 1}, [Wire("a.count", "b.given")])
    master.initialise()
    master.advance(20, lambda row: None, 10, 20)
    assert blocks["b"].total == sum(range(20))


@given(st.integers(1, 19))
def test_a_watcher_sees_every_step_wherever_the_run_pauses(pause):
    master, _ = counters({"a": 3, "b": 4})
    seen = []
    master.watch(lambda row: seen.append((round(10 * row[0]), row[master.slots["a.count"]])), ["a"])
    master.initialise()
    for until in (pause, 20):
        master.advance(until, lambda row: None, 10, 20)
    assert seen == [(tick, tick // 3) for tick in (0, 3, 4, 6, 8, 9, 10, 12, 15, 16, 18)]
