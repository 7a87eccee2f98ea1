"""What the commands print. Users' text is never read as markup or as a terminal's control codes."""

import contextlib
import errno
import io
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any


class _Outlet(io.FileIO):
    """Drops what a closed terminal, or a pipe from which nobody reads any more, cannot take."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in (errno.EIO, errno.EPIPE):
                raise
            return len(data)


def outlive_the_terminal() -> None:
    """After a hang-up, a line of progress that cannot be shown must not cost the results."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if sys.platform != "win32" and stream is not None and stream is getattr(sys, f"__{name}__"):
            outlet = io.BufferedWriter(_Outlet(stream.fileno(), "w", closefd=False))
            setattr(sys, name, io.TextIOWrapper(outlet, stream.encoding, stream.errors, line_buffering=True))


def plain(text: str) -> str:
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def say(text: str = "") -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(plain(text).encode(encoding, "replace").decode(encoding))


def warn(text: str) -> None:
    print(f"warning: {plain(text)}", file=sys.stderr)


def fail(text: str) -> None:
    print(f"error: {plain(text)}", file=sys.stderr)


def say_table(rows: Sequence[Sequence[str]]) -> None:
    """Aligned columns, one line a row however narrow the terminal, so that grep works on it."""
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


@contextlib.contextmanager
def progress_bar(title: str, total: float) -> Iterator[Callable[[float], None]]:
    """A bar on a terminal. In a log it is a line at each quarter."""
    if not sys.stderr.isatty():
        quarters = 0

        def note(done: float) -> None:
            nonlocal quarters
            if int(4 * done / total) > quarters:
                quarters = int(4 * done / total)
                print(f"{plain(title)}: {25 * quarters} %", file=sys.stderr)

        yield note
        return

    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, auto_refresh=False) as progress:
        task = progress.add_task(escape(plain(title)), total=total)
        yield lambda done: progress.update(task, completed=done, refresh=True)
