"""Building with and without a compiler, finding Python on another machine, and `doctor`."""

import os
import sys
import venv
import zipfile
from pathlib import Path

import fmpy
import pytest

from fmus.fmu_builder import launcher
from fmus.fmu_builder.builder import build_fmu
from tests.fmi_host import Instance, built, c_host, described, require_launcher
from tests.fmi_models import Tank
from tests.support import cli, python


@pytest.fixture
def moved(tmp_path):
    """Runs DirStack in the C host, as if it had been built with the interpreter `recorded`."""
    path = built("DirStack")
    folder = Path(fmpy.extract(str(path), str(tmp_path / "fmu")))

    def run(recorded, uri=None, **environment):
        (folder / "resources" / "python.txt").write_text(f"{recorded}\n")
        return c_host(path, folder, environment={"PATH": str(tmp_path)} | environment, uri=uri)

    return run


@pytest.fixture
def bare_python(tmp_path):
    venv.create(tmp_path / "bare", symlinks=True)
    return tmp_path / "bare" / "bin" / "python"


def test_the_interpreter_is_the_named_one_then_the_recorded_one_then_python3(moved, bare_python):
    assert moved("/gone/python", SOFC_COSIM_PYTHON=sys.executable).returncode == 0
    assert moved(sys.executable, PATH=str(bare_python.parent)).returncode == 0
    assert moved(bare_python, PATH=str(Path(sys.executable).parent)).returncode == 0
    result = moved(sys.executable, SOFC_COSIM_PYTHON=str(bare_python))
    assert result.returncode == 1 and f"{bare_python}: it lacks numpy" in result.stderr


def test_a_missing_interpreter_is_a_message_in_the_hosts_log(moved):
    result = moved("/gone/100%s/python")
    assert result.returncode == 1
    assert "/gone/100%s/python: No such file" in result.stderr and "set SOFC_COSIM_PYTHON" in result.stderr
    assert "does not run as Python 3" in moved("/bin/true").stderr


def test_the_hosts_own_python_settings_and_spelling_of_the_uri_do_no_harm(moved, tmp_path):
    (tmp_path / "numpy.py").write_text("raise SystemExit(9)")
    assert moved(sys.executable, PYTHONHOME="/gone", PYTHONPATH=str(tmp_path), LC_ALL="C").returncode == 0
    for uri in (f"file:{tmp_path}/fmu/resources/", ""):
        assert moved(sys.executable, uri).returncode == 0


def test_a_package_that_a_python_host_lacks_is_named_in_its_log():
    require_launcher()
    script = "import sys, fmpy; sys.modules['osqp'] = None; fmpy.simulate_fmu(sys.argv[1], stop_time=1)"
    result = python("-c", script, built("MultilinearMpcPower"))
    assert result.returncode == 1
    assert "MultilinearMpcPower cannot start in" in result.stdout and "osqp>=1.0" in result.stdout


def test_two_builds_give_the_same_bytes_and_another_model_another_guid(tmp_path):
    for build in ("a", "b"):
        environment = {"SOFC_COSIM_CACHE": str(tmp_path / f"cache-{build}")}
        assert cli("build", "Inverter", "--out", tmp_path / build, env=environment).returncode == 0
    assert (tmp_path / "a" / "Inverter.fmu").read_bytes() == (tmp_path / "b" / "Inverter.fmu").read_bytes()
    changed = build_fmu(Tank, {"first": 3.0})
    assert described(changed).guid != described(build_fmu(Tank)).guid
    with Instance(changed) as instance:
        assert instance.start()["amount"] == float(instance.variables["first"].start) == 3.0


def test_the_page_shows_a_models_text_as_text():
    with zipfile.ZipFile(build_fmu(Tank)) as archive:
        assert "&lt;b&gt;Not bold&lt;/b&gt; &amp; 100%" in archive.read("documentation/index.html").decode()


def test_display_units_convert_as_the_standard_says():
    description = described(built("DirStack"))
    shown = {d.name: d for unit in description.unitDefinitions for d in unit.displayUnits}
    variables = {variable.name: variable for variable in description.modelVariables}
    for name, value, expected in (("temperature", 1073.15, 800), ("power", 4e4, 40), ("pressure_h2", 2e5, 2)):
        unit = shown[variables[name].displayUnit]
        assert unit.factor * value + unit.offset == pytest.approx(expected)


def test_with_no_compiler_the_build_succeeds_and_says_what_will_not_work(tmp_path):
    require_launcher()
    result = cli("build", "Inverter", "--out", tmp_path, env={"PATH": str(tmp_path), "CC": ""})
    assert result.returncode == 0
    assert "Dymola" in result.stderr and "apt install gcc" in result.stderr
    fmu = tmp_path / "Inverter.fmu"
    assert described(fmu).guid == described(built("Inverter")).guid

    result = cli("doctor", fmu)
    lines = result.stdout.splitlines()
    assert result.returncode == 1
    assert lines[-3].startswith("ok      Python host") and lines[-2].startswith("failed  C host")
    assert "no launcher" in lines[-1]


def test_a_broken_compiler_or_no_libpython_is_a_warning(monkeypatch):
    require_launcher()
    assert launcher.host_warning() is None
    monkeypatch.setattr(launcher, "shared_library", lambda: None)
    assert "no shared libpython" in launcher.host_warning()
    monkeypatch.setenv("CC", "cc -nostdinc")
    assert "libc6-dev" in launcher.host_warning()
    with Instance(build_fmu(Tank)) as instance:
        instance.start().step(2.0)
        assert instance["amount"] == 2.0


def test_doctor_passes_this_machine():
    require_launcher()
    result = cli("doctor")
    assert result.returncode == 0, result.stdout
    assert {line.split()[0] for line in result.stdout.splitlines()} == {"ok"} and "C host" in result.stdout


def test_doctor_says_how_to_fix_each_failure(tmp_path):
    require_launcher()
    result = cli("doctor", "Inverter", env={"SOFC_COSIM_PYTHON": "/gone/python"})
    assert result.returncode == 1 and f"SOFC_COSIM_PYTHON={sys.executable}" in result.stdout

    (tmp_path / "osqp.py").write_text("raise ImportError('it is broken')")
    result = cli("doctor", cwd=tmp_path)
    assert result.returncode == 1 and 'pip install "osqp>=1.0,<2"' in result.stdout

    (tmp_path / "osqp.py").unlink()
    (tmp_path / "bad.fmu").write_text("no zip")
    result = cli("doctor", tmp_path / "bad.fmu")
    assert result.returncode == 1 and "damaged or not an FMU" in result.stdout
    assert cli("doctor", tmp_path / "gone.fmu").returncode == 2


@pytest.mark.parametrize(
    "name",
    ["a%20b%20c", "%2520 %s%n%", os.fsdecode(b"caf\xe9"), "a:b;'\"\\\n#?", "/".join(["long" * 50] * 15)],
    ids=range(5),
)
def test_any_folder_will_do_however_the_host_spells_it(name, tmp_path):
    path = build_fmu(Tank, {"first": 3.0})
    folder = Path(fmpy.extract(str(path), str(tmp_path / name)))
    fmpy.extract(str(build_fmu(Tank)), str(tmp_path / "a b c"))  # what decoding once too often would find
    for uri in (None, f"file://{folder}/resources"):
        result = c_host(path, folder, rounds=2, steps=0, outputs=["amount"], uri=uri)
        assert (result.returncode, result.stdout) == (0, "0 3\n0 3\n"), result.stderr


def test_such_a_folder_serves_a_python_host_and_leaves_no_descriptor_open(tmp_path):
    require_launcher()
    script = """if True:
        import os, sys, fmpy
        counts = []
        for _ in range(3):  # with a last step that FMPy must shorten to meet the stop time
            assert fmpy.simulate_fmu(sys.argv[1], stop_time=1, output_interval=0.3)["time"][-1] == 1
            counts.append(len(os.listdir("/dev/fd")))
        assert counts[0] == counts[2]
    """
    (tmp_path / "a%20é").mkdir()
    result = python("-c", script, build_fmu(Tank), env={"TMPDIR": str(tmp_path / "a%20é")})
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("guid", ["", "{00000000-0000-0000-0000-000000000000}", "%s%n" * 2000], ids=len)
def test_a_wrong_guid_is_refused(guid, tmp_path):
    path = build_fmu(Tank)
    result = c_host(path, fmpy.extract(str(path), str(tmp_path)), guid=guid)
    assert result.returncode == 1 and f"is not this FMU's, which is {described(path).guid}" in result.stderr


@pytest.mark.parametrize(("host", "status"), [("OMSimulator", 0), ("other", 1)])
def test_omsimulator_gets_a_warning_in_its_log_only(host, status, tmp_path):
    """It would end the run on fmi2Warning. The launcher knows it by the file that its logger is in."""
    require_launcher()
    (tmp_path / "log.c").write_text(
        "#include <stdio.h>\nvoid logger(void *e, char *n, int s, char *c, char *text) { puts(text); }"
    )
    launcher.compile_c(
        [*launcher.compiler(), "-shared", "-fPIC", "log.c"], tmp_path, tmp_path / f"lib{host}.so"
    )
    script = """if True:
        import ctypes, sys
        from tests import fmi_host
        fmi_host._logger = ctypes.cast(ctypes.CDLL(sys.argv[2]).logger, type(fmi_host._logger))
        fmi_host.addLoggerProxy = lambda callbacks: None
        sys.exit(10 + fmi_host.Instance(sys.argv[1]).start().status_of_set("inflow", 99.0))
    """
    result = python("-c", script, build_fmu(Tank), tmp_path / f"lib{host}.so")
    assert result.returncode == 10 + status and "clamped" in result.stdout, result.stderr
