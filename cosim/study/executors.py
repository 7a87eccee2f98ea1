"""Where a sweep's jobs run: in processes on this machine, or on a Dask cluster."""

import contextlib
import hashlib
import os
import pickle
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from cosim.errors import InputError, RunError
from cosim.study.fingerprint import file_digest
from cosim.study.job import Job, Result
from cosim.study.pool import Pool
from fmus.version import VERSION

MAX_JOBS = 1024
_CONNECT = 10.0  # s

# On a Dask worker. Its processes serve one task after another, and end with the worker.
_cluster_pool = Pool()
_storing = threading.Lock()


class Executor(NamedTuple):
    submit: Callable[[Job], "Future[Result]"]
    capacity: Callable[[], int]  # jobs that can run at once, now


@contextlib.contextmanager
def local_processes(jobs: int | None) -> Iterator[Executor]:
    count = _cores() if jobs is None else jobs
    if not 1 <= count <= MAX_JOBS:
        raise InputError(f"--jobs {count} is not allowed: it must be from 1 to {MAX_JOBS}")
    with ThreadPoolExecutor(count) as threads, contextlib.closing(Pool()) as pool:
        yield Executor(lambda job: threads.submit(pool.run, job), lambda: count)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def dask_cluster(scheduler: Any) -> Iterator[Executor]:
    """`scheduler` is an address, or a Client that the caller goes on to own."""
    with _connect(scheduler) if isinstance(scheduler, str) else contextlib.nullcontext(scheduler) as client:
        executor = client.get_executor(pure=False)
        sent: dict[str, Any] = {}

        def send(path: Path) -> Any:
            # As a task, not scattered: the scheduler can then replace a copy that dies with its worker.
            digest = file_digest(path)
            if digest not in sent:
                sent[digest] = client.submit(bytes, path.read_bytes(), key=f"fmu-{digest}")
            return sent[digest]

        def submit(job: Job) -> "Future[Result]":
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                fmus = {name: send(part.file.path) for name, part in job.scenario.parts.items()}
                return executor.submit(_run_on_cluster, VERSION, pickle.dumps(job), fmus)

        def capacity() -> int:
            try:
                return sum(client.nthreads().values())
            except Exception as error:  # Dask has no one type for a lost connection
                raise RunError("the Dask scheduler is gone; a rerun resumes the sweep") from error

        try:
            yield Executor(submit, capacity)
        finally:
            with contextlib.suppress(Exception):  # the scheduler may be gone
                executor.shutdown(wait=False)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("--scheduler needs Dask: pip install 'sofc-cosim[cluster]'") from error
    try:
        if not address.strip():  # Dask would start a cluster of its own
            raise ValueError("the address is empty")
        return Client(address, timeout=_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"--scheduler {address}: there is no Dask scheduler to reach: {error}") from error


def _run_on_cluster(version: str, pickled_job: bytes, fmus: dict[str, bytes]) -> Result:
    if version != VERSION:
        raise RunError(f"a worker has sofc-cosim {VERSION}, but this sweep needs {version}")
    paths = {name: _stored(content) for name, content in fmus.items()}
    return _cluster_pool.run(pickle.loads(pickled_job).with_fmus_at(paths))


def _stored(fmu: bytes) -> Path:
    """One path for each content, in the Dask worker's own folder, which Dask removes."""
    from distributed import get_worker

    path = Path(get_worker().local_directory) / f"{hashlib.sha256(fmu).hexdigest()}.fmu"
    with _storing:
        if not path.exists():
            path.with_suffix(".part").write_bytes(fmu)
            path.with_suffix(".part").replace(path)
    return path


def result_of(future: "Future[Result]") -> Result:
    """Dask gives up on a case that keeps taking its workers down. Any other error is not the case's."""
    try:
        return future.result()
    except Exception as error:
        if type(error).__name__ == "KilledWorker":
            return Result("crashed", "every Dask worker that tried it died")
        raise RunError(
            f"the sweep cannot go on: {str(error) or 'the scheduler is gone'}; a rerun resumes it"
        ) from error
