"""Builds the .fmu file of a Block, cached by content."""

import hashlib
import inspect
import os
import tempfile
import uuid
import zipfile
from pathlib import Path

import pythonfmu

from fmus.block import Block
from fmus.fmi.bundle import bundle
from fmus.fmi.description import model_description

_BINARIES = Path(pythonfmu.__file__).parent / "resources" / "binaries"
_FIXED_DATE = (1980, 1, 1, 0, 0, 0)  # so that two builds give the same bytes


def cache_folder() -> Path:
    """`SOFC_COSIM_CACHE`, or the user's cache folder."""
    chosen = os.environ.get("SOFC_COSIM_CACHE")
    return (
        Path(chosen)
        if chosen
        else Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sofc-cosim"
    )


def build_fmu(model: type[Block]) -> Path:
    """The path of the model's FMU in the cache, built now if its content is new."""
    files = _contents(model)
    digest = hashlib.sha256()
    for name in sorted(files):
        digest.update(f"{name}:{len(files[name])}:".encode() + files[name])
    digest.update(model_description(model, guid=""))
    path = cache_folder() / digest.hexdigest()[:24] / f"{model.__name__}.fmu"
    if not zipfile.is_zipfile(path):
        files["modelDescription.xml"] = model_description(
            model, f"{{{uuid.UUID(bytes=digest.digest()[:16])}}}"
        )
        _write_archive(files, path)
    return path


def _contents(model: type[Block]) -> dict[str, bytes]:
    name = model.__name__
    script, resources = bundle(Path(inspect.getfile(model)), model.__module__, name)
    files = {f"resources/{path}": content for path, content in resources.items()}
    files["resources/slavemodule.txt"] = script.encode()
    files[f"binaries/linux64/{name}.so"] = (_BINARIES / "linux64" / "libpythonfmu-export.so").read_bytes()
    files[f"binaries/win64/{name}.dll"] = (_BINARIES / "win64" / "pythonfmu-export.dll").read_bytes()
    return files


def _write_archive(files: dict[str, bytes], path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    # Renamed into place, so that a parallel or interrupted build never leaves half a file.
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        draft = Path(folder) / path.name
        with zipfile.ZipFile(draft, "w") as archive:
            for name in sorted(files):
                entry = zipfile.ZipInfo(name, _FIXED_DATE)
                entry.external_attr = 0o100644 << 16
                archive.writestr(entry, files[name], zipfile.ZIP_DEFLATED)
        draft.replace(path)
