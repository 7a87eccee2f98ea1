"""`sofc-cosim design`, and running what it designs for a stack of another size."""

import json
import re

import pandas as pd
import pytest

from fmus.physics.dir_parameters import DirParameters
from fmus.plant.dir_stack import DirStack
from tests.support import cli, rendered

# About 5 kW at 55 V, and no scale model: it is heavier for its power and has smaller channels.
SMALL_STACK = {
    "cell_count": 96,
    "cell_area": 0.003,
    "mass": 4.0,
    "anode_volume": 0.06,
    "cathode_volume": 0.03,
    "resistance": 0.14,
    "tafel_slope": 0.03,
    "limiting_current": 400.0,
} | {name: 0.05 * v.default for name, v in DirParameters.variables.items() if name.startswith("outlet_")}
SMALL = [f"stack.{name}={value}" for name, value in SMALL_STACK.items()] + [
    "controller.min_bank_current=20",
    "controller.max_bank_current=100",
    "controller.min_fuel_flow=0.001",
    "controller.min_air_flow=0.005",
]


def options(settings):
    return [f"--set={setting}" for setting in settings]


def design(folder, *arguments):
    result = cli("design", *arguments, "--out", folder)
    assert result.returncode == 0, result.stderr
    document = json.loads((folder / "design.json").read_text())
    return result, {name: pd.DataFrame(table) for name, table in document["tables"].items()}


def advised(result):
    return re.findall(r"--set (\S+)", result.stdout)


@pytest.fixture(scope="module")
def voltage_design(tmp_path_factory):
    folder = tmp_path_factory.mktemp("design")
    return folder, *design(folder, "dc-voltage")


def test_the_regions_lie_as_in_figure_5_41(voltage_design):
    _, result, tables = voltage_design
    regions = tables["voltage_map"].set_index(["current", "fuel_utilization"])["region"]
    assert regions[500, 0.9] == "unreachable"
    assert regions[100, 0.7] == "too hot"
    assert set(tables["operating_line"]["region"]) == {"reachable"}
    assert (result.stderr, advised(result)) == ("", [])


def test_the_plant_rests_where_the_maps_say(voltage_design):
    for table in ("voltage_map", "air_map"):
        for point in voltage_design[2][table].dropna().iloc[::23].itertuples():
            stack = DirStack(fuel_flow=point.fuel_flow, air_flow=point.air_flow, current=point.current)
            stack.start()
            stack.advance(1000)
            assert stack.voltage == pytest.approx(220 if table == "voltage_map" else point.voltage, abs=1e-3)
            assert stack.fuel_utilization == pytest.approx(point.fuel_utilization)
            assert (stack.temperature > 1500) == (point.region == "too hot")


def test_the_bank_is_the_one_that_the_run_uses(voltage_design, run):
    bank = voltage_design[2]["bank"]
    assert list(bank["from_current"][1:]) == list(bank["to_current"][:-1])
    for _, row in run("dc-voltage").table.loc[[50, 350, 750, 1050, 1350]].iterrows():
        (model,) = bank.query(f"from_current <= {row['stack.current']} <= to_current")["model"]
        assert row["controller.active_model"] == model


def test_the_report_draws(voltage_design):
    page, log = rendered(voltage_design[0] / "report.html")
    assert page.count('class="plot-container plotly"') == 5
    assert "Uncaught" not in log


def test_a_weaker_stack_gets_a_narrower_bank(tmp_path):
    result, tables = design(
        tmp_path, "grid-power", "--set", "stack.limiting_current=300", "--gap-at", "100,250"
    )
    assert advised(result) == ["controller.limiting_current=300.0", "controller.max_bank_current=290.0"]
    assert "unreachable" in result.stderr
    assert set(tables["gaps"]["current"]) == {100, 250}


def test_a_setpoint_out_of_reach_still_gives_the_maps(tmp_path):
    result, tables = design(tmp_path, "dc-voltage", "--set", "signals.setpoint.value=20")
    assert "no bank was chosen" in result.stderr
    assert "bank" not in tables and "reachable" in set(tables["air_map"]["region"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("adrc-voltage",), "design needs the controller"),
        (("grid-power", "--gap-at", "low,high"), "write currents in A"),
        (("grid-power", "--gap-at", "nan"), "each from 0.001"),
        (("grid-power", "--set", "controller.min_bank_current=600"), "must be below max_bank_current"),
    ],
)
def test_bad_input_gets_one_line(tmp_path, arguments, message):
    result = cli("design", *arguments, "--out", tmp_path / "out")
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert message in result.stderr
    assert not (tmp_path / "out").exists()


def test_a_small_stack_holds_its_voltage_with_the_advised_settings(tmp_path, run):
    load = [
        "signals.setpoint.value=56",
        "signals.load.value=40",
        "signals.load.steps=[[10.5, 70], [120, 40]]",
    ]
    settings = [*SMALL, *load, "supercapacitor.capacitance=400"]
    settings += advised(design(tmp_path, "dc-voltage-supercap", *options(settings))[0])
    result = run("dc-voltage-supercap", *options(settings), "--stop", "240")
    error = (result["supercapacitor.voltage"] - 56).abs()
    assert error.loc[:10].max() < 1e-4
    assert error.max() < 1 and error.loc[[119, 239]].max() < 0.05
    temperature = result["stack.temperature"]
    rate = temperature[temperature.index % 1 == 0].diff().abs()
    assert rate.drop([11, 121]).max() <= 0.21  # all but the samples in which a step falls
    assert result["stack.fuel_utilization"].max() <= 0.9
    assert result["stack.fuel_utilization"].iloc[-1] == pytest.approx(0.8, abs=0.01)


def test_a_small_stack_follows_power_with_the_advised_settings(tmp_path, run):
    demand = ["signals.demand.value=2000", "signals.demand.steps=[[10, 3250]]"]
    grid = ["inverter.grid_voltage=57", "inverter.ac_voltage_setpoint=57"]
    settings = [*SMALL, *demand, *grid, "controller.min_current=2", "controller.max_current=120"]
    settings += advised(design(tmp_path, "grid-power", *options(settings))[0])
    result = run("grid-power", *options(settings), "--stop", "60")
    assert (result["inverter.power"] - 3250).loc[15:].abs().max() < 50
    assert result.kpis["peak_temperature_rate"] <= 0.21
    assert result["stack.fuel_utilization"].max() <= 0.9
