"""`size`: its design point against Faraday's law and a run of the scenario that it writes."""

import pytest

import cosim
from tests.support import ROOT, cli

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("my stack")
    cosim.calibrate(ROOT / "examples/data_sheet.toml", out=folder)
    return folder / "stack.toml"


@pytest.mark.parametrize(("power", "fuel"), [(1.5e3, "natural-gas"), (250e3, "biogas"), (1e6, "hydrogen")])
def test_the_scenario_runs_at_the_design_point(stack, tmp_path, power, fuel):
    scenario = tmp_path / "elsewhere/module.toml"
    design = cosim.size(stack, power, fuel=fuel, out=scenario)["design"]["value"]
    assert len(scenario.read_text().splitlines()) <= 30
    run = cosim.run(scenario, native=True)
    assert (run.verdict, run.kpis["trips"]) == ("ok", 0)
    rated = run.results.loc[100]
    assert rated["converter.power"] == pytest.approx(power, rel=1e-3)
    assert rated["stack.cell_voltage"] == pytest.approx(design["Cell voltage"], abs=1e-3)
    assert power / rated["plant.fuel_power"] == pytest.approx(design["Net efficiency"], abs=2e-3)
    assert rated["plant.blower_power"] == pytest.approx(design["Air blower"], rel=0.02)


@pytest.mark.parametrize(("power", "fuel", "stop"), [(1.5e3, "biogas", 600), (1e6, "hydrogen", 86400)])
def test_other_modules_start_from_cold(stack, tmp_path, power, fuel, stop):
    scenario = tmp_path / "module.toml"
    cosim.size(stack, power, fuel=fuel, out=scenario)
    scenario.write_text(scenario.read_text().replace('"power-module"', '"power-module-startup"'))
    run = cosim.run(scenario, stop=stop, native=True)
    assert (run.verdict, run.kpis["trips"]) == ("ok", 0)


def test_the_printed_figures_add_up():
    tables = cosim.size("dtu", "100kW")
    design, curve = tables["design"]["value"], tables["part_load"]
    oxygen = 120 * design["Stacks in series"] * design["Stack current"] / (4 * 96485.33)
    assert oxygen / (0.21 * design["Air"]) == pytest.approx(design["Air utilisation"], rel=1e-3)
    assert design["Stack power"] - design["Air blower":"Converter loss"].sum() == pytest.approx(
        100e3, rel=1e-4
    )
    assert curve["net_power"].is_monotonic_decreasing

    lowest = design["Lowest load that keeps itself hot"]
    for share, warm in ((1.05, True), (0.95, False)):
        run = cosim.run("power-module", settings={"signals.load.value": share * lowest}, stop=5, native=True)
        assert (run.results["stack.temperature"].iloc[-1] > design["Inlet temperature"] + 30) == warm


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["dtu", "--power", "100W"], "cannot give 0.1 kW"),
        (["dtu", "--power", "-5kW"], "from 10 W to 20 MW"),
        (["dtu", "--power", "5kg"], "kg"),
        (["dtu", "--power", "5kW", "--fuel", "diesel"], "natural-gas"),
        (["nothing.toml", "--power", "5kW"], "nothing.toml"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(tmp_path, arguments, cause):
    result = cli("size", *arguments, "--out", tmp_path / "module.toml")
    assert result.returncode == 2 and cause in result.stderr
    assert not (tmp_path / "module.toml").exists()


def test_it_replaces_its_own_file_and_keeps_an_edited_one(tmp_path):
    scenario = tmp_path / "module.toml"
    cosim.size("dtu", 50e3, out=scenario)
    cosim.size("dtu", 60e3, out=scenario)
    scenario.write_text(edited := scenario.read_text() + "battery_energy = 1e8\n")
    with pytest.raises(cosim.InputError, match="holds something else"):
        cosim.size("dtu", 70e3, out=scenario)
    assert scenario.read_text() == edited and "60000" in edited


@pytest.mark.parametrize("temperature", [903.15, 1123.15])
def test_a_cooler_or_hotter_stack_gets_a_module_at_its_own_temperature(tmp_path, temperature):
    sheet = (ROOT / "examples/data_sheet.toml").read_text().replace("1023.15", str(temperature))
    (tmp_path / "sheet.toml").write_text(sheet)
    cosim.calibrate(tmp_path / "sheet.toml", out=tmp_path)
    assert cosim.size(tmp_path / "stack.toml", 20e3)["part_load"]["temperature"][0] == pytest.approx(
        temperature, abs=0.1
    )


@pytest.mark.parametrize("path, cause", [("examples/data_sheet.toml", "data sheet"), ("examples", "folder")])
def test_a_file_that_is_no_stack_is_named_for_what_it_is(path, cause):
    with pytest.raises(cosim.InputError, match=f"is a {cause}"):
        cosim.size(ROOT / path, 5e3)
