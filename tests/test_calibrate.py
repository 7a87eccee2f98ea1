"""`calibrate` against a made-up stack, measured cells, and data that cannot be true."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import cosim
from benchmarks.calibrate import AIR_FLOW, FUEL_FLOW, TRUTH, made_up_sheet
from cosim.calibration import calibrate_file
from cosim.engine.block_slave import BlockSlave
from cosim.errors import InputError
from cosim.loading.scenario import load_scenario
from cosim.simulation import simulate
from fmus.physics.constants import FARADAY
from fmus.plant.dir_stack_1d import DirStack1D
from tests.support import MEASURED_CELLS, ROOT, cli

# The manual's own example, which has one point.
SHEET = (ROOT / "docs/calibrate.md").read_text(encoding="utf-8").split("```toml\n")[1].split("```")[0]
CURVE = """
[[curves]]
file = "curve.csv"
temperature = 1023.15
fuel = { h2 = 0.97, h2o = 0.03 }
fuel_flow = 0.02
air_utilization = 0.25
"""


def calibrated(folder, text):
    (folder / "sheet.toml").write_text(text, encoding="utf-8")
    said = []
    return calibrate_file(folder / "sheet.toml", folder / "out", said.append), " ".join(said)


def parameters(folder):
    return tomllib.loads((folder / "stack.toml").read_text())["parameters"]


@pytest.fixture(scope="module")
def one_point(tmp_path_factory):
    folder = tmp_path_factory.mktemp("one-point")
    (folder / "sheet.toml").write_text(SHEET + "name = '=<b>rated'\n")
    result = cli("calibrate", folder / "sheet.toml", "--out", folder)
    assert (result.returncode, result.stderr) == (0, "")
    return folder


def test_one_point_gives_a_stack_that_meets_it_and_has_its_mass(one_point):
    hydrogen = 70 * 27 / (2 * FARADAY)
    stack = DirStack1D(
        **parameters(one_point), initial_temperature=1023.15, current=27.0, inlet_h2=0.5, inlet_n2=0.47,
        inlet_h2o=0.03, fuel_flow=hydrogen / (0.5 * 0.6), air_flow=hydrogen / (0.42 * 0.25),
    )  # fmt: skip
    stack.start()
    assert stack.voltage == pytest.approx(56, abs=0.05)
    assert stack.model.heat_capacity == pytest.approx(22 * 500)
    rated = stack.design_current_density, stack.design_cell_voltage, stack.design_temperature
    assert rated == pytest.approx((27 / 0.008, 0.8, 1023.15))
    assert (stack.degradation_rate, stack.degradation_temperature, stack.leak_share) == (0.005, 1023.15, 0)


def test_the_files_keep_a_name_as_text_and_admit_what_one_point_leaves_open(one_point):
    fit, report = pd.read_csv(one_point / "fit.csv"), (one_point / "report.html").read_text(encoding="utf-8")
    assert fit.to_dict("records") == [
        {"name": "'=<b>rated", "current": 27, "measured": 56, "model": pytest.approx(56, abs=0.05)}
    ]
    assert "<b>rated" not in report and "<td>yes</td>" not in report and report.count("<td>no</td>") == 9


@pytest.mark.parametrize(
    ("temperature", "current", "stop", "beyond"),
    [(1020, 27, 100, []), (950, 27, 100, ["colder"]), (950, 27, 40, []), (950, 0, 100, []),
     (1080, 36, 100, ["hotter", "A/cm2", "utilisation"])],
)  # fmt: skip
def test_a_run_warns_when_it_spends_long_outside_the_data(one_point, temperature, current, stop, beyond):
    (one_point / "run.toml").write_text(f"""
        format = 1
        description = "The stack alone"
        stop = {stop}
        [components.stack]
        fmu = "DirStack1D"
        step = 20
        parameter_file = "stack.toml"
        [components.stack.parameters]
        volumes = 25
        initial_temperature = {temperature}
        fuel_temperature = {temperature}
        air_temperature = {temperature}
        current = {current}
        inlet_h2 = 1
        fuel_flow = 0.017
        air_flow = 0.2
    """)
    outcome = simulate(load_scenario(one_point / "run.toml"), slaves={"stack": BlockSlave(DirStack1D)})
    said = [warning for warning in outcome.warnings if "calibrated on" in warning]
    assert len(said) == len(beyond) and all(map(str.__contains__, said, beyond))


def test_the_stack_serves_as_a_design(one_point):
    design = load_scenario("thermal-ramp", {"design.parameter_set": str(one_point / "stack.toml")}).design
    assert design.values["cell_count"] == 70 and design.values["holds_gas"]


def test_noisy_curves_give_back_the_stack_that_made_them(tmp_path):
    tables = cosim.calibrate(made_up_sheet(tmp_path, rows=10), out=tmp_path)
    errors, factors = tables["errors"], tables["factors"]
    assert list(errors["role"]) == ["fitted", "predicted", "fitted", "fitted", "predicted"]
    assert errors["rms_error"].max() < 0.002
    truth = {"electrolyte_conductivity": 0.6, "anode_exchange_factor": 0.5, "cathode_exchange_factor": 1.0}
    for name, value in (truth | {n: TRUTH[n] for n in ("area_contact_resistance", "leak_share")}).items():
        found, low, high = factors.loc[name, ["value", "low", "high"]]
        assert found - 2 * (found - low) < value < found + 2 * (high - found), name
    assert factors.loc["leak_share", "determined"] and not factors.loc["cathode_energy", "determined"]

    # The plant gives what the fit reports, and a curve that is only checked has no say in it.
    stack = DirStack1D(
        **parameters(tmp_path), initial_temperature=1023.15, current=36.0, inlet_h2=0.97, inlet_h2o=0.03,
        fuel_flow=FUEL_FLOW, air_flow=AIR_FLOW,
    )  # fmt: skip
    stack.start()
    assert stack.voltage == pytest.approx(tables["fit"]["model"][19], abs=0.002)
    (tmp_path / "1.csv").write_text("I (A),U (V)\n0,60\n30,45\n")
    with pytest.warns(UserWarning, match="'curve 2' is predicted poorly"):
        assert cosim.calibrate(tmp_path / "sheet.toml")["parameters"].equals(tables["parameters"])


def test_points_below_the_lowest_voltage_are_listed_but_not_fitted(tmp_path):
    (tmp_path / "curve.csv").write_text("I (A),U (V)\n0,77\n10,68\n20,62\n30,56\n40,20\n")
    study, said = calibrated(tmp_path, SHEET.split("[[")[0].replace("mass", "# mass") + CURVE)
    assert study.scores[0].rows == 4 and study.scores[0].rms_error < 0.01
    assert len(pd.read_csv(tmp_path / "out/fit.csv")) == 5 and "gives no mass" in said
    assert study.parameters["data_max_current_density"] == 30 / 0.008
    assert 0.8 <= study.parameters["design_cell_voltage"] < 0.82


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "voltage = 56",
            "voltage = 68",
            r"points\[1\]: 68 V at 27 A is impossible: it is above Nernst's 0.9",
        ),
        ("fuel_utilization = 0.6", "fuel_flow = 0.01", "needs 1.96 times the fuel"),
        ("air_utilization = 0.25", "air_flow = 0.01", "needs 2.33 times the air"),
        ("current = 27", "current = -27", "electrolysis needs at least"),
        ("voltage = 56", "voltage = 0.8", "voltage of all 70"),
        ("voltage = 56", "voltage = 56000", "check cell_count"),
        ("cell_area = 0.008", "cell_area = 80", "80 cm2 is 0.008"),
        ("cell_area = 0.008", "cell_area = 0.00008", "check cell_area"),
        ("temperature = 1023.15", "temperature = 750", "750 °C is 1023.15 K"),
        ("mass = 22", "mass = 0.3", "whole stack"),
        ("h2 = 0.5", "h2 = 0.6", "adds up to 1.1"),
        ("h2 = 0.5", "H2 = 0.5", "did you mean 'h2'"),
        ("rate = 0.005", "rate = 0.5", "0.3 % is 0.003"),
        ("current = 27", "current = 0", "give fuel_flow"),
        ("current = 27", "current = 27\nfuel_flow = 1", "either fuel_flow or"),
        ("current = 27", "current = 27\ncheck = true", "nothing is left to fit"),
        ("[[points]]", CURVE + "[[points]]", r"curve.csv, line 5: 70 V at 60 A .* 1.12 times the fuel"),
    ],
)
def test_impossible_data_are_refused_with_their_row(tmp_path, old, new, message):
    (tmp_path / "curve.csv").write_text("I (A),U (V)\n0,77\n\n10,68\n60,70\n")
    with pytest.raises(InputError, match=message):
        calibrated(tmp_path, SHEET.replace(old, new))
    assert not (tmp_path / "out").exists()


def test_a_data_sheet_is_never_overwritten(tmp_path):
    (tmp_path / "stack.toml").write_text(SHEET)
    with pytest.raises(InputError, match="overwritten"):
        cosim.calibrate(tmp_path / "stack.toml", out=tmp_path)
    assert (tmp_path / "stack.toml").read_text() == SHEET


@pytest.mark.skipif(not MEASURED_CELLS.is_dir(), reason="needs the measured curves, which are not shipped")
@pytest.mark.parametrize(
    ("area", "flows", "curves", "allowed"),
    [
        (2e-4, (3e-4, 3e-4), [(f"JM2017/{t}", t, 0.97, t % 100 == 0) for t in range(650, 851, 50)], 0.010),
        (
            3.8e-4,
            (1.49e-4, 2.23e-4),
            [(f"RW2003/750_{x}", 750, x / 100, x == 50) for x in (97, 50, 25)],
            0.020,
        ),
    ],
)
def test_it_predicts_measured_curves_that_it_has_not_seen(tmp_path, area, flows, curves, allowed):
    text = f"format = 1\ncell_count = 1\ncell_area = {area}\n"
    for name, celsius, h2, check in curves:
        text += f"""[[curves]]
            file = '{MEASURED_CELLS / name}.csv'
            current_unit = "A/cm2"
            temperature = {celsius + 273.15}
            fuel = {{ h2 = {h2}, h2o = 0.03, n2 = {round(0.97 - h2, 2)} }}
            fuel_flow = {flows[0]}
            air_flow = {flows[1]}
            check = {str(check).lower()}
        """
    errors = [score.rms_error for score in calibrated(tmp_path, text)[0].scores if score.role == "predicted"]
    assert errors and np.max(errors) < allowed
