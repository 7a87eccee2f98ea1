"""What every FMU in the catalogue must do for any host."""

import json
import math
import zipfile

import fmpy
import numpy as np
import pandas as pd
import pytest
from fmpy.validation import validate_fmu

from cosim.catalogue import FMUS, model_of
from fmus import Status
from tests.fmi_host import ERROR, OK, WARNING, Instance, built, c_host, described, require_launcher
from tests.support import python

CONTROLLERS = [name for name, entry in FMUS.items() if entry.module.startswith("controllers.")]
every_fmu = pytest.mark.parametrize("name", FMUS)

# One process per FMU does both jobs, since starting it is most of their cost.
ELSEWHERE = """
import json, pathlib, sys
import fmpy.cli
from tests.fmi_host import Instance

fmu, state, first, last, results = sys.argv[1:]
with Instance(fmu) as instance:
    assert instance.status_of_restore(pathlib.Path(state).read_bytes()) == 0, instance.log
    instance.time = float(first)
    print(json.dumps(instance.wobble(int(first), int(last))))
sys.argv = ["fmpy", "simulate", fmu, "--output-file", results]
fmpy.cli.main()
"""


def span(name):
    """Whole seconds in which a controller takes at least two samples."""
    periods = [v.default for key, v in model_of(name).variables.items() if key == "sample_time"]
    return math.ceil(max([3, *(2 * period for period in periods)]))


@every_fmu
def test_the_description_is_valid_and_complete(name):
    path = built(name)
    assert validate_fmu(str(path)) == []
    description = described(path)
    defined = {unit.name for unit in description.unitDefinitions if unit.baseUnit is not None}
    for variable in description.modelVariables:
        assert variable.description, variable.name
        if variable.type == "Real":
            assert variable.unit in defined and float(variable.nominal) > 0, variable.name
            if variable.causality != "output":
                assert variable.min is not None and variable.max is not None, variable.name
    with zipfile.ZipFile(path) as archive:
        page = archive.read("documentation/index.html").decode()
        assert all(f"<td>{variable.name}</td>" in page for variable in description.modelVariables)
        for licence in ("license.txt", "pythonfmu.txt"):
            assert b"Permission is hereby granted" in archive.read(f"documentation/licenses/{licence}")
        requirements = archive.read("resources/requirements.txt").decode().split()
        assert {line.partition(">")[0] for line in requirements} <= {"numpy", "scipy", "osqp"}
        assert f"binaries/win64/{name}.dll" in archive.namelist()


@every_fmu
def test_it_replays_bit_for_bit_and_runs_in_fmpy_simulate(name, tmp_path):
    path, middle, end = built(name), span(name), 2 * span(name)
    with Instance(path) as instance:
        beginning = instance.start().wobble(0, middle)
        state = instance.fmu.getFMUstate()
        (tmp_path / "state").write_bytes(instance.serialised())
        first = instance.wobble(middle, end)
        instance.wobble(end + 1, end + 3)
        instance.fmu.setFMUstate(state)
        instance.time = float(middle)
        assert instance.wobble(middle, end) == first
        instance.fmu.reset()
        assert instance.start().wobble(0, middle) == beginning

    result = python("-c", ELSEWHERE, path, tmp_path / "state", middle, end, tmp_path / "results.csv")
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout.splitlines()[0]) == first
    table = pd.read_csv(tmp_path / "results.csv")
    assert table["time"].iloc[-1] == pytest.approx(model_of(name).default_stop)
    assert np.isfinite(table.to_numpy(float)).all()
    assert table["status"].max() <= Status.LIMITED


@every_fmu
def test_it_runs_twenty_times_in_a_c_host_with_no_environment(name, tmp_path):
    path = built(name)
    folder = fmpy.extract(str(path), str(tmp_path / "mé 100% 燃料"))
    with Instance(path) as instance:
        reals = [key for key in instance.named("output") if instance.variables[key].type == "Real"]
        instance.start()
        for _ in range(2):
            instance.step(model_of(name).default_step)
        expected = [instance.time, *(instance[key] for key in reals)]
    result = c_host(path, folder, rounds=20, steps=2, outputs=reals)
    assert (result.returncode, result.stderr) == (0, "")
    rounds = np.array([line.split() for line in result.stdout.splitlines()], float)
    np.testing.assert_allclose(rounds, [expected] * 20, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("name", CONTROLLERS)
def test_a_controller_moves_the_same_whatever_the_step_and_start(name):
    runs = []
    for start, step in ((0.0, 1.0), (0.0, 0.05), (0.0, 0.01), (1234.567, 0.05)):
        with Instance(built(name)) as instance:
            runs.append(instance.start(start).wobble(0, 2 * span(name), step))
    assert any(row != runs[0][0] for row in runs[0])
    for run in runs[1:]:
        np.testing.assert_allclose(run, runs[0], rtol=1e-7, atol=1e-9)


@every_fmu
def test_it_survives_irregular_steps_from_a_late_start(name):
    with Instance(built(name)) as instance:
        instance.start(86400.25).wobble(0, 1)
        for step in (1e-12, 0.37, 0.0, 1e-9, 2.113, 1e-3, 60.0, 1e-15, -1e-13, 0.7):
            instance.step(step)
            outputs = instance.outputs()
            assert all(map(math.isfinite, outputs.values())) and outputs["status"] != Status.FAILED


@every_fmu
def test_bad_values_give_a_cause_and_a_status(name):
    require_launcher()
    with Instance(built(name)) as instance:
        parameter = next(key for key in instance.named("parameter") if instance.variables[key].type == "Real")
        assert instance.status_of_set(parameter, math.inf) == WARNING
        instance.fmu.enterInitializationMode()
        assert instance.status_of("fmi2ExitInitializationMode") == ERROR
        assert f"{parameter} = inf is not allowed" in instance.log[-1]

        instance.fmu.reset()
        state = instance.start().fmu.getFMUstate()
        for key in instance.named("input"):
            variable = instance.variables[key]
            if variable.type != "Real":
                continue
            assert instance.status_of_set(key, math.nan) == WARNING
            assert instance.status_of_step(0.0, 0.1) == ERROR
            assert f"input {key} is nan" in instance.log[-1] and instance["status"] == Status.FAILED
            assert instance.status_of_set(key, float(variable.min) - 1.0) == WARNING
            assert f"input {key} = " in instance.log[-1] and "clamped" in instance.log[-1]
            assert instance.status_of_step(0.0, 0.1) in (OK, WARNING), instance.log
            assert instance["status"] == Status.BAD_INPUT
            instance.fmu.setFMUstate(state)
