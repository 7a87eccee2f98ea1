"""Signals, KPIs and thinning against hand-worked values."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim.loading.scenario import load_scenario
from cosim.loading.schema import ScoreTable
from cosim.loading.scoring import Limit, Scoring
from cosim.recording.kpis import Scorer
from cosim.recording.steps import WindowRate
from cosim.recording.thinning import Thinner


def demand(seed=0, **table):
    settings = {"signals.demand": {"unit": "W", "value": 10, **table}, "seed": seed}
    return load_scenario("grid-power", settings).system.signals["demand"]


def test_steps_and_ramps():
    signal = demand(steps=[[1, 20], [5, 0]], ramps=[[2, 4, 30]])
    assert [signal.at(t) for t in (0, 0.999, 1, 2, 3, 4, 4.9, 5, 1e9)] == [10, 10, 20, 20, 25, 30, 30, 0, 0]


def test_the_lag_is_first_order():
    signal = demand(steps=[[1, 20]], ramps=[[200, 400, 220]], lag=5)
    assert signal.at(6) == pytest.approx(20 - 10 / math.e)
    assert signal.at(300) == pytest.approx(120 - 5)  # it trails a ramp by slope times lag


def test_noise_is_seeded_held_and_normal():
    signal = demand(noise=2.0, noise_period=0.5)
    values = np.array([signal.at(0.5 * index) for index in range(1, 5001)])
    assert (values.mean(), values.std()) == pytest.approx((10, 2), abs=0.1)
    assert np.mean(np.abs(values - 10) < 2) == pytest.approx(0.683, abs=0.02)
    assert abs(np.corrcoef(values[1:], values[:-1])[0, 1]) < 0.05
    assert signal.at(0.7) == signal.at(0.5) == demand(noise=2.0, noise_period=0.5).at(0.5)
    assert signal.at(0.5) != demand(seed=1, noise=2.0, noise_period=0.5).at(0.5)


def test_random_steps_stay_in_their_range():
    signal = demand(random_steps={"start": 5, "every": 10, "count": 200, "min": 100, "max": 200})
    levels = [signal.at(6 + 10 * index) for index in range(200)]
    assert 100 <= min(levels) < 105 and 195 < max(levels) <= 200
    assert signal.at(4) == 10


def chunks(length, size):
    return [slice(start, start + size) for start in range(0, length, size)]


@given(st.integers(1, 60), st.integers(1, 7), st.sampled_from([3, 25, 100, 130]), st.integers(0, 99))
def test_the_rate_is_the_worst_over_every_window_whatever_the_chunks(size, step, hundredths, seed):
    rows, window = np.arange(106), hundredths / 100
    time, fresh = rows / 10, rows % step == 0
    values = np.random.default_rng(seed).normal(size=106).cumsum()[rows // step * step]
    fine = np.interp(np.arange(-hundredths, 1051) / 100, time[fresh], values[fresh])
    expected = np.abs(fine[hundredths:] - fine[:-hundredths])[: 10 * rows[fresh][-1] + 1].max() / window
    rate = WindowRate(window)
    found = np.concatenate([rate.of(time[c], values[c], fresh[c]) for c in chunks(106, size)])
    assert np.abs(found).max() == pytest.approx(expected)
    np.testing.assert_allclose(found, WindowRate(window).of(time, values, fresh))


@given(st.integers(1, 12))
def test_kpis_of_a_hand_worked_run(size):
    columns = {
        "time": np.arange(11.0),
        "set": np.array([0, 0, 4, 4, 4, 4, 4, 1, 1, 1, 1.0]),
        "got": np.array([0, 0, 0, 4, 6, 4, 4, 4, 1, 1, 3.0]),
        "fuel": np.full(11, 5.0),
        "stack.status": np.array([0, 0, 2, 2, 0, 0, 0, 0, 1, 0, 0.0]),
    }
    table = ScoreTable(
        setpoint="set", measured="got", band=0.5, power="got", fuel_power="fuel", fuel_flow="fuel"
    )
    scoring = Scoring(
        table, [2.0, 7.0], [Limit("got", 0.5, 5.0, 0.0)], {"moves": ("got", "variation")}, [], [], {}
    )
    scorer = Scorer(scoring, ["stack.status"])
    for chunk in chunks(11, size):
        rows = {name: values[max(chunk.start - 1, 0) : chunk.stop] for name, values in columns.items()}
        scorer.add_rows(rows)
        scorer.add_steps(rows)
    kpis = scorer.result()
    assert (kpis["peak_error"], kpis["error_integral"]) == (4, 4 + 2 + 3)
    assert kpis["rms_error"] == pytest.approx(math.sqrt((16 + 4 + 9) / 10))
    assert [(step["settling_time"], step["final_error"]) for step in kpis["steps"]] == [(3, 0), (None, 2)]
    assert kpis["worst_settling_time"] is None
    assert (kpis["fuel_used"], kpis["efficiency"]) == (50, 24 / 50)
    assert (kpis["limits"][0]["time_outside"], kpis["limits"][0]["depth"]) == (4, 1)
    assert kpis["limits"][0]["first_outside"] == 0
    assert kpis["extra"] == {"moves": 4 + 2 + 2 + 3 + 2}
    assert kpis["status_time"] == {"stack": {"limited": 1, "starved": 2}}


@given(st.integers(0, 1000))
def test_thinning_is_bounded_and_keeps_every_buckets_peaks(seed):
    time, values = np.arange(5000.0), np.random.default_rng(seed).standard_cauchy(5000)
    thinner = Thinner(5000.0, buckets=20)
    for chunk in chunks(5000, 333):
        thinner.add(time[chunk], values[chunk])
    kept_time, kept = thinner.series()
    assert len(kept) <= 60 and (kept_time[0], kept_time[-1]) == (0, 4999)
    assert {*values.reshape(20, -1).max(axis=1), *values.reshape(20, -1).min(axis=1)} <= set(kept)


def test_the_worst_settling_time_covers_more_steps_than_are_listed():
    steps = [[10 * number, 40e3] for number in range(1, 301)]
    scoring = load_scenario("grid-power", {"signals.demand.steps": steps}, stop=3010).scoring
    time = np.arange(3010.0)
    columns = dict.fromkeys(scoring.units, 0 * time) | {"time": time}
    columns["inverter.power"] = 2e3 * ((time % 10 < 1) | (np.abs(time - 2501) < 2))  # late at 2500 s
    scorer = Scorer(scoring, [])
    for chunk in chunks(len(time), 97):
        rows = {name: values[max(chunk.start - 1, 0) : chunk.stop] for name, values in columns.items()}
        scorer.add_rows(rows)
        scorer.add_steps(rows)
    kpis = scorer.result()
    assert [step["settling_time"] for step in kpis["steps"]] == [1] * 200
    assert kpis["worst_settling_time"] == 3


def test_cycles_are_added_to_random_levels():
    steps = {"start": 5, "every": 5, "count": 20, "min": 10, "max": 10}
    load = demand(random_steps=steps | {"cycles": [[40, 3, 20]]})
    assert [load.at(time) for time in (20, 30, 40, 60)] == pytest.approx([13, 10, 7, 13])
    with pytest.raises(ValueError, match="period must be above 0"):
        demand(random_steps=steps | {"cycles": [[0, 3, 20]]})
