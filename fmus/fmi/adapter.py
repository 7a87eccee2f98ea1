"""The pythonfmu slave that runs any Block. No exception may leave it: pythonfmu would crash the host."""

import atexit
import ctypes
import json
import sys
from collections.abc import Callable
from operator import attrgetter
from pathlib import Path
from typing import Any, ClassVar

from pythonfmu.enums import Fmi2Status
from pythonfmu.fmi2slave import Fmi2Slave

from fmus.block import Block, Status
from fmus.declarations import Variable
from fmus.runner import ModelError, Runner

_MOST_WARNINGS = 100  # per instance; pythonfmu leaks memory with every message
_held_binaries: dict[Path, ctypes.CDLL] = {}


class BlockSlave(Fmi2Slave):
    """Each FMU's entry script subclasses this and sets `model`."""

    model: ClassVar[type[Block]]

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._runner = Runner(self.model)
        self._block = self._runner.block
        self._by_reference = {variable.reference: variable for variable in self.model.variables.values()}
        self._readers: dict[tuple[int, ...], Callable[[Block], Any]] = {}
        self._warnings = 0
        self._last_error = ""
        _tidy_after_pythonfmu(self.resources, self.model.__name__)

    def _fail(self, error: BaseException) -> None:
        self._block.status = Status.FAILED
        self._pass_on_warnings()
        message = str(error) if isinstance(error, ModelError) else f"{type(error).__name__}: {error}"
        if message != self._last_error:
            self._last_error = message
            self.log(message.replace("%", "%%"), Fmi2Status.error)  # the host reads it as a printf format

    def _pass_on_warnings(self) -> None:
        for message in self._block.messages:
            self._warnings += 1
            if self._warnings <= _MOST_WARNINGS:
                last = " (further warnings are dropped)" if self._warnings == _MOST_WARNINGS else ""
                self.log(message.replace("%", "%%") + last, Fmi2Status.warning)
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
        variable = self._by_reference.get(reference)
        if variable is None or type(variable.default) is not kind:
            raise ModelError(f"no {kind.__name__} variable has the value reference {reference}")
        return variable

    def setup_experiment(self, start_time: float, stop_time: float | None, tolerance: float | None) -> None:
        self._guarded(self._runner.set_start_time, start_time)

    def exit_initialization_mode(self) -> None:
        self._guarded(self._runner.begin)

    def do_step(self, current_time: float, step_size: float) -> bool:
        return self._guarded(self._runner.step, current_time, step_size)

    def _get(self, references: list[int], kind: type) -> list[Any]:
        try:
            if not self._runner.running:
                variables = [self._variable(reference, kind) for reference in references]
                if any(variable.causality == "output" for variable in variables):
                    self._guarded(self._runner.settle)
            key = tuple(references)
            reader = self._readers.get(key)
            if reader is None:
                names = [self._variable(reference, kind).name for reference in references]
                # The two extra names make attrgetter return a tuple for any number of references.
                reader = self._readers[key] = attrgetter(*names, "time", "time")
            return list(reader(self._block)[:-2])
        except BaseException as error:
            self._fail(error)
            return [kind()] * len(references)

    def get_real(self, references: list[int]) -> list[float]:
        return self._get(references, float)

    def get_integer(self, references: list[int]) -> list[int]:
        return [int(value) for value in self._get(references, int)]

    def get_boolean(self, references: list[int]) -> list[bool]:
        return self._get(references, bool)

    def get_string(self, references: list[int]) -> list[str]:
        return self._get(references, str)

    def _set(self, references: list[int], values: list[Any], kind: type) -> None:
        for reference, value in zip(references, values, strict=False):
            self._runner.set(self._variable(reference, kind), value)

    def set_real(self, references: list[int], values: list[float]) -> None:
        self._guarded(self._set, references, values, float)

    def set_integer(self, references: list[int], values: list[int]) -> None:
        self._guarded(self._set, references, values, int)

    def set_boolean(self, references: list[int], values: list[bool]) -> None:
        self._guarded(self._set, references, [bool(value) for value in values], bool)

    def set_string(self, references: list[int], values: list[str]) -> None:
        self._guarded(self._set, references, values, str)

    def _get_fmu_state(self) -> dict[str, Any]:
        saved: dict[str, Any] = {}
        self._guarded(lambda: saved.update(self._runner.save()))
        return saved

    def _set_fmu_state(self, state: dict[str, Any]) -> None:
        self._guarded(self._runner.load, state)

    @staticmethod
    def _fmu_state_from_bytes(state: bytes) -> dict[str, Any]:
        try:
            return dict(json.loads(state))
        except (ValueError, TypeError):
            return {}  # refused, with a message, when it is set


def _tidy_after_pythonfmu(resources: str | None, identifier: str) -> None:
    if resources is None:
        return
    # Every instantiation adds the folder to sys.path again.
    while sys.path.count(resources) > 1:
        sys.path.remove(resources)
    # The binary's static destructor uses freed memory at process exit unless this has run first.
    binary = Path(resources).parent / "binaries" / "linux64" / f"{identifier}.so"
    if sys.platform == "linux" and binary not in _held_binaries and binary.exists():
        _held_binaries[binary] = ctypes.CDLL(str(binary))
        atexit.register(_held_binaries[binary].finalizePythonInterpreter)
