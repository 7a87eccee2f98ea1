"""Exports in OpenModelica's OMSimulator, and, for machines without it, against what it is known to refuse."""

import re
import shutil
import subprocess
import zipfile
from xml.etree.ElementTree import fromstring

import numpy as np
import pandas as pd
import pytest

from cosim.catalogue import shipped_scenarios
from cosim.export import export_scenario
from cosim.loading.scenario import load_scenario
from cosim.simulation import simulate
from fmus.fmu_builder.builder import build_fmu
from tests.fmi_host import require_launcher
from tests.fmi_models import Site, Tank, Tap
from tests.strict_fmu import pack
from tests.support import ROOT, Run, python
from tests.test_export_masters import assert_agrees, exported

EXAMPLE = ROOT / "examples" / "modelica"
# No package registry has it, so this is a skip in CI too.
needs_it = pytest.mark.skipif(not shutil.which("OMSimulator"), reason="needs OMSimulator on the PATH")


def omsimulator(path, stop, columns):
    """Its exit code is 0 also after a failure, so the log and the last time are what count."""
    require_launcher()
    results = path.with_name("microgrid.csv" if path.suffix == ".lua" else "theirs.csv")
    command = ["OMSimulator", f"--stopTime={stop}", f"--resultFile={results.name}", "--stripRoot=true"]
    result = subprocess.run(
        [*command, path.name], cwd=path.parent, capture_output=True, text=True, timeout=900
    )
    log = result.stdout + result.stderr
    assert result.returncode == 0 and not re.search("^error", log, re.MULTILINE), log
    table = pd.read_csv(results, usecols=["time", *columns]).round({"time": 6})
    results.unlink()
    table = table.drop_duplicates("time", keep="last").set_index("time")
    assert table.index[-1] == stop
    return table[columns], log


def assert_acceptable(path):
    """What the importer of OMSimulator 2.1.3 aborts on, or logs an error for."""
    with zipfile.ZipFile(path) as archive:
        root = fromstring(archive.read("SystemStructure.ssd"))

    def tags(element):
        return {child.tag.rpartition("}")[2] for child in element}

    assert tags(root) <= {"System", "Units", "DefaultExperiment"} and "String" not in tags(root.iter())
    components = root.findall(".//{*}Component")
    assert components and all(tags(one) <= {"Connectors", "ParameterBindings"} for one in components)
    for named in (root, root.find("{*}System"), *components):
        assert re.fullmatch("[A-Za-z][A-Za-z0-9_]*", named.get("name"))
    first = root.find("{*}System/{*}Annotations")[0]
    assert first.get("type") == "org.openmodelica"
    assert first.find(".//{*}FixedStepMaster").get("description") == "oms-ma"


@pytest.mark.parametrize("name", ["grid-power", "full-plant", "thermal-ramp"])
def test_an_export_has_nothing_that_it_refuses(name, tmp_path):
    assert_acceptable(export_scenario(load_scenario(name), "ssp", tmp_path)[0])


def test_what_it_cannot_take_of_a_users_system_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("STRICT_TRACE", str(tmp_path / "trace"))
    shutil.copy(build_fmu(Tank), tmp_path)
    pack(tmp_path / "strict.fmu")
    (tmp_path / "own.toml").write_text(
        "format = 1\nstop = 1\n"
        'components.tank = { fmu = "Tank.fmu", step = 0.1, parameters = { label = "plain" } }\n'
        'components."bäck" = { fmu = "strict.fmu", step = 0.5, parameters = { fail_call = "none" } }',
        encoding="utf-8",
    )
    path, warnings = export_scenario(load_scenario(tmp_path / "own.toml"), "ssp", tmp_path)
    expected = ("step bäck every 0.1 s, not 0.5 s", "an error for bäck.fail_call", "refuse the name 'bäck'")
    assert all(text in warning for text, warning in zip(expected, warnings, strict=True))
    again = load_scenario(path).system
    assert again.components["bäck"].values["fail_call"] == "none"
    assert again.seconds(again.components["bäck"].step) == 0.5


@pytest.fixture
def microgrid(tmp_path):
    """The Modelica example, packed as the manual says."""
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    export_scenario(load_scenario("grid-power"), "fmu", tmp_path / "resources" / "GridPower.fmu")
    shutil.copy(build_fmu(Site), tmp_path / "resources")
    python("-m", "zipfile", "-c", "microgrid.ssp", "SystemStructure.ssd", "resources", cwd=tmp_path)
    return tmp_path / "microgrid.ssp"


def test_the_modelica_example_is_acceptable_and_runs_in_our_master(microgrid, tmp_path):
    assert_acceptable(microgrid)
    simulate(load_scenario(microgrid, stop=101), tmp_path)
    assert Run(tmp_path)["site.supply"][99.0] == pytest.approx(40e3, rel=1e-6)
    assert Run(tmp_path)["sofc.signals.demand"][101.0] == pytest.approx(75e3, rel=1e-3)


@needs_it
def test_the_modelica_example_runs_as_ssp_and_as_lua(microgrid, tmp_path):
    simulate(load_scenario(microgrid), tmp_path)
    for path in (microgrid, tmp_path / "microgrid.lua"):
        theirs, _ = omsimulator(path, 700, ["site.supply"])
        for time in (99.0, 399.0, 700.0):
            assert theirs["site.supply"][time] == pytest.approx(Run(tmp_path)["site.supply"][time], rel=1e-3)


@needs_it
def test_grid_power_agrees_with_our_master(run, tmp_path):
    path, ours = exported(tmp_path, "ssp", "grid-power"), run("grid-power")
    theirs, _ = omsimulator(path, 1600, ["inverter.power", "stack.temperature"])
    assert_agrees(theirs.loc[ours.table.index].reset_index(), ours, 1600)


@needs_it
@pytest.mark.parametrize("name", shipped_scenarios())
def test_every_scenario_runs_with_no_error(name, tmp_path):
    scenario = load_scenario(name)
    stop = scenario.system.seconds(
        4 * max(scenario.record_step, *(c.step for c in scenario.system.components.values()))
    )
    scenario = load_scenario(name, stop=stop)
    theirs, _ = omsimulator(export_scenario(scenario, "ssp", tmp_path)[0], stop, ["stack.voltage"])
    simulate(scenario, tmp_path)
    ours = Run(tmp_path)["stack.voltage"]
    np.testing.assert_allclose(theirs["stack.voltage"][ours.index], ours, rtol=1e-6)


@needs_it
def test_a_clamped_input_is_logged_and_does_not_end_the_run(tmp_path):
    for model in (Tank, Tap):
        shutil.copy(build_fmu(model), tmp_path)
    (tmp_path / "full.toml").write_text(
        'format = 1\nstop = 2\nconnections = ["tap.flow -> tank.inflow"]\n'
        'components.tank = { fmu = "Tank.fmu", step = 0.5 }\n'
        'components.tap = { fmu = "Tap.fmu", step = 0.5 }'
    )
    path, _ = export_scenario(load_scenario(tmp_path / "full.toml"), "ssp", tmp_path)
    theirs, log = omsimulator(path, 2, ["tank.amount"])
    assert "clamped to 10" in log and theirs["tank.amount"][2.0] == 0.5 * 9.5 + 1.5 * 10
