"""Systems of other tools' FMUs: feedthrough, loops, the start, the end. Every call is checked against FMI."""

import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim.engine.fixed_point import Newton, solve_loop
from cosim.engine.texts import Texts
from cosim.errors import InputError
from cosim.loading.scenario import load_scenario
from cosim.loading.timing import fitting_time_base, ticks_in
from tests.strict_fmu import pack_model, run_legally


def scenario(folder, components, connections, head="stop = 2", edits=None):
    """A component is its model's words, its parameters, and optionally its step."""
    lines = ["format = 1", head, f"connections = {json.dumps(connections)}"]
    for name, (words, parameters, *step) in components.items():
        pack_model(folder / f"{name}.fmu", words, edits)
        lines += [f"[components.{name}]", f'fmu = "{name}.fmu"', f"parameters = {{ {parameters} }}"]
        lines += [f"step = {seconds}" for seconds in step]
    (folder / "system.toml").write_text("\n".join(lines))
    return folder / "system.toml"


def servo(folder, extra="", order=range(4)):
    parts = [
        ("one", (f"sum {extra}", "bias = 1")),
        ("minus", (f"sum {extra}", "gain = -1")),
        ("gain", (f"sum {extra}", "gain = 7")),
        ("x", (f"integrator {extra}", "")),
    ]
    wires = ["one.y -> minus.v", "x.y -> minus.u", "minus.y -> gain.u", "gain.y -> x.u"]
    return scenario(folder, dict(parts[i] for i in order), [wires[i] for i in order], "stop = 10")


def test_feedthrough_adds_no_delay(tmp_path):
    run = run_legally(servo(tmp_path))
    euler = 1 - 0.3 ** np.arange(101)  # x += 0.1 * 7 * (1 - x)
    assert run["x.y"].to_numpy() == pytest.approx(euler, abs=1e-9)
    assert run["gain.y"].to_numpy() == pytest.approx(7 * (1 - euler), abs=1e-8)
    assert run.document["warnings"] == []


@pytest.mark.parametrize("extra", ["", "vague"])
def test_the_order_in_the_file_does_not_change_the_schedule(tmp_path, extra):
    systems = [
        load_scenario(servo(tmp_path, extra, order)).system for order in itertools.permutations(range(4))
    ]
    assert systems[0].stages and all(system == systems[0] for system in systems)


def test_undeclared_dependencies_count_as_feedthrough_and_their_loop_is_named(tmp_path):
    run = run_legally(servo(tmp_path, "vague rewinds"))
    assert run["x.y"].iloc[-1] == pytest.approx(1)
    [warning] = run.document["warnings"]
    assert "x -> minus -> gain -> x" in warning and "declare no dependencies" in warning


def test_a_chain_at_three_rates_shows_the_values_of_each_steps_end(tmp_path):
    components = {"z": ("clock", "", 0.1), "b": ("sum", "gain = 2", 0.3), "a": ("sum", "", 0.2)}
    head = "stop = 2\nsignals.s = { value = 0, steps = [[1, 100]] }"
    run = run_legally(scenario(tmp_path, components, ["z.y -> b.u", "b.y -> a.u", "signals.s -> a.v"], head))
    ticks = np.arange(21)
    assert run["b.y"].to_numpy() == pytest.approx(0.2 * (ticks // 3 * 3))
    assert run["a.y"].to_numpy() == pytest.approx(0.2 * (ticks // 2 * 2 // 3 * 3) + 100 * (ticks >= 10))


def loop(folder, words, gain, step=0.1):
    """a = time + gain b, and b = a."""
    components = {"t": ("clock", ""), "a": ("sum rewinds", f"gain = {gain}"), "b": (words, "", step)}
    return scenario(folder, components, ["t.y -> a.v", "a.y -> b.u", "b.y -> a.u"])


@pytest.mark.parametrize(("gain", "step"), [(-7, 0.1), (3, 0.1), (0.5, 0.2)])
def test_an_algebraic_loop_is_solved_at_any_gain(tmp_path, gain, step):
    run = run_legally(loop(tmp_path, "sum rewinds", gain, step), "a.bias=1")
    rows = run["b.y"].iloc[::2]
    assert rows.to_numpy() == pytest.approx((1 + rows.index.to_numpy()) / (1 - gain), rel=1e-8)
    assert run.document["warnings"] == []


def test_a_nonlinear_loop_is_solved_and_may_end_the_run(tmp_path):
    components = {"t": ("clock", ""), "a": ("sum rewinds", "bias = 1, gain = -9"), "b": ("root rewinds", "")}
    run = run_legally(
        scenario(tmp_path, components, ["t.y -> a.v", "a.y -> b.u", "b.y -> a.u"]), "b.end_time=1.5"
    )
    time = np.arange(16) / 10
    assert run["b.y"].to_numpy() == pytest.approx((np.sqrt(81 + 4 * (1 + time)) - 9) / 2, rel=1e-8)


def test_a_loop_that_cannot_be_solved_is_named(tmp_path):
    [warning] = run_legally(loop(tmp_path, "sum", 0.5)).document["warnings"]
    assert (
        "b -> a -> b" in warning and "b cannot repeat a step" in warning and "b.u is one step late" in warning
    )
    [warning] = run_legally(loop(tmp_path, "sum rewinds", 1)).document["warnings"]
    assert "no solution was found for the algebraic loop of a, b, first at 0.1 s" in warning


@pytest.mark.parametrize("call", ["fmi2DoStep", "fmi2SetFMUstate"])
def test_a_failure_inside_a_loop_names_its_component(tmp_path, call):
    path = loop(tmp_path, "sum rewinds", -7)
    said = run_legally(path, f"b.fail_call={call}", "b.fail_time=1", "b.fail_status=3", code=1)
    assert "component 'b' failed" in said and f"{call} gave up" in said


@given(st.integers(0, 10**6))
def test_newton_solves_linear_loops(seed):
    generator = np.random.default_rng(seed)
    coupling, drive = generator.normal(0, 5, (3, 3)), generator.normal(0, 100, 3)
    solution, worst = Newton([False] * 3).solve(lambda x: coupling @ x + drive, np.zeros(3))
    assert worst is None and solution == pytest.approx(np.linalg.solve(np.eye(3) - coupling, drive), rel=1e-6)


def test_the_search_for_rest_backs_away_from_a_trial_that_is_not_finite():
    solution, worst = solve_loop(lambda x: np.where(x > 0, 3 - 2 * x, np.nan), np.array([4.0]))
    assert worst is None and solution == pytest.approx(1)


@pytest.mark.parametrize("settings", [[], ["load.u=300"]])
def test_a_constant_power_load_starts_on_the_stack(tmp_path, settings):
    head = 'stop = 1\ncomponents.stack = { fmu = "DirStack", parameters.fuel_flow = 0.6 }'
    wires = ["stack.voltage -> load.u", "load.y -> stack.current"]
    run = run_legally(scenario(tmp_path, {"load": ("quotient", "bias = 50e3")}, wires, head), *settings)
    assert run["stack.power"].to_numpy() == pytest.approx(50e3, rel=1e-6)
    assert len(run.document["warnings"]) == len(settings)  # that --set gives only a guess


def test_a_start_value_chooses_between_two_rests_and_zero_is_got_past(tmp_path):
    """y = 6 / u and u = y + 1 rest at u = 3 and at u = -2."""
    wires = ["a.y -> b.u", "b.y -> a.u"]
    for start, rest in (("", 3), ("u = -2.5", -2)):
        components = {
            "a": ("quotient rewinds", f"bias = 6, {start}".strip(", ")),
            "b": ("sum rewinds", "bias = 1"),
        }
        assert run_legally(scenario(tmp_path, components, wires))["a.u"].to_numpy() == pytest.approx(rest)
    run = run_legally(scenario(tmp_path, {"a": ("quotient rewinds", "bias = 9")}, ["a.y -> a.u"]))
    assert run["a.y"].to_numpy() == pytest.approx(3)


def test_an_output_that_stays_infinite_is_still_refused(tmp_path):
    components = {"a": ("sum", ""), "b": ("quotient", "bias = 1"), "c": ("lag", "")}
    assert "b.y is inf" in run_legally(scenario(tmp_path, components, ["a.y -> b.u", "b.y -> c.u"]), code=2)


def test_start_values_enumerations_and_the_tolerance_reach_the_fmu(tmp_path):
    edits = {'stepSize="0.1"': 'stepSize="0.1" tolerance="1e-7"'}
    path = scenario(tmp_path, {"x": ("integrator", 'u = 1, mode = "high"')}, [], edits=edits)
    last = run_legally(path, "x.first=5").table.iloc[-1]
    assert last[["x.y", "x.mode_plus_text", "x.tolerance"]].tolist() == [7, 5, 1e-7]
    with pytest.raises(InputError, match=r"off \(1\), low \(2\), high \(5\)"):
        load_scenario(path, {"x.mode": 3})
    with pytest.raises(InputError, match="no such parameter"):
        load_scenario(path, {"x.y": 3})
    exact = {'"1" causality="output"><Real': '"1" causality="output" initial="exact"><Real start="0"'}
    path = scenario(tmp_path, {"x": ("integrator", "y = 3")}, [], edits=exact)
    assert load_scenario(path).system.components["x"].values == {"y": 3}


def test_strings_travel_on_wires(tmp_path):
    components = {"c": ("clock", ""), "b": ("lag", ""), "a": ("lag", "mode = 2")}
    path = scenario(tmp_path, components, ["c.echo.text -> b.text", "b.echo.text -> a.text"])
    run = run_legally(path)
    assert run["a.mode_plus_text"].tolist() == [2] * 10 + [3] * 10 + [4]
    assert "a.text" not in run.table
    with pytest.raises(InputError, match="only to a String"):
        load_scenario(path, {"connections": ["c.echo.text -> b.u"]})


def test_texts_that_no_wire_holds_are_forgotten():
    texts = Texts(memoryview(bytearray(16)).cast("d"), [0, 1])
    texts.put(0, b"kept")
    for number in range(10_000):
        texts.put(1, b"%d" % number)
    assert (texts.get(0), texts.get(1)) == (b"kept", b"9999") and len(texts._texts) < 2100


def test_default_steps_find_their_time_base(tmp_path):
    edits = {'stepSize="0.1"': 'stepSize="0.033333333333333333"'}
    components = {"a": ("clock", ""), "b": ("clock", "", 1e-4)}
    path = scenario(tmp_path, components, [], "stop = 1\nrecord_step = 0.1", edits)
    run = run_legally(path)
    assert run["a.y"].to_numpy() == pytest.approx(np.arange(11) / 10) == run["b.y"].to_numpy()
    with pytest.raises(InputError, match="does not fit the time base"):
        load_scenario(path, {"time_base": 0.001})


@given(st.integers(1, 999), st.integers(1, 999), st.sampled_from([12, 15, 17]))
def test_any_simple_fraction_has_a_time_base(above, below, digits):
    step = float(f"{above / below:.{digits}g}")
    time_base = fitting_time_base(0.001, [step, 7.0])
    assert ticks_in(step, "step", time_base) * time_base == pytest.approx(above / below, rel=1e-8)


@pytest.mark.parametrize(("end", "wires"), [(0.9, []), (0.93, []), (0, []), (0.9, ["a.y -> b.u"])])
def test_an_fmu_may_end_the_run(tmp_path, end, wires):
    own = "sum" if wires else "clock"
    components = {"a": ("clock", ""), "b": (own, f"end_time = {end}"), "c": ("clock", "")}
    run = run_legally(scenario(tmp_path, components, wires))
    assert (run.document["state"], run.document["end_time"]) == ("finished", end)
    assert run.document["warnings"] == [f"b ended the run at {end} s"]
    assert run.table.index.is_unique and run.table.index[-1] == end
    assert run.table.iloc[-1][["a.y", "b.y", "c.y"]].tolist() == pytest.approx(
        [min(end, 0.9), end, min(end, 0.9)]
    )


def test_a_chatty_fmu_is_quietened_and_still_says_why_it_fails(tmp_path):
    path = scenario(tmp_path, {"a": ("lag chatty", "")}, [], "stop = 50")
    assert run_legally(path)["a.logged"].iloc[-1] == 20
    assert "gave up at 40" in run_legally(
        path, "a.fail_call=fmi2DoStep", "a.fail_time=40", "a.fail_status=3", code=1
    )
