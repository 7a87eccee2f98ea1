"""The two ways a command fails."""

import contextlib
from collections.abc import Iterator
from pathlib import Path


class InputError(ValueError):
    """Bad input, refused before anything is lost. The message is one line. Exit code 2."""


class RunError(RuntimeError):
    """A component failed. The message names it, the time and the cause. Exit code 1."""


@contextlib.contextmanager
def writing_to(out: Path) -> Iterator[None]:
    """A place that cannot be written is a fault of the user's --out."""
    try:
        yield
    except FileExistsError as error:
        raise InputError(f"--out {out}: {error.filename} is a file, where a folder is needed") from error
    except OSError as error:
        raise InputError(f"--out {out}: {error.strerror}") from error
