"""Errors of the file system that say where they happened."""

import contextlib
import errno
from collections.abc import Iterator
from pathlib import Path

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextlib.contextmanager
def filling(path: Path) -> Iterator[None]:
    """Name `path` if the disk is full. Python names a file only when it cannot be opened."""
    try:
        yield
    except OSError as error:
        if error.errno in _NO_ROOM and error.filename is None:
            error.filename = str(path)
        raise


def explained(error: OSError) -> str:
    """The path and the cause. Of a copy's two paths, it is the target."""
    path = error.filename2 or error.filename
    return f"{path}: {error.strerror}" if path else error.strerror or str(error)
