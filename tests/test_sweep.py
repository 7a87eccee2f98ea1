"""Sweeps on local processes: their numbers, their folder, and cases that go wrong."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import psutil
import pytest

import cosim
from cosim.study import pool
from fmus.fmu_builder.builder import build_fmu
from tests.support import ROOT, cli, rendered
from tests.toy_study import SCENARIO, Lag, final_level, wait_for, write_toy


@pytest.fixture
def toy(tmp_path):
    return write_toy(tmp_path, build_fmu(Lag))


def test_grid_gives_the_closed_form_and_a_report(toy, tmp_path):
    out = tmp_path / "out"
    earlier = 'score.extra.earlier={variable="controller.earlier_runs", statistic="max"}'
    vary = ["--vary", "controller.lag=1,5", "--vary", "controller.gain=0.5,1"]
    result = cli("sweep", toy, *vary, "--set", earlier, "--jobs", 1, "--out", out)
    assert result.returncode == 0, result.stderr
    table = pd.read_csv(out / "sweep.csv")
    expected = [final_level(lag, gain) for lag in (1, 5) for gain in (0.5, 1)]
    assert list(table["extra.end"]) == pytest.approx(expected, rel=1e-12)
    assert list(table["within_limits"]) == [level <= 0.9 for level in expected]
    assert table["broken_limits"].dropna().to_dict() == {1: "controller.level"}
    assert not table["extra.earlier"].any()
    assert "4 of 4 cases finished (3 within limits)" in result.stdout
    dom, log = rendered(out / "report.html")
    assert dom.count("js-plotly-plot") >= 3 and 'class="point"' in dom and "Uncaught" not in log
    assert "<b>toy</b>" not in dom


def test_draws_are_summed_up_at_each_grid_point(toy, tmp_path):
    vary = ["--vary", "controller.gain=0.5,2", "--vary", "controller.lag=uniform:1:5", "--samples", 1]
    result = cli("sweep", toy, *vary, "--out", tmp_path / "out")
    (lag,) = set(pd.read_csv(tmp_path / "out" / "sweep.csv")["controller.lag"])
    assert "1 of 1 draws within limits, controller.gain = 0.5" in result.stdout
    assert "0 of 1 draws within limits, controller.gain = 2" in result.stdout
    medians = [float(line.split()[4]) for line in result.stdout.splitlines() if line.startswith("End ")]
    assert medians == pytest.approx([final_level(lag, 0.5), final_level(lag, 2)], rel=1e-4)


def test_bad_cases_are_recorded_while_the_rest_go_on(toy, tmp_path):
    vary = "controller.fault=crash,hang,raise,refuse,none"
    result = cli("sweep", toy, "--vary", vary, "--timeout", 8, "--jobs", 2, "--out", tmp_path / "out")
    assert result.returncode == 1 and "Traceback" not in result.stderr
    table = pd.read_csv(tmp_path / "out" / "sweep.csv")
    assert list(table["state"]) == ["crashed", "hung", "failed", "refused", "finished"]
    for message, cause in zip(
        table["message"], ("signal 9", "--timeout 8", "is raise", "is refuse"), strict=False
    ):
        assert cause in message
    assert list(table["extra.end"].isna()) == [True] * 4 + [False]
    assert table["extra.end"][4] == pytest.approx(final_level(2))


def test_a_hang_is_noticed_without_a_timeout(toy, monkeypatch):
    monkeypatch.setattr(pool, "STALL", 1.0)
    with pytest.warns(UserWarning, match="case 1 hung: it made no progress"):
        table = cosim.sweep(toy, {"controller.fault": ["hang"]})
    assert not table["within_limits"].any()


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_sweep_leaves_no_process_and_resumes(toy, tmp_path, number):
    out, gate = tmp_path / "out", tmp_path / "gate"
    arguments = ["sweep", toy, "--vary", "controller.fault=none,wait", "--set", f"controller.gate={gate}"]
    arguments += ["--jobs", "1", "--out", out]
    first = out / "cases" / "000001.json"
    with subprocess.Popen(
        [sys.executable, "-m", "cosim", *arguments],
        cwd=ROOT,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background shell ignores it
    ) as sweep:
        wait_for(lambda: gate.exists() and first.exists())
        worker = psutil.Process(int(gate.read_text()))
        sweep.send_signal(number)
    wait_for(lambda: has_ended(worker))
    if number == signal.SIGINT:
        assert sweep.returncode == 130
        assert list(pd.read_csv(out / "sweep.csv")["state"]) == ["finished", "pending"]

    written = first.stat().st_mtime_ns
    result = cli(*arguments)
    assert result.returncode == 0 and "1 kept from an earlier run" in result.stdout
    assert first.stat().st_mtime_ns == written
    assert list(pd.read_csv(out / "sweep.csv")["extra.end"]) == pytest.approx([final_level(2)] * 2)


def has_ended(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_a_killed_worker_costs_no_case(toy, tmp_path):
    gate = tmp_path / "gate"
    with ThreadPoolExecutor() as threads:
        settings = {"controller.fault": "wait", "controller.gate": gate}
        sweep = threads.submit(cosim.sweep, toy, {"controller.lag": [1, 3]}, settings=settings, jobs=1)
        wait_for(gate.exists)
        os.kill(int(gate.read_text()), signal.SIGKILL)
    assert list(sweep.result()["extra.end"]) == pytest.approx([final_level(1), final_level(3)], rel=1e-12)


def test_a_file_edited_midway_stops_the_sweep(toy, tmp_path):
    gate = tmp_path / "gate"
    with ThreadPoolExecutor() as threads:
        settings = {"controller.fault": "wait", "controller.gate": gate}
        sweep = threads.submit(cosim.sweep, toy, {"controller.lag": [1]}, settings=settings, jobs=1)
        wait_for(gate.exists)
        toy.write_text(SCENARIO.replace("[0.5, 1]", "[0.5, 2]"))
        os.kill(int(gate.read_text()), signal.SIGKILL)
    with pytest.raises(cosim.RunError, match="the signals changed during the sweep"):
        sweep.result()


def test_a_folder_holds_one_sweep(toy, tmp_path):
    out, vary = tmp_path / "out", {"controller.lag": [1]}
    table = cosim.sweep(toy, vary, out=out)
    before = {path: path.read_bytes() for path in out.rglob("*.*")}

    def refused(message, vary=vary, **options):
        with pytest.raises(cosim.InputError, match=message):
            cosim.sweep(toy, vary, out=out, **options)

    refused("differs in the values varied", {"controller.lag": [2]})
    refused("differs in the parameters", settings={"controller.gain": 2})
    refused("differs in the times", stop=5)
    for old, new, aspect in (("[0.5, 1]", "[0.5, 2]", "signals"), ("max = 0.9", "max = 1", "limits")):
        toy.write_text(SCENARIO.replace(old, new))
        refused(f"differs in the {aspect}")
    toy.write_text(SCENARIO + "# a comment changes nothing\n")
    with (tmp_path / "Lag.fmu").open("ab") as fmu:
        fmu.write(b"\0")
    refused("differs in the FMUs")
    assert before == {path: path.read_bytes() for path in out.rglob("*.*")}

    write_toy(tmp_path, build_fmu(Lag))
    (out / "cases" / "000001.json").write_text('{"form')
    pd.testing.assert_frame_equal(cosim.sweep(toy, vary, out=out), table, check_exact=True)

    manifest = out / "sweep.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format": 2}))
    refused("format 2")
    manifest.write_text("[")
    refused("damaged")
    manifest.unlink()
    refused("no sweep.json")


def test_joined_keys_move_together_and_text_stays_text(toy, tmp_path):
    vary = {"controller.lag,controller.gain": [3], "controller.gate": ["=1+1"]}
    table = cosim.sweep(toy, vary, out=tmp_path / "out")
    assert table["extra.end"][1] == pytest.approx(final_level(3, 3))
    assert ",'=1+1," in (tmp_path / "out" / "sweep.csv").read_text()


def test_a_profile_is_played_and_belongs_to_the_sweep(toy, tmp_path):
    load = tmp_path / "load.csv"
    load.write_text("time,value\n0,5\n0.5,7\n10,7\n")
    arguments = ["sweep", toy, "--profile", load, "--scale-to", "0:3", "--out", tmp_path / "out"]
    arguments += ["--vary", "signals.demand.profile.interpolation=hold"]
    assert cli(*arguments).returncode == 0
    assert pd.read_csv(tmp_path / "out" / "sweep.csv")["extra.end"][0] == pytest.approx(final_level(2, 3))
    load.write_text("time,value\n0,5\n0.6,7\n10,7\n")
    result = cli(*arguments)
    assert result.returncode == 2 and "differs in the signals" in result.stderr
