"""What users wrote against release 0.1.0, or stored with it, still works. The files are never regenerated."""

import functools
import inspect
import json
import pkgutil
import re
import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.catalogue import FMUS
from cosim.export import export_scenario
from cosim.loading.scenario import load_scenario
from tests.fmi_host import OK, Instance, built, described
from tests.support import ROOT, cli

RELEASE = ROOT / "tests/data/release-0.1.0"
STATES = sorted(path.stem for path in (RELEASE / "states").glob("*.state"))
MOVES = ("fuel_flow", "air_flow", "current_setpoint", "power_setpoint", "current")


def stored(name):
    return json.loads((RELEASE / name).read_text())


@pytest.fixture(scope="module")
def fmu(tmp_path_factory):
    @functools.cache
    def build(name):
        if name != "closed-loop":
            return built(name)
        scenario = load_scenario(RELEASE / "scenarios/grid-power.toml")
        return export_scenario(scenario, "fmu", tmp_path_factory.mktemp("loop"))[0]

    return lambda name: build(name if name == "closed-loop" else name.partition("-")[0])


def missing(old, new, path=""):
    """The keys of a stored document that today's lacks."""
    if isinstance(old, list) and old and new:
        return missing(old[0], new[0], path)
    if not isinstance(old, dict):
        return []
    return [
        lost
        for key, value in old.items()
        for lost in (missing(value, new[key], f"{path}{key}.") if key in new else [path + key])
    ]


def test_every_released_fmu_has_a_state():
    assert {name.partition("-")[0] for name in STATES} >= set(stored("variables.json")) - {"closed-loop"}


@pytest.mark.parametrize("name", STATES)
def test_a_stored_state_carries_on_as_it_did(name, fmu):
    record = stored(f"states/{name}.json")
    expected = pd.DataFrame(record["outputs"])
    with Instance(fmu(name)) as instance:
        assert instance.status_of_restore((RELEASE / f"states/{name}.state").read_bytes()) == OK, instance.log
        instance.time = record["time"]
        rows = [instance.outputs()]
        for inputs in pd.DataFrame(record["inputs"]).to_dict("records"):
            for key, value in inputs.items():
                instance[key] = value
            instance.step(record["step"])
            rows.append(instance.outputs())
        nominal = {key: float(instance.variables[key].nominal or 1) for key in expected}
    found = pd.DataFrame(rows)[expected.columns]
    np.testing.assert_allclose(found.iloc[0], expected.iloc[0], rtol=1e-7, atol=1e-12)

    entry = FMUS.get(name.partition("-")[0])
    if entry and entry.module.startswith("fmus."):
        # An integrator's tolerance, on the value and on the way that it has come.
        keys, of_size, of_travel = list(expected), 1e-3, 0.02
    else:
        # A controller's moves may be corrected, but it must keep its clock and not start afresh.
        keys, of_size, of_travel = [key for key in expected if key.split(".")[-1] in MOVES], 0.03, 0.25
        for key in expected.filter(like="sample_count"):
            assert found[key].tolist() == expected[key].tolist()
    assert keys
    for key in keys:
        allowed = of_size * expected[key].abs().max() + of_travel * np.ptp(expected[key])
        np.testing.assert_allclose(found[key], expected[key], 0, allowed + 1e-9 * nominal[key], err_msg=key)


def leaves(data, path=""):
    if not isinstance(data, dict | list):
        return {path: data}
    items = data.items() if isinstance(data, dict) else enumerate(data)
    return {key: leaf for name, item in items for key, leaf in leaves(item, f"{path}/{name}").items()}


@pytest.mark.parametrize(
    "name",
    ["Adrc-DirStack", "BusController", "OffsetFreeMpc", "SafetyPid", "VoltagePid", "ThermalMpc-DirStack"],
)
def test_a_controller_remembers_what_its_next_moves_do_not_show(name, fmu):
    """These would move alike from a fresh start. What is still saved by the same name must return."""
    data = (RELEASE / f"states/{name}.state").read_bytes()
    with Instance(fmu(name)) as instance:
        assert instance.status_of_restore(data) == OK
        old, new = (leaves(json.loads(each.rstrip(b"\0"))["state"]) for each in (data, instance.serialised()))
    kept = old.keys() & new.keys()
    assert kept and {key: new[key] for key in kept} == {key: old[key] for key in kept}


@pytest.mark.parametrize("name", stored("variables.json"))
def test_variables_keep_their_names_references_and_types(name, fmu):
    now = {v.name: [v.valueReference, v.causality, v.type] for v in described(fmu(name)).modelVariables}
    released = stored("variables.json")[name]
    assert {key: now.get(key) for key in released} == released


@pytest.mark.parametrize(("command", "flags"), stored("commands.json").items())
def test_commands_keep_their_flags(command, flags):
    result = cli(command, "--help")
    assert result.returncode == 0
    assert set(flags) <= set(re.findall(r"^  (--[\w-]+)", result.stdout, re.MULTILINE))


def test_calls_of_the_api_still_bind():
    for name, released in stored("api.json").items():
        found = pkgutil.resolve_name(name)
        if not isinstance(released, list):
            assert released is None or found == released, name
            continue
        now = [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(found).parameters.values()
        ]
        positional = [parameter for parameter in released if parameter[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[: len(positional)] == positional, name
        assert all(parameter in now for parameter in released), name
        assert all(p[2] is not None or p[1].startswith("VAR") for p in now if p not in released), name


def test_shipped_scenarios_keep_their_names_and_controllers():
    for name, controllers in stored("scenarios.json").items():
        for controller in controllers or [None]:
            assert load_scenario(name, controller=controller).name == name


def test_a_copied_scenario_gives_the_kpis_that_it_gave(run):
    path, released = RELEASE / "scenarios/full-plant.toml", stored("kpis.json")
    for controller in stored("scenarios.json")["full-plant"]:
        assert load_scenario(path, controller=controller).warnings == []
    now = run(str(path), "--stop", "70").document
    assert missing(released, now) == []
    for key in ("energy", "fuel_used", "efficiency", "peak_temperature"):
        assert now["kpis"][key] == pytest.approx(released["kpis"][key], rel=0.01)


def test_a_stored_sweep_opens_whole(tmp_path):
    folder = shutil.copytree(RELEASE / "sweep", tmp_path / "sweep")
    (folder / "cases/000003.json").unlink()
    command = [
        "sweep",
        RELEASE / "scenarios/adrc-voltage.toml",
        "--stop",
        "15",
        "--out",
        folder,
        "--jobs",
        "1",
    ]
    command += ["--vary", "signals.load.value=290,300,310"]
    result = cli(*command)
    assert result.returncode == 0, result.stderr
    assert "2 kept from an earlier run" in result.stdout and "release 0.1.0" in result.stderr
    released, now = (pd.read_csv(each / "sweep.csv") for each in (RELEASE / "sweep", folder))
    numbers = released.select_dtypes("number").drop(columns=["broken_limits", "message"], errors="ignore")
    pd.testing.assert_frame_equal(now[numbers.columns][:2], numbers[:2])
    assert now["rms_error"][2] == pytest.approx(released["rms_error"][2], rel=0.05)
    for name in ("sweep.json", "cases/000001.json"):
        assert (folder / name).read_bytes() == (RELEASE / "sweep" / name).read_bytes()
    other = cli(*command, "--set", "stack.resistance=0.2")
    assert other.returncode == 2 and "differs in the parameters" in other.stderr


def test_a_stored_ssp_runs_with_todays_fmus(tmp_path):
    today = export_scenario(load_scenario(RELEASE / "scenarios/grid-power.toml"), "ssp", tmp_path)[0]
    path = tmp_path / "stored.ssp"
    with zipfile.ZipFile(today) as source, zipfile.ZipFile(path, "w") as archive:
        for name in ("SystemStructure.ssd", "extra/org.sofc-cosim/scenario.json"):
            archive.write(RELEASE / "ssp" / name, name)
        for name in ("controller", "inverter", "stack"):
            archive.writestr(f"resources/{name}.fmu", source.read(f"resources/{name}.fmu"))
        with zipfile.ZipFile(source.open("resources/signals.fmu")) as old:
            with zipfile.ZipFile(tmp_path / "signals.fmu", "w") as new:
                plan = (RELEASE / "ssp/signals-composite.json").read_bytes()
                for name in old.namelist():
                    new.writestr(name, plan if name.endswith("/composite.json") else old.read(name))
            archive.write(tmp_path / "signals.fmu", "resources/signals.fmu")
    result = cosim.run(path, stop=110)
    assert result.results["inverter.power"][[99.0, 110.0]].tolist() == pytest.approx([40e3, 25e3], abs=1e3)
    assert [step["time"] for step in result.kpis["steps"]] == [100] and len(result.kpis["limits"]) == 5


def test_design_json_keeps_its_tables(tmp_path):
    cosim.design(RELEASE / "scenarios/grid-power.toml", out=tmp_path)
    released, now = stored("design.json"), json.loads((tmp_path / "design.json").read_text())
    assert missing(released, now) == []
