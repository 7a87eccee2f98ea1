"""Sweeps on a Dask cluster, which listens on loopback only."""

import contextlib
import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from distributed import Client, LocalCluster

import cosim
from cosim.loading.scenario import load_scenario
from cosim.study import executors
from cosim.study.job import Job
from fmus.fmu_builder.builder import build_fmu
from tests.support import cli
from tests.toy_study import Lag, final_level, wait_for, write_toy


def local_cluster(workers, folder):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address="127.0.0.1:0",  # for the scheduler's health page, which cannot be turned off
        scheduler_kwargs={"dashboard": False},
        local_directory=str(folder),
    )


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with local_cluster(2, tmp_path_factory.mktemp("dask")) as cluster:
        yield cluster


def test_serial_parallel_and_cluster_tables_are_the_same_bytes(cluster, tmp_path):
    arguments = ["sweep", "grid-power", "--stop", 20, "--samples", 2, "--seed", 7]
    arguments += ["--set", "signals.demand.steps=[[2, 7e4]]", "--set", "signals.demand.noise=200"]
    arguments += ["--vary", "controller.max_temperature_rate=uniform:0.05:0.3", "--vary", "seed=1,2"]
    tables = []
    for way in (("--jobs", 1), ("--jobs", 2), ("--scheduler", cluster.scheduler_address)):
        out = tmp_path / str(len(tables))
        result = cli(*arguments, *way, "--out", out)
        assert result.returncode == 0, result.stderr
        tables.append((out / "sweep.csv").read_text())
    assert tables[0] == tables[1] == tables[2]
    header, *rows = (line.split(",") for line in tables[0].splitlines())
    assert len({row[header.index("rms_error")] for row in rows}) == 4


def test_a_killed_dask_worker_costs_no_case(cluster, tmp_path):
    toy, gate = write_toy(tmp_path, build_fmu(Lag)), tmp_path / "gate"
    vary, settings = {"controller.lag": [1, 3]}, {"controller.fault": "wait", "controller.gate": gate}
    with Client(cluster, set_as_default=False) as client, ThreadPoolExecutor() as threads:
        sweep = threads.submit(cosim.sweep, toy, vary, settings=settings, scheduler=client)
        wait_for(gate.exists)
        worker = psutil.Process(int(gate.read_text())).ppid()
        assert worker in client.run(os.getpid).values()
        os.kill(worker, signal.SIGKILL)
        table = sweep.result()
        assert client.status == "running"
    assert table.equals(cosim.sweep(toy, vary, settings=settings, jobs=1))


def test_workers_need_none_of_the_users_files(tmp_path):
    (tmp_path / "load.csv").write_text("time,value\n0,0\n0.5,2\n10,2\n")
    toy = write_toy(tmp_path, build_fmu(Lag))
    scenario = load_scenario(
        toy, {"signals.demand": {"profile": {"file": "load.csv", "interpolation": "hold"}}}
    )
    with (
        local_cluster(0, tmp_path / "dask") as cluster,
        executors.dask_cluster(cluster.scheduler_address) as executor,
    ):
        future = executor.submit(Job(scenario))
        for name in ("load.csv", "Lag.fmu", "toy.toml"):
            (tmp_path / name).unlink()
        cluster.scale(1)
        assert future.result().kpis["extra"]["end"] == pytest.approx(final_level(2, 2))


def test_an_absent_scheduler_is_refused_in_one_line(tmp_path, monkeypatch):
    monkeypatch.setattr(executors, "_CONNECT", 0.5)
    with contextlib.closing(socket.socket()) as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(cosim.InputError, match="no Dask scheduler"):
            cosim.sweep("grid-power", {"seed": [1]}, scheduler=address, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
