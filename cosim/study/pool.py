"""Runs jobs in worker processes, so that an FMU which crashes or hangs takes only its own case with it."""

import contextlib
import math
import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from time import monotonic

from cosim.fmu_loader.file import is_path
from cosim.namesakes import ROOT, namesake
from cosim.study.job import Job, Result

STALL = 120.0  # s of wall time without progress after which a job with no timeout counts as hung
_START_UP = 300.0  # s that a new process may take to import its libraries

Progress = Callable[[float], None]


class Pool:
    """`run` may be called from several threads, and each call has a process to itself."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Process] = []
        self._busy: set[_Process] = set()
        self._closed = False

    def run(self, job: Job, progress: Progress | None = None) -> Result:
        """`progress` gets the simulated time."""
        result = self._attempt(job, progress)
        # A second try tells a case that crashes from a worker that was killed.
        return self._attempt(job, progress) if result.state == "crashed" else result

    def _attempt(self, job: Job, progress: Progress | None) -> Result:
        with self._lock:
            if self._closed:
                return Result("crashed", "it was stopped")
            process = self._idle.pop() if self._idle else _Process()
            self._busy.add(process)
        reusable = False
        try:
            result = process.run(job, progress)
            # A user's FMU may leave state in its process, and results would then depend on the order.
            reusable = result.finished and not any(is_path(part.fmu) for part in job.scenario.parts.values())
            return result
        finally:
            with self._lock:
                self._busy.remove(process)
                if reusable and not self._closed:
                    self._idle.append(process)
                else:
                    process.close()

    def close(self) -> None:
        """End every process, also in the middle of a job."""
        with self._lock:
            self._closed = True
            for process in self._busy:
                process.kill()
            while self._idle:
                self._idle.pop().close()


class _Process:
    def __init__(self) -> None:
        self._scratch = tempfile.mkdtemp(prefix="sofc-cosim-worker-")
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-m", "cosim.study.worker", self._scratch],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_environment(self._scratch),
            start_new_session=True,  # Ctrl-C is the parent's to handle
        )
        self._replies: queue.SimpleQueue[float | Result | None] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        assert self._child.stdout is not None
        try:
            with self._child.stdout as replies, contextlib.suppress(EOFError, pickle.UnpicklingError):
                while True:
                    self._replies.put(pickle.load(replies))
        finally:
            self._replies.put(None)

    def run(self, job: Job, progress: Progress | None) -> Result:
        assert self._child.stdin is not None
        with contextlib.suppress(OSError):  # it has died, as the listener will say
            pickle.dump(job, self._child.stdin)
            self._child.stdin.flush()
        reached, deadline = -math.inf, monotonic() + _START_UP
        while True:
            try:
                reply = self._replies.get(timeout=max(deadline - monotonic(), 0.0))
            except queue.Empty:
                cause = (
                    f"it made no progress for {STALL:g} s"
                    if job.timeout is None
                    else f"it took longer than --timeout {job.timeout:g}"
                )
                return Result("hung", f"{cause}, and was stopped after {max(reached, 0.0):g} s simulated")
            if isinstance(reply, Result):
                return reply
            if reply is None:
                return Result("crashed", f"{self._end()} after {max(reached, 0.0):g} s simulated")
            if job.timeout is None:
                deadline = monotonic() + STALL
            elif reached < 0.0:  # the first reply: start-up is not charged to the job
                deadline = monotonic() + job.timeout
            reached = reply
            if progress is not None:
                progress(reached)

    def _end(self) -> str:
        try:
            code = self._child.wait(5.0)
        except subprocess.TimeoutExpired:
            return "its process stopped answering"
        if code < 0:
            return f"its process was ended by signal {-code} ({signal.strsignal(-code)})"
        return f"its process exited with code {code}"

    def kill(self) -> None:
        if self._child.poll() is not None:
            return
        if sys.platform == "win32":
            self._child.kill()
        else:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self._child.pid, signal.SIGKILL)  # with any programs that its FMUs started

    def close(self) -> None:
        assert self._child.stdin is not None
        self.kill()
        self._child.wait()
        with contextlib.suppress(OSError):
            self._child.stdin.close()
        shutil.rmtree(self._scratch, ignore_errors=True)


def _environment(scratch: str) -> dict[str, str]:
    """The caller's modules, temporary files that the parent can remove, and sums in one order everywhere."""
    folders = [os.path.abspath(folder) for folder in sys.path if folder]
    if str(ROOT) not in folders or namesake("controllers"):
        folders.insert(0, str(ROOT))
    return {
        **os.environ,
        "PYTHONPATH": os.pathsep.join(folders),
        "TMPDIR": scratch,
        **dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    }
