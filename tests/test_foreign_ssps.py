"""SSPs as other tools write them: nested systems, units, mappings and transformations."""

import io
import zipfile

import numpy as np
import pytest

from cosim.errors import InputError
from cosim.export import export_scenario
from cosim.loading.scenario import load_scenario
from tests.strict_fmu import pack_model, run_legally

UNITS = """<Units><Unit name="W"><BaseUnit kg="1" m="2" s="-3"/></Unit>
<Unit name="horse"><BaseUnit kg="1" m="2" s="-3" factor="750"/></Unit>
<Unit name="kW"><BaseUnit kg="1" m="2" s="-3" factor="1000"/></Unit><Unit name="MW"><BaseUnit/></Unit>
<Unit name="degC"><BaseUnit K="1" offset="273.15"/></Unit></Units>"""
SUPPRESS = 'suppressUnitConversion="true"'
LINEAR = '<LinearTransformation factor="2" offset="1"/>'


def connectors(**declared):
    """Each is `kind` or `kind unit`."""
    rows = (
        f'<Connector name="{name}" kind="{kind}"><Real {unit and f"unit={unit!r}"}/></Connector>'
        for name, (kind, _, unit) in ((name, text.partition(" ")) for name, text in declared.items())
    )
    return f"<Connectors>{''.join(rows)}</Connectors>"


def values(given, mapping="", options=""):
    """Each is a number, or the typed element's text."""
    typed = {name: v if isinstance(v, str) else f'Real value="{v}"' for name, v in given.items()}
    rows = "".join(f'<Parameter name="{name}"><{text}/></Parameter>' for name, text in typed.items())
    return (
        f"<ParameterBindings><ParameterBinding {options}><ParameterValues><ParameterSet><Parameters>{rows}"
        f"</Parameters></ParameterSet></ParameterValues>{mapping}</ParameterBinding></ParameterBindings>"
    )


def component(name, *content, source="resources/sum.fmu"):
    return f'<Component name="{name}" source="{source}">{"".join(content)}</Component>'


def wire(start, end, content="", options=""):
    (giver, output), (taker, input) = (port.partition(":")[::2] for port in (start, end))
    return (
        f'<Connection startElement="{giver}" startConnector="{output}" endElement="{taker}" '
        f'endConnector="{input}" {options}>{content}</Connection>'
    )


def system(name, elements, wires=(), *content):
    return (
        f'<System name="{name}">{"".join(content)}<Elements>{"".join(elements)}</Elements>'
        f"<Connections>{''.join(wires)}</Connections></System>"
    )


def description(root, times='stopTime="1"'):
    return (
        f"<SystemStructureDescription>{root}{UNITS}<DefaultExperiment {times}/></SystemStructureDescription>"
    )


def ssp(folder, root, times='stopTime="1"', files=None, edits=None):
    path = folder / f"{len(list(folder.glob('*.ssp')))}.ssp"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("SystemStructure.ssd", description(root, times))
        for words in ("sum", "clock", "integrator"):
            archive.write(pack_model(folder / "model.fmu", words, edits), f"resources/{words}.fmu")
        for name, content in (files or {}).items():
            archive.writestr(name, content)
    return path


def last_row(path, *settings):
    run = run_legally(path, *settings)
    assert run.document["warnings"] == []
    return run.table.iloc[-1]


def test_wires_convert_units_and_then_transform(tmp_path):
    cases = {  # the source gives 40 in the first unit
        "a": ("kW", "W", "", "", 40e3),
        "b": ("kW", "W", "", SUPPRESS, 40),
        "c": ("kW", "W", LINEAR, "", 80_001),
        "d": ("kW", "W", LINEAR, SUPPRESS, 81),
        "e": ("degC", "K", "", "", 313.15),
        "f": ("horse", "kW", "", "", 30),
        "g": ("MW", "kW", "", "", 40e3),  # defined as nothing, so known by its name alone
        "h": ("kW", "", "", "", 40),
    }
    elements, wires = [], []
    for name, (given, wanted, transformation, options, _) in cases.items():
        elements += [
            component(f"from_{name}", connectors(y=f"output {given}"), values({"bias": 40})),
            component(name, connectors(u=f"input {wanted}")),
        ]
        wires.append(wire(f"from_{name}:y", f"{name}:u", transformation, options))
    path = ssp(tmp_path, system("Root", elements, wires))
    table = run_legally(path).table
    for name, case in cases.items():
        assert table[f"{name}.y"].to_numpy() == pytest.approx(case[-1], rel=1e-12), name
    with pytest.raises(InputError, match="cannot be exported"):
        export_scenario(load_scenario(path), "ssp", tmp_path / "again.ssp")


@pytest.mark.parametrize(
    ("declared", "connector", "value", "expected"),
    [
        ('unit="W"', "", 'Real value="40" unit="kW"', 40e3),
        ("", "W", 'Real value="40" unit="[kW]"', 40e3),
        ('unit="W"', "kW", 40, 40e3),
        ('unit="K"', "", 'Real value="40" unit="degC"', 313.15),
        ('unit="K" relativeQuantity="true"', "", 'Real value="40" unit="degC"', 40),
    ],
)
def test_values_arrive_in_the_fmus_unit(tmp_path, declared, connector, value, expected):
    old = 'valueReference="5" causality="parameter" variability="fixed">\n  <Real'
    root = system(
        "Root", [component("a", connectors(bias=f"parameter {connector}"), values({"bias": value}))]
    )
    path = ssp(tmp_path, root, edits={old: f"{old} {declared}"})
    assert load_scenario(path).system.components["a"].values == {"bias": expected}


@pytest.fixture
def nested(tmp_path):
    """out = 1 + k (power in W) + 5, where the subsystem's k is the root's."""
    inner = system(
        "sub",
        [component("a", connectors(u="input W"), values({"gain": 100, "bias": 100}))],
        [wire(":in", "a:u"), wire("a:gain", ":k"), wire("a:y", ":out")],
        connectors(**{"in": "input"}, k="parameter", out="output"),
        values({"k": 50, "a.bias": 50}),
    )
    elements = [inner, component("b", values({"bias": 5})), component("x", source="resources/integrator.fmu")]
    wires = [wire(":demand", "sub:in"), wire(":k", "sub:k"), wire("b:u", "sub:out"), wire("b:y", ":y")]
    own = connectors(demand="input kW", k="parameter", y="output")
    return ssp(
        tmp_path,
        system("Root", elements, wires, own, values({"demand": 2, "k": 3, "sub.a.bias": 1, "x.first": 9})),
    )


def test_a_systems_values_reach_components_through_nested_systems(nested):
    assert last_row(nested)[["sub_a.y", "b.y", "x.y"]].tolist() == [6001, 6006, 9]
    assert last_row(nested, "Root.demand=4", "k=2", "sub.a.bias=0", "x.first=1")[["b.y", "x.y"]].tolist() == [
        8005,
        1,
    ]
    assert load_scenario(nested, {"sub.k": 7}).parts["sub_a"].values["gain"] == 7
    assert load_scenario(nested, {"sub_a.gain": 8}).parts["sub_a"].values["gain"] == 8
    with pytest.raises(InputError, match="it is wired: change sub.a.y instead"):
        load_scenario(nested, {"sub.out": 1})


def test_systems_in_other_files_are_included(tmp_path):
    def inner(source):
        part = component("a", values({"gain": 3}), source=source)
        ports = connectors(u="input", y="output")
        return description(system("Inner", [part], [wire(":u", "a:u"), wire("a:y", ":y")], ports))

    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("SystemStructure.ssd", inner("resources/own.fmu"))
        archive.write(pack_model(tmp_path / "own.fmu", "sum"), "resources/own.fmu")
    files = {"resources/p.ssd": inner("sum.fmu"), "resources/q.ssp": packed.getvalue()}
    elements = [
        component("p", values({"u": 2}), source="resources/p.ssd"),
        component("q", source="resources/q.ssp"),
    ]
    assert last_row(ssp(tmp_path, system("Root", elements, [wire("p:y", "q:u")]), files=files))["q_a.y"] == 18


def mapped(kind, source, target):
    tag = f"{kind}MappingTransformation"
    return f'<{tag}><MapEntry source="{source}" target="{target}"/></{tag}>'


def test_parameter_mappings(tmp_path):
    entries = f"""<ParameterMapping>
    <MappingEntry source="p.power" target="a.bias"/>
    <MappingEntry source="p.power" target="b.bias" {SUPPRESS}>{LINEAR}</MappingEntry>
    <MappingEntry source="p.speed" target="a.mode">{mapped("Enumeration", "fast", "high")}</MappingEntry>
    <MappingEntry source="p.count" target="a.level">{mapped("Integer", 3, 8)}</MappingEntry>
    <MappingEntry source="p.on" target="a.flag">{mapped("Boolean", "false", "true")}</MappingEntry>
    </ParameterMapping>"""
    given = {
        "power": 'Real value="40" unit="kW"',
        "speed": 'Enumeration value="fast"',
        "count": 'Integer value="3"',
        "on": 'Boolean value="false"',
        "b.v": 1000,  # no entry names it, so it is not applied
    }
    elements = [
        component(name, connectors(bias="parameter W"), values({"mode": 'Enumeration value="low"'}))
        for name in "ab"
    ]
    for mapping in (entries, '<ParameterMapping source="resources/map.ssm"/>'):
        root = system("Root", elements, [], values(given, mapping, 'prefix="p."'))
        parts = load_scenario(ssp(tmp_path, root, files={"resources/map.ssm": entries})).parts
        assert parts["a"].values == {"bias": 40e3, "mode": 5, "level": 8, "flag": True}
        assert parts["b"].values == {"bias": 81, "mode": 2}


@pytest.mark.parametrize("enumerated", [False, True])
def test_whole_numbers_are_mapped_on_wires_and_strings_pass(tmp_path, enumerated):
    mode = '<Enumeration declaredType="Mode"'
    edits = {
        '<Integer start="0"/></ScalarVariable>\n<ScalarVariable name="echo.level"': (
            f'{mode} start="1"/></ScalarVariable><ScalarVariable name="echo.level"'
        ),
        '<Integer/></ScalarVariable>\n<ScalarVariable name="flag"': (
            f'{mode}/></ScalarVariable><ScalarVariable name="flag"'
        ),
    }
    exchange = mapped("Enumeration", "low", "high") if enumerated else mapped("Integer", 2, 5)
    wires = [
        wire("a:echo.level", "b:level", exchange),
        wire("b:echo.level", "c:level", exchange),  # 5 has no entry, and stays
        wire("a:echo.flag", "b:flag", mapped("Boolean", "false", "true")),
        wire("a:echo.text", "b:text"),
    ]
    given = {"a.level": 2, "a.text": 'String value="40"', "b.mode": 2}
    root = system("Root", map(component, "abc"), wires, values(given))
    row = last_row(ssp(tmp_path, root, edits=edits if enumerated else None))
    assert row[["b.echo.level", "c.echo.level", "b.echo.flag", "b.mode_plus_text"]].tolist() == [5, 5, 1, 42]


@pytest.mark.parametrize("start", [100.05, -1])
def test_a_run_starts_at_the_ssps_start_time(tmp_path, start):
    root = system(
        "Root", [component("t", source="resources/clock.fmu"), component("a")], [wire("t:y", "a:u")]
    )
    run = run_legally(ssp(tmp_path, root, f'startTime="{start}" stopTime="{start + 2}"'))
    assert run.table.index.to_numpy() == pytest.approx(start + np.arange(21) / 10)
    assert run["a.y"].to_numpy() == pytest.approx(run.table.index.to_numpy())
    assert run.document["end_time"] == run.document["settings"]["stop"] == start + 2


def test_what_is_assumed_is_said(tmp_path):
    root = system("Root", [component("a")], [wire(":u", "a:u")], connectors(u="input"))
    warnings = load_scenario(ssp(tmp_path, root, edits={' stepSize="0.1"': ""})).warnings
    assert "no step is given for a, so 0.001 s is taken" in warnings[0]
    assert "a.u keeps its start value" in warnings[1] and "--set u=" in warnings[1]


@pytest.mark.parametrize(
    ("elements", "wires", "cause"),
    [
        ([component("a", source="SystemStructure.ssd")], [], "include each other"),
        ([component("a"), component("a")], [], "two of its elements are named 'a'"),
        ([component("a")], [wire("gone:y", "a:u")], "no connector gone.y"),
        (
            [component("a", connectors(y="output kW", u="input K"))],
            [wire("a:y", "a:u")],
            "kW cannot be converted to K",
        ),
        ([component("a")], [wire("a:echo.flag", "a:flag", LINEAR)], "does not apply"),
        ([component("a", values({"mode": 'Enumeration value="top"'}))], [], "must be one of off"),
        (
            [system("s", [], [wire(":u", ":y")], connectors(u="input", y="output"))],
            [wire("s:y", "s:u")],
            "run in a circle",
        ),
    ],
)
def test_refusals(tmp_path, elements, wires, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario(ssp(tmp_path, system("Root", elements, wires)))


def test_a_run_may_end_at_or_before_time_0(tmp_path):
    root = system("root", [component("a", source="resources/clock.fmu")])
    run = run_legally(ssp(tmp_path, root, 'startTime="-1" stopTime="0"'))
    assert run["a.y"].iloc[[0, -1]].tolist() == pytest.approx([-1, 0])
    with pytest.raises(InputError, match="not after the start"):
        load_scenario(ssp(tmp_path, root), stop=0)


def test_an_infinite_value_is_named(tmp_path):
    with pytest.raises(InputError, match="a.gain: its value INF"):
        load_scenario(ssp(tmp_path, system("root", [component("a", values({"gain": 'Real value="INF"'}))])))
