"""Compiles the launcher, the Linux binary that lets a host with no Python load an FMU."""

import functools
import os
import platform
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pythonfmu

from fmus.fmu_builder.cache import cache_folder, digest_of, drafted
from fmus.fmu_builder.probe import NO_LIBRARY, shared_library

_FOLDER = Path(__file__).parent
_SOURCES = ("launcher.c", "interpreter.c", "resources.c")
_FLAGS = (
    *("-std=gnu11", "-O2", "-s", "-shared", "-fPIC", "-fvisibility=hidden", "-pthread", "-Wl,-z,noexecstack"),
    f"-DPYTHONFMU=sofc_cosim_pythonfmu_{pythonfmu.__version__.replace('.', '_')}",
)
OTHER_HOSTS = "Linux hosts with no Python of their own (OpenModelica, Dymola, Simulink, cosim, ecos)"


class CompileError(Exception):
    """The message gives the cause and what to do about it."""


def compiler() -> list[str]:
    """The command in `CC`, or else the system's C compiler."""
    if sys.platform != "linux" or platform.machine() != "x86_64":
        raise CompileError("the launcher can be compiled only on x86-64 Linux: build the FMUs there")
    chosen = shlex.split(os.environ.get("CC", ""))
    for name in chosen[:1] or ("cc", "gcc", "clang"):
        if found := shutil.which(name):
            return [os.path.abspath(found), *chosen[1:]]
    raise CompileError(
        f"CC = {chosen[0]} is no program: correct or unset it and build again"
        if chosen
        else "no C compiler was found: install one (apt install gcc libc6-dev) and build again"
    )


def compile_c(command: list[str], folder: Path, out: Path) -> None:
    out.parent.mkdir(parents=True, exist_ok=True)  # a folder that cannot be made is not the compiler's fault
    try:
        with drafted(out) as draft:
            subprocess.run(
                [*command, "-o", draft, "-ldl"], cwd=folder, capture_output=True, check=True, timeout=300
            )
    except (subprocess.SubprocessError, OSError) as error:
        said = (getattr(error, "stderr", None) or b"").decode(errors="replace").strip().splitlines()
        cause = next(
            (line for line in said if "error" in line), said[0] if said else "it gave no output file"
        )
        raise CompileError(
            f"{command[0]} failed ({cause}): install the C headers (apt install libc6-dev), "
            "or name another compiler in CC, and build again"
        ) from error


def launcher() -> bytes:
    """The compiled launcher. Raises CompileError if this machine cannot make one."""
    return _launcher(tuple(compiler()), cache_folder())


@functools.cache
def _launcher(program: tuple[str, ...], cache: Path) -> bytes:
    command = [*program, *_FLAGS, *_SOURCES]
    inputs = {name: (_FOLDER / name).read_bytes() for name in (*_SOURCES, "launcher.h")}
    inputs["command"] = repr((command, os.stat(program[0]).st_mtime_ns, platform.libc_ver())).encode()
    path = cache / digest_of(inputs)[:24] / "launcher.so"
    if not path.is_file():
        compile_c(command, _FOLDER, path)
    return path.read_bytes()


def host_warning() -> str | None:
    """Which hosts will not load the FMUs that this machine builds, and how to mend that."""
    try:
        launcher()
    except CompileError as error:
        return f"{OTHER_HOSTS} will not load these FMUs, though Python hosts will: {error}"
    if shared_library() is None:
        return (
            f"{OTHER_HOSTS} cannot run these FMUs in {sys.executable}: {NO_LIBRARY}, "
            "or name another Python in SOFC_COSIM_PYTHON"
        )
    return None
