"""Runs an FMU for a few steps in another process, where a crash does no harm."""

import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import fmpy

from cosim.engine.slave import SlaveEnded, SlaveError
from cosim.fmu_loader.file import FmuFile, open_fmu, unpack
from cosim.fmu_loader.slave import FmuSlave
from fmus.fmu_builder.launcher import compile_c, compiler

_STEPS = 3
_PATIENCE = 300  # s


class HostError(Exception):
    """The message is the FMU's own account where it gave one."""


def compile_host(folder: Path) -> Path:
    """host.c, compiled against the FMI standard's headers. Raises CompileError."""
    headers = Path(fmpy.__file__).parent / "c-code"
    compile_c([*compiler(), f"-I{headers}", "host.c"], Path(__file__).parent, folder / "host")
    return folder / "host"


def host_arguments(fmu: FmuFile, unpacked: Path, rounds: int, steps: int) -> list[str]:
    binary = unpacked / "binaries" / "linux64" / f"{fmu.identifier}.so"
    step = fmu.default_step or 0.1
    return [str(binary), (unpacked / "resources").as_uri(), fmu.guid, str(rounds), repr(step), str(steps)]


def run_in_c_host(fmu: FmuFile) -> None:
    """With only the settings that a desktop tool can be expected to have."""
    environment = {name: os.environ[name] for name in ("PATH", "SOFC_COSIM_PYTHON") if name in os.environ}
    with tempfile.TemporaryDirectory() as folder:
        host = compile_host(Path(folder))
        _run([str(host), *host_arguments(fmu, unpack(fmu, "doctor"), 1, _STEPS)], environment)


def run_in_python_host(fmu: FmuFile) -> None:
    # -P, so that a `fmus` or `controllers` module in the working folder does not stand in for ours.
    _run([sys.executable, "-P", "-m", __name__, str(fmu.path)], os.environ)


def _run(command: Sequence[str], environment: Mapping[str, str]) -> None:
    try:
        result = subprocess.run(
            command, env=environment, stdin=subprocess.DEVNULL, capture_output=True, timeout=_PATIENCE
        )
    except subprocess.TimeoutExpired:
        raise HostError(f"it did not finish {_STEPS} steps in {_PATIENCE} s") from None
    said = " ".join(result.stderr.decode(errors="replace").split())[-1500:]
    if result.returncode < 0:
        raise HostError(f"it crashed its host ({signal.strsignal(-result.returncode)}) {said}".strip())
    if result.returncode or not result.stdout:
        raise HostError(said or f"it ended its host with exit code {result.returncode}")


def _step_here(path: str) -> None:
    fmu = open_fmu(path)
    slave, step = FmuSlave(fmu, "doctor"), fmu.default_step or 0.1
    bus = memoryview(bytearray(8 * (len(fmu.variables) + 1))).cast("d")
    try:
        slave.open({}, 0.0, bus[: len(slave.inputs)], bus[len(slave.inputs) :])
        slave.begin()
        for done in range(_STEPS):
            slave.step(done * step, step)
    except SlaveEnded:
        pass  # on purpose, which is no fault
    except SlaveError as error:
        sys.exit(str(error))
    finally:
        slave.close()
    print("finished")


if __name__ == "__main__":
    _step_here(sys.argv[1])
