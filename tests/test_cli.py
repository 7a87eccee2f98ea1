"""The commands as a user runs them."""

import json
import os
import re
import signal
import subprocess
import sys
import time

import pytest

from cosim.catalogue import FMUS, model_of, shipped_scenarios
from fmus.fmu_builder.builder import build_fmu
from fmus.version import VERSION
from tests.support import ROOT, Run, cli, python, rendered, run_scenario


def test_list_gives_a_line_each_and_loads_no_model():
    result = python("-X", "importtime", "-m", "cosim", "list")
    names = [line.split()[0] for line in result.stdout.splitlines() if line.startswith(" ")]
    assert names == [*FMUS, *shipped_scenarios()]
    assert "numpy" not in result.stderr


def test_show():
    assert "Horálek Table 4.1" in cli("show", "DirStack").stdout
    assert "[components.stack]" in cli("show", "grid-power").stdout
    wrong = cli("show", "dirstack")
    assert wrong.returncode == 2 and "did you mean 'DirStack'" in wrong.stderr


def test_build_writes_the_named_fmus(tmp_path):
    assert cli("build", "Inverter", "DirStack", "--out", tmp_path).returncode == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["DirStack.fmu", "Inverter.fmu"]


def test_new_copies_a_scenario_that_runs_and_never_overwrites(run, tmp_path):
    path = tmp_path / "my plant.toml"
    assert cli("new", "grid-power", path).returncode == 0
    assert list(tmp_path.iterdir()) == [path] and "# The load steps" in path.read_text(encoding="utf-8")
    assert run_scenario(tmp_path / "out", path, "--stop", "5").table.equals(
        run("grid-power", "--stop", "5").table
    )
    path.write_text("my edits")
    assert cli("new", "grid-power", path).returncode == 2
    assert path.read_text() == "my edits"


def test_a_run_records_inputs_outputs_and_its_settings(run):
    result = run("grid-power", "--stop", "5", "--set", "stack.mass=50")
    assert result.table.index.tolist() == [index / 10 for index in range(51)]
    assert {"stack.current", "stack.voltage", "controller.power_setpoint"} <= set(result.table)
    assert result.document["format"] == 1 and result.document["versions"]["pythonfmu"] == "0.7.0"
    parameters = result.document["settings"]["components"]["stack"]["parameters"]
    assert (parameters["mass"], parameters["cell_count"]) == (50, 384)
    assert result.kpis["controller_time"]["samples"] == 5


def test_the_report_draws_offline(run):
    page, log = rendered(run("grid-power", "--stop", "110").folder / "report.html")
    drawn = page[: page.index("</main>")]
    assert (
        drawn.count('class="js-line"') == 2 * 18
    )  # eleven variables and seven limits, each also in a legend
    assert all(
        f">{text}</text>" in drawn
        for text in ("Time (s)", "K/s", "stack.air_utilization limit 0.8", "signals.demand")
    )
    assert drawn.count('"matches":"x"') == 6
    assert "CONSOLE" not in log


def test_ctrl_c_keeps_the_results_so_far(tmp_path):
    command = [sys.executable, "-m", "cosim", "run", "grid-power", "--stop", "50000", "--out", tmp_path]
    process = subprocess.Popen(
        command, cwd=ROOT, env=os.environ, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )
    try:
        results = tmp_path / "results.csv"
        while process.poll() is None and not (results.exists() and results.stat().st_size > 10_000):
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate(timeout=120)
    finally:
        process.kill()
    run = Run(tmp_path)
    assert process.returncode == 130 and b"interrupted at" in errors
    assert run.document["state"] == "interrupted"
    assert 99 < run.table.index[-1] == run.document["end_time"] < 50000
    assert "These results are incomplete" in (tmp_path / "report.html").read_text()


FUSE = """
from fmus import Block, Output

class Fuse(Block):
    level = Output("1", "One")

    def initialise(self):
        self.level = 1.0

    def step(self, duration):
        if self.time >= 2.0:
            {failure}
"""


@pytest.mark.parametrize(
    ("failure", "cause"),
    [
        ("raise ValueError('100%s blown')", "100%s blown"),
        ("self.level = float('nan')", "output level is not finite"),
    ],
)
def test_a_failing_fmu_keeps_the_results_so_far(failure, cause, tmp_path):
    (tmp_path / "fuse.py").write_text(FUSE.format(failure=failure))
    script = f"import fuse; from {build_fmu.__module__} import build_fmu; print(build_fmu(fuse.Fuse))"
    built = python("-c", script, cwd=tmp_path).stdout.strip()
    (tmp_path / "s.toml").write_text(
        f"format = 1\nstop = 9\n[components.fuse]\nstep = 0.5\nfmu = {json.dumps(built)}"
    )
    result = cli("run", tmp_path / "s.toml", "--out", tmp_path)
    assert result.returncode == 1
    assert f"component 'fuse' failed at 2 s: {cause}" in result.stderr
    assert Run(tmp_path)["fuse.level"].to_dict() == dict.fromkeys([0, 0.5, 1, 1.5, 2], 1.0)
    assert (tmp_path / "report.html").exists()


def test_version():
    assert cli("--version").stdout == f"sofc-cosim {VERSION}\n"


def test_show_takes_a_users_files_even_if_the_cache_cannot_be_written(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text('format = 1\nstop = 7\n[components.grid]\nfmu = "Inverter"\n')
    result = cli("show", path, env={"SOFC_COSIM_CACHE": str(path / "cache")})
    assert json.loads(result.stdout)["components"]["grid"]["parameters"]["grid_voltage"] == 230
    assert "dc_voltage" in cli("show", build_fmu(model_of("Inverter"))).stdout


def test_doctor_ignores_the_modules_of_the_working_folder(tmp_path):
    (tmp_path / "fmus.py").write_text("raise SystemExit('not ours')")
    result = python("-P", "-m", "cosim", "doctor", "Inverter", cwd=tmp_path)
    assert re.search("ok +Python host", result.stdout), result.stdout


def test_a_run_does_not_overwrite_its_own_profile(tmp_path):
    path, text = tmp_path / "results.csv", "time (s),P (kW)\n0,40\n1,41\n"
    path.write_text(text)
    result = cli("run", "grid-power", "--profile", path, "--out", tmp_path)
    assert (result.returncode, path.read_text()) == (2, text) and "another --out" in result.stderr


def test_a_run_names_its_broken_limits(tmp_path):
    limits = 'limits=[{variable="stack.voltage", min=300}, {variable="stack.current", max=300}]'
    result = cli("run", "grid-power", "--stop", "1", "--set", limits, "--out", tmp_path)
    assert result.returncode == 0 and "Limits broken: stack.voltage\n" in result.stdout
