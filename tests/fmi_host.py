"""Hosts for the FMI tests. They use fmpy and C directly, and none of our master."""

import ctypes
import functools
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import fmpy
from fmpy import fmi2
from fmpy.logging import addLoggerProxy

from cosim.catalogue import model_of
from cosim.doctor.hosts import compile_host, host_arguments
from cosim.fmu_loader.file import open_fmu
from fmus.fmu_builder.builder import build_fmu
from tests.support import require

OK, WARNING, DISCARD, ERROR = range(4)
_logs = {}
_scratch = tempfile.TemporaryDirectory(prefix="sofc-test-")


@fmi2.fmi2CallbackLoggerTYPE
def _logger(environment, name, status, category, message):
    _logs[environment].append(message.decode())


def built(name):
    return build_fmu(model_of(name))


def require_launcher():
    require(sys.platform == "linux" and shutil.which("cc"), "Linux and a C compiler")


@functools.cache
def unpacked(path):
    return fmpy.extract(str(path), tempfile.mkdtemp(dir=_scratch.name))


@functools.cache
def described(path):
    return fmpy.read_model_description(str(path), validate=False)


class Instance:
    """An FMU with logging off. `log` collects what it says all the same."""

    def __init__(self, path, logging=False):
        description = described(path)
        self.variables = {variable.name: variable for variable in description.modelVariables}
        self.log = _logs[id(self)] = []
        callbacks = fmi2.fmi2CallbackFunctions(logger=_logger, componentEnvironment=id(self))
        addLoggerProxy(ctypes.byref(callbacks))
        identifier = description.coSimulation.modelIdentifier
        self.fmu = fmi2.FMU2Slave(
            guid=description.guid, modelIdentifier=identifier, unzipDirectory=unpacked(path), instanceName="x"
        )
        self.fmu.instantiate(callbacks=callbacks, loggingOn=logging)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.fmu.freeInstance()

    def named(self, causality):
        return [name for name, variable in self.variables.items() if variable.causality == causality]

    def __getitem__(self, name):
        variable = self.variables[name]
        return getattr(self.fmu, f"get{variable.type}")([variable.valueReference])[0]

    def __setitem__(self, name, value):
        variable = self.variables[name]
        getattr(self.fmu, f"set{variable.type}")([variable.valueReference], [value])

    def outputs(self):
        return {name: self[name] for name in self.named("output")}

    def start(self, time=0.0, values=None):
        self.fmu.setupExperiment(startTime=time)
        for name, value in (values or {}).items():
            self[name] = value
        self.fmu.enterInitializationMode()
        self.fmu.exitInitializationMode()
        self.time = time
        return self

    def step(self, duration):
        self.fmu.doStep(self.time, duration)
        self.time += duration

    def status_of(self, function, *arguments):
        """The fmi2Status of a call that fmpy would turn into an exception."""
        return self.fmu.dll[function](ctypes.c_void_p(self.fmu.component), *arguments)

    def status_of_step(self, time, duration):
        return self.status_of("fmi2DoStep", ctypes.c_double(time), ctypes.c_double(duration), 1)

    def status_of_set(self, name, value):
        reference = ctypes.c_uint(self.variables[name].valueReference)
        pointers = ctypes.byref(reference), ctypes.c_size_t(1), ctypes.byref(ctypes.c_double(value))
        return self.status_of("fmi2SetReal", *pointers)

    def serialised(self):
        state = self.fmu.getFMUstate()
        data = self.fmu.serializeFMUstate(state)
        self.fmu.freeFMUstate(state)
        return data

    def status_of_restore(self, data):
        state = self.fmu.deSerializeFMUstate(data)
        status = self.status_of("fmi2SetFMUstate", state)
        self.fmu.freeFMUstate(state)
        return status

    def wobble(self, first, last, step=0.5):
        """Run from second `first` to `last` with every input near its start value, and list the outputs."""
        rows = []
        for second in range(first, last):
            for number, name in enumerate(self.named("input")):
                variable = self.variables[name]
                if variable.type == "Real":
                    value = float(variable.start) * (1.0 + 0.01 * ((second + 1) * (number + 2) % 5 - 1))
                    self[name] = min(max(value, float(variable.min or "-inf")), float(variable.max or "inf"))
            for _ in range(round(1 / step)):
                self.step(step)
            rows.append(list(self.outputs().values()))
        return rows


@functools.cache
def _c_host():
    require_launcher()
    return compile_host(Path(_scratch.name))


def c_host(path, folder, rounds=1, steps=3, outputs=(), environment=None, uri=None, guid=None):
    """Run the FMU that is unpacked in `folder` in the C host, as under `env -i`."""
    fmu = open_fmu(str(path))
    arguments = host_arguments(fmu, Path(folder), rounds, steps)
    arguments[1] = arguments[1] if uri is None else uri
    arguments[2] = arguments[2] if guid is None else guid
    command = [_c_host(), *arguments, *(str(fmu.references[name]) for name in outputs)]
    return subprocess.run(command, env=environment or {}, capture_output=True, text=True, timeout=900)
