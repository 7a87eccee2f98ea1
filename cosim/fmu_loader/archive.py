"""Checks and unpacks an .fmu archive, which may neither fill the disk nor write outside its folder."""

import atexit
import contextlib
import functools
import lzma
import os
import shutil
import stat
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from cosim.errors import InputError
from cosim.input_sizes import MAX_FMU_BYTES, MAX_FMU_FILES
from fmus.files import explained, filling

Members = dict[str, zipfile.ZipInfo]  # files by their path, with forward slashes


@contextlib.contextmanager
def checked_archive(path: Path) -> Iterator[tuple[zipfile.ZipFile, Members]]:
    """The open archive. Any fault in it, now or while it is read, is an InputError that names it."""
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive, _members(archive)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError) as error:
        raise InputError(f"{path}: it is damaged or not an FMU ({error})") from error
    except OSError as error:
        cause = error.strerror if error.filename == str(path) else explained(error)
        raise InputError(f"{path}: it cannot be read or unpacked ({cause})") from error


def _members(archive: zipfile.ZipFile) -> Members:
    entries = archive.infolist()
    if len(entries) > MAX_FMU_FILES:
        raise InputError(f"it holds {len(entries):,} files, and {MAX_FMU_FILES:,} are allowed")
    # zipfile never reads past a member's declared size, so the sum is a true bound.
    if sum(entry.file_size for entry in entries) > MAX_FMU_BYTES:
        raise InputError(f"it unpacks to more than the {MAX_FMU_BYTES // 10**9} GB allowed")
    members = {}
    for entry in entries:
        name = entry.filename.replace("\\", "/")  # as some Windows tools write it
        parts = [part for part in name.split("/") if part not in ("", ".")]
        if name.startswith("/") or any(":" in part or not part.strip(". ") for part in parts):
            raise InputError(f"its file '{name[:200]}' would be written outside the FMU's folder")
        if stat.S_ISLNK(entry.external_attr >> 16):
            raise InputError(f"its file '{name[:200]}' is a symbolic link: pack the file itself")
        if parts and not name.endswith("/"):
            members["/".join(parts)] = entry
    return members


def version_of(path: Path) -> tuple[int, ...]:
    """What changes when the file is replaced, as a key for caches."""
    status = path.stat()
    return status.st_ino, status.st_mtime_ns, status.st_size


def _parent_for(members: Members) -> str:
    """pythonfmu crashes in a folder with %20 or other than ASCII in its path, unless today's launcher,
    which brings guid.txt, shields it. FMUs of release 0.1.0 and other people's go elsewhere."""
    usual = tempfile.gettempdir()
    if "resources/slavemodule.txt" not in members or "resources/guid.txt" in members:
        return usual
    for folder in map(os.path.realpath, (usual, "/tmp", "/var/tmp")):
        if folder.isascii() and "%" not in folder and os.access(folder, os.W_OK):
            return folder
    return usual


@functools.cache
def unpacked(path: Path, version: tuple[int, ...], instance: str) -> Path:
    """A folder with the archive's files, which lasts as long as the process."""
    with checked_archive(path) as (archive, members), contextlib.ExitStack() as stack:
        folder = Path(tempfile.mkdtemp(prefix="sofc-cosim-", dir=_parent_for(members)))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        stack.enter_context(filling(folder))
        (folder / "resources").mkdir()
        for name, entry in members.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with archive.open(entry) as packed, (folder / name).open("wb") as file:
                shutil.copyfileobj(packed, file)
            if entry.external_attr >> 16 & stat.S_IXUSR:  # some FMUs start a program of their own
                (folder / name).chmod(0o700)
    return folder
