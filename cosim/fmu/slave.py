"""An FMU as a component of the master. fmpy loads it; the calls of every step go straight to the binary."""

import contextlib
import ctypes
from collections import deque
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from fmpy import calloc, fmi2, free
from fmpy.fmi1 import FMICallException
from fmpy.logging import addLoggerProxy

from cosim.engine.slave import Buffer, SlaveError
from cosim.errors import InputError
from cosim.fmu.archive import unpacked
from cosim.fmu.file import FmuFile, unpack
from fmus.declarations import Value

_WARNING, _DISCARD, _FATAL = 1, 2, 4  # fmi2Status
_STATUS_NAMES = {2: "fmi2Discard", 3: "fmi2Error", 4: "fmi2Fatal", 5: "fmi2Pending"}
_MOST_MESSAGES = 100
_SUFFIX = {float: "Real", int: "Integer", bool: "Boolean", str: "String"}


class FmuSlave:
    def __init__(self, fmu: FmuFile, instance: str) -> None:
        self._file, self._instance = fmu, instance
        # Grouped by type, reals first, so that each type is one call on one stretch of the buffer.
        self.inputs, self.outputs = (
            sorted(fmu.named(causality), key=lambda name: list(_SUFFIX).index(self._kind(name)))
            for causality in ("input", "output")
        )
        self.discrete = {name for name in (*self.inputs, *self.outputs) if self._kind(name) is not float}
        self._warnings: list[str] = []
        self._errors: deque[str] = deque(maxlen=_MOST_MESSAGES)  # the last one is the cause of a failure
        self._fmu: Any = None
        self._running = False
        self._worst = 0

    def _kind(self, name: str) -> type:
        return type(self._file.variables[name].default)

    def _log(
        self, environment: int, instance: bytes, status: int, category: bytes, message: bytes | None
    ) -> None:
        if message and (status >= _DISCARD or (status == _WARNING and len(self._warnings) < _MOST_MESSAGES)):
            kept = self._errors if status >= _DISCARD else self._warnings
            kept.append(" ".join(message.decode(errors="replace").split()))

    def _refusal(self, call: str, status: int) -> SlaveError:
        self._worst = max(self._worst, status)
        word = _STATUS_NAMES.get(status, status)
        return SlaveError(
            self._errors.pop() if self._errors else f"{call} returned {word} and logged no cause"
        )

    def _call(self, function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        try:
            return function(*arguments, **options)
        except FMICallException as error:
            raise self._refusal(error.function, error.status) from error

    def open(self, values: Mapping[str, Value], start: float, inputs: Buffer, outputs: Buffer) -> None:
        self._instantiate()
        file, fmu = self._file, self._fmu
        self._call(fmu.setupExperiment, startTime=start)
        self._set(values, "parameter")
        self._call(fmu.enterInitializationMode)
        self._set(values, "input")  # FMI 2.0 does not allow it earlier
        self._input_buffer, self._output_buffer = inputs, outputs
        for slot, name in enumerate(self.inputs):
            self._input_buffer[slot] = float(values.get(name, file.variables[name].default))
        self._set_reals, self._discrete_setters = self._transfers("Set", self.inputs, inputs)
        self._get_reals, self._discrete_getters = self._transfers("Get", self.outputs, outputs)
        do_step = fmu.dll["fmi2DoStep"]
        do_step.argtypes = [ctypes.c_void_p, ctypes.c_double, ctypes.c_double, ctypes.c_int]
        self._do_step = partial(do_step, fmu.component)

    def _set(self, values: Mapping[str, Value], causality: str) -> None:
        for name, value in values.items():
            if self._file.variables[name].causality == causality:
                setter = getattr(self._fmu, f"set{_SUFFIX[self._kind(name)]}")
                self._call(setter, [self._file.references[name]], [value])

    def _instantiate(self) -> None:
        callbacks = fmi2.fmi2CallbackFunctions()
        callbacks.allocateMemory = fmi2.fmi2CallbackAllocateMemoryTYPE(calloc)
        callbacks.freeMemory = fmi2.fmi2CallbackFreeMemoryTYPE(free)
        # fmpy's proxy fills in printf arguments. It has one target for the whole process, so the
        # environment pointer carries which instance a message belongs to.
        callbacks.logger = _shared_logger
        callbacks.componentEnvironment = id(self)
        _loggers[id(self)] = self._log
        addLoggerProxy(ctypes.byref(callbacks))
        try:
            with contextlib.chdir("."):  # fmpy stays in the binary's folder if it cannot load it
                fmu = fmi2.FMU2Slave(
                    guid=self._file.guid,
                    modelIdentifier=self._file.identifier,
                    unzipDirectory=str(unpack(self._file, self._instance)),
                    instanceName=self._instance,
                )
            fmu.instantiate(callbacks=callbacks, loggingOn=True)
        except InputError as error:
            raise SlaveError(str(error)) from error
        except Exception as error:  # fmpy raises plain Exceptions
            cause = self._errors.pop() if self._errors else error
            raise SlaveError(f"{self._file.path.name} cannot be loaded: {cause}") from error
        self._fmu = fmu

    def _transfers(
        self, verb: str, names: list[str], buffer: Buffer
    ) -> tuple[Any, list[tuple[Any, Any, int]]]:
        """Prebuilt calls: one for the reals, and (call, values, first slot) for each other type."""
        reals, others, first = None, [], 0
        for kind in (float, int, bool):
            references = [self._file.references[name] for name in names if self._kind(name) is kind]
            count = len(references)
            if not count:
                continue
            values = (
                (ctypes.c_double * count).from_buffer(buffer) if kind is float else (ctypes.c_int * count)()
            )
            call = partial(
                self._fmu.dll[f"fmi2{verb}{_SUFFIX[kind]}"],
                ctypes.c_void_p(self._fmu.component),
                (ctypes.c_uint * count)(*references),
                ctypes.c_size_t(count),
                values,
            )
            if kind is float:
                reals = call
            else:
                others.append((call, values, first))
            first += count
        return reals, others

    def write(self) -> None:
        if self._set_reals is not None and (status := self._set_reals()) > _WARNING:
            raise self._refusal("fmi2SetReal", status)
        for call, values, first in self._discrete_setters:
            values[:] = [round(value) for value in self._input_buffer[first : first + len(values)]]
            if (status := call()) > _WARNING:
                raise self._refusal("setting a discrete input", status)

    def read(self, discrete: bool = True) -> None:
        if self._get_reals is not None and (status := self._get_reals()) > _WARNING:
            raise self._refusal("fmi2GetReal", status)
        if discrete:
            for call, values, first in self._discrete_getters:
                if (status := call()) > _WARNING:
                    raise self._refusal("getting a discrete output", status)
                for slot, value in enumerate(values, first):
                    self._output_buffer[slot] = value
        if self._errors and not self._running:
            self._check_log()

    def _check_log(self) -> None:
        """pythonfmu's own binary cannot return fmi2Error, so at its start a logged error counts as one."""
        if self._errors and self._file.python:
            raise SlaveError(self._errors.pop())

    def begin(self) -> None:
        self._call(self._fmu.exitInitializationMode)
        self._check_log()
        self._running = True

    def step(self, time: float, duration: float) -> None:
        if (status := self._do_step(time, duration, 1)) > _WARNING:
            raise self._refusal("fmi2DoStep", status)

    def take_warnings(self) -> list[str]:
        warnings, self._warnings = [*self._warnings, *self._errors], []
        self._errors.clear()
        return warnings

    def close(self) -> None:
        fmu, self._fmu = self._fmu, None
        # After fmi2Fatal no call is legal, and after fmi2Error only freeing is.
        if fmu is not None and self._running and self._worst <= _DISCARD:
            self._worst = fmu.dll["fmi2Terminate"](ctypes.c_void_p(fmu.component))
        if fmu is not None and self._worst < _FATAL:
            fmu.freeInstance()
        if self._worst >= _FATAL:
            unpacked.cache_clear()  # the loaded binary is spoilt, so a later run needs a new copy
        _loggers.pop(id(self), None)


_loggers: dict[int, Callable[[int, bytes, int, bytes, bytes | None], None]] = {}


@fmi2.fmi2CallbackLoggerTYPE  # type: ignore[untyped-decorator]
def _shared_logger(
    environment: int, instance: bytes, status: int, category: bytes, message: bytes | None
) -> None:
    if environment in _loggers:
        _loggers[environment](environment, instance, status, category, message)
