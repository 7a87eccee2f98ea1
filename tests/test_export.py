"""The closed loop as one FMU, running an SSP, and what `export` refuses."""

import re
import shutil
import zipfile

import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu

from cosim.catalogue import shipped_scenarios
from cosim.errors import InputError
from cosim.export import export_scenario
from cosim.loading.components import offered_controllers
from cosim.loading.scenario import load_scenario
from cosim.simulation import simulate
from fmus import Status
from fmus.fmu_builder.builder import build_fmu
from tests.fmi_host import ERROR, OK, Instance, built, c_host, described, require_launcher
from tests.fmi_models import Tank
from tests.support import ROOT, Run, cli, run_scenario

NOISY = {"signals.demand.steps": [[3, 30e3]], "stack.fuel_temperature": 1060.0, "stop": 8}

TANKS = """
format = 1
stop = 4
connections = ["signals.step -> tänk.inflow", "signals.ahead -> other.inflow"]
components."tänk" = { fmu = "Tank.fmu", step = 0.5, parameters = { first = 7.0 } }
components.other = { fmu = "Tank.fmu", step = 0.25 }
signals.step = { unit = "mol/s", value = 1.0, steps = [[2, 3.0]] }
signals.ahead = { follows = "step", lead = 1.0 }
"""

FOREIGN = """
<SystemStructureDescription xmlns="http://ssp-standard.org/SSP1/SystemStructureDescription" version="1.0"
    xmlns:v="http://ssp-standard.org/SSP1/SystemStructureParameterValues" name="foreign">
<System name="Root">
<ParameterBindings><ParameterBinding source="resources/values.ssv"/></ParameterBindings>
<Elements>
<Component name="main tank" source="resources/my%20tank.fmu">
<ParameterBindings><ParameterBinding><ParameterValues><v:ParameterSet version="1.0" name="a"><v:Parameters>
<v:Parameter name="first"><v:Real value="1"/></v:Parameter>
<v:Parameter name="gain"><v:Real value="2"/></v:Parameter>
</v:Parameters></v:ParameterSet></ParameterValues></ParameterBinding></ParameterBindings>
</Component>
<Component name="stack" source="./resources/stack.fmu"/>
</Elements>
<Connections>
<Connection startElement="main tank" startConnector="inflow"
    endElement="stack" endConnector="outlet_flow_n2"/>
</Connections>
</System>
<DefaultExperiment stopTime="2"/>
</SystemStructureDescription>
"""
VALUES = """<ParameterSet><Parameters>
<Parameter name="main tank.first"><Real value="5" unit="mol"/></Parameter>
<Parameter name="stack.gone"><Real value="5"/></Parameter>
</Parameters></ParameterSet>"""


def direct(scenario, folder):
    assert simulate(scenario, folder).state == "finished"
    return Run(folder)


@pytest.fixture(scope="module")
def loop(tmp_path_factory):
    """The noisy grid-power as one FMU, and as our master runs it."""
    folder = tmp_path_factory.mktemp("loop")
    scenario = load_scenario("grid-power-mismatch", NOISY)
    return export_scenario(scenario, "fmu", folder)[0], direct(scenario, folder)


def follow(instance, ours, times):
    """Step to each time with the demand that our run had, and compare every output."""
    for time in times:
        instance["signals.demand"] = ours["signals.demand"][: instance.time + 1e-9].iloc[-1]
        instance.step(time - instance.time)
        row = ours.table[: time + 1e-9].iloc[-1]
        if abs(row.name - time) < 1e-9:
            outputs = {name: value for name, value in instance.outputs().items() if name != "status"}
            assert outputs == pytest.approx(row[list(outputs)].to_dict(), rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(
    "times", [np.arange(1, 801) / 100, [1, 3, 8], [1e-12, 0.37, 2.9996, 3, 3.013, 7.5, 8]]
)
def test_the_closed_loop_fmu_matches_our_run_at_any_host_step(loop, times):
    path, ours = loop
    with Instance(path) as instance:
        follow(instance.start(), ours, times)
        assert instance["inverter.power"] == pytest.approx(30e3, rel=0.02)


def test_the_closed_loop_fmu_is_valid_and_self_contained(loop, tmp_path):
    path, ours = loop
    assert validate_fmu(str(path)) == []
    variables = {variable.name: variable for variable in described(path).modelVariables}
    assert [name for name, variable in variables.items() if variable.causality == "input"] == [
        "signals.demand"
    ]
    assert variables["stack.fuel_temperature"].start == "1060"
    with zipfile.ZipFile(path) as archive:
        assert [archive.read(name) for name in archive.namelist() if name.endswith("cosim/__init__.py")] == [
            b""
        ]
    result = c_host(path, fmpy.extract(str(path), str(tmp_path)), steps=40, outputs=["inverter.power"])
    assert result.returncode == 0, result.stderr
    assert float(result.stdout.split()[1]) == pytest.approx(ours["inverter.power"][2.0], rel=1e-9)


def test_the_closed_loop_fmu_rolls_back_in_the_middle_of_its_components_steps(loop):
    def onwards(instance):
        instance.time = 1.025
        instance["stack.air_temperature"] = 1000.0
        return instance.wobble(1, 4)

    with Instance(loop[0]) as instance, Instance(loop[0]) as fresh:
        instance.start()["stack.fuel_temperature"] = 1100.0
        instance.step(1.025)
        state = instance.serialised()
        first = onwards(instance)
        for one in (instance, fresh):
            assert one.status_of_restore(state) == OK
            assert onwards(one) == first


def test_the_closed_loop_fmu_takes_its_components_parameters(tmp_path):
    require_launcher()
    path, _ = export_scenario(load_scenario("grid-power"), "fmu", tmp_path)
    values = {"signals.demand": 80e3, "controller.target_fuel_utilization": 0.8}
    with Instance(path) as instance:
        instance.start(500.5, values).step(5.0)
        assert instance["inverter.power"] == pytest.approx(80e3, rel=1e-6)
        assert instance["stack.fuel_utilization"] == pytest.approx(0.8, rel=1e-6)
        instance["inverter.ac_voltage_setpoint"] = 225.0
        instance["signals.demand"] = 9e6
        instance.step(2.0)
        assert instance["inverter.ac_voltage"] == pytest.approx(225.0, abs=0.1)
        assert instance["status"] == instance["controller.status"] == Status.LIMITED

        instance.fmu.reset()
        instance["controller.min_current"] = 1e4
        instance.fmu.enterInitializationMode()
        assert instance.status_of("fmi2ExitInitializationMode") == ERROR
        assert "component 'controller'" in instance.log[-1] and "min_current" in instance.log[-1]

    example = (ROOT / "examples" / "modelica" / "Microgrid.mo").read_text()
    script = (ROOT / "examples" / "modelica" / "microgrid.lua").read_text()
    used = {*re.findall(r"\bsofc\.(\w+\.\w+)", example + script)}
    assert used and used <= {variable.name for variable in described(path).modelVariables}


def choices():
    """Each shipped controller once, in the first scenario that offers it."""
    found = {}
    for name in shipped_scenarios():
        for controller in offered_controllers(load_scenario(name).table):
            found.setdefault(controller, name)
    return [(name, controller) for controller, name in found.items()]


@pytest.mark.parametrize(("name", "controller"), choices())
def test_every_controller_exports(name, controller, tmp_path):
    scenario = load_scenario(name, controller=controller)
    stop = 2 * max(scenario.record_step, *(c.step for c in scenario.system.components.values()))
    scenario = load_scenario(name, stop=scenario.system.seconds(stop), controller=controller)
    ours = direct(scenario, tmp_path / "ours")
    again = load_scenario(export_scenario(scenario, "ssp", tmp_path)[0])
    assert again.scoring.limits == scenario.scoring.limits and again.scoring.plots == scenario.scoring.plots
    assert direct(again, tmp_path / "ssp")["stack.voltage"].to_numpy() == pytest.approx(ours["stack.voltage"])
    with Instance(export_scenario(scenario, "fmu", tmp_path)[0]) as instance:
        assert instance.start()["stack.voltage"] == pytest.approx(ours["stack.voltage"].iloc[0])


def test_an_exported_ssp_runs_with_its_scores_and_takes_settings(run, tmp_path):
    assert cli("export", "grid-power", "--format", "ssp", "--out", tmp_path / "a b.ssp").returncode == 0
    options = ("--stop", "120", "--set", "controller.max_temperature_rate=0.1")
    ours, again = run("grid-power", *options), run_scenario(tmp_path / "run", tmp_path / "a b.ssp", *options)
    assert list(again.table) == list(ours.table)
    np.testing.assert_allclose(again["stack.power"], ours["stack.power"], rtol=1e-6)
    assert again.kpis.keys() == ours.kpis.keys() and len(again.kpis["steps"]) == 1


@pytest.fixture
def tanks(tmp_path):
    shutil.copy(build_fmu(Tank), tmp_path)
    (tmp_path / "tanks.toml").write_text(TANKS, encoding="utf-8")
    return tmp_path / "tanks.toml"


def test_users_fmus_and_signals_seen_ahead_export_as_ssp(tanks, tmp_path):
    path, _ = export_scenario(load_scenario(tanks), "ssp", tmp_path)
    result = direct(load_scenario(path), tmp_path / "run").table.iloc[-1]
    assert (result["tänk.amount"], result["other.amount"]) == (7 + 2 * 1 + 2 * 3, 1 * 1 + 3 * 3)
    with zipfile.ZipFile(path) as archive:
        source = archive.extract("resources/signals.fmu", tmp_path)
    with Instance(source) as instance:
        instance.start(0.5).step(0.75)
        assert instance.outputs() == {"status": 0, "signal.step": 1.0, "ahead": 3.0}


def test_a_long_profile_travels_inside_the_export(tmp_path):
    rows = (f"{second},{40e3 + second % 1000}" for second in range(100_000))
    (tmp_path / "load.csv").write_text("\n".join(["time [s],power [W]", *rows]))
    result = cli("export", "grid-power", "--format", "osp", "--profile", "load.csv", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    (tmp_path / "load.csv").unlink()
    with Instance(tmp_path / "grid-power-osp" / "resources" / "signals.fmu") as instance:
        instance.start().step(98_765.5)
        assert instance["demand"] == 40_765.5


def test_what_cannot_be_exported_is_refused_and_nothing_is_written(tanks, tmp_path):
    before = sorted(tmp_path.iterdir())
    noisy = load_scenario(tanks, {"noise.inputs.other.inflow": 0.1})
    for scenario, format, out, cause in (
        (load_scenario(tanks), "fmu", tmp_path, "use --format ssp or osp"),
        (noisy, "osp", tmp_path, "--set noise.inputs.other.inflow=0"),
        (load_scenario(tanks), "ssp", tanks, "would overwrite"),
        (load_scenario(tanks), "osp", tanks, "--out"),
        (load_scenario("grid-power", {"controller.min_current": 1e4}), "ssp", tmp_path, "min_current"),
        (load_scenario("grid-power", {"controller.min_current": 1e4}), "fmu", tmp_path, "min_current"),
    ):
        with pytest.raises(InputError, match=cause):
            export_scenario(scenario, format, out)
    assert sorted(tmp_path.iterdir()) == before and tanks.read_text("utf-8") == TANKS
    assert export_scenario(load_scenario(tanks, {"noise.inputs.other.inflow": 0}), "osp", tmp_path)[
        0
    ].exists()


def foreign(folder, old="", new=""):
    with zipfile.ZipFile(folder / "foreign.ssp", "w") as archive:
        archive.writestr("SystemStructure.ssd", FOREIGN.replace(old, new))
        archive.writestr("resources/values.ssv", VALUES.replace(old, new))
        archive.write(build_fmu(Tank), "resources/my tank.fmu")
        archive.write(built("DirStack"), "resources/stack.fmu")
    return folder / "foreign.ssp"


def test_another_tools_ssp_runs(tmp_path):
    scenario = load_scenario(foreign(tmp_path))
    assert scenario.warnings == ["the value for stack.gone is ignored: there is no such parameter"]
    result = direct(scenario, tmp_path / "run").table.loc[2.0]
    assert result["main_tank.amount"] == pytest.approx(5 + 2 * result["stack.outlet_flow_n2"] * 2.0)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("</System>", "", "damaged"),
        ("./resources/stack.fmu", "../stack.fmu", "is not inside it"),
        ("stack.fmu", "stack.slx", "neither an FMU nor a system"),
        ('n2"/>', 'n2"><BooleanMappingTransformation/></Connection>', "transformation does not apply"),
        ('unit="mol"', 'unit="K"', "K cannot be converted to mol"),
        ('value="5" unit', 'value="500" unit', "from 0 to 100"),
        ('stopTime="2"', "", "--stop"),
        ('stopTime="2"', 'startTime="3" stopTime="2"', "not after the start"),
        ("outlet_flow_n2", "nothing", "no output stack.nothing"),
        (' name="stack"', "", "'name' is missing"),
    ],
)
def test_an_ssp_that_cannot_be_run_as_written_is_refused(old, new, cause, tmp_path):
    with pytest.raises(InputError, match=f"foreign.ssp: .*{cause}"):
        load_scenario(foreign(tmp_path, old, new))
