"""Finds out why an FMU does not load. Whatever it checks may be missing, so it imports each thing late."""

import importlib
import os
import platform
import re
import sys
import zipfile
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Literal, NamedTuple

from fmus.fmu_builder.probe import NO_LIBRARY, PACKAGES, shared_library

_SAMPLE = "MultilinearMpcPower"  # it needs every package
_REQUIREMENTS = {**PACKAGES, "pythonfmu": "pythonfmu==0.7.0", "fmpy": "fmpy>=0.3.32,<0.4"}
_REBUILD = "build it again on this machine with sofc-cosim build or export, or ask its maker"


class Finding(NamedTuple):
    subject: str
    verdict: Literal["ok", "failed", "skipped"]
    text: str
    fix: str = ""


def examine(fmu: str | None) -> Iterator[Finding]:
    """Check this machine, then an .fmu file or a shipped FMU by name."""
    yield _platform()
    yield Finding("Python", "ok", f"{platform.python_version()} at {sys.executable}")
    packages = [_package(name, requirement) for name, requirement in _REQUIREMENTS.items()]
    yield from packages
    if any(finding.verdict == "failed" for finding in packages):
        yield Finding("FMU", "skipped", "it cannot be loaded without those packages")
        return
    if sys.platform == "linux":
        yield from _launcher()
    yield from _fmu(fmu or _SAMPLE)


def _platform() -> Finding:
    text = f"{platform.system()} on {platform.machine()}"
    if sys.platform in ("linux", "win32") and platform.machine() in ("x86_64", "AMD64"):
        return Finding("platform", "ok", text)
    return Finding("platform", "failed", text, "use x86-64 Linux or Windows, for instance in a container")


def _package(name: str, requirement: str) -> Finding:
    def numbers(text: str) -> list[int]:
        return [int(number) for number in re.findall(r"\d+", text.partition(",")[0])]

    fix = f'{sys.executable} -m pip install "{requirement}"'
    try:
        importlib.import_module(name)
        version = metadata.version(name)
    except Exception as error:  # a broken installation can raise anything
        return Finding(name, "failed", f"it cannot be imported: {error}", fix)
    found, wanted = numbers(version), numbers(requirement)
    if found < wanted or ("==" in requirement and found != wanted):
        return Finding(name, "failed", f"{version} is installed, but {requirement} is needed", fix)
    return Finding(name, "ok", version)


def _launcher() -> Iterator[Finding]:
    from fmus.fmu_builder.launcher import OTHER_HOSTS, CompileError, compiler, launcher

    if library := shared_library():
        yield Finding("libpython", "ok", str(library))
    else:
        yield Finding("libpython", "failed", f"{OTHER_HOSTS} cannot start this Python", NO_LIBRARY)
    try:
        launcher()
    except CompileError as error:
        yield Finding("compiler", "failed", f"{OTHER_HOSTS} will not load FMUs built here", str(error))
    except OSError as error:
        yield Finding("cache", "failed", str(error), "name a folder you can write to in SOFC_COSIM_CACHE")
    else:
        yield Finding("compiler", "ok", " ".join(compiler()))


def _fmu(fmu: str) -> Iterator[Finding]:
    from fmpy.validation import validate_fmu

    from cosim.doctor.hosts import HostError, run_in_c_host, run_in_python_host
    from cosim.errors import InputError
    from cosim.fmu_loader.file import open_fmu
    from fmus.fmu_builder.launcher import CompileError

    try:
        file = open_fmu(fmu)
    except (InputError, OSError) as error:
        yield Finding("description", "failed", str(error), _REBUILD)
        return
    if problems := validate_fmu(str(file.path)):
        text = f"{problems[0]} ({len(problems)} in all; fmpy validate lists them)"
        yield Finding("description", "failed", text, _REBUILD)
    else:
        yield Finding("description", "ok", f"{file.name} is a valid FMI 2.0 co-simulation FMU")
    for subject, run in (("Python host", run_in_python_host), ("C host", run_in_c_host)):
        try:
            run(file)
        except CompileError:
            yield Finding(subject, "skipped", "the test host needs Linux and a C compiler")
        except HostError as error:
            yield Finding(subject, "failed", str(error), _remedy(str(error), file.path))
        else:
            yield Finding(subject, "ok", f"{file.name} loads, initialises and steps")


def _remedy(cause: str, fmu: Path) -> str:
    with zipfile.ZipFile(fmu) as archive:
        names = archive.namelist()
    if not any(name.startswith(f"binaries/{'win64' if os.name == 'nt' else 'linux64'}/") for name in names):
        return f"it has no binary for this platform: {_REBUILD}"
    if "undefined symbol: _Py" in cause or "undefined symbol: Py" in cause:
        return "it has no launcher: build it with sofc-cosim on Linux, with a C compiler installed"
    if "SOFC_COSIM_PYTHON" in cause:
        return f"start the host with SOFC_COSIM_PYTHON={sys.executable}"
    if "cannot start in" in cause:
        return "install what the FMU's resources/requirements.txt lists into that Python"
    return _REBUILD
