"""Ctrl-C, SIGTERM and SIGHUP all end a command in good order: results written, temporary folders removed."""

import contextlib
import signal
import sys
import threading
from collections.abc import Iterator

_HANG_UP = [] if sys.platform == "win32" else [signal.SIGHUP]


def _terminations() -> list[signal.Signals]:
    """A command under nohup is meant to outlive its terminal."""
    return [signal.SIGTERM, *(n for n in _HANG_UP if signal.getsignal(n) != signal.SIG_IGN)]


def _after_first(number: int) -> None:
    # A second signal ends a run that hangs. But a closing terminal sends two, one of them through its shell.
    signal.signal(number, signal.SIG_IGN if number in _HANG_UP else signal.SIG_DFL)


def _interrupt(number: int, frame: object) -> None:
    _after_first(number)
    raise KeyboardInterrupt


def interrupt_on_termination() -> None:
    """Treat SIGTERM and SIGHUP as Ctrl-C from now on. It is for a process of our own."""
    if threading.current_thread() is threading.main_thread():
        for number in _terminations():
            signal.signal(number, _interrupt)


@contextlib.contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """Turn the signals into a flag. An exception would surface inside a Python FMU on our thread."""
    interrupted = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield interrupted
        return

    def on_signal(number: int, frame: object) -> None:
        interrupted.set()
        _after_first(number)

    previous = {number: signal.signal(number, on_signal) for number in (signal.SIGINT, *_terminations())}
    try:
        yield interrupted
    finally:
        for number, handler in previous.items():
            # After its first signal the command has still to write its report.
            if handler is not _interrupt or signal.getsignal(number) is on_signal:
                signal.signal(number, handler)
