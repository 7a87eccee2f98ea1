"""Signals, a terminal that closes, a full disk, and a user's modules that are named as ours."""

import os
import resource
import signal
import subprocess
import sys
import time

import pytest

from tests.support import ROOT, Run, cli, python

LONG = ("grid-power", "--stop", "50000")


def wait_for(process, condition):
    while not condition():
        assert process.poll() is None
        time.sleep(0.02)


@pytest.fixture
def start(tmp_path):
    """Starts a command whose temporary files go to `tmp`, and waits until it has written some rows."""
    started = []
    (tmp_path / "tmp").mkdir()

    def start(*arguments, hang_up=signal.SIG_DFL, output=subprocess.DEVNULL):
        process = subprocess.Popen(
            [sys.executable, "-m", "cosim", *arguments, "--out", tmp_path / "out"],
            cwd=ROOT,
            env=os.environ | {"TMPDIR": str(tmp_path / "tmp"), "TERM": "xterm"},
            stdout=output,
            stderr=output,
            preexec_fn=lambda: signal.signal(signal.SIGHUP, hang_up),
        )
        started.append(process)
        wait_for(process, lambda: any(f.stat().st_size > 10_000 for f in tmp_path.glob("out/**/results.csv")))
        assert any((tmp_path / "tmp").iterdir())
        return process

    yield start
    for process in started:
        process.kill()


def test_a_closed_terminal_keeps_the_results_and_leaves_no_folders(start, tmp_path):
    terminal, line = os.openpty()
    process = start("run", *LONG, output=line)
    os.close(line)
    os.close(terminal)
    time.sleep(0.3)  # the progress bar fails before the shell passes the signal on
    for stage in ("results.csv", "kpis.json"):  # and the signal comes twice
        wait_for(process, (tmp_path / "out" / stage).exists)
        process.send_signal(signal.SIGHUP)
        time.sleep(0.01)
    assert process.wait(120) == 130
    run = Run(tmp_path / "out")
    assert run.document["state"] == "interrupted" and run.table.index[-1] == run.document["end_time"]
    assert "These results are incomplete" in (tmp_path / "out" / "report.html").read_text()
    assert not any((tmp_path / "tmp").iterdir())


def test_under_nohup_a_run_goes_on(start, tmp_path):
    process = start("run", "grid-power", "--stop", "400", hang_up=signal.SIG_IGN)
    process.send_signal(signal.SIGHUP)
    assert process.wait(120) == 0 and Run(tmp_path / "out").document["end_time"] == 400


@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGTERM])
def test_a_study_ends_as_after_ctrl_c(number, start, tmp_path):
    process = start("compare", *LONG)
    process.send_signal(number)
    assert process.wait(120) == 130
    assert (tmp_path / "out" / "report.html").exists() and not any((tmp_path / "tmp").iterdir())


CTRL_C_IN_OSQP = """
import os, signal, sys, threading
import numpy as np
from controllers.toolbox import qp

# With no test for convergence, OSQP's solve takes nearly all of the time.
qp._SHORTCUT_ROUNDS, qp._OSQP_ITERATIONS = 0, 20_000
setup = qp.osqp.OSQP.setup
qp.osqp.OSQP.setup = lambda *a, **k: setup(*a, **k | {"check_termination": 0})
rows = np.random.default_rng(0).normal(size=(200, 60))
programme = qp.QuadraticProgram(np.eye(60), rows)
problem = np.full(60, 5.0), np.full(200, -1.0), np.full(200, 1.0)
expected = programme.solve(*problem)

heard = []
signal.signal(signal.SIGINT, lambda *_: heard.append(1))
if sys.argv[1] == "two threads":
    threading.Thread(target=threading.Event().wait, daemon=True).start()
os.spawnlp(os.P_NOWAIT, "sh", "sh", "-c", f"sleep 0.05; kill -INT {os.getpid()}")
answer = programme.solve(*problem)
os.wait()
assert heard == [1] and answer.tolist() == expected.tolist(), heard
"""


@pytest.mark.parametrize("threads", ["one thread", "two threads"])
def test_ctrl_c_during_a_solve_reaches_the_host_and_changes_no_result(threads):
    result = python("-c", CTRL_C_IN_OSQP, threads, timeout=40)
    assert result.returncode == 0, result.stderr


def test_a_full_disk_is_named(tmp_path):
    def refused(largest, *arguments, **environment):
        """A limit on the size of files fails a write just as a full disk does."""
        result = cli(
            *arguments,
            env={"TMPDIR": str(tmp_path)} | environment,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (largest, largest)),
        )
        assert result.returncode in (1, 2) and "Traceback" not in result.stderr
        return result.stderr.splitlines()[-1]

    run = ("run", "grid-power", "--stop", "1", "--out", tmp_path)
    (tmp_path / "results.csv").symlink_to("/dev/full")
    assert refused(10**9, *run) == f"error: {tmp_path}/results.csv: No space left on device"
    (tmp_path / "results.csv").unlink()
    assert refused(2_000_000, *run) == f"error: {tmp_path}/report.html: File too large"
    assert f"{tmp_path}/sofc-cosim-" in refused(50_000, *run)
    build = ("build", "Inverter", "--out", tmp_path)
    assert refused(50_000, *build) == f"error: {tmp_path}/Inverter.fmu: File too large"
    assert f"{tmp_path}/cache/" in refused(50_000, *build, SOFC_COSIM_CACHE=str(tmp_path / "cache"))


@pytest.mark.parametrize(
    ("file", "before"),
    [("controllers.py", "import controllers"), ("controllers.py", ""), ("controllers/__init__.py", "")],
)
def test_a_users_own_controllers_module_and_ours_both_work(file, before, tmp_path):
    (tmp_path / "fmus").mkdir()  # where a user would keep .fmu files
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("owner = 'user'")
    (tmp_path / "study.py").write_text(
        f"{before}\nimport cosim\nrun = cosim.run('grid-power', stop=1)\nimport controllers\n"
        "print(controllers.owner, run.results.index[-1], len(cosim.variables('Adrc')) > 0)"
    )
    result = python("study.py", cwd=tmp_path)
    assert result.stdout == "user 1.0 True\n", result.stderr
    assert cli("show", "Adrc", cwd=tmp_path).returncode == 0


@pytest.mark.parametrize(("file", "name"), [("fmus.py", "fmus.py"), ("controllers/adrc.py", "controllers")])
def test_a_module_that_cannot_live_beside_ours_is_named(file, name, tmp_path):
    (tmp_path / "controllers").mkdir()
    for path in ("controllers/__init__.py", file):
        (tmp_path / path).touch()
    result = python("-c", "import cosim; cosim.run", cwd=tmp_path)
    assert f"{tmp_path / name} hides" in result.stderr and f"for instance to my_{name}" in result.stderr
