"""The program of a worker process: pickled jobs on standard input, progress and results on standard output.

It is started as a module, not through multiprocessing, which would run the user's script again.
"""

import os
import pickle
import queue
import shutil
import sys
import threading
import time
from collections.abc import Callable
from typing import BinaryIO

from cosim.errors import InputError
from cosim.report.run_report import write_run_report
from cosim.simulation import simulate
from cosim.study.job import Job, Result


def main() -> None:
    # FMUs may print and read as they like, so the pipes move off the standard streams.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def send(reply: float | Result) -> None:
        pickle.dump(reply, replies)
        replies.flush()

    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, jobs, sys.argv[1]), daemon=True).start()
    try:
        while True:
            job = jobs.get()
            send(0.0)
            result = _run(job, send)
            sys.stdout.flush()
            send(result)
    except BrokenPipeError:
        time.sleep(60.0)  # the parent is gone, and the listener is about to end this process


def _listen(requests: BinaryIO, jobs: "queue.SimpleQueue[Job]", scratch: str) -> None:
    """Ends the process when the parent goes, even by SIGKILL and while an FMU hangs."""
    try:
        while True:
            jobs.put(pickle.load(requests))
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(1)


def _run(job: Job, progress: Callable[[float], None]) -> Result:
    try:
        outcome = simulate(job.scenario, job.out, progress)
        if outcome.state == "interrupted":  # someone killed this process, politely
            os._exit(1)
        if job.out is not None:
            write_run_report(outcome, job.out / "report.html")
    except InputError as error:
        return Result("refused", str(error))
    except Exception as error:
        return Result("crashed", f"{type(error).__name__}: {error}")
    series = {} if job.out is None else outcome.series
    versions = outcome.document()["versions"]
    return Result(outcome.state, outcome.message, outcome.kpis, outcome.warnings, versions, series)


if __name__ == "__main__":
    main()
