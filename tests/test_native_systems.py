"""Whole scenarios with --native: the compiled loop, the exports, and the commands."""

import importlib.util
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from fmpy.validation import validate_fmu

import cosim
from cosim.errors import InputError
from cosim.export import export_scenario
from cosim.export.plans import shipped_fmu
from cosim.loading.scenario import load_scenario
from cosim.native.master import compiled_text
from cosim.recording.recorder import table_text
from cosim.simulation import simulate
from cosim.study.source import Source
from tests.fmi_host import ERROR, Instance
from tests.native_support import SMALL_MODULE
from tests.support import Run, cli, python
from tests.test_faults import CHAIN, SECOND

# A recording that fits no rate, a lagged and noisy signal, and a seed that outgrows one block of the hash.
ROUGH = {
    "record_step": 0.3, "stop": 9.9, "signals.ramp.lag": 0.7, "signals.ramp.noise": 0.2, "seed": 10**130,
    "noise.inputs.second.current_setpoint": 0.1, "noise.period": 0.4,
}  # fmt: skip


@pytest.fixture
def chain(tmp_path):
    (tmp_path / "chain.toml").write_text(CHAIN)
    return tmp_path / "chain.toml"


def results(scenario, folder):
    outcome = simulate(scenario, folder)
    assert outcome.state == "finished", outcome.message
    return Run(folder).table


def leaves(value, path=""):
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return {name: leaf for key, item in items for name, leaf in leaves(item, f"{path}/{key}").items()}
    return {} if "controller_time" in path else {path: value}


@pytest.mark.parametrize("settings", [{}, ROUGH])
def test_the_compiled_loop_records_what_the_python_loop_does(chain, settings, tmp_path):
    scenario = Source(chain, settings, native=True).load()
    compiled = results(scenario, tmp_path / "compiled")
    pd.testing.assert_frame_equal(
        compiled, results(replace(scenario, native=()), tmp_path / "python"), rtol=1e-9
    )
    assert Run(tmp_path / "compiled").kpis == Run(tmp_path / "python").kpis


@pytest.mark.parametrize(
    ("name", "controller", "settings", "verdict"),
    [
        ("power-module", None, SMALL_MODULE | {"stop": 200}, "ok"),
        ("adrc-voltage-noisy", None, {"stop": 120}, None),
        ("grid-power", None, {"stop": 150}, "ok"),  # with a controller that stays in Python
        ("adrc-voltage", "VoltagePid", {"stop": 60, "signals.load.steps": [[10, 600]]}, "stack harmed"),
    ],
)
def test_a_scenario_has_the_same_verdict_and_kpis(name, controller, settings, verdict):
    native, original = (simulate(Source(name, settings, native=n).load(controller)) for n in (True, False))
    assert native.verdict.name == original.verdict.name == (verdict or original.verdict.name)
    assert native.warnings == original.warnings
    expected = {
        key: pytest.approx(value, rel=1e-3, abs=1e-6) if isinstance(value, float) else value
        for key, value in leaves(original.kpis).items()
    }
    assert leaves(native.kpis) == expected
    assert [n for n, part in native.scenario.parts.items() if part.file.python] == ["controller"] * (
        name == "grid-power"
    )


def test_every_step_is_judged_however_few_are_recorded(chain):
    settings = {"record_step": 5e4, "stop": 1e5, "signals.ramp.steps": [[60000, 70], [60001, 20]]}
    (limit,) = simulate(Source(chain, settings, native=True).load()).kpis["limits"]
    assert (limit["highest"], limit["time_outside"], limit["first_outside"]) == (70.0, 1.0, 60000.5)


def test_a_failure_midway_names_its_cause_and_keeps_the_rows(tmp_path):
    scenario = Source(
        {"stop": 10, "components": {"c": {"fmu": "DcDcConverter", "step": 1}},
         "signals": {"s": {"value": 1.0}}, "connections": ["signals.s -> c.current_setpoint"]}, native=True,
    ).load()  # fmt: skip
    broken = replace(scenario.system.signals["s"], times=[0.0, 5.0], values=[1.0, np.nan], slopes=[0.0, 0.0])
    outcome = simulate(replace(scenario, system=replace(scenario.system, signals={"s": broken})), tmp_path)
    assert outcome.state == "failed" and "'c' failed at 5 s: input current_setpoint is nan" in outcome.message
    assert Run(tmp_path).table.index[-1] == 5.0


def test_numbers_are_written_as_python_writes_them():
    random = np.random.default_rng(0)
    values = random.normal(size=30000) * 10.0 ** random.integers(-16, 14, 30000)
    edges = [
        0.0,
        np.nan,
        np.inf,
        -np.inf,
        1e-4,
        9.9999999995e-5,
        0.99999999996,
        1e9,
        1e-12,
        1.0000000005,
        120.0,
    ]
    table = np.concatenate([values, np.round(values, 2), np.repeat(edges, 10)]).reshape(-1, 10)
    assert compiled_text(table) == table_text(table)


def test_the_closed_loop_fmu_is_its_python_twin(chain, tmp_path):
    rows = []
    for native in (True, False):
        path, _ = export_scenario(
            Source(chain, ROUGH, native=native).load(), "fmu", tmp_path / f"{native}.fmu"
        )
        assert validate_fmu(str(path)) == []
        for values in ({}, {"second.time_constant": 2.0}):
            with Instance(path) as loop:
                loop.start(values=values)["healthy.parasitic_power"] = 3.0
                rows.append([loop.wobble(0, 10, 0.25), list(loop.variables)])
    assert rows[0][1] == rows[2][1] and rows[0][0] != rows[1][0]
    np.testing.assert_allclose([rows[0][0], rows[1][0]], [rows[2][0], rows[3][0]], rtol=1e-9)


def test_the_module_is_one_small_file_that_repeats_its_run(tmp_path):
    scenario = Source("power-module", SMALL_MODULE | {"stop": 200}, native=True).load()
    path, warnings = export_scenario(scenario, "fmu", tmp_path / "module.fmu")
    assert path.stat().st_size < 2e6 and warnings == []
    expected = results(scenario, tmp_path / "run")
    with Instance(path) as module:
        module.start()
        for time in range(200):
            module["signals.load"] = expected["signals.load"][time]
            module.step(1.0)
        for key in ("converter.power", "stack.temperature", "battery.state_of_charge", "supervisor.mode"):
            assert module[key] == pytest.approx(expected[key].iloc[-1], rel=1e-6)
    with Instance(path) as module:
        module["supervisor.min_temperature"] = 2000.0
        module.fmu.enterInitializationMode()
        assert module.status_of("fmi2ExitInitializationMode") == ERROR
        assert module.log[-1].startswith("component 'supervisor' failed at 0 s: min_temperature = 2000")


@pytest.mark.parametrize("format", ["ssp", "osp"])
def test_a_system_is_exported_with_no_python_in_it(chain, format, tmp_path):
    chain.write_text(CHAIN + 'components.slow = { fmu = "DcDcConverter", step = 2 }\n')
    scenario = Source(chain, native=True).load()
    path, _ = export_scenario(scenario, format, tmp_path / f"out.{format}")
    if format == "ssp":
        again = results(load_scenario(path), tmp_path / "again")
        assert again["second.current"].loc[np.arange(11.0)].tolist() == pytest.approx(SECOND)
        zipfile.ZipFile(path).extractall(tmp_path)
    files = [name for fmu in tmp_path.rglob("*.fmu") for name in zipfile.ZipFile(fmu).namelist()]
    assert files.count("sources/all.c") == 5 and not [name for name in files if name.endswith(".py")]


def test_an_fmu_keeps_its_own_step_as_its_python_twin_does():
    rows = []
    for native in (True, False):
        scenario = Source("adrc-voltage", native=native).load()
        with Instance(shipped_fmu(scenario, "DcDcConverter", {"time_constant": 2.0}, 1.5)) as converter:
            rows.append(converter.start().wobble(0, 8, 0.25))
    assert rows[0] == rows[1] and rows[0][1] != rows[0][2] and rows[0][2] == rows[0][3]


def test_what_cannot_be_native_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match="'controller' is MultilinearMpcPower, which runs only in Python"):
        cosim.export_system("grid-power", "fmu", tmp_path / "x.fmu", native=True)
    for arguments, cause in [
        ({"fmus": "ThermalMpc", "native": True}, "ThermalMpc has no native form"),
        ({"platforms": "win64"}, "add --native"),
        ({"native": True, "platforms": "win32"}, "did you mean 'win64'"),
        ({"native": True, "settings": {"volume": 3}}, "did you mean 'volumes'"),
        ({"native": True, "settings": {"volumes": 0}}, "volumes = 0 is not allowed"),
    ]:
        with pytest.raises(InputError, match=cause):
            cosim.build(out=tmp_path, **arguments)
    assert not list(tmp_path.iterdir())


def test_without_the_extra_the_message_says_how_to_get_it(monkeypatch, tmp_path):
    monkeypatch.setenv("SOFC_COSIM_CACHE", str(tmp_path))
    found = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None if name == "casadi" else found(name))
    with pytest.raises(InputError, match=r"pip install 'sofc-cosim\[native\]'"):
        cosim.build("DirStack", tmp_path, native=True)


def test_the_commands_take_it(chain, tmp_path):
    result = cli("build", "DirStack1D", "--native", "--set", "volumes=3", "--out", tmp_path)
    assert result.returncode == 0, result.stderr
    with Instance(tmp_path / "DirStack1D.fmu") as stack:
        assert stack["volumes"] == 3
    result = cli(
        "sweep", chain, "--native", "--vary", "first.time_constant=0,1", "--jobs=1", "--out", tmp_path / "s"
    )
    assert result.returncode == 0, result.stderr
    cached = "import sys, cosim.cli\ntry: cosim.cli.main()\nfinally: print('casadi' in sys.modules)"
    result = python("-c", cached, "run", chain, "--native", "--out", tmp_path / "run")
    assert result.stdout.endswith("False\n"), result.stderr
    assert Run(tmp_path / "run")["second.current"].loc[np.arange(11.0)].tolist() == pytest.approx(SECOND)
