"""Exported systems in other people's masters, against ours."""

import importlib.util
import shutil
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cosim.loading.scenario import load_scenario
from tests.fmi_host import require_launcher
from tests.support import cli, python, require

LIBCOSIM = """
import sys
from libcosimpy.CosimExecution import CosimExecution
from libcosimpy.CosimObserver import CosimObserver

path, stop, out = sys.argv[1:]
load = CosimExecution.from_ssp_file if path.endswith(".ssp") else CosimExecution.from_osp_config_file
execution = load(path)
observer = CosimObserver.create_last_value()
execution.add_observer(observer)
wanted = []
for component, name in (("inverter", "power"), ("stack", "temperature")):
    index = execution.slave_index_from_instance_name(component)
    wanted += [(index, [v.reference]) for v in execution.slave_variables(index) if v.name.decode() == name]
with open(out, "w") as file:
    for _ in range(2 * int(stop)):
        assert execution.step(10)
        values = [observer.last_real_values(*variable)[0] for variable in wanted]
        print(execution.status().current_time / 1e9, *values, sep=",", file=file)
"""

ECOS_COLUMNS = """\
<ecos:CsvConfig xmlns:ecos="http://github.com/Ecos-platform/libecos/resources/schema/CsvConfig">
<ecos:components>
<ecos:component name="inverter"><ecos:variable name="power"/></ecos:component>
<ecos:component name="stack"><ecos:variable name="temperature"/></ecos:component>
</ecos:components>
</ecos:CsvConfig>
"""


def exported(folder, format, *arguments):
    result = cli("export", *arguments, "--format", format, cwd=folder)
    assert result.returncode == 0, result.stderr
    return folder / result.stdout.strip()


def assert_agrees(theirs, ours, stop):
    """Within 0.001 % in power and 0.001 K throughout, and from the same rest."""
    time, power, temperature = np.asarray(theirs, float).T
    assert time[-1] == pytest.approx(stop, abs=0.1)
    power_error = power / np.interp(time, ours.table.index, ours["inverter.power"]) - 1
    temperature_error = temperature - np.interp(time, ours.table.index, ours["stack.temperature"])
    print(f"{abs(power_error).max():.2g} of power, {abs(temperature_error).max():.2g} K")
    assert abs(power_error).max() < 1e-5 and abs(temperature_error).max() < 1e-3
    assert abs(power_error[time < 1]).max() < 1e-7


def in_libcosim(path, stop):
    require(importlib.util.find_spec("libcosimpy"), "libcosimpy")
    result = python("-c", LIBCOSIM, path, stop, path.parent / "libcosim.csv")
    assert result.returncode == 0, result.stderr
    return np.loadtxt(path.parent / "libcosim.csv", delimiter=",")


def in_ecos(path, stop):
    require_launcher()
    package = require(importlib.util.find_spec("ecospy"), "ecospy")
    ecos = Path(shutil.copy(Path(package.origin).parent / "binaries" / "ecos", path.parent))
    ecos.chmod(0o755)
    require(subprocess.run([ecos, "--version"], capture_output=True).returncode == 0, "libtbb12")
    (path.parent / "columns.xml").write_text(ECOS_COLUMNS)
    options = ["--path", path, "--stepSize", "0.05", "--stopTime", str(stop), "--csvConfig", "columns.xml"]
    result = subprocess.run(
        [ecos, "simulate", *options], cwd=path.parent, env={}, capture_output=True, timeout=900
    )
    assert result.returncode == 0, result.stdout
    table = pd.read_csv(path.with_suffix(".csv"), skipinitialspace=True)
    return table[["time", "inverter::power[REAL]", "stack::temperature[REAL]"]][::2]  # at the times we record


def test_grid_power_as_osp_in_libcosim(run, tmp_path):
    assert_agrees(in_libcosim(exported(tmp_path, "osp", "grid-power"), 1600), run("grid-power"), 1600)


def test_grid_power_as_ssp_in_the_native_ecos(run, tmp_path):
    assert_agrees(in_ecos(exported(tmp_path, "ssp", "grid-power"), 1600), run("grid-power"), 1600)


def test_changed_values_and_noise_reach_hosts_that_apply_no_parameter_set(run, tmp_path):
    arguments = ("grid-power-mismatch", "--set", "signals.demand.value=70e3", "--stop", "120")
    path, ours = exported(tmp_path, "ssp", *arguments), run(*arguments)
    assert ours["inverter.power"].loc[:99].std() > 10  # it is the noise that must correlate
    for theirs in (in_ecos(path, 120), in_libcosim(path, 120)):
        assert_agrees(theirs, ours, 120)
        time, power, _ = np.asarray(theirs)[np.asarray(theirs)[:, 0] < 100].T
        assert np.corrcoef(power, np.interp(time, ours.table.index, ours["inverter.power"]))[0, 1] > 0.99


def test_the_ssp_is_valid(tmp_path):
    standard = pytest.importorskip("pyssp_standard")
    path = exported(tmp_path, "ssp", "grid-power")
    with standard.SSP(path, mode="r") as ssp, ssp.system_structure as structure:
        structure.__check_compliance__()
        assert len(structure.connections()) == len(load_scenario("grid-power").system.wires)
    with zipfile.ZipFile(path) as archive:
        text = archive.read("SystemStructure.ssd").decode()
    assert '<oms:FixedStepMaster description="oms-ma" stepSize="0.05"' in text
