"""A scenario that extends another, and the complete file that `new` makes of it."""

import re
import shutil
import tomllib

import pytest

from cosim.catalogue import SCENARIO_FOLDER, shipped_scenarios
from cosim.errors import InputError
from cosim.loading.complete_text import complete_text
from cosim.loading.components import offered_controllers
from cosim.loading.demand import with_profile
from cosim.loading.scenario import load_scenario
from cosim.study.fingerprint import fingerprint


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"format = 1\n{text}", encoding="utf-8")
    return path


def test_tables_merge_connections_take_over_and_other_arrays_are_replaced(tmp_path):
    text = """extends = "grid-power"
    connections = ["signals.bus->inverter.dc_voltage", "signals.hot -> stack.air_temperature"]
    without = ["connections.controller.temperature", "score.extra"]
    signals = { bus = { value = 240 }, hot = { value = 1100 }, demand = { steps = [[5, 30e3]] } }
    components.controller.parameters.horizon = 50
    limits = [{ variable = "stack.voltage", min = 200 }]"""
    base, ours = load_scenario("grid-power"), load_scenario(write(tmp_path / "a.toml", text))
    before, after = (set(scenario.settings()["connections"]) for scenario in (base, ours))
    assert after - before == {"signals.bus -> inverter.dc_voltage", "signals.hot -> stack.air_temperature"}
    assert {line.split()[-1] for line in before - after} == {"inverter.dc_voltage", "controller.temperature"}
    assert ours.parts["controller"].values == base.parts["controller"].values | {"horizon": 50}
    assert (ours.table.signals["demand"].value, ours.table.signals["demand"].steps) == (40e3, [[5, 30e3]])
    assert [limit.column for limit in ours.scoring.limits] == ["stack.voltage"] and not ours.scoring.extra


def test_each_path_starts_beside_the_file_that_wrote_it(tmp_path):
    site = tmp_path / "lib" / "site"
    write(site / "stack.toml", 'extends = "horalek"\n[parameters]\ncell_count = 100')
    write(site / "tuning.toml", "[parameters]\nreactance = 0.07")
    write(tmp_path / "study" / "tuning.toml", "[parameters]\nhorizon = 60")
    (site / "load.csv").write_text("time,power\n0,9000\n10,8000\n")
    shutil.copy(load_scenario("grid-power").parts["inverter"].file.path, site / "mine.fmu")
    base = """extends = "grid-power"
    without = ["signals.demand", "components.inverter"]
    design.parameter_set = "stack.toml"
    components.inverter = { fmu = "mine.fmu", parameter_file = "tuning.toml" }
    controllers."mine.fmu" = {}
    signals.demand = { unit = "W", profile.file = "load.csv" }"""
    write(site / "base.toml", base)
    write(tmp_path / "lib" / "middle.toml", 'extends = "site/base.toml"')
    text = 'extends = "../lib/middle.toml"\ncomponents.controller.parameter_file = "tuning.toml"'
    scenario = load_scenario(write(tmp_path / "study" / "a.toml", text))
    assert scenario.parts["stack"].value_of("mass") == pytest.approx(47.8656 * 100 / 384)
    assert scenario.parts["inverter"].values == {"reactance": 0.07}
    assert scenario.parts["controller"].value_of("horizon") == 60
    assert scenario.system.signals["demand"].values[-1] == 8000
    assert offered_controllers(scenario.table)[1] == "../lib/site/mine.fmu"


def test_a_sweep_notices_an_edit_of_the_extended_file_and_a_profile_plays(tmp_path):
    path = write(tmp_path / "a.toml", 'extends = "b.toml"')
    prints = []
    for mass in (40, 41):
        write(tmp_path / "b.toml", f'extends = "grid-power"\ndesign.mass = {mass}')
        prints.append(fingerprint(load_scenario(path)))
    assert [key for key in prints[0] if prints[0][key] != prints[1][key]] == ["the parameters and steps"]
    (tmp_path / "load.csv").write_text("time,power\n0,9000\n10,8000\n")
    assert load_scenario(path, with_profile(path, {}, tmp_path / "load.csv")).table.stop == 10


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('extends = "a.toml"', "circle: a.toml -> a.toml"),
        ('extends = "back.toml"', "circle: a.toml -> back.toml -> a.toml"),
        ('extends = "grid-powr"', "did you mean 'grid-power'"),
        ('extends = "gone.toml"', "no such file"),
        ('extends = "later.toml"', "later.toml: it must begin with format = 1"),
        ('extends = ["grid-power"]', "give one shipped name or path"),
        ('extends = "grid-power"\nwithout = ["signals.demnd"]', "did you mean 'demand'"),
        ('extends = "grid-power"\nwithout = "plots"', "must be a list"),
        ('extends = "grid-power"\nwithout = ["stop.x"]', "has no 'stop.x'"),
        ('extends = "grid-power"\ncomponents = 3', "components = 3 is not allowed"),
        ('extends = "0.toml"', "more than 20 files"),
    ],
)
def test_refusals(text, expected, tmp_path):
    write(tmp_path / "back.toml", 'extends = "./a.toml"')
    (tmp_path / "later.toml").write_text("format = 2")
    for number in range(25):
        write(tmp_path / f"{number}.toml", f'extends = "{number + 1}.toml"')
    with pytest.raises(InputError, match=expected):
        load_scenario(write(tmp_path / "a.toml", text))


@pytest.mark.parametrize("name", shipped_scenarios())
def test_the_complete_file_stands_alone_and_means_the_same(name, tmp_path):
    source, path = shipped_scenarios()[name], tmp_path / "copy.toml"
    path.write_text(text := complete_text(source), encoding="utf-8")
    assert "extends" not in tomllib.loads(text)
    assert all(comment in text for comment in re.findall("# .*", source.read_text(encoding="utf-8")))
    for controller in offered_controllers(load_scenario(name).table) or [None]:
        copy, shipped = (load_scenario(which, controller=controller) for which in (path, name))
        assert copy.settings() == shipped.settings() and copy.scoring == shipped.scoring
        assert shipped.warnings == []


def test_a_copy_keeps_the_comments_of_the_files_behind_it():
    text = complete_text(SCENARIO_FOLDER / "rto-dir-stack.toml")
    assert "# the signal that --profile replaces" in text and "# an air utilisation of 0.8" in text


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        ('without = ["stop"]', {}, "without needs extends"),
        ('extends = "b.ssp"', {}, "only a TOML file"),
        ('extends = "grid-power"', {"components.invertor.step": 1}, "did you mean 'inverter'"),
        ('extends = "grid-power"', {"stack.step": 1}, "write --set components.stack.step"),
    ],
)
def test_a_slip_names_its_cure(tmp_path, text, settings, message):
    (tmp_path / "b.ssp").write_bytes(b"PK")
    with pytest.raises(InputError, match=message):
        load_scenario(write(tmp_path / "a.toml", text), settings)
