"""Bad scenarios are refused before the run, in one line that says what to change."""

import pytest

from cosim.catalogue import shipped_scenarios
from cosim.errors import InputError
from cosim.loading.complete_text import complete_text
from cosim.loading.scenario import load_scenario, parse_settings
from tests.support import cli

GRID_POWER = complete_text(shipped_scenarios()["grid-power"])
WIRE = '"stack.voltage -> inverter.dc_voltage",'


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("record_step", "recrod_step", "'recrod_step' is not known: did you mean 'record_step'"),
        (
            'fmu = "Inverter"',
            'fnu = "Inverter"',
            "'components.inverter.fnu' is not known: did you mean 'fmu'",
        ),
        ("tolerance =", "tolerence =", "'limits[4].tolerence' is not known: did you mean 'tolerance'"),
        ('"Inverter"', '"Invertor"', "did you mean 'Inverter'"),
        ("max_temperature_rate =", "max_temprature_rate =", "did you mean 'max_temperature_rate'"),
        ("stack.voltage -> inv", "stack.voltge -> inv", "did you mean 'stack.voltage'"),
        ("-> controller.voltage", "-> controller.votlage", "did you mean 'controller.voltage'"),
        ("stack.voltage -> inv", "stack.power -> inv", "stack.power is in W, inverter.dc_voltage in V"),
        ('unit = "W"', 'unit = "kW"', "signals.demand is in kW, controller.power_setpoint in W"),
        (WIRE, WIRE + '"inverter.ac_voltage -> inverter.dc_voltage",', "inverter.dc_voltage is wired twice"),
        (WIRE, '"inverter.dc_voltage -> stack.voltage",', "stack.voltage is not an input"),
        (WIRE, '"stack.voltage",', "write 'component.output -> component.input'"),
        (
            "rate = 0.2",
            "rate = -0.2",
            "max_temperature_rate = -0.2 is not allowed: it must be a finite number from",
        ),
        ("rate = 0.2", "rate = nan", "max_temperature_rate = nan is not allowed"),
        ("rate = 0.2", 'rate = "fast"', "max_temperature_rate = 'fast' is not allowed"),
        ("value = 40e3", "value = nan", "signals.demand.value = nan is not allowed"),
        ("[100, 25e3]", "[100, -25e3]", "signals.demand reaches -25000"),
        ("[100, 25e3]", "[400, 25e3]", "the change at 400 s is not allowed"),
        ("[100, 25e3]", "[100]", "signals.demand.steps[1] = [100] is not allowed"),
        ("\nstep = 0.1", "\nstep = 0.0333", "components.stack.step = 0.0333 does not fit the time base"),
        ("stop = 1600", "stop = -1", "stop = -1 is not allowed"),
        ("format = 1", "format = 2", "this release reads format = 1"),
        ("format = 1", "", "'format' is missing"),
        ("format = 1", "format = ", "not valid TOML"),
        ('measured = "inverter.power"', 'measured = "inverter.pwer"', "did you mean 'inverter.power'"),
        ('max = "controller.max_temperature"', 'max = "controller.max_temp"', "no such numeric parameter"),
        ('min = "229.9', 'min = "231', "its min of 231 is above its max"),
    ],
)
def test_a_bad_file(old, new, expected, tmp_path):
    assert old in GRID_POWER
    path = tmp_path / "bad.toml"
    path.write_text(GRID_POWER.replace(old, new, 1), encoding="utf-8")
    with pytest.raises(InputError) as refusal:
        load_scenario(path)
    message = str(refusal.value)
    assert message.startswith(f"{path}: ") and expected in message and "\n" not in message


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("stak.mass=1", "did you mean 'stack'"),
        ("stack.mas=1", "did you mean 'mass'"),
        ("stack.mass=inf", "stack.mass = inf is not allowed"),
        ("stack.cell_count=3.5", "a whole number"),
        ("stack.voltage=1", "no such parameter or input"),
        ("stack.current=5", "stack.current is wired and also given a value"),
        ("controller.nonlinear_check=2", "true or false"),
        ("signals.demnd.value=1", "did you mean 'demand'"),
        ("stack.mass", "write --set component.parameter=value"),
    ],
)
def test_a_bad_setting(setting, expected):
    with pytest.raises(InputError, match=expected):
        load_scenario("grid-power", parse_settings([setting]))


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["grid-powr"], "did you mean 'grid-power'"),
        (["grid-power", "--stop", "nan"], "stop = nan is not allowed"),
        (["grid-power", "--controller", "Inverter"], "this scenario does not offer it"),
        (["grid-power", "--set", "stack.fuel_h2=0.9"], "add up to 1.617"),
        (["grid-power", "--set", "controller.horizon=5"], "control_horizon = 20 must not exceed horizon = 5"),
    ],
)
def test_a_refusal_exits_with_2_and_leaves_earlier_results(arguments, expected, tmp_path):
    (tmp_path / "results.csv").write_text("earlier")
    result = cli("run", *arguments, "--out", tmp_path)
    assert result.returncode == 2
    (line,) = result.stderr.splitlines()
    assert expected in line
    assert (tmp_path / "results.csv").read_text() == "earlier"


@pytest.mark.parametrize("name", shipped_scenarios())
def test_shipped_scenarios_use_the_fixed_names(name):
    assert "stack" in load_scenario(name).parts


@pytest.mark.parametrize(
    ("scenario", "settings", "expected"),
    [
        ("grid-power", {"stack.cell_count": 400}, ["set design.cell_count=400"]),
        ("grid-power", {"stack.cell_count": 400, "controller.cell_count": 400}, []),
        ("dc-voltage", {"stack.air_o2": 0.3, "controller.air_o2": 0.3}, ["set design.air_o2=0.3"]),
        ("adrc-dir-stack", {"stack.cell_count": 400}, ["set design.cell_count=400"]),
        ("rto-load-change", {"controller.hydrogen_cell_count": 9}, ["set controller.hydrogen_cell_count=5"]),
        ("grid-power", {"record_step": 20}, ["confirm them with record_step=0.1"]),
        ("grid-power", {"components.stack.step": 0.3}, []),
        ("rto-ageing", {}, []),
    ],
)
def test_settings_that_would_mislead_give_a_warning(scenario, settings, expected):
    warnings = load_scenario(scenario, settings).warnings
    assert len(warnings) == len(expected) and all(map(str.endswith, warnings, expected))
