"""`import cosim`."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from fmpy.validation import validate_fmu

import cosim
from fmus.fmu_builder.builder import build_fmu
from tests.support import ROOT, python
from tests.toy_study import Lag, write_toy


def test_importing_loads_no_library():
    result = python(
        "-c", "import sys, cosim; print(*{'numpy', 'pandas', 'fmpy', 'pydantic'} & set(sys.modules))"
    )
    assert (result.returncode, result.stdout.strip()) == (0, "")


def test_public_names_are_documented_and_no_module_hides_one():
    page = (ROOT / "docs" / "python-api.md").read_text()
    modules = {path.stem for path in (ROOT / "cosim").iterdir()}
    for name in cosim.__all__:
        assert getattr(cosim, name) and name not in modules and f"`{name}" in page


def test_the_documented_example_runs_as_a_plain_script(tmp_path):
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs" / "python-api.md").read_text(), re.DOTALL)[1]
    (tmp_path / "script.py").write_text(f"print('begun')\n{example}")
    result = python("script.py", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("begun") == 1 and "VoltagePid" in result.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["script.py"]


def test_run_gives_what_the_command_writes(run):
    ours = cosim.run(
        "adrc-voltage-noisy", controller="VoltagePid", stop=np.float64(30), settings={"seed": np.int64(3)}
    )
    command = run("adrc-voltage-noisy", "--stop", "30", "--controller", "VoltagePid", "--set", "seed=3")
    pd.testing.assert_frame_equal(ours.results, command.table, check_exact=True)
    assert ours.kpis | {"controller_time": None} == command.kpis | {"controller_time": None}
    assert ours.settings == command.document["settings"]


def test_failures_are_exceptions_and_keep_the_results_so_far(tmp_path):
    toy = write_toy(tmp_path, build_fmu(Lag))
    with pytest.raises(cosim.InputError, match="the fault is refuse"):
        cosim.run(toy, settings={"controller.fault": "refuse"})
    with pytest.raises(cosim.RunError, match="'controller' failed at 1 s"):
        cosim.run(toy, settings={"controller.fault": "raise"}, out=tmp_path / "out")
    assert json.loads((tmp_path / "out" / "kpis.json").read_text())["end_time"] == 1


def test_an_exported_system_sweeps_like_its_scenario(tmp_path):
    ssp = cosim.export_system("adrc-voltage", "ssp", tmp_path / "loop.ssp", stop=15)
    vary = {"controller.max_fuel_utilization": [0.89]}
    exported, original = cosim.sweep(ssp, vary), cosim.sweep("adrc-voltage", vary, stop=15)
    assert exported["rms_error"][1] == pytest.approx(original["rms_error"][1], rel=1e-6)


def test_catalogue_and_build(tmp_path):
    assert "DirStack" in cosim.list_fmus().index and "grid-power" in cosim.list_scenarios().index
    (built,) = cosim.build("Supercapacitor", tmp_path)
    assert validate_fmu(str(built)) == []
    assert list(cosim.variables(built).loc["capacitance", ["causality", "unit"]]) == ["parameter", "F"]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_identify_finds_the_stacks_hydrogen_lag(run):
    tables = cosim.identify(run("wiener-excitation").folder / "results.csv")
    assert tables["parameters"]["value"]["time_constant_h2"] == pytest.approx(
        26.1, rel=0.05
    )  # Padullés et al.
    assert list(tables["errors"]["samples"]) == [2000, 3000]


def test_design_gives_a_metric_between_the_currents_asked_for():
    gaps = cosim.design("grid-power", gap_at=np.array([100, 400]))["gaps"]
    (same, apart), (back, _) = gaps.pivot(index="current", columns="other_current", values="gap").to_numpy()
    assert same == pytest.approx(0, abs=1e-6) and 0 < apart <= 1 and back == pytest.approx(apart)


def test_read_profile(tmp_path):
    (tmp_path / "load.csv").write_text("t;load (kW)\n1;2,5\n2;3,5\n")
    profile = cosim.read_profile(tmp_path / "load.csv", read={"time_unit": "h"})
    assert (profile.to_dict(), profile.attrs["unit"]) == ({0: 2.5, 3600: 3.5}, "kW")
