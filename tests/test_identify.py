"""`identify` on the experiment of Biagiola section III, and on logs that it must refuse."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from cosim.errors import InputError
from cosim.identification import identify_file
from cosim.identification.experiment import Log
from cosim.identification.log_file import read_log
from cosim.identification.study import doubts, identify, objection
from cosim.tables import ReadOptions
from tests.support import ROOT, cli, rendered

# Biagiola Table I, in the right order.
LAGS = {
    "time_constant_fuel": 5,
    "time_constant_h2": 26.1,
    "time_constant_h2o": 78.3,
    "time_constant_o2": 2.91,
}


@pytest.fixture(scope="module")
def log(run):
    table = run("wiener-excitation").table
    columns = (table[f"stack.{name}"].to_numpy() for name in Log._fields[1:])
    return Log(table.index.to_numpy(), *columns)


@pytest.fixture(scope="module")
def identified(run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("identified")
    result = cli("identify", run("wiener-excitation").folder / "results.csv", "--out", folder)
    assert result.returncode == 0, result.stderr
    return folder, result.stdout


def parameters_in(path):
    return tomllib.loads(path.read_text())["parameters"]


def noisy(log, deviation=0.1):
    return log._replace(voltage=log.voltage + np.random.default_rng(0).normal(0, deviation, len(log.time)))


def assert_lags(parameters, scale=1):
    for name, lag in LAGS.items():
        assert parameters[name] == pytest.approx(scale * lag, rel=0.05), name


def test_the_experiment_is_the_papers(run, log):
    assert len(log.time) == 5000
    fuel_steps, current_steps = (np.flatnonzero(np.diff(column)) for column in log[1:3])
    assert {*np.diff(fuel_steps), *np.diff(current_steps)} == {200}
    assert not {*fuel_steps} & {*current_steps}
    assert np.abs(log.fuel_flow - 0.8).max() <= 0.1 and np.abs(log.current - 350).max() <= 35
    assert run("wiener-excitation")["stack.fuel_utilization"].max() < 1


def test_the_plant_is_recovered(identified):
    folder, printed = identified
    found = parameters_in(folder / "parameters.toml")
    assert_lags(found)
    assert found["fuel_per_amp"] == pytest.approx(2 * 0.996e-3, rel=1e-4)
    assert found["nernst_slope"] == pytest.approx(384 * 8.314 * 1273 / (2 * 96485), rel=1e-3)
    fitted, validated = (line.split() for line in printed.splitlines()[1:3])
    assert (fitted[1], validated[1]) == ("2000", "3000")
    assert float(fitted[2]) <= 0.25 and float(validated[2]) <= 0.25
    assert fitted[-2] == "100" and 0 < float(validated[-2]) <= 100
    assert "as in results.csv" in printed and "starts in steady state" in printed


def test_the_shipped_parameter_file_is_what_identify_writes(identified):
    found = parameters_in(identified[0] / "parameters.toml")
    shipped = parameters_in(ROOT / "cosim/scenarios/parameters/wiener-biagiola.toml")
    assert found.keys() == shipped.keys()
    for name, value in shipped.items():
        # The bounds rest on errors of 0.2 mV, where another machine's round-off shows.
        tolerance = 0.02 if name.endswith(("_below", "_above")) else 1e-5
        assert found[name] == pytest.approx(value, rel=tolerance, abs=1e-9), name


def test_the_report_draws_the_fit_and_its_band(identified):
    page, console = rendered(identified[0] / "report.html")
    assert all(f'data-unformatted="{name}"' in page for name in ("Band", "Measured", "Model"))
    assert "Uncaught" not in console


def test_sensor_noise(log):
    study = identify(noisy(log))
    assert objection(study) is None and doubts(study) == []
    assert_lags(study.parameters)
    assert max(study.fitted.peak_relative_error, study.validated.peak_relative_error) <= 0.0025
    assert study.fitted.rms_error == pytest.approx(0.1, rel=0.05)
    assert (np.abs(study.log.voltage - study.voltage) <= np.maximum(study.under, study.over))[:2000].all()
    assert study.fitted.coverage == 1 and study.validated.coverage > 0.99
    for name, lag in LAGS.items():
        assert abs(study.parameters[name] / lag - 1) < 3 * study.uncertainties[name]


def test_a_single_cell_logged_the_other_way_round_and_not_from_rest(log, tmp_path):
    # Ten times slower, with each row's inputs those of the interval that ends there.
    table = pd.DataFrame(
        {
            "t [min]": log.time[311:] / 6,
            "U <b> [mV]": 1e3 * log.voltage[311:] / 384,
            "H2 [NL/min]": log.fuel_flow[310:-1] * 22.414 * 60 / 384 / 50,
            "Current [A]": log.current[310:-1] / 50,
        }
    )[:3000]
    table.iloc[55, 1] = np.nan
    path = tmp_path / "cell.csv"
    table.to_csv(path, sep=";", decimal=",", index=False)
    result = cli("identify", path, "--out", tmp_path, "--voltage", "2", "--fuel-flow", "H2", "--seed", "3")
    assert result.returncode == 0, result.stderr
    found = parameters_in(tmp_path / "parameters.toml")
    assert_lags(found, scale=10)
    assert found["fuel_per_amp"] == pytest.approx(1 / (2 * 96485), rel=0.002)
    assert "row before" in result.stdout and "initial state was fitted" in result.stdout
    assert "1 row(s) without a voltage" in result.stderr


def test_a_glitch_and_a_later_drift_are_named(log):
    voltage = noisy(log).voltage[:2500]
    voltage[700] += 3
    study = identify(log.first(2500)._replace(voltage=voltage), fit_share=0.6)
    assert objection(study) is None
    assert "the sample at 350 s" in doubts(study)[0]
    voltage[1500:] -= np.linspace(0, 8, 1000)
    assert "validation part" in objection(identify(log.first(2500)._replace(voltage=voltage), fit_share=0.6))


def test_steps_that_drown_in_noise_are_too_little_excitation(log):
    assert objection(identify(noisy(log, 4.0).first(1500))).startswith("too little excitation")


def test_a_voltage_that_rises_with_load_is_refused(log):
    assert "no fuel cell" in objection(identify(log._replace(voltage=760 - log.voltage).first(2000)))


def test_a_refusal_keeps_the_earlier_model(log, tmp_path):
    unrelated = log._replace(voltage=380 + 5 * np.sin(log.time / 9)).first(1000)
    pd.DataFrame(unrelated._asdict()).to_csv(tmp_path / "log.csv", index=False)
    (tmp_path / "parameters.toml").write_text("earlier")
    result = cli("identify", tmp_path / "log.csv", "--out", tmp_path)
    assert result.returncode == 2 and "at odds with the model" in result.stderr.splitlines()[-1]
    assert (tmp_path / "parameters.toml").read_text() == "earlier"
    assert "No parameters were written" in (tmp_path / "rejected.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda log: log.first(150), "too few rows"),
        (lambda log: log._replace(current=0 * log.current + 350), "too little excitation: the current"),
        (lambda log: log._replace(fuel_flow=0 * log.time + 0.8), "too little excitation: the fuel flow"),
        (lambda log: log._replace(current=-log.current), "the current is -350 at 0 s"),
        (lambda log: log._replace(voltage=log.voltage * (log.time != 7)), "the voltage is 0 at 7 s"),
    ],
)
def test_a_useless_log_is_refused_before_the_fit(log, change, message):
    with pytest.raises(InputError, match=message):
        identify(change(log))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({}, "--fuel-flow NAME"),
        ({"fuel_flow": "current"}, "cannot be converted to mol/s"),
        ({"fuel_flow": "voltage"}, "three different columns"),
    ],
)
def test_wrong_columns(tmp_path, columns, message):
    (tmp_path / "log.csv").write_text("time,q,current [A],voltage\n0,1,300,380\n1,1,310,379\n")
    with pytest.raises(InputError, match=message):
        read_log(tmp_path / "log.csv", columns, ReadOptions())


@pytest.mark.parametrize(("share", "seed"), [(1.0, 0), (float("nan"), 0), (0.4, -1)])
def test_wrong_options(tmp_path, share, seed):
    with pytest.raises(InputError, match="is not allowed"):
        identify_file(tmp_path / "log.csv", tmp_path, {}, ReadOptions(), share, seed, print)
