"""What `--vary` means, and what is refused before any case runs."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import cosim
from cosim.study.cases import MAX_CASES, build_axes, expand, parse_vary

RATE = "controller.max_temperature_rate"


def values(text, samples=None, seed=0):
    return build_axes({"a.b": text}, samples, seed)[0].values


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1, 2.5,.5", [1, 2.5, 0.5]),
        ("true,False", [True, False]),
        ("fuel, air", ["fuel", "air"]),
        ("[[1, 2]], [[3, 4]]", [[[1, 2]], [[3, 4]]]),
        ("linear:0.1:0.4:4", [0.1, 0.2, 0.3, 0.4]),
        ("linear:-0.1:0.2:4", [-0.1, 0.0, 0.1, 0.2]),
        ("linear:3:1:3", [3, 2, 1]),
        ("log:1:1000:4", [1, 10, 100, 1000]),
        (np.arange(3), [0, 1, 2]),
    ],
)
def test_values(text, expected):
    assert repr(values(text)) == repr(expected)


@pytest.mark.parametrize(
    ("text", "reference"),
    [
        ("uniform:2:5", stats.uniform(2, 3)),
        ("loguniform:0.1:100", stats.loguniform(0.1, 100)),
        ("normal:3:0.5", stats.norm(3, 0.5)),
    ],
)
def test_draws_follow_their_distribution(text, reference):
    assert stats.kstest(values(text, 5000), reference.cdf).pvalue > 0.01


def test_draws_depend_on_seed_and_name_alone():
    first, second = build_axes({"a.b": "uniform:0:1", "a.c": "uniform:0:1"}, 2000, 0)
    assert abs(np.corrcoef(first.values, second.values)[0, 1]) < 0.07
    assert values("uniform:0:1", 10) == first.values[:10]
    assert not set(values("uniform:0:1", 10, seed=1)) & set(first.values)


@given(st.lists(st.integers(1, 4), max_size=3), st.integers(1, 4))
def test_every_grid_point_gets_the_same_draws(sizes, samples):
    grid = {f"a.g{number}": range(size) for number, size in enumerate(sizes)}
    cases = expand(build_axes({"a.x": "normal:0:1", **grid, "a.y": "uniform:0:1"}, samples, 0))
    assert len({tuple(case.values()) for case in cases}) == len(cases) == samples * np.prod(sizes)
    assert len({(case["a.x"], case["a.y"]) for case in cases}) == samples


@pytest.mark.parametrize("lines", [["a.b"], ["=1"], ["a.b=1", "a.b=2"]])
def test_malformed_options(lines):
    with pytest.raises(cosim.InputError, match="--vary"):
        parse_vary(lines)


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"controller.max_temperature_rat": "1,2"}, {}, "--vary .*did you mean 'max_temperature_rate'"),
        ({"stak.x": "1,2"}, {}, "--vary stak.x.*did you mean 'stack'"),
        ({RATE: "0.1,0.2,-1"}, {}, "--vary .* = -1 is not allowed"),
        ({RATE: "0.1,fast"}, {}, "'fast' is not allowed"),
        ({RATE: "0.1,nan"}, {}, "nan is not allowed"),
        ({RATE: "linear:0.3:-0.1:5000"}, {}, "-0.1 is not allowed"),
        ({RATE: "normal:0.2:0.1"}, {"samples": 500}, "it must be a finite number"),
        ({"record_step": "0.1,0.00015"}, {}, "does not fit the time base"),
        ({RATE: "0.1:0.3:3"}, {}, "linear:FIRST:LAST:COUNT"),
        ({RATE: "linear:0.1:0.3:0.1"}, {}, "COUNT must be a whole number"),
        ({RATE: "linear:0.1:0.3:1e12"}, {}, "COUNT must be a whole number"),
        ({RATE: "log:0:1:3"}, {}, "above 0"),
        ({RATE: "uniform:0.3:0.1"}, {"samples": 2}, "MIN must be below MAX"),
        ({RATE: "uniform:0.1:0.3"}, {}, "needs --samples"),
        ({RATE: "uniform:0.1:0.3"}, {"samples": 10**9}, str(MAX_CASES)),
        ({RATE: "0.1,0.2"}, {"samples": 2}, "needs a --vary with a distribution"),
        ({RATE: "0.1,,0.2"}, {}, "missing"),
        ({RATE: ""}, {}, "from 1 to"),
        ({RATE: "0.1,0.1"}, {}, "twice"),
        ({RATE: 0.1}, {}, "give a list"),
        ({RATE: range(10**12)}, {}, str(MAX_CASES)),
        ({RATE: "linear:0.1:0.3:1000", "seed": range(1000)}, {}, "1000000 cases: at most"),
        ({RATE: "0.1"}, {"settings": {RATE: 0.2}}, "also set"),
        ({"stop": "1,2"}, {"stop": 3}, "also set"),
        ({"controller": "A,B"}, {}, "give --controller"),
        ({RATE: "0.1"}, {"controllers": ["Nobody"]}, "does not offer"),
        ({RATE: "0.1"}, {"jobs": 0}, "--jobs 0"),
        ({RATE: "0.1"}, {"timeout": float("nan")}, "--timeout"),
        ({RATE: "0.1"}, {"jobs": 2, "scheduler": "unused"}, "do not go together"),
        ({}, {}, "give --vary"),
    ],
)
def test_bad_sweeps_leave_no_trace(tmp_path, vary, options, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.sweep("grid-power", vary, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
