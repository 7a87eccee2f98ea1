"""The folder of built files, each named after its content."""

import atexit
import contextlib
import functools
import hashlib
import os
import shutil
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path

from fmus.files import filling

_FIXED_DATE = (1980, 1, 1, 0, 0, 0)  # so that two builds give the same bytes


def cache_folder() -> Path:
    """`SOFC_COSIM_CACHE`, or the user's cache folder."""
    usual = os.path.join(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "sofc-cosim")
    return _writable(os.path.abspath(os.path.expanduser(os.environ.get("SOFC_COSIM_CACHE") or usual)))


@functools.cache
def _writable(folder: str) -> Path:
    """The folder, or with a read-only home, as in many containers, one that lasts as long as the process."""
    try:
        os.makedirs(folder, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = tempfile.mkdtemp(prefix="sofc-cosim-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def digest_of(files: Mapping[str, bytes]) -> str:
    digest = hashlib.sha256()
    for name in sorted(files):
        digest.update(f"{name}:{len(files[name])}:".encode())
        digest.update(files[name])
    return digest.hexdigest()


@contextlib.contextmanager
def drafted(path: Path) -> Iterator[Path]:
    """A file to write that is renamed to `path`, so a parallel or interrupted build never leaves half."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with filling(path), tempfile.TemporaryDirectory(dir=path.parent) as folder:
        draft = Path(folder).absolute() / path.name
        yield draft
        draft.replace(path)


def write_archive(files: Mapping[str, bytes], path: Path) -> None:
    with drafted(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name in sorted(files):
            entry = zipfile.ZipInfo(name, _FIXED_DATE)
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, files[name], zipfile.ZIP_DEFLATED)
