"""`compare`, against single runs of the same controllers."""

import shutil

import pandas as pd
import pytest

import cosim
from fmus.fmu_builder.builder import build_fmu
from tests.support import cli, rendered
from tests.toy_study import Lag, final_level, write_toy


def test_every_offered_controller_meets_the_same_plant_and_noise(run, tmp_path):
    result = cli("compare", "adrc-voltage-noisy", "--stop", 30, "--out", tmp_path)
    assert result.returncode == 0, result.stderr
    table = pd.read_csv(tmp_path / "compare.csv", index_col="controller")
    assert list(table.index) == ["Adrc", "OffsetFreeMpc", "VoltagePid"]
    assert table["rms_error"].is_unique and (table["controller_time.per_sample"] > 0).all()
    alone = run("adrc-voltage-noisy", "--stop", "30", "--controller", "VoltagePid")
    assert table["rms_error"]["VoltagePid"] == pytest.approx(alone.kpis["rms_error"], rel=1e-15)
    assert (tmp_path / "VoltagePid" / "results.csv").read_bytes() == (
        alone.folder / "results.csv"
    ).read_bytes()
    dom, log = rendered(tmp_path / "report.html")
    assert "Uncaught" not in log
    assert all(f'data-unformatted="{name}: stack.voltage"' in dom for name in table.index)


def test_a_users_controller_joins_the_scenarios_and_a_crash_spares_the_others(tmp_path):
    toy = write_toy(tmp_path, build_fmu(Lag))
    (tmp_path / "mine").mkdir()
    mine = shutil.copy(tmp_path / "Lag.fmu", tmp_path / "mine")
    settings = {
        "components.controller.parameters.fault": "crash",
        "components.plant": {"fmu": "Lag.fmu"},
        "connections": ["signals.demand -> controller.setpoint", "controller.level -> plant.setpoint"],
    }
    with pytest.warns(UserWarning, match="Lag did not finish: .*signal 9"):
        table = cosim.compare(toy, mine, settings=settings)
    assert table["state"].to_dict() == {"Lag": "crashed", "Lag-2": "finished"}
    assert table["extra.end"]["Lag-2"] == pytest.approx(final_level(2))


def test_a_wrong_controller_is_refused_before_any_runs(tmp_path):
    result = cli(
        "compare", "adrc-voltage", "--controller", "Adrc", "--controller", "VoltagePi", "--out", tmp_path
    )
    assert result.returncode == 2 and "did you mean 'VoltagePid'" in result.stderr
    assert not list(tmp_path.iterdir())


def test_a_start_that_all_refuse_is_bad_input_and_loses_nothing(tmp_path):
    toy = write_toy(tmp_path, build_fmu(Lag))
    (tmp_path / "compare.csv").write_text("earlier")
    with pytest.raises(cosim.InputError, match="the fault is refuse"):
        cosim.compare(toy, settings={"controller.fault": "refuse"}, out=tmp_path)
    assert (tmp_path / "compare.csv").read_text() == "earlier"
