"""The binaries in a demanding C host: under the sanitizers, and on Windows through wine."""

import functools
import os
import shutil
import subprocess
from pathlib import Path

import fmpy
import numpy as np
import pytest

from cosim.catalogue import NATIVE
from cosim.export import export_scenario
from cosim.native.compilers import FMI_HEADERS, HOST
from cosim.study.source import Source
from tests.fmi_host import Instance, described, require_launcher, unpacked
from tests.native_support import twin
from tests.support import require

LOOP = "adrc-voltage-noisy"  # as one FMU
HOST_SOURCE = Path(__file__).with_name("native_host.c")
SANITIZERS = ("-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all")


def compiled(*command, cwd=None):
    result = subprocess.run([*map(str, command), f"-I{FMI_HEADERS}"], capture_output=True, text=True, cwd=cwd)
    assert result.returncode == 0, result.stderr


def hosted(command, binary, path, environment=None):
    """The real outputs at the end of the host's run."""
    description = described(path)
    reals = [v for v in description.modelVariables if v.type == "Real"]
    inputs = [part for v in reals if v.causality == "input" for part in (v.valueReference, v.start)]
    arguments = [
        binary,
        description.guid,
        description.defaultExperiment.stepSize,
        len(description.derivatives),
    ]
    arguments += [len(inputs) // 2, *inputs, *(v.valueReference for v in reals if v.causality == "output")]
    result = subprocess.run(
        [*map(str, [*command, *arguments])],
        env=environment or {},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert result.returncode == 0, result.stderr
    return np.array(result.stdout.split(), float)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    require_launcher()
    return tmp_path_factory.mktemp("hosts")


@functools.cache
def sanitized_host(folder):
    compiled("cc", *SANITIZERS, HOST_SOURCE, "-o", folder / "host", "-pthread", "-ldl")
    return folder / "host"


@functools.cache
def closed_loop(folder, platforms):
    scenario = Source(LOOP, native=True, platforms=platforms).load()
    return export_scenario(scenario, "fmu", folder / f"{platforms}.fmu")[0]


def fmu_named(name, folder, platforms=(HOST,)):
    return twin(name, platforms) if name in NATIVE else closed_loop(folder, ",".join(platforms))


@pytest.mark.parametrize("name", [*NATIVE, LOOP])
def test_its_sources_run_clean_under_the_sanitizers(name, folder):
    path = fmu_named(name, folder)
    sources = Path(unpacked(path)) / "sources"
    objects = []
    for file in (sources / "all.c").read_text().split('"')[1::2]:
        objects.append(folder / f"{hash((sources / file).read_text())}.o")  # the layer is the same in all
        if not objects[-1].exists():
            # Generated code has fixed indices and no integers, so it needs only its addresses checked.
            checks = ["-fsanitize=address"] if file.endswith(("_step.c", "_start.c")) else SANITIZERS
            compiled("cc", *checks, "-fPIC", "-c", file, "-o", objects[-1], cwd=sources)
    compiled("cc", *SANITIZERS, "-shared", *objects, "-o", folder / f"{name}.so", "-lm")
    outputs = hosted([sanitized_host(folder)], folder / f"{name}.so", path)
    assert len(outputs) and np.isfinite(outputs).all()


def test_the_sources_compile_as_one_file(folder):
    path = twin("DcDcConverter")
    compiled("cc", "-shared", "-fPIC", f"{unpacked(path)}/sources/all.c", "-o", folder / "all.so", "-lm")
    shipped = f"{unpacked(path)}/binaries/linux64/DcDcConverter.so"
    expected = hosted([sanitized_host(folder)], shipped, path)
    np.testing.assert_allclose(
        hosted([sanitized_host(folder)], folder / "all.so", path), expected, rtol=1e-12
    )
    compiled("cc", "-fsyntax-only", f"{unpacked(fmu_named(LOOP, folder))}/sources/all.c")


@pytest.fixture(scope="module")
def wine(folder):
    compiler = require(shutil.which("x86_64-w64-mingw32-gcc"), "mingw-w64")
    command = [require(shutil.which("wine"), "wine"), folder / "host.exe"]
    compiled(compiler, HOST_SOURCE, "-o", command[1])
    environment = {"PATH": os.defpath, "HOME": str(folder), "WINEPREFIX": str(folder / "wine")}
    environment |= {
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "mscoree,mshtml=",
    }  # it needs neither .NET nor HTML
    yield command, environment
    subprocess.run(["wineserver", "--kill"], env=environment)  # that of this prefix alone


@pytest.mark.parametrize("name", ["DirStack1D", "Supervisor", LOOP])
def test_windows_gives_the_same_results(name, folder, wine):
    path = fmu_named(name, folder, ("linux64", "win64"))
    binaries = Path(unpacked(path)) / "binaries"
    expected = hosted([sanitized_host(folder)], next(binaries.glob("linux64/*.so")), path)
    found = hosted(wine[0], next(binaries.glob("win64/*.dll")), path, wine[1])
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-7)


def test_macos_is_built_and_the_guid_is_the_same_everywhere():
    path = twin("FlowLimiter", ("darwin64", "linux64"))
    assert {"darwin64", "linux64", "c-code"} == set(fmpy.supported_platforms(str(path)))
    binary = (Path(unpacked(path)) / "binaries" / "darwin64" / "FlowLimiter.dylib").read_bytes()
    assert binary[:4] == bytes.fromhex("cffaedfe") and b"_fmi2DoStep" in binary  # Mach-O, 64 bits
    with Instance(path) as one, Instance(twin("FlowLimiter")) as other:
        assert other.status_of_restore(one.start().serialised()) == 0
