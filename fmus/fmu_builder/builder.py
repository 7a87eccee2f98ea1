"""Builds the .fmu file of a Block, cached by content."""

import json
import os
import sys
import uuid
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pythonfmu

from fmus.block import Block
from fmus.declarations import Value
from fmus.fmu_builder import probe
from fmus.fmu_builder.bundle import bundle
from fmus.fmu_builder.cache import cache_folder, digest_of, write_archive
from fmus.fmu_builder.description import model_description
from fmus.fmu_builder.documentation import documentation
from fmus.fmu_builder.launcher import CompileError, launcher

_BINARIES = Path(pythonfmu.__file__).parent / "resources" / "binaries"


def build_fmu(
    model: type[Block],
    starts: Mapping[str, Value] | None = None,
    generated: Mapping[str, bytes] | None = None,
) -> Path:
    """The path of the model's FMU in the cache, built now if its content is new.

    `starts` replaces the defaults of inputs and parameters. A class that was made at run time has no source
    file, so `generated` gives the `_model.py` that makes it again, and the files which that reads.
    """
    name, starts = model.__name__, starts or {}
    variables = [
        replace(v, default=starts[key]) if key in starts else v for key, v in model.variables.items()
    ]
    code = bundle(model, generated)
    files = {f"resources/{path}": content for path, content in code.files.items()}
    files["resources/slavemodule.txt"] = code.script.encode()
    files["resources/requirements.txt"] = "".join(f"{line}\n" for line in code.requirements).encode()
    if starts:
        files["resources/starts.json"] = json.dumps(starts, indent=1, sort_keys=True).encode()
    # The guid leaves out the binaries and the interpreter's path, so it is the same on every machine.
    content = digest_of(files | {"modelDescription.xml": model_description(model, variables, guid="")})
    guid = f"{{{uuid.UUID(content[:32])}}}"
    files["resources/guid.txt"] = guid.encode()  # for the launcher, since a host may not keep the description
    files |= documentation(model, variables, code.requirements) | _binaries(name)
    path = cache_folder() / digest_of(files)[:24] / f"{name}.fmu"
    if not zipfile.is_zipfile(path):
        write_archive(files | {"modelDescription.xml": model_description(model, variables, guid)}, path)
    return path


def _binaries(name: str) -> dict[str, bytes]:
    files = {f"binaries/win64/{name}.dll": (_BINARIES / "win64" / "pythonfmu-export.dll").read_bytes()}
    stock = (_BINARIES / "linux64" / "libpythonfmu-export.so").read_bytes()
    try:
        files[f"binaries/linux64/{name}.so"] = launcher()
    except CompileError:  # launcher.host_warning() tells the user
        return files | {f"binaries/linux64/{name}.so": stock}
    return files | {
        "resources/libpythonfmu-export.so": stock,
        "resources/probe.py": Path(probe.__file__).read_bytes(),
        "resources/python.txt": os.fsencode(sys.executable) + b"\n",
    }
