"""The pythonfmu slave that runs any Block. No exception may leave it: pythonfmu would crash the host.

pythonfmu has no way to return fmi2Error, so the launcher returns it for every call that logs an error.
"""

import _imp
import atexit
import contextlib
import ctypes
import json
import math
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

from pythonfmu.enums import Fmi2Status
from pythonfmu.fmi2slave import Fmi2Slave

from fmus.block import Block, Status
from fmus.declarations import Variable, reader
from fmus.runner import ModelError, Runner
from fmus.snapshot import deserialise, serialise

_MOST_MESSAGES = 100  # warnings per instance; pythonfmu leaks memory with every message
_bare_binaries: set[str] = set()  # copies of pythonfmu's binary that a host loaded with no launcher


class BlockSlave(Fmi2Slave):
    """Each FMU's entry script subclasses this and sets `model`."""

    model: ClassVar[type[Block]]

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._runner = Runner(self.model)
        self._block = self._runner.block
        self._by_reference: dict[type, dict[int, Variable]] = {kind: {} for kind in (float, int, bool, str)}
        for variable in self.model.variables.values():
            self._by_reference[type(variable.default)][variable.reference] = variable
        self._readers: dict[tuple[Any, ...], Callable[[Block], tuple[Any, ...]]] = {}
        self._written: dict[tuple[Any, ...], list[Variable]] = {}
        self._warnings = 0
        self._initialising = self._terminated = False
        self._stop_time = math.inf
        resources = Path(self.resources)
        with contextlib.suppress(FileNotFoundError):  # only an exported system's FMUs have the file
            for name, value in json.loads((resources / "starts.json").read_bytes()).items():
                setattr(self._block, name, value)
        _tidy_after_pythonfmu(self.resources, self.model.__name__)

    def _say(self, message: str, status: Fmi2Status) -> None:
        # The host reads it as a printf format, and pythonfmu crashes on text that it cannot encode.
        self.log(message.replace("%", "%%").encode(errors="replace").decode(), status)

    def _report(self, error: BaseException) -> None:
        self._pass_on_warnings()
        plain = isinstance(error, ModelError)
        self._say(str(error) if plain else f"{type(error).__name__}: {error}", Fmi2Status.error)

    def _fail(self, error: BaseException) -> None:
        self._block.status = Status.FAILED
        self._report(error)

    def _pass_on_warnings(self) -> None:
        for message in self._block.messages:
            self._warnings += 1
            if self._warnings <= _MOST_MESSAGES:
                last = " (further warnings are dropped)" if self._warnings == _MOST_MESSAGES else ""
                self._say(f"{message}{last}", Fmi2Status.warning)
        self._block.messages.clear()

    def _guarded(self, action: Callable[..., None], *arguments: Any) -> bool:
        try:
            action(*arguments)
        except BaseException as error:
            self._fail(error)
            return False
        if self._block.messages:
            self._pass_on_warnings()
        return True

    def _variable(self, reference: int, kind: type) -> Variable:
        variable = self._by_reference[kind].get(reference)
        if variable is None:
            raise ModelError(f"no {kind.__name__} variable has the value reference {reference}")
        return variable

    def setup_experiment(self, start_time: float, stop_time: float | None, tolerance: float | None) -> None:
        if stop_time is not None and not stop_time >= start_time:
            self._fail(
                ModelError(f"a stop time of {stop_time:g} s is not allowed after a start at {start_time:g} s")
            )
        elif self._guarded(self._runner.set_start_time, start_time):
            self._stop_time = math.inf if stop_time is None else stop_time

    def enter_initialization_mode(self) -> None:
        if self._runner.running:
            self._fail(ModelError("initialisation has ended: call fmi2Reset to initialise again"))
        else:
            self._initialising = True

    def exit_initialization_mode(self) -> None:
        if self._initialising:
            self._initialising = not self._guarded(self._runner.begin)
        else:
            self._fail(ModelError("fmi2ExitInitializationMode was called outside initialisation"))

    def do_step(self, current_time: float, step_size: float) -> bool:
        try:  # not through _guarded, since this runs at every step
            if self._terminated:
                raise ModelError("a step was asked for after fmi2Terminate")
            if current_time + step_size > self._stop_time:
                self._check_overshoot(current_time + step_size, step_size)
            self._runner.step(current_time, step_size)
        except BaseException as error:
            self._fail(error)
            return False
        if self._block.messages:
            self._pass_on_warnings()
        return True

    def _check_overshoot(self, end: float, step_size: float) -> None:
        """FMI 2.0, section 2.1.6. A host's running sum of steps drifts, but never by half a step."""
        scale = 1.0 + abs(self._stop_time)
        if end - self._stop_time > max(1e-9 * scale, min(1e-6 * scale, step_size / 2)):
            raise ModelError(
                f"the step ends at {end:.12g} s, after the stop time of {self._stop_time:.12g} s "
                "that fmi2SetupExperiment was given"
            )

    def terminate(self) -> None:
        self._terminated = self._runner.running

    def _get(self, references: list[int], kind: type) -> list[Any]:
        try:
            if not self._runner.running:
                variables = [self._variable(reference, kind) for reference in references]
                if any(variable.causality == "output" for variable in variables):
                    self._guarded(self._runner.settle)
            key = (kind, *references)
            read = self._readers.get(key)
            if read is None:
                read = self._readers[key] = reader([self._variable(r, kind).name for r in references])
            return list(read(self._block))
        except BaseException as error:
            self._fail(error)
            return [kind()] * len(references)

    def get_real(self, references: list[int]) -> list[float]:
        return self._get(references, float)

    def get_integer(self, references: list[int]) -> list[int]:
        return [*map(int, self._get(references, int))]

    def get_boolean(self, references: list[int]) -> list[bool]:
        return self._get(references, bool)

    def get_string(self, references: list[int]) -> list[str]:
        return self._get(references, str)

    def _set(self, references: list[int], values: list[Any], kind: type) -> None:
        try:
            key = (kind, *references)
            variables = self._written.get(key)
            if variables is None:
                variables = self._written[key] = [self._variable(reference, kind) for reference in references]
            self._runner.set_all(variables, values)
        except BaseException as error:
            self._fail(error)
        if self._block.messages:
            self._pass_on_warnings()

    def set_real(self, references: list[int], values: list[float]) -> None:
        self._set(references, values, float)

    def set_integer(self, references: list[int], values: list[int]) -> None:
        self._set(references, values, int)

    def set_boolean(self, references: list[int], values: list[bool]) -> None:
        self._set(references, [bool(value) for value in values], bool)

    def set_string(self, references: list[int], values: list[str]) -> None:
        self._set(references, values, str)

    def _get_fmu_state(self) -> dict[str, Any]:
        try:
            return self._runner.save() | {"initialising": self._initialising}
        except BaseException as error:
            self._report(error)
            return {"fault": "it could not be saved"}

    def _set_fmu_state(self, state: dict[str, Any]) -> None:
        try:
            if "fault" in state:
                raise ModelError(f"the state is damaged: {state['fault']}")
            self._runner.load(state)
        except BaseException as error:
            self._report(error)
        else:
            self._initialising, self._terminated = bool(state.get("initialising")), False

    @staticmethod
    def _fmu_state_to_bytes(state: dict[str, Any]) -> bytes:
        return serialise(state)

    @staticmethod
    def _fmu_state_from_bytes(state: bytes) -> dict[str, Any]:
        try:
            return deserialise(state)
        except BaseException as error:
            return {"fault": str(error)}  # there is no instance to log it yet


def _tidy_after_pythonfmu(resources: str, identifier: str) -> None:
    # Every instantiation adds the folder to sys.path. The lock keeps off other threads that are importing.
    _imp.acquire_lock()
    try:
        while resources in sys.path:
            sys.path.remove(resources)
        sys.path_importer_cache.pop(resources, None)
    finally:
        _imp.release_lock()
    if sys.platform == "linux" and not os.path.exists(f"{resources}/libpythonfmu-export.so"):
        _bare_binaries.add(str(Path(resources).parent / "binaries" / "linux64" / f"{identifier}.so"))


@atexit.register
def _finalise_bare_binaries() -> None:
    """The static destructor of one that is still loaded uses freed memory unless this has run first."""
    for path in _bare_binaries:
        with contextlib.suppress(OSError, AttributeError):
            ctypes.CDLL(path, os.RTLD_NOLOAD).finalizePythonInterpreter()
