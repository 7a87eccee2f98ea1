"""A user's own controller: built from one Python file, wired by name and scored like ours."""

import pytest

from cosim.errors import InputError
from cosim.fmu_loader.user_blocks import models_named
from cosim.loading.scenario import load_scenario
from tests.strict_fmu import pack
from tests.support import ROOT, cli

EXAMPLE = ROOT / "examples" / "my_controller.py"


def test_the_example_is_built_and_scored_against_ours(run, tmp_path):
    source = EXAMPLE.read_text()
    assert len(source.splitlines()) < 40
    assert [line.split()[1] for line in source.splitlines() if "import " in line] == ["fmus"]
    assert cli("build", EXAMPLE, "--out", tmp_path).returncode == 0
    theirs = run("grid-power", "--stop", "700", "--controller", tmp_path / "RampController.fmu")
    ours = run("grid-power", "--stop", "700")
    assert theirs.document["warnings"] == []
    assert theirs["inverter.power"][:99].to_numpy() == pytest.approx(40e3, rel=1e-6)
    assert theirs["inverter.power"].iloc[-1] == pytest.approx(50e3, rel=1e-3)
    assert theirs["controller.current_setpoint"].diff().abs().max() == pytest.approx(1.0 * 0.1, rel=1e-4)
    assert ours.kpis["rms_error"] < theirs.kpis["rms_error"]


def controller(tmp_path, **names):
    """The C FMU with its variables renamed."""
    return str(pack(tmp_path / "mine.fmu", {f'name="{old}"': f'name="{new}"' for old, new in names.items()}))


def sources(scenario):
    return {wire.target: wire.source for wire in scenario.system.wires}


@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("power", "inverter.power"),
        ("fuel_utilization", "stack.fuel_utilization"),
        ("demand", "signals.demand"),
    ],
)
def test_inputs_find_their_namesakes(tmp_path, name, source):
    scenario = load_scenario("grid-power", controller=controller(tmp_path, u=name, y="current_setpoint"))
    assert sources(scenario)[f"controller.{name}"] == source
    assert sources(scenario)["inverter.current_setpoint"] == "controller.current_setpoint"
    assert "controller.level matches nothing" in scenario.warnings[0]
    assert any(warning.startswith("stack.fuel_flow keeps its start value") for warning in scenario.warnings)


def test_it_reads_and_drives_what_the_scenario_leaves_constant(tmp_path):
    mine = controller(tmp_path, u="fuel_temperature", y="air_temperature")
    scenario = load_scenario("grid-power", {"stack.fuel_temperature": 1000}, controller=mine)
    assert sources(scenario)["stack.air_temperature"] == "controller.air_temperature"
    assert scenario.system.components["controller"].values["fuel_temperature"] == 1000


def test_it_is_held_to_the_scenarios_limits_and_not_to_its_own_defaults(tmp_path):
    mine = controller(tmp_path, y="fuel_flow", gain="max_temperature_rate")
    scenario = load_scenario("grid-power", controller=mine)
    assert scenario.system.components["controller"].values["max_temperature_rate"] == 0.2
    assert scenario.scoring.limits == load_scenario("grid-power").scoring.limits


def test_a_controller_that_cannot_be_wired_is_refused(tmp_path):
    with pytest.raises(InputError, match="none of its outputs .* fuel_flow, air_flow, current_setpoint"):
        load_scenario("grid-power", controller=controller(tmp_path))
    edits = {'name="y"': 'name="current_setpoint"', "<Real/>": '<Real unit="kA"/>'}
    with pytest.raises(InputError, match="the units differ"):
        load_scenario("grid-power", controller=str(pack(tmp_path / "other.fmu", edits)))
    with pytest.raises(InputError, match="sofc-cosim build mine.py"):
        load_scenario("grid-power", controller="mine.py")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x = 1", "it defines no subclass of fmus.Block"),
        ("def broken(:", "SyntaxError.*line 2"),
        ("class A(Block):\n    u = Input(1.0, 'kW', 'Power')", "line 2: ValueError: unknown unit 'kW'"),
        ("class A(Block):\n    def initialize(self): ...", "A must have a method named initialise"),
    ],
)
def test_a_faulty_python_file_gets_one_line(tmp_path, source, message):
    (tmp_path / "mine.py").write_text(f"from fmus import *\n{source}\n")
    with pytest.raises(InputError, match=f"mine.py: .*{message}"):
        models_named([str(tmp_path / "mine.py")])


def test_a_file_brings_its_neighbours_and_may_have_any_name(run, tmp_path):
    (tmp_path / "my_gains.py").write_text("GAIN = 3.0\n")
    (tmp_path / "2nd try.py").write_text(
        "from fmus import Block, Output\nfrom my_gains import GAIN\n"
        "class Base(Block):\n    def step(self, duration): self.y += GAIN * duration\n"
        "class Ramp(Base):\n    y = Output('1', 'Ramp')\n    def initialise(self): self.y = 0.0\n"
    )
    assert cli("build", tmp_path / "2nd try.py", "--out", tmp_path / "out").returncode == 0
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["Ramp.fmu"]
    (tmp_path / "my_gains.py").unlink()
    (tmp_path / "ramp.toml").write_text('format = 1\nstop = 2\ncomponents.ramp.fmu = "out/Ramp.fmu"\n')
    assert run(tmp_path / "ramp.toml")["ramp.y"].iloc[-1] == pytest.approx(6.0)
