"""Scenario files as people save them, the size limits, and users' text staying text."""

import csv
import html
from html.parser import HTMLParser

import pytest

from cosim.errors import InputError
from cosim.input_sizes import MAX_TOML_BYTES
from cosim.loading.scenario import load_scenario
from cosim.loading.toml_file import read_toml
from cosim.recording.spreadsheet import spreadsheet_text
from tests.strict_fmu import pack
from tests.support import cli, python, rendered

SMALL = 'format = 1\n# Horálek\nstop = 1.5\n[components.inverter]\nfmu = "Inverter"\n'


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_scenarios_in_any_encoding(tmp_path, encoding, line_end):
    (tmp_path / "a.toml").write_bytes(SMALL.replace("\n", line_end).encode(encoding))
    expected = {"format": 1, "stop": 1.5, "components": {"inverter": {"fmu": "Inverter"}}}
    assert read_toml(tmp_path / "a.toml") == expected


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("seed = 1,5", "line 2.*write a decimal point"),
        ("seed = 15 kW", "the number alone"),
        ('seed = "15"', "without quotes"),
        ("seed =\xa015", "no-break"),
        ("description = \u201cmine\u201d", "curly quotes"),
        ("description = mine", "between quotes"),
        ('description = "C:\\Users"', "write a path with /"),
        ('description = "Gr\udcf6\udcdfe"', "line 2 is not UTF-8"),
        pytest.param("a." * 500_000 + "a = 1", "dotted parts", id="deep key"),
        pytest.param("a = " + "[" * 100_000, "not valid TOML", id="deep array"),
        pytest.param("#" * MAX_TOML_BYTES, "larger than the 4 MB allowed", id="large"),
        pytest.param(
            "".join(f"components.c{n}.fmu = 'X'\n" for n in range(200)), "201 components", id="components"
        ),
        pytest.param("".join(f"signals.s{n}.value = 0\n" for n in range(1001)), "1001 signals", id="signals"),
    ],
)
def test_slips_and_excess_are_named(tmp_path, line, message):
    text = f"format = 1\n{line}\nstop = 1\ncomponents.inverter.fmu = 'Inverter'\n"
    (tmp_path / "a.toml").write_bytes(text.encode(errors="surrogateescape"))
    with pytest.raises(InputError, match=message):
        load_scenario(tmp_path / "a.toml")


def test_runs_too_large_to_end_are_refused_and_a_week_is_not():
    year = 365 * 86400
    assert load_scenario("grid-power", stop=7 * 86400).table.stop == 7 * 86400
    with pytest.raises(InputError, match="records .* values.*record_step"):
        load_scenario("grid-power", stop=year)
    assert load_scenario("grid-power", {"record_step": 10}, stop=year).table.stop == year
    for stop in (10 * year, 1e308):
        with pytest.raises(InputError, match="takes .* steps"):
            load_scenario("grid-power", {"record_step": 1e6}, stop=stop)


def test_ten_times_the_duration_takes_no_more_memory(tmp_path):
    pack(tmp_path / "strict.fmu")
    (tmp_path / "a.toml").write_text(
        'format = 1\nstop = 1\nconnections = ["signals.u -> a.u"]\ncomponents.a.fmu = "strict.fmu"\n'
        "signals.u = { value = 0, noise = 1 }\n"
    )
    script = """if True:
        from pathlib import Path
        from cosim.loading.scenario import load_scenario
        from cosim.simulation import simulate
        for stop in (3000, 30000):
            assert simulate(load_scenario("a.toml", stop=stop), Path("out")).state == "finished"
            print(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    """
    result = python("-c", script, cwd=tmp_path, env={"STRICT_TRACE": str(tmp_path / "trace")})
    assert result.returncode == 0, result.stderr
    short, long = map(int, result.stdout.split())
    assert long - short < 3000  # kB; the further rows would take 17,000


def test_a_scenario_runs_no_code(tmp_path):
    marker = tmp_path / "ran"
    code = f"__import__('pathlib').Path({str(marker)!r}).touch()"
    (tmp_path / "model.py").write_text(code)
    (tmp_path / "a.toml").write_text(SMALL, encoding="utf-8")
    for key, value in [
        ("components.inverter.fmu", str(tmp_path / "model.py")),
        ("components.inverter.fmu", "pathlib.Path"),
        ("components.inverter.parameter_file", "model.py"),
        ("inverter.dc_voltage", code),
        ("signals", {"u": {"profile": {"file": "model.py"}}}),
        ("limits", [{"variable": "inverter.power", "max": code}]),
        ("connections", [f"{code} -> inverter.dc_voltage"]),
    ]:
        with pytest.raises(InputError):
            load_scenario(tmp_path / "a.toml", {key: value})
    assert not marker.exists()


def test_no_cell_can_start_a_formula():
    for start in ("=", "+", "-", "@", " =", "\t=", "\uff1d"):
        assert spreadsheet_text(f"{start}1+1").startswith("'")
    assert spreadsheet_text("a;=1") == "a;'=1"
    assert spreadsheet_text("stack.der(x[1]-2)") == "stack.der(x[1]-2)"


class Elements(HTMLParser):
    """The attributes and the visible text of a page."""

    def __init__(self):
        super().__init__()
        self.attributes, self.text = set(), ""

    def handle_starttag(self, tag, attributes):
        self.attributes.update(attributes)

    def handle_data(self, data):
        if self.lasttag != "script":
            self.text += data


def test_users_text_stays_text_in_the_results_and_the_report(tmp_path):
    markup = "</script><img id=made src=x onerror=document.body.dataset.ran=1><a href=//x>link</a>"
    name, escaped = f"y;=1+1,{markup}", html.escape(markup)
    edits = {'name="y"': f'name="{html.escape(name)}"', 'modelName="Strict"': f'modelName="{escaped}"'}
    pack(tmp_path / "strict.fmu", edits | {"<Real/>": f'<Real unit="{escaped}"/>'})
    (tmp_path / "load.csv").write_text(f"<b>title</b>\nt,{markup}\n0,1\n1,\n2,3\n")
    (tmp_path / "a.toml").write_text(f"""
        format = 1
        description = '{markup}'
        stop = 2
        connections = ["signals.u -> a.u"]
        components.a = {{ fmu = "strict.fmu", parameters = {{ fail_call = '{markup}' }} }}
        signals.u = {{ unit = '{markup}', profile = {{ file = "load.csv" }} }}
        score.extra.'{markup}' = {{ variable = 'a.{name}', statistic = "max" }}
        limits = [{{ variable = 'a.{name}', max = 2 }}]
        plots = [{{ title = '{markup}', variables = ['a.{name}', "signals.u"] }},
                 {{ title = '{markup}', variables = ['a.{name}', "a.u"], heatmap = true }}]
    """)
    result = cli("run", "a.toml", "--out=out", cwd=tmp_path, env={"STRICT_TRACE": str(tmp_path / "trace")})
    assert result.returncode == 0, result.stderr
    header = (tmp_path / "out" / "results.csv").read_text().splitlines()[0]
    for separator in ",;":
        assert not any(cell.startswith("=") for cell in next(csv.reader([header], delimiter=separator)))
    page, _ = rendered(tmp_path / "out" / "report.html")
    made = Elements()
    made.feed(page)
    assert ("class", "legendtext") in made.attributes
    assert not {("id", "made"), ("data-ran", "1"), ("href", "//x"), ("xlink:href", "//x")} & made.attributes
    assert made.text.count(markup) >= 8
