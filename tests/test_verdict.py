"""No run looks healthy when it is not: harm, limits and rates at every step, through real .fmu files."""

import json

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.export import export_scenario
from cosim.loading.scenario import load_scenario
from cosim.recording.verdict import verdict_of
from cosim.simulation import simulate
from fmus.fmu_builder.builder import build_fmu
from fmus.physics.constants import FARADAY
from tests.support import ROOT, cli
from tests.test_carbon import reference
from tests.verdict_models import OwnStack

STARVED, COLLAPSED, CARBON = "fuel or air starvation", "collapsed voltage", "graphite is stable in the fuel"
# DirStack's default flows: 0.38 mol/s of a fuel that gives 0.99 H2, for 384 cells.
STARVING = 0.38 * 0.99 * 2 * FARADAY / 384


@pytest.fixture
def scenario(tmp_path):
    """One component with no limits. Its input takes another value from 3.3 to 3.5 s, between two rows."""

    def write(fmu="DirStack", port="current", usual=161.0, pulse=161.0, **parameters):
        values = ", ".join(f"{key} = {value}" for key, value in parameters.items())
        path = tmp_path / "one.toml"
        path.write_text(
            f'format = 1\nstop = 10\nrecord_step = 5\nconnections = ["signals.x -> stack.{port}"]\n'
            f"components.stack = {{ fmu = '{fmu}', step = 0.1, parameters = {{ {values} }} }}\n"
            f"signals.x = {{ value = {usual}, steps = [[3.3, {pulse}], [3.5, {usual}]] }}\n"
        )
        return path

    return write


def outcome(path, **settings):
    result = simulate(load_scenario(path, settings))
    assert result.state == "finished", result.message
    return result


def harms(path, **settings):
    return {harm["cause"]: harm for harm in outcome(path, **settings).kpis["harm"]}


def feed(**fractions):
    return {f"fuel_{name}": fractions.get(name, 0.0) for name in ("h2", "h2o", "co", "co2", "ch4")}


def test_starvation_begins_where_faradays_law_says(scenario):
    assert outcome(scenario(pulse=0.999 * STARVING)).verdict.name == "ok"
    harm = harms(scenario(pulse=1.001 * STARVING))[STARVED]
    assert (harm["time"], harm["duration"], harm["worst"]) == pytest.approx((3.4, 0.2, 1.001))


@pytest.mark.parametrize(
    ("fmu", "port", "usual", "pulse"),
    [
        ("DirStack", "air_flow", 3.05, 0.5),
        ("DirStack1D", "current", 24.4, 40),
        ("HydrogenStack", "current", 13.7, 25),
        ("PadullesStack", "current", 300, 400),
    ],
)
def test_every_stack_is_seen_to_starve_between_rows(scenario, fmu, port, usual, pulse):
    assert harms(scenario(fmu, port, usual, pulse))[STARVED]["time"] == 3.4


def test_a_clamped_input_does_not_hide_starvation(scenario):
    path = scenario(pulse=250)
    cold = {  # the wire gives 0 K, which the stack takes as 250 K
        "components.source": {"fmu": str(build_fmu(OwnStack)), "step": 0.1},
        "connections": ["signals.x -> stack.current", "source.cold -> stack.fuel_temperature"],
    }
    kpis = outcome(path, record_step=0.1, **cold).kpis
    assert kpis["status_time"]["stack"] == {"bad_input": 10}
    assert [(harm["cause"], harm["time"]) for harm in kpis["harm"]] == [(STARVED, 3.4)]


def test_a_voltage_collapses_with_fuel_to_spare_but_not_without_load(scenario):
    found = harms(scenario(pulse=2500, fuel_flow=6, air_flow=30))  # past the limiting current
    assert list(found) == [COLLAPSED] and found[COLLAPSED]["worst"] == 0
    assert harms(scenario("HydrogenStack", usual=0, pulse=0, fuel_flow=0, air_flow=0)) == {}


def test_a_combustor_lacks_what_its_fuel_needs(scenario):
    needed = 0.5 * (3.41e-5 + 8.1e-6)  # for the H2 and CO of its default inputs
    assert harms(scenario("BalanceOfPlant", "outlet_flow_o2", 2e-4, 1.01 * needed)) == {}
    [harm] = harms(scenario("BalanceOfPlant", "outlet_flow_o2", 2e-4, 0.75 * needed)).values()
    assert (harm["cause"], harm["time"]) == ("combustor short of oxygen", 3.4)
    assert harm["worst"] == pytest.approx(0.25 * needed)


@pytest.mark.parametrize(
    ("fmu", "fuel"), [("DirStack", {"ch4": 1}), ("DirStack1D", {"ch4": 0.5, "h2o": 0.5})]
)
def test_methane_with_too_little_steam_harms_from_the_start(scenario, fmu, fuel):
    assert harms(scenario(fmu, usual=10, pulse=10, **feed(**fuel)))[CARBON]["time"] == 0


def test_the_worst_temperature_between_inlet_and_stack_decides_for_a_feed(scenario, tmp_path):
    """At a steam-to-carbon ratio of 1.25 graphite is stable near 850 K, but at neither 680 nor 1100 K."""
    lean = feed(ch4=1 / 2.25, h2o=1.25 / 2.25) | {"fuel_flow": 0.25, "air_temperature": 1200}
    assert harms(scenario("DirStack", "fuel_temperature", 1100, 1100, **lean)) == {}
    path = scenario("DirStack", "fuel_temperature", 680, 680, **lean)
    [harm] = simulate(load_scenario(path), tmp_path).kpis["harm"]
    row = pd.read_csv(tmp_path / "results.csv").iloc[0]
    pressure = sum(row[f"stack.{name.replace('fuel', 'pressure')}"] for name in feed())
    temperatures = np.linspace(680, row["stack.temperature"], 60)
    expected = [reference({"CH4": 1, "H2O": 1.25}, temperature, pressure) for temperature in temperatures]
    assert max(expected[0], expected[-1]) < 1
    assert harm["worst"] == pytest.approx(max(expected), rel=0.02)


@pytest.mark.parametrize(
    ("fault", "cause"), list(enumerate([CARBON, "nickel oxidises", COLLAPSED, STARVED], 1))
)
def test_any_fmu_is_judged_by_the_names_of_its_outputs(scenario, fault, cause):
    [harm] = harms(scenario(build_fmu(OwnStack), "fault", 0, fault)).values()
    assert (harm["cause"], harm["time"], harm["duration"]) == (cause, 3.4, 0.2)


@pytest.mark.parametrize("format", ["ssp", "fmu"])
def test_an_exported_system_is_judged_as_its_scenario_is(scenario, tmp_path, format):
    original = scenario(pulse=250, **feed(ch4=0.5, h2o=0.3, h2=0.2), fuel_flow=0.18)
    expected = outcome(original).kpis["harm"]
    assert [harm["cause"] for harm in expected] == [CARBON, STARVED]
    path = export_scenario(load_scenario(original), format, tmp_path)[0]
    if format == "fmu":
        path = scenario(path, "signals.x", pulse=250)
    found = outcome(path).kpis["harm"]
    assert [(harm["cause"], harm["time"]) for harm in found] == [(CARBON, 0), (STARVED, 3.4)]


def test_limits_and_rates_do_not_depend_on_the_rows(scenario):
    limits = [{"variable": "stack.fuel_utilization", "max": 0.9}]
    path, settings = (
        scenario(pulse=0.95 * STARVING),
        {"limits": limits, "score.temperature": "stack.temperature"},
    )
    sparse, dense = outcome(path, **settings), outcome(path, record_step=0.1, **settings)
    assert (sparse.verdict.name, sparse.verdict.time) == ("limits broken", 3.4)
    assert (
        sparse.verdict.cause
        == "stack.fuel_utilization above 0.9 at 3.4 s, for 0.2 s in all (it reached 0.95)"
    )
    assert sparse.kpis == dense.kpis


def test_the_rate_is_the_worst_over_any_second(scenario, tmp_path):
    settings = {"score.temperature": "stack.temperature", "signals.x.steps": [[2.5, 185], [3.5, 161]]}
    result = simulate(load_scenario(scenario(), settings | {"record_step": 0.1}), tmp_path)
    temperature = pd.read_csv(tmp_path / "results.csv")["stack.temperature"]
    assert result.kpis["peak_temperature_rate"] == pytest.approx(temperature.diff(10).abs().max(), abs=2e-6)
    assert result.kpis["peak_temperature_rate"] > 1.5 * temperature[::10].diff().abs().max()


def test_a_stored_scenario_gets_the_harm_that_its_limits_miss():
    """The converter draws a current of its own, whatever the controller feeds."""
    path = ROOT / "tests/data/release-0.1.0/scenarios/full-plant.toml"
    fault = {"source": "controller.current_setpoint", "targets": ["converter"], "kind": "value", "value": 900}
    result = outcome(path, stop=30, limits=[], faults=[fault | {"start": 10}])
    assert result.verdict.name == "stack harmed" and 10 < result.verdict.time < 12
    assert {harm["cause"] for harm in result.kpis["harm"]} >= {STARVED, COLLAPSED}


def test_the_verdict_leads_the_output_and_check_exits_3(scenario, tmp_path):
    healthy = cli("run", scenario(), "--out", tmp_path, "--check")
    assert (healthy.returncode, healthy.stdout.splitlines()[0]) == (0, "Verdict: ok")
    limit = 'limits=[{variable="stack.voltage", min=300}]'
    broken = cli("run", scenario(), "--out", tmp_path, "--check", "--set", limit)
    assert broken.returncode == 3
    assert broken.stdout.startswith("Verdict: limits broken: stack.voltage below 300 at 0 s")
    for flags, code in (([], 0), (["--check"], 3)):
        result = cli("run", scenario(pulse=250), "--out", tmp_path, "--set", limit, *flags)
        assert result.returncode == code
        assert result.stdout.startswith(f"Verdict: stack harmed: {STARVED} at 3.4 s")
    document = json.loads((tmp_path / "kpis.json").read_text())
    assert (document["verdict"], document["verdict_time"]) == ("stack harmed", 3.4)
    page = (tmp_path / "report.html").read_text().partition("<main>\n")[2]
    assert page.startswith(
        f'<div class="wide banner bad"><h2>Verdict: stack harmed</h2><p>{STARVED} at 3.4 s'
    )


def test_the_api_and_the_tables_have_it(scenario, tmp_path):
    run = cosim.run(scenario(pulse=250))
    assert (run.verdict, run.verdict_time) == ("stack harmed", 3.4) and run.verdict_cause.startswith(STARVED)
    for _ in range(2):  # the second time from the folder
        cases = cosim.sweep(scenario(pulse=250), {"stack.fuel_flow": [0.38, 0.6]}, out=tmp_path / "s", jobs=1)
        assert cases[["verdict", "within_limits"]].to_numpy().tolist() == [
            ["stack harmed", False],
            ["ok", True],
        ]
    scores = cosim.compare("adrc-voltage", ["Adrc"], settings={"signals.load.steps": [[1, 500]]}, stop=2)
    assert scores.loc["Adrc", "verdict"] == "stack harmed" and not scores.loc["Adrc", "within_limits"]


def test_a_run_that_was_not_judged_to_its_end_is_never_ok():
    assert verdict_of({"limits": [], "harm": []}, finished=False).name is None
    assert verdict_of({"limits": [], "status_time": {"stack": {}}}).name is None  # as release 0.1.0 stored it
    assert verdict_of({"limits": [], "status_time": {"stack": {"starved": 6.0}}}).name == "stack harmed"


def test_harm_in_the_last_row_is_given_no_duration():
    harm = {
        "cause": "c",
        "component": "s",
        "time": 30.0,
        "duration": 0.0,
        "measure": "m",
        "worst": 2,
        "unit": "",
    }
    assert verdict_of({"harm": [harm]}).cause.startswith("c at 30 s, as the run ended")
