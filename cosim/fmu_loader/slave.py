"""An FMU as a component of the master. fmpy loads it; the calls of every step go straight to the binary."""

import contextlib
import ctypes
import math
import re
from collections import deque
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from fmpy import calloc, fmi2, free
from fmpy.fmi1 import FMICallException
from fmpy.logging import addLoggerProxy

from cosim.engine.slave import Buffer, SlaveEnded, SlaveError
from cosim.engine.texts import Texts
from cosim.errors import InputError
from cosim.fmu_loader.archive import unpacked
from cosim.fmu_loader.file import FmuFile, unpack
from fmus.declarations import Value

_WARNING, _DISCARD, _ERROR, _FATAL = 1, 2, 3, 4  # fmi2Status
_STATUS_NAMES = {2: "fmi2Discard", 3: "fmi2Error", 4: "fmi2Fatal", 5: "fmi2Pending"}
_MOST_MESSAGES = 100
_MOST_CHATTER = 20  # messages of status fmi2OK, after which an FMU is asked to log only its troubles
_TROUBLE = re.compile("warn|discard|error|fatal|assert", re.IGNORECASE)  # in a log category's name
_SUFFIX = {float: "Real", int: "Integer", bool: "Boolean", str: "String"}


class FmuSlave:
    def __init__(self, fmu: FmuFile, instance: str) -> None:
        self.file, self._instance = fmu, instance
        # Grouped by type, reals first, so that each type is one call on one stretch of the buffer.
        self.inputs, self.outputs = (
            sorted(fmu.named(causality), key=lambda name: list(_SUFFIX).index(self._kind(name)))
            for causality in ("input", "output")
        )
        self.discrete = {name for name in (*self.inputs, *self.outputs) if self._kind(name) is not float}
        self._warnings: list[str] = []
        self._errors: deque[str] = deque(maxlen=_MOST_MESSAGES)  # the last one is the cause of a failure
        self.fmu: Any = None
        self._running = False
        self._worst = self._chatter = 0
        self._last_logged = 0  # the status of the last of `_errors`
        self._do_step: Callable[[float, float, int], int]
        self._state = ctypes.c_void_p()
        self._text_inputs: list[tuple[str, int, Texts]] = []
        self._text_outputs: list[tuple[str, int, Texts]] = []

    def _kind(self, name: str) -> type:
        return type((self.file.variables.get(name) or self.file.starts[name]).default)

    def _log(
        self, environment: int, instance: bytes, status: int, category: bytes, message: bytes | None
    ) -> None:
        if status < _WARNING:
            self._chatter += 1
            if self._chatter == _MOST_CHATTER:  # the FMU cannot be called from inside its own call
                self._do_step = self._quieten_and_step
        elif message and (status >= _DISCARD or len(self._warnings) < _MOST_MESSAGES):
            self._last_logged = status if status >= _DISCARD else self._last_logged
            kept = self._errors if status >= _DISCARD else self._warnings
            kept.append(" ".join(message.decode(errors="replace").split()))

    def _quieten_and_step(self, time: float, duration: float, final: int) -> int:
        """Logging starts on, since some FMUs report nothing otherwise. But others then log every call."""
        self._do_step = self._plain_step
        self._call(self.fmu.setDebugLogging, False, [])
        if kept := [name for name in self.file.log_categories if _TROUBLE.search(name)]:
            self._call(self.fmu.setDebugLogging, True, kept)
        return self._plain_step(time, duration, final)

    def refusal(self, call: str, status: int) -> SlaveError:
        self._worst = max(self._worst, status)
        word = _STATUS_NAMES.get(status, status)
        return SlaveError(
            self._errors.pop() if self._errors else f"{call} returned {word} and logged no cause"
        )

    def _call(self, function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        try:
            return function(*arguments, **options)
        except FMICallException as error:
            raise self.refusal(error.function, error.status) from error

    def open(self, values: Mapping[str, Value], start: float, inputs: Buffer, outputs: Buffer) -> None:
        self._instantiate()
        file, fmu = self.file, self.fmu
        do_step = fmu.dll["fmi2DoStep"]
        do_step.argtypes = [ctypes.c_void_p, ctypes.c_double, ctypes.c_double, ctypes.c_int]
        self._plain_step: Callable[[float, float, int], int] = partial(do_step, fmu.component)
        self._do_step = self._plain_step if self._chatter < _MOST_CHATTER else self._quieten_and_step
        self._call(fmu.setupExperiment, tolerance=file.tolerance, startTime=start)
        self._set(values, "parameter")
        self._call(fmu.enterInitializationMode)
        self._set(values, "input")  # FMI 2.0 does not allow it earlier
        for name, slot, texts in self._text_inputs:
            texts.put(slot, str(values.get(name, file.variables[name].default)).encode())
        self._input_buffer, self._output_buffer = inputs, outputs
        for slot, name in enumerate(self.inputs):
            self._input_buffer[slot] = float(values.get(name, file.variables[name].default))
        self._set_reals, self._discrete_setters = self._transfers("Set", self.inputs, inputs)
        self._get_reals, self._discrete_getters = self._transfers("Get", self.outputs, outputs)
        # As calls with no numbers to copy, so that an FMU without String wires pays nothing for them.
        self._discrete_setters += [(partial(self._set_text, *port), [], 0) for port in self._text_inputs]
        self._discrete_getters += [(partial(self._get_text, *port), [], 0) for port in self._text_outputs]

    def carry_text(self, variable: str, slot: int, texts: Texts) -> None:
        is_input = self.file.variables[variable].causality == "input"
        (self._text_inputs if is_input else self._text_outputs).append((variable, slot, texts))

    def _set_text(self, name: str, slot: int, texts: Texts) -> Any:
        reference = (ctypes.c_uint * 1)(self.file.references[name])
        text = (ctypes.c_char_p * 1)(texts.get(slot))
        return self._call(self.fmu.fmi2SetString, self.fmu.component, reference, 1, text)

    def _get_text(self, name: str, slot: int, texts: Texts) -> int:
        texts.put(slot, self._call(self.fmu.getString, [self.file.references[name]])[0] or b"")
        return 0

    def _set(self, values: Mapping[str, Value], causality: str) -> None:
        for name, value in values.items():
            if self.file.settable[name].causality == causality:
                setter = getattr(self.fmu, f"set{_SUFFIX[self._kind(name)]}")
                self._call(setter, [self.file.references[name]], [value])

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
                    guid=self.file.guid,
                    modelIdentifier=self.file.identifier,
                    unzipDirectory=str(unpack(self.file, self._instance)),
                    instanceName=self._instance,
                )
            fmu.instantiate(callbacks=callbacks, loggingOn=True)
        except InputError as error:
            raise SlaveError(str(error)) from error
        except Exception as error:  # fmpy raises plain Exceptions
            cause = self._errors.pop() if self._errors else error
            raise SlaveError(f"{self.file.path.name} cannot be loaded: {cause}") from error
        self.fmu = fmu

    def _transfers(
        self, verb: str, names: list[str], buffer: Buffer
    ) -> tuple[Any, list[tuple[Any, Any, int]]]:
        """Prebuilt calls: one for the reals, and (call, values, first slot) for each other type."""
        reals, others, first = None, [], 0
        for kind in (float, int, bool):
            references = [self.file.references[name] for name in names if self._kind(name) is kind]
            count = len(references)
            if not count:
                continue
            values = (
                (ctypes.c_double * count).from_buffer(buffer) if kind is float else (ctypes.c_int * count)()
            )
            call = partial(
                self.fmu.dll[f"fmi2{verb}{_SUFFIX[kind]}"],
                ctypes.c_void_p(self.fmu.component),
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
            raise self.refusal("fmi2SetReal", status)
        for call, values, first in self._discrete_setters:
            values[:] = [round(value) for value in self._input_buffer[first : first + len(values)]]
            if (status := call()) > _WARNING:
                raise self.refusal("setting a discrete input", status)

    def read(self, discrete: bool = True) -> None:
        if self._get_reals is not None and (status := self._get_reals()) > _WARNING:
            raise self.refusal("fmi2GetReal", status)
        if discrete:
            for call, values, first in self._discrete_getters:
                if (status := call()) > _WARNING:
                    raise self.refusal("getting a discrete output", status)
                for slot, value in enumerate(values, first):
                    self._output_buffer[slot] = value
        if self._errors and not self._running:
            self._check_log()

    def _check_log(self) -> None:
        """pythonfmu's own binary cannot return fmi2Error, so at its start a logged error counts as one."""
        if self._errors and self.file.python:
            raise SlaveError(self._errors.pop())

    def begin(self) -> None:
        self._call(self.fmu.exitInitializationMode)
        self._check_log()
        self._running = True

    def step(self, time: float, duration: float) -> None:
        if (status := self._do_step(time, duration, 1)) > _WARNING:
            if status == _DISCARD and self._has_ended():
                reached = ctypes.c_double(math.nan)
                known = self._status("Real", fmi2.fmi2LastSuccessfulTime, reached) and math.isfinite(
                    reached.value
                )
                raise SlaveEnded(reached.value if known else time + duration)
            raise self.refusal("fmi2DoStep", status)

    def _has_ended(self) -> bool:
        """pythonfmu reports a failed step in the same way as a planned end, but for the error in the log."""
        if self.file.ours or (self._errors and self._last_logged >= _ERROR):
            return False
        cause, ended = [*self._errors], ctypes.c_int(0)
        answered = self._status("Boolean", fmi2.fmi2Terminated, ended)
        self._errors = deque(cause, _MOST_MESSAGES)  # that it cannot answer is not why the step failed
        return answered and bool(ended.value)

    def _status(self, kind: str, which: int, value: Any) -> bool:
        """Ask after a discarded step. An FMU that does not know answers fmi2Discard."""
        ask = self.fmu.dll[f"fmi2Get{kind}Status"]
        status: int = ask(ctypes.c_void_p(self.fmu.component), which, ctypes.byref(value))
        if status > _DISCARD:
            raise self.refusal(f"fmi2Get{kind}Status", status)
        return status <= _WARNING

    def mark(self) -> None:
        self._forget()  # the standard lets a state be overwritten, but many FMUs leak the old one
        self._state = self._call(self.fmu.getFMUstate)

    def rewind(self) -> None:
        self._call(self.fmu.setFMUstate, self._state)

    def _forget(self) -> None:
        state, self._state = self._state, ctypes.c_void_p()
        if state:
            self._call(self.fmu.freeFMUstate, state)

    def take_warnings(self) -> list[str]:
        warnings, self._warnings = [*self._warnings, *self._errors], []
        self._errors.clear()
        return warnings

    def close(self) -> None:
        if self._worst < _FATAL:
            with contextlib.suppress(SlaveError):
                self._forget()
        fmu, self.fmu = self.fmu, None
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
