"""Finds a C compiler for each platform, and keeps what it makes in the cache."""

import functools
import importlib.util
import os
import platform
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import fmpy

from cosim.errors import InputError
from fmus.fmu_builder.cache import cache_folder, digest_of, drafted
from fmus.naming import suggest

INSTALL = "install the extra with: pip install 'sofc-cosim[native]'"
HOST = fmpy.platform
SUFFIXES = {"linux64": ".so", "win64": ".dll", "darwin64": ".dylib"}
FMI_HEADERS = Path(fmpy.__file__).parent / "c-code"
_TARGETS = {"linux64": "x86_64-linux-gnu.2.17", "win64": "x86_64-windows-gnu", "darwin64": "x86_64-macos"}
_MINGW = "x86_64-w64-mingw32-gcc"
# Without fused operations, every platform rounds as Python does.
_FLAGS = ("-std=c99", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden")
_LAYER = Path(__file__).parent / "c"


class Unit(NamedTuple):
    """One C file."""

    text: str
    optimisation: int = 2


@functools.cache
def layer() -> dict[str, str]:
    """The hand-written files, by name."""
    return {path.name: path.read_text(encoding="utf-8") for path in sorted(_LAYER.glob("*.[ch]"))}


def layer_units(names: Iterable[str]) -> dict[str, Unit]:
    return {f"{name}.c": Unit(layer()[f"{name}.c"]) for name in names}


def platforms_named(names: str | Iterable[str] | None) -> tuple[str, ...]:
    """From a list or from text with commas. None is this machine's."""
    if names is None:
        return (HOST,)
    chosen = [name.strip() for name in (names.split(",") if isinstance(names, str) else names)]
    for name in chosen or [""]:
        if name not in SUFFIXES:
            raise InputError(f"--platform {name}: there is no such platform: {suggest(name, SUFFIXES)}")
    return tuple(sorted(set(chosen)))


def _compiler(target: str) -> tuple[list[str], str]:
    """The command, and what tells one version of it from another."""
    chosen = shlex.split(os.environ.get("CC", "")) if target == HOST else []
    names = chosen[:1] or (["cc", "gcc", "clang"] if target == HOST else []) + [_MINGW] * (target == "win64")
    for name in names:
        if found := shutil.which(name):
            return [found, *chosen[1:]], repr((os.stat(found).st_mtime_ns, platform.libc_ver()))
    if chosen:
        raise InputError(f"CC = {chosen[0]} is no program: correct or unset it and build again")
    if importlib.util.find_spec("ziglang") is None:
        raise InputError(f"no C compiler for {target} was found: {INSTALL}")
    aim = [] if target == HOST and target != "linux64" else ["-target", _TARGETS[target]]
    return [sys.executable, "-m", "ziglang", "cc", *aim, "-fno-sanitize=undefined"], metadata.version(
        "ziglang"
    )


def _run(command: list[str], folder: Path) -> None:
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    if result.returncode:
        lines = result.stderr.strip().splitlines() or ["it gave no cause"]
        cause = next((line for line in lines if "error" in line), lines[0])
        raise InputError(f"the C compiler failed ({cause}): name another in CC, and build again")


def library(units: Mapping[str, Unit], target: str = HOST) -> Path:
    """A shared library of these files. Each is compiled once, whichever libraries it is in."""
    program, version = _compiler(target)
    program += [*_FLAGS, *([] if target == "win64" else ["-fPIC"])]
    common = {name: text.encode() for name, text in layer().items() if name.endswith(".h")}
    common["compiler"] = repr((program, version)).encode()
    objects = {
        name: cache_folder() / "objects" / f"{digest_of(common | {'unit': repr(unit).encode()})[:24]}.o"
        for name, unit in units.items()
    }
    name = digest_of({name: path.name.encode() for name, path in objects.items()})[:24]
    path = cache_folder() / name / f"library{SUFFIXES[target]}"
    if path.is_file():
        return path

    def compile_unit(name: str) -> None:
        with drafted(objects[name]) as draft:
            (draft.parent / name).write_text(units[name].text, encoding="utf-8")
            options = [f"-O{units[name].optimisation}", f"-I{_LAYER}", f"-I{FMI_HEADERS}"]
            _run([*program, *options, "-c", name, "-o", draft.name], draft.parent)

    missing = sorted((n for n in units if not objects[n].is_file()), key=lambda n: -len(units[n].text))
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(compile_unit, missing))
    with drafted(path) as draft:
        options = ["-shared", "-O2", *([] if target == "darwin64" else ["-s"])]
        _run([*program, *options, *map(str, objects.values()), "-o", draft.name, "-lm"], draft.parent)
    return path
