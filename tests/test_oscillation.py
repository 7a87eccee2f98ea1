"""The warning about a wire that oscillates at the rate of its communication step."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from cosim.engine.system import Component, System, Wire
from cosim.loading.scenario import load_scenario
from cosim.recording.oscillation import OscillationWatch
from cosim.simulation import simulate
from fmus.fmu_builder.builder import build_fmu
from tests.verdict_models import Gain

STEPS = np.arange(400)


@pytest.mark.parametrize(("step", "gain"), [(0.2, -1.5), (0.05, -1.5), (0.3, -1.5), (0.2, -0.7)])
def test_a_loop_warns_if_its_gain_over_one_exchange_is_above_one(tmp_path, step, gain):
    (path := tmp_path / "loop.toml").write_text(
        "format = 1\nstop = 40\nrecord_step = 4\nsignals.push = { value = 0, steps = [[5, 10]] }\n"
        'connections = ["a.level -> b.given", "b.level -> a.given", "signals.push -> a.push"]\n'
        f"components.a = {{ fmu = '{build_fmu(Gain)}', step = 0.2, parameters.gain = {gain} }}\n"
        f"components.b = {{ fmu = '{build_fmu(Gain)}', step = {step} }}\n"
    )
    warnings = simulate(load_scenario(path)).warnings
    assert len(warnings) == (abs(gain) > 1)
    assert all(f"{max(step, 0.2):g} s communication step, between 60 and 140 A" in text for text in warnings)


def warned(values, size=10**9, feeder=1):
    components = {"a": Component("Gain", 1), "b": Component("Gain", 1), "c": Component("Gain", feeder)}
    wires = [Wire("a.level", "b.given"), Wire("c.level", "a.given")]
    watch = OscillationWatch(System(1.0, components, {}, wires), {})
    ticks = np.arange(len(values))
    for first in range(0, len(values), size):
        part = slice(first, first + size)
        watch.add(
            {"time": 1.0 * ticks[part], "a.level": values[part], "c.level": 0.0 * ticks[part]}, ticks[part]
        )
    return watch.warnings()


@given(st.floats(2, 10), st.integers(1, 300))
def test_any_short_cycle_is_found_on_a_ramp_whatever_the_chunks(period, size):
    values = 100 + 0.1 * STEPS + 5 * np.cos(2 * np.pi * STEPS / period) * (STEPS > 100)
    assert warned(values, size) == warned(values) != []


@pytest.mark.parametrize(
    "values",
    [
        100 + 0.1 * (-1.0) ** STEPS,
        100 + 50 * (-0.8) ** STEPS,
        100 + 50 * np.sin(STEPS / 8),
        10.0 * (STEPS // 3),
        1e-13 * (-1.0) ** STEPS,
    ],
    ids=["ripple", "ringing", "slow", "staircase", "round-off"],
)
def test_these_are_no_oscillation(values):
    assert warned(values) == []


def test_the_ripple_from_a_slower_input_needs_a_wider_swing():
    ripple = (-1.0) ** STEPS
    assert warned(100 + ripple) and not warned(100 + ripple, feeder=2) and warned(100 + 5 * ripple, feeder=2)


@pytest.mark.parametrize("held", [1, 2, 4])
@pytest.mark.parametrize("colour", [([1], [1]), ([1, -1], [1]), ([1], [1, -0.8])])
def test_noise_is_no_oscillation(colour, held):
    assert warned(np.repeat(lfilter(*colour, np.random.default_rng(0).normal(size=100_000)), held)) == []
