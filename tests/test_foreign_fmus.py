"""FMUs that pythonfmu did not make: our master calls them legally, or refuses them by name."""

import stat
import struct
import zipfile

import numpy as np
import pytest

from cosim.errors import InputError
from cosim.fmu_loader.archive import unpacked
from cosim.fmu_loader.file import open_fmu, unpack
from tests.strict_fmu import BINARY, pack
from tests.support import Run, cli, python

SCENARIO = """
format = 1
stop = 3
connections = [
    "signals.u -> a.u", "signals.level -> a.level", "signals.flag -> a.flag",
    "a.y -> b.u", "a.echo.level -> b.level", "a.echo.flag -> b.flag",
]
components.a = { fmu = "strict.fmu", parameters = { gain = 2 } }
components.b = { fmu = "strict.fmu", step = 0.25 }
components.c = { fmu = "strict.fmu", step = 0.7, parameters = { u = 5, level = -3, flag = true } }
signals.u = { value = 1, steps = [[1, 3]] }
signals.level = { value = 4, steps = [[1, 7]] }
signals.flag = { value = 0, steps = [[1, 1]] }
"""
START = ["Instantiate", "SetupExperiment", "EnterInitializationMode", "ExitInitializationMode"]
END = ["Terminate", "FreeInstance"]


def run_strict(folder, *settings, **faults):
    """The command's result, and each instance's calls."""
    pack(folder / "strict.fmu", **faults)
    (folder / "strict.toml").write_text(SCENARIO)
    (folder / "trace").touch()
    options = [f"--set={setting}" for setting in settings]
    result = cli(
        "run", "strict.toml", "--out=out", *options, cwd=folder, env={"STRICT_TRACE": str(folder / "trace")}
    )
    lines = (folder / "trace").read_text().splitlines()
    assert [line for line in lines if line.startswith("ILLEGAL")] == []
    assert "Traceback" not in result.stderr
    return result, {name: [line[6:] for line in lines if line[0] == name] for name in "abc"}


def test_a_c_fmu_runs_at_three_rates_with_every_type(tmp_path):
    result, calls = run_strict(tmp_path)
    assert result.returncode == 0, result.stderr
    assert calls == dict.fromkeys("abc", START + END)
    run = Run(tmp_path / "out")
    time = run.table.index.to_numpy()
    assert run["a.y"].to_numpy() == pytest.approx(np.where(time < 1, 2, 6 - 4 * np.exp(1 - time)))
    assert run["b.y"].iloc[0] == 2
    assert run["b.echo.level"].iloc[[0, -1]].tolist() == [4, 7]
    assert run["b.echo.flag"].iloc[[0, -1]].tolist() == [0, 1]
    assert (run.table[["c.y", "c.echo.level", "c.echo.flag"]] == [5, -3, 1]).all(axis=None)


@pytest.mark.parametrize(
    ("call", "time", "status", "code", "expected"),
    [
        ("DoStep", 1, 1, 0, START + END),
        ("DoStep", 1, 2, 1, [*START, "GetBooleanStatus", *END]),
        ("DoStep", 1, 3, 1, [*START, "FreeInstance"]),
        ("DoStep", 1, 4, 1, START),
        ("SetReal", 1, 3, 1, [*START, "FreeInstance"]),
        ("GetInteger", 1, 4, 1, START),
        ("GetReal", 0, 3, 2, [*START[:3], "FreeInstance"]),
        ("EnterInitializationMode", 0, 4, 2, START[:3]),
        ("ExitInitializationMode", 0, 3, 2, [*START, "FreeInstance"]),
        ("Terminate", 0, 4, 0, [*START, "Terminate"]),
    ],
)
def test_every_call_after_a_failure_is_legal(tmp_path, call, time, status, code, expected):
    result, calls = run_strict(
        tmp_path, f"b.fail_time={time}", f"b.fail_status={status}", f"b.fail_call=fmi2{call}"
    )
    assert result.returncode == code, result.stderr
    assert calls["b"] == expected
    assert calls["a"][-1] == "FreeInstance"
    if call != "Terminate":
        assert result.stderr.count(f"fmi2{call} gave up at") == 1
    if code:
        assert "component 'b' failed" in result.stderr
    if code == 1:
        assert Run(tmp_path / "out").table.index[-1] >= 0.9


@pytest.mark.parametrize(("call", "time"), [("DoStep", 1), ("EnterInitializationMode", 0)])
def test_ctrl_c_ends_every_instance_properly(tmp_path, call, time):
    result, calls = run_strict(
        tmp_path, "stop=1e5", f"b.fail_call=fmi2{call}", f"b.fail_time={time}", "b.fail_status=-1"
    )
    assert result.returncode == 130, result.stderr
    assert calls == dict.fromkeys("abc", START + END)
    assert Run(tmp_path / "out").document["state"] == "interrupted"


def test_the_strict_fmu_does_catch_illegal_calls(tmp_path):
    script = """if True:
        import fmpy, fmpy.fmi2, sys
        fmu = fmpy.fmi2.FMU2Slave(guid="{strict}", modelIdentifier="Strict", instanceName="a",
                                  unzipDirectory=fmpy.extract(sys.argv[1], sys.argv[2]))
        fmu.instantiate(); fmu.setupExperiment(); fmu.enterInitializationMode(); fmu.exitInitializationMode()
        fmu.setReal([0], [1.0])
        for call in (lambda: fmu.getReal([1]), lambda: fmu.doStep(0, 1), fmu.terminate):
            try: call()
            except Exception: pass
    """
    trace = tmp_path / "trace"
    python("-c", script, pack(tmp_path / "strict.fmu"), tmp_path / "files", env={"STRICT_TRACE": str(trace)})
    assert trace.read_text().splitlines()[4:] == [
        f"ILLEGAL a fmi2{call}" for call in ("GetReal", "DoStep", "Terminate")
    ]


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ({"files": {BINARY: b"for another processor"}}, "strict.fmu cannot be loaded"),
        ({"edits": {"{strict}": "{other}"}}, "strict.fmu cannot be loaded: the guid {other} is not mine"),
    ],
)
def test_a_binary_that_does_not_load_is_refused(tmp_path, faults, message):
    result, _ = run_strict(tmp_path, **faults)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert message in result.stderr
    assert not (tmp_path / "out").exists()


def link(name):
    entry = zipfile.ZipInfo(name)
    entry.external_attr = (stat.S_IFLNK | 0o777) << 16
    return entry


@pytest.mark.parametrize(
    ("edits", "files", "message"),
    [
        ({"<CoSimulation": "<ModelExchange"}, {}, "it is for model exchange only"),
        ({'fmiVersion="2.0"': 'fmiVersion="1.0"'}, {}, "it is FMI 1.0"),
        ({'fmiVersion="2.0"': 'fmiVersion="3.0"'}, {}, "it is FMI 3.0"),
        ({}, {BINARY: None, "binaries/win32/Strict.dll": ""}, "it has binaries for win32 only"),
        ({}, {BINARY: None, "sources/all.c": ""}, "it has no binaries.*fmpy compile"),
        ({'modelIdentifier="Strict"': 'modelIdentifier="../../Other"'}, {}, "its binary .* is missing"),
        ({}, {"modelDescription.xml": None}, "there is no modelDescription.xml"),
        ({"</ModelVariables>": ""}, {}, "modelDescription.xml is damaged"),
        ({'start="1"': 'start="one"'}, {}, "modelDescription.xml is damaged"),
        ({'name="y"': 'name="u"'}, {}, "it declares 'u' twice"),
        ({"<fmiModel": '<!DOCTYPE x [<!ENTITY a "b">]><fmiModel'}, {}, "has a DOCTYPE"),
        ({}, {"../outside": ""}, "would be written outside"),
        ({}, {"resources\\..\\..\\outside": ""}, "would be written outside"),
        ({}, {"/outside": ""}, "would be written outside"),
        ({}, {"C:/outside": ""}, "would be written outside"),
        ({}, {link("resources"): ".."}, "is a symbolic link"),
    ],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, edits, files, message):
    with pytest.raises(InputError, match=f"theirs.fmu: .*{message}"):
        open_fmu(str(pack(tmp_path / "theirs.fmu", edits, files)))


def test_damaged_and_oversized_archives(tmp_path):
    whole = pack(tmp_path / "whole.fmu", files={"resources/a": "first", "resources/b": "second"}).read_bytes()

    def opened(name, content):
        (tmp_path / name).write_bytes(content)
        return open_fmu(str(tmp_path / name))

    with pytest.raises(InputError, match="cut.fmu: it is damaged"):
        opened("cut.fmu", whole[: len(whole) // 2])
    with pytest.raises(InputError, match="flipped.fmu: it is damaged"):
        unpack(opened("flipped.fmu", whole.replace(b"second", b"sec0nd")), "a")
    large = bytearray(whole)
    for name in (b"resources/a", b"resources/b"):  # the size lies 22 bytes before the name in the directory
        struct.pack_into("<I", large, whole.rindex(name) - 22, 2_100_000_000)
    with pytest.raises(InputError, match="large.fmu: it unpacks to more than the 4 GB allowed"):
        opened("large.fmu", large)


def test_an_archive_with_windows_paths_unpacks_into_folders(tmp_path):
    fmu = open_fmu(str(pack(tmp_path / "windows.fmu", files={"resources\\data\\table.txt": "1 2"})))
    assert (unpack(fmu, "a") / "resources" / "data" / "table.txt").read_text() == "1 2"


@pytest.mark.parametrize("name", ["a%20b", "é"])
def test_a_bare_pythonfmu_is_kept_out_of_folders_that_crash_it(tmp_path, monkeypatch, name):
    (tmp_path / name).mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / name))
    other = pack(tmp_path / "other.fmu")
    bare = pack(tmp_path / "bare.fmu", files={"resources/slavemodule.txt": "model"})
    assert name in str(unpacked(other, (), "a")) and name not in str(unpacked(bare, (), "a"))
