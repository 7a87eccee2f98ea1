"""Measured profiles: the command, the signal, and a run."""

import os
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cosim.errors import InputError
from cosim.loading.demand import with_profile
from cosim.loading.scenario import load_scenario
from cosim.tables import read_table
from tests.support import ROOT, Run, cli

SHARED = Path(os.environ.get("SOFC_COSIM_PROFILES") or ROOT.parent / "shared" / "data" / "profiles")
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="needs public profiles in SOFC_COSIM_PROFILES")
LOAD = "Site A\nclock;Load [kW];Temp\n23:59:50;30,0;5\n00:00:00;34,0;5\n00:00:10;;5\n00:00:20;32,0;5\n"


@pytest.fixture
def load(tmp_path):
    (tmp_path / "load.csv").write_text(LOAD)
    return tmp_path / "load.csv"


def demand(load, **keys):
    """The signal of a scenario that lies beside the profile."""
    (load.parent / "mine.toml").write_text(
        'format = 1\nstop = 10\ncomponents.inverter.fmu = "Inverter"\n'
        '[signals.load]\nunit = "W"\nprofile = { file = "load.csv", column = "Load" }\n'
    )
    settings = {f"signals.load.profile.{key}": value for key, value in keys.items()}
    return load_scenario(load.parent / "mine.toml", settings).system.signals["load"]


def test_the_command_prints_the_table_and_keeps_its_notes_apart(load):
    result = cli("profile", load, "--column", "2")
    assert result.stdout == "time,value\n0,30\n10,34\n20,33\n30,32\n"
    for said in ("1 missing value", "next day", "Site A", "30 to 34 kW"):
        assert said in result.stderr
    for options, message in [([], "--column"), (["--read", "date=day-first"], "did you mean 'dates'")]:
        result = cli("profile", load, *options)
        assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
        assert message in result.stderr


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [30e3, 32e3, 34e3, 32.5e3, 32e3]),
        ({"interpolation": "hold"}, [30e3, 30e3, 34e3, 33e3, 32e3]),
        ({"unit": "MW", "factor": 0.5}, [15e6, 16e6, 17e6, 16.25e6, 16e6]),
        ({"scale_to": [0, 8]}, [0, 4, 8, 5, 4]),
        ({"start": 5, "end": 15}, [32e3, 34e3, 33.5e3, 33.5e3, 33.5e3]),
        ({"start": 5, "end": 15, "interpolation": "hold"}, [30e3, 34e3, 34e3, 34e3, 34e3]),
        ({"start": 10, "scale_to": [0, 8]}, [8, 6, 4, 0, 0]),
    ],
)
def test_units_window_scaling_and_interpolation(load, keys, expected):
    signal = demand(load, **keys)
    assert [signal.at(time) for time in (0, 5, 10, 25, 99)] == pytest.approx(expected)


def test_a_time_given_twice_is_a_step(load):
    load.write_text("time,Load\n0,0\n4,4\n4,10\n8,6\n")
    assert [demand(load).at(time) for time in (3, 4, 5)] == pytest.approx([3, 10, 9])
    assert demand(load, start=4).at(0) == 10
    assert any("read as W" in note for note in demand(load).notes)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"end": 31}, "within the profile's 0 to 30 s"),
        ({"unit": "kVA"}, "'kVA' cannot be converted to W"),
        ({"scale_to": [5, 1]}, "the first must be the smaller"),
        ({"scale_to": [1, 5], "column": "Temp"}, "it stays at 5"),
        ({"factor": 1e308}, "too large"),
        ({"file": "gone.csv"}, "gone.csv: there is no such file"),
        ({"colum": 2}, "did you mean 'column'"),
    ],
)
def test_bad_keys(load, keys, message):
    with pytest.raises(InputError, match=f"signals.load.profile.*{message}"):
        demand(load, **keys)


def test_a_changed_file_is_read_again(load):
    assert demand(load).at(0) == 30e3
    load.write_text(LOAD.replace("30,0", "31,25"))
    assert demand(load).at(0) == 31250


@pytest.mark.parametrize("scale_to", ["25e3:50e3", "25:50kW", "25 kW:0.05 MW", (25e3, 50e3)])
def test_the_options_become_settings(load, scale_to):
    settings = with_profile("grid-power", {"signals.demand.profile.end": 20}, load, "Load", scale_to)
    scenario = pickle.loads(pickle.dumps(load_scenario("grid-power", settings)))
    assert scenario.table.stop == 20
    assert scenario.system.signals["demand"].values == pytest.approx([25e3, 50e3, 43750])
    longer = load_scenario("grid-power", settings, stop=60)
    assert longer.table.stop == 60
    assert "ends at 20 s: its last value is held" in longer.warnings[-1]


def test_bad_options(load):
    for scale_to in ("25", "25:", "a:b", "1:2:3", "1:1e999", "1:2A", "25,5:100"):
        with pytest.raises(InputError, match="--scale-to"):
            with_profile("grid-power", {}, load, "Load", scale_to)
    with pytest.raises(InputError, match="need --profile"):
        with_profile("grid-power", {}, None, "Load")


def test_a_run_lasts_as_long_as_its_profile_and_passes_on_the_notes(load, tmp_path):
    result = cli(
        "run", "grid-power", "--profile", load.name, "--column", "Load", "--out", "out", cwd=tmp_path
    )
    assert result.returncode == 0, result.stderr
    run = Run(tmp_path / "out")
    assert run["signals.demand"][[0, 5, 30]].tolist() == [30e3, 32e3, 32e3]
    assert run.document["end_time"] == 30
    assert result.stderr.count("1 missing value") == 1
    for name in ("kpis.json", "report.html"):
        assert "1 missing value" in (run.folder / name).read_text(encoding="utf-8")
    # Our own results are a table like any other.
    series = read_table(run.folder / "results.csv").select(["stack.voltage"])
    assert series.time == pytest.approx(run.table.index.to_numpy())
    assert series.columns[0].values == pytest.approx(run["stack.voltage"].to_numpy(), rel=1e-14)


@needs_shared
@pytest.mark.parametrize(
    ("pattern", "column", "step", "rows", "options"),
    [
        ("ornl-frontier.csv", 2, 15, 540, {}),
        ("Ouessant*.csv", 2, 3600, 8760, {"header": 1}),
        ("Non_res*.txt", 4, 900, 672, {"header": 1, "sep": "\t"}),
        ("Non_res*.txt", 9, 900, 672, {"header": 1, "sep": "\t"}),
        ("Non_res*.xlsx", 6, 900, 672, {"header": 1, "engine": "openpyxl"}),
        ("ElectricityDemand*.txt", 2, 900, 35136, {"header": None, "skiprows": 2, "sep": "\t"}),
    ],
)
def test_public_profiles_read_as_pandas_does_when_told_their_layout(pattern, column, step, rows, options):
    path = next(SHARED.glob(pattern))
    expected = (pd.read_excel if path.suffix == ".xlsx" else pd.read_csv)(path, **options).iloc[
        :rows, column - 1
    ]
    series = read_table(path).select([column])
    assert series.time.tolist() == (step * np.arange(rows)).tolist()
    assert series.columns[0].values == pytest.approx(expected.to_numpy(), rel=1e-14)


@needs_shared
def test_frontier_runs_inside_the_limits(run):
    result = run("grid-power", "--profile", SHARED / "ornl-frontier.csv", "--scale-to", "25e3:100e3")
    assert result.document["end_time"] == 8085
    assert (result["signals.demand"].min(), result["signals.demand"].max()) == (25e3, 100e3)
    assert [limit["time_outside"] for limit in result.kpis["limits"]] == [0] * 5
    assert result.kpis["rms_error"] < 1000  # the scenario's settling band
