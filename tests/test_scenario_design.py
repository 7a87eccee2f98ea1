"""A scenario defines its stack once, and the copies and sizes follow."""

import math

import pytest

from cosim.catalogue import FMUS, model_of
from cosim.errors import InputError
from cosim.loading.formulas import evaluate
from cosim.loading.scenario import load_scenario
from cosim.simulation import simulate
from tests.support import ROOT

RELEASED = ROOT / "tests/data/release-0.1.0/scenarios"
CHOICES = [("grid-power", "MultilinearMpcPower")] + [
    ("full-plant", name) for name in ("MultilinearMpcPower", "HccRto", "Adrc", "ThermalMpc", "SafetyPid")
]
TENTHS = {"area": {"design.cell_area": 0.001}, "cells": {"design.cell_count": 38}}


@pytest.mark.parametrize(("name", "controller"), CHOICES)
def test_the_formulas_give_the_released_sizes(name, controller):
    now, then = (load_scenario(which, controller=controller) for which in (name, RELEASED / f"{name}.toml"))
    for component, part in then.parts.items():
        if (name, component) == ("full-plant", "controller"):
            continue  # its controllers are tuned for their guards and the actuators' lags
        sizes = {key: part.value_of(key) for key in part.file.named("parameter")}
        assert {key: now.parts[component].value_of(key) for key in sizes} == sizes
    assert now.design.mismatches == [] and then.design is None


@pytest.mark.parametrize("tenth", TENTHS)
@pytest.mark.parametrize(("name", "controller"), CHOICES)
def test_a_tenth_of_the_stack_answers_a_tenth_of_the_demand_alike(name, controller, tenth):
    """Similarity: the same cells at the same current density give the same efficiency and temperature."""

    def outcome(settings):
        power = load_scenario(name, settings).design.ratings["rated_power"]
        signal = "signals.demand" if name == "grid-power" else "signals.load"
        demand = {signal: {"unit": "W", "value": "0.5 * rated_power", "steps": [[2, "0.6 * rated_power"]]}}
        return power, simulate(load_scenario(name, settings | demand, 16, controller))

    (power, small), (_, large) = outcome(TENTHS[tenth]), outcome({})
    assert power == pytest.approx(10e3, rel=0.015) and small.state == "finished" and small.warnings == []
    assert small.kpis["energy"] / power == pytest.approx(large.kpis["energy"] / 100e3, rel=0.003)
    assert small.kpis["efficiency"] == pytest.approx(large.kpis["efficiency"], rel=0.003)
    # The rated voltage has three digits, and Adrc's temperature follows its voltage setpoint.
    assert small.kpis["peak_temperature"] == pytest.approx(large.kpis["peak_temperature"], abs=1.0)
    errors = [o.kpis["rms_error"] / o.scenario.table.score.band for o in (small, large)]
    assert errors[0] == pytest.approx(errors[1], rel=0.05)


def test_the_design_changes_every_copy_and_no_namesake():
    settings = {"design.resistance": 0.14, "design.rated_current": 455, "design.rated_voltage": 220}
    parts = load_scenario("full-plant", settings | {"design.fuel": "wet-methane"}, None, "ThermalMpc").parts
    assert parts["stack"].value_of("resistance") == parts["controller"].value_of("dir_resistance") == 0.14
    assert parts["converter"].value_of("resistance") == 0.01
    assert {parts[name].value_of("fuel_ch4") for name in ("stack", "plant", "controller")} == {0.271}
    assert load_scenario("dc-voltage", {"design.cell_count": 70}).parts["limiter"].values["cell_count"] == 70


@pytest.mark.parametrize("name", FMUS)
def test_a_blocks_copies_are_its_parameters_and_are_used(name):
    block = model_of(name)
    assert block.stack_copies or not {"cell_count", "fuel_h2"} & {*block.variables} or "Stack" in name
    for model, (names, choices) in block.stack_copies.items():
        for theirs, own in names.items():
            assert model_of(model).variables[theirs].unit == block.variables[own].unit
        for choice in choices:
            assert block(stack_model=choice).unused_warnings(names.values()) == []


def test_a_mismatch_reaches_one_component_and_is_listed(run):
    result = run("grid-power", "--stop", "1", "--set", "stack.mass=40", "--set", "controller.resistance=0.1")
    components = result.document["settings"]["components"]
    assert components["controller"]["parameters"]["mass"] == 47.8656
    assert components["stack"]["parameters"]["resistance"] == 0.126
    assert result.document["design"]["mismatches"] == [
        {"variable": "stack.mass", "value": 40, "design": 47.8656},
        {"variable": "controller.resistance", "value": 0.1, "design": 0.126},
    ]
    assert "Mismatches with the design" in (result.folder / "report.html").read_text()


def test_a_parameter_file_is_the_design_or_else_draws_advice(tmp_path, monkeypatch):
    text = 'format = 1\nfmu = "DirStack"\n[parameters]\nmass = 30\n[ratings]\nrated_power = 50e3'
    (tmp_path / "mine.toml").write_text(text)
    monkeypatch.chdir(tmp_path)
    scenario = load_scenario("grid-power", {"design.parameter_set": "mine.toml"})
    ratings = scenario.design.ratings
    assert scenario.parts["controller"].value_of("mass") == 30 and scenario.table.score.band == 500
    assert ratings["rated_current"] * ratings["rated_voltage"] == pytest.approx(50e3, rel=0.005)
    plant_only = load_scenario("grid-power", {"components.stack.parameter_file": str(tmp_path / "mine.toml")})
    assert plant_only.warnings[0].endswith("mine.toml as design.parameter_set instead")


def test_a_size_that_leaves_the_whole_stacks_values_behind_draws_a_warning():
    design = {"model": "DirStack", "cell_count": 300, "mass": 30}
    assert "resistance, anode_volume" in load_scenario("grid-power", {"design": design}).warnings[0]


def test_a_number_in_a_users_file_wins_over_a_formula_but_not_over_a_number(tmp_path):
    path = tmp_path / "tuning.toml"
    path.write_text("format = 1\n[parameters]\nmax_fuel_flow = 2\nmax_temperature_rate = 0.1")
    values = load_scenario("dc-voltage", {"components.controller.parameter_file": str(path)}).parts
    values = values["controller"].values
    assert (values["max_fuel_flow"], values["max_temperature_rate"], values["max_air_flow"]) == (2, 0.2, 30)
    ours = load_scenario("grid-power", {"components.controller.parameters.max_current": "rated_current"})
    assert ours.parts["controller"].values["max_current"] == 455


def test_a_component_may_be_named_design(tmp_path):
    path = tmp_path / "a.toml"
    path.write_text('format = 1\nstop = 1\n[components.design]\nfmu = "DirStack"')
    assert load_scenario(path, {"design.mass": 5}).parts["design"].values == {"mass": 5}


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"design.cell_cont": 3}, "did you mean 'cell_count'"),
        ({"design.parameters.mass": 3}, "write each parameter directly"),
        ({"design.mass": -1}, "design.mass = -1 is not allowed"),
        ({"design.model": "Inverter"}, "is no shipped stack"),
        ({"design.model": "HydrogenStack"}, "its parameters are for DirStack"),
        ({"design": {"model": "HydrogenStack"}, "components.x.fmu": "FlowLimiter"}, "FlowLimiter works with"),
        ({"design.parameter_set": "horalk"}, "did you mean 'horalek'"),
        ({"design.fuel": "wet-methan"}, "did you mean 'wet-methane'"),
        ({"design.fuel": {"h2": 0.5}}, "adds up to 0.5"),
        ({"design.fuel": {"h2": 0.5, "ar": 0.5}}, "takes h2, h2o, co, co2, ch4"),
        ({"design.rated_current": 2500}, "no power at 2.5e"),
        ({"design.rated_power": 1e6}, "its power peaks near"),
        ({"design.rated_power": True}, "a number above 0"),
        ({"controller.max_current": "2 * rated_curent"}, "did you mean 'rated_current'"),
        ({"signals.demand.value": "rated_power / 0"}, "no finite value"),
    ],
)
def test_refusals(settings, expected):
    with pytest.raises(InputError, match=expected):
        load_scenario("grid-power", settings)


def test_formulas_are_arithmetic():
    assert evaluate("-a + 2**3 * max(a, 1) / sqrt(4) - log(a)", {"a": 3}, "x") == 9 - math.log(3)
    assert evaluate("0.1 * 3", {}, "x") == 0.3


@pytest.mark.parametrize(
    "text", ["", "a.real", "abs(a)", "[a]", "'a'", "a < 1", "True", "min()", "9**9**9", "(-1)**.5", "-" * 999]
)
def test_anything_else_is_refused(text):
    with pytest.raises(InputError, match="x = .* is not allowed"):
        evaluate(text, {"a": 3}, "x")
