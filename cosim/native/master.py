"""The master with its loop in compiled code. Python starts the FMUs, and gets the rows in large chunks."""

import ctypes
import functools
import math
from collections.abc import Callable, Mapping
from ctypes import POINTER, c_double, c_int, c_size_t, c_uint, c_void_p
from typing import Any, cast

import numpy as np

from cosim.engine.master import Master
from cosim.engine.slave import Buffer
from cosim.engine.system import System
from cosim.fmu_loader.slave import FmuSlave
from cosim.loading.components import CONTROLLER
from cosim.native.compilers import layer_units, library
from cosim.native.plan import plan_of
from fmus.numerics.arrays import Array

_CHUNK_VALUES = 600_000
_KINDS = {float: "Real", int: "Integer", bool: "Boolean"}


class _Transfer(ctypes.Structure):
    _fields_ = (
        ("call", c_void_p),
        ("references", POINTER(c_uint)),
        ("count", c_size_t),
        ("whole", POINTER(c_int)),
    )


class _Slave(ctypes.Structure):
    _fields_ = (
        ("component", c_void_p), ("do_step", c_void_p), ("set", _Transfer * 3), ("get", _Transfer * 3),
        ("timed", c_int), ("steps", c_double), ("busy", c_double), ("slowest", c_double),
    )  # fmt: skip


class _Rows(ctypes.Structure):
    _fields_ = (("values", c_void_p), ("count", c_size_t), ("room", c_size_t))

    def __init__(self, columns: int) -> None:
        room = _CHUNK_VALUES // columns + 1
        self._columns, self._buffer = columns, np.empty(room * columns)
        super().__init__(self._buffer.ctypes.data, 0, room)

    def hand_to(self, taker: Callable[[Buffer], object] | None) -> None:
        count, self.count = self.count, 0  # type: ignore[has-type]
        if count and taker is not None:
            taker(self._buffer.data.cast("B").cast("d")[: count * self._columns])


@functools.cache
def _loop_library() -> Any:
    loaded = ctypes.CDLL(str(library(layer_units(("fmu_loop", "loop", "signals", "table_text")))))
    loaded.loop_new.restype = c_void_p
    loaded.loop_advance.argtypes = [c_void_p, c_double, c_double, c_double, c_void_p, c_void_p, c_void_p]
    loaded.table_text.argtypes, loaded.table_text.restype = [c_void_p, c_size_t, c_size_t, c_void_p], c_size_t
    return loaded


def compiled_text(table: Array) -> str:
    """The same as the recorder's `table_text`."""
    table, text = np.ascontiguousarray(table), np.empty(24 * table.size + 1, np.uint8)
    length = _loop_library().table_text(table.ctypes.data, *table.shape, text.ctypes.data)
    return str(text.data[:length], "ascii")


def can_compile(system: System, slaves: Mapping[str, Any]) -> bool:
    """Another tool's FMU may feed through, end the run or give NaN, which only the Python loop deals with."""
    ours = all(isinstance(slave, FmuSlave) and slave.file.ours for slave in slaves.values())
    return ours and not system.stages and not any(wire.text or wire.mapping for wire in system.wires)


class CompiledMaster(Master):
    """The watcher gets many rows at once, at fixed counts, and the last of them in `finish`."""

    _loop: c_void_p | None = None

    def initialise(self, start: float | None = None) -> None:
        self._library = _loop_library()
        super().initialise(start)
        self._slaves = (_Slave * len(self.members))(*(_slave(cast(FmuSlave, m.slave)) for m in self.members))
        for member, slave in zip(self.members, self._slaves, strict=True):
            slave.timed = member.name == CONTROLLER
        self._plan, self._clock = plan_of(self), (c_double * 2)(self.start, 0.0)
        self._turns = (c_double * 3 * len(self.members))()
        for turn in self._turns:
            turn[2] = 1.0  # its inputs have changed
        self._recorded, self._watched = _Rows(len(self.columns)), _Rows(len(self.columns))
        plan, bus = (c_void_p(numbers.buffer_info()[0]) for numbers in (self._plan, self.bus))
        self._loop = c_void_p(self._library.loop_new(plan, self._slaves, bus, self._clock, self._turns))
        if not self._loop:
            raise MemoryError

    def advance(
        self,
        until: int,
        record: Callable[[Buffer], object] | None = None,
        record_step: int = 1,
        stop: float = math.inf,
    ) -> None:
        status, failed = 0, c_int()
        pointers = [ctypes.byref(thing) for thing in (self._recorded, self._watched, failed)]
        while self.tick < until and not status:
            status = self._library.loop_advance(self._loop, until, stop, record_step, *pointers)
            self.tick = int(self._clock[1])
            self._recorded.hand_to(record)
            if status or self._watched.count == self._watched.room:
                self._watched.hand_to(self._watcher)
        for member, turn, slave in zip(self.members, self._turns, self._slaves, strict=True):
            member.due, member.stepping = int(turn[0]), bool(turn[1])
            member.steps, member.busy, member.slowest = int(slave.steps), slave.busy, slave.slowest
        if status:
            member = self.members[failed.value]
            raise member.failure(self.time, cast(FmuSlave, member.slave).refusal("a call", status))

    def finish(self, record: Callable[[Buffer], object]) -> None:
        self._watched.hand_to(self._watcher)
        super().finish(record)

    def close(self) -> None:
        loop, self._loop = self._loop, None
        if loop:
            self._library.loop_free(loop)
        super().close()


def _slave(slave: FmuSlave) -> _Slave:
    def address(function: str) -> c_void_p:
        return ctypes.cast(slave.fmu.dll[function], c_void_p)

    def transfers(verb: str, names: list[str]) -> tuple[_Transfer, ...]:
        file, made = slave.file, []
        for kind, suffix in _KINDS.items():
            references = [
                file.references[name] for name in names if type(file.variables[name].default) is kind
            ]
            count = len(references)
            whole = None if kind is float else (c_int * count)()
            made.append(
                _Transfer(address(f"fmi2{verb}{suffix}"), (c_uint * count)(*references), count, whole)
            )
        return tuple(made)

    return _Slave(
        slave.fmu.component,
        address("fmi2DoStep"),
        transfers("Set", slave.inputs),
        transfers("Get", slave.outputs),
    )
