"""A Block as a component of the master, with no FMI in between."""

import struct
from collections.abc import Callable, Mapping
from typing import Any

from cosim.engine.slave import Buffer, SlaveError
from fmus.block import Block
from fmus.declarations import Value, reader
from fmus.runner import ModelError, Runner


class BlockSlave:
    """It may be opened again and again. The block's design then stands until a parameter changes."""

    def __init__(self, model: type[Block]) -> None:
        self.runner = Runner(model)
        variables = model.variables.values()
        self._inputs = [variable for variable in variables if variable.causality == "input"]
        self.inputs = [variable.name for variable in self._inputs]
        self.outputs = [variable.name for variable in variables if variable.causality == "output"]
        self.discrete = {variable.name for variable in variables if isinstance(variable.default, int)}
        self._read, self._pack = reader(self.outputs), struct.Struct(f"{len(self.outputs)}d").pack_into

    def _call(self, action: Callable[..., None], *arguments: Any) -> None:
        try:
            action(*arguments)
        except ModelError as error:
            raise SlaveError(str(error)) from error

    def open(self, values: Mapping[str, Value], start: float, inputs: Buffer, outputs: Buffer) -> None:
        self._input_buffer, self._output_buffer = inputs, outputs
        block = self.runner.block
        self.runner.rewind()
        self.runner.set_start_time(start)
        for name, value in {**{v.name: v.default for v in self._inputs}, **values}.items():
            self._call(self.runner.set, block.variables[name], value)
        for slot, name in enumerate(self.inputs):
            self._input_buffer[slot] = getattr(block, name)

    def write(self) -> None:
        for variable, value in zip(self._inputs, self._input_buffer, strict=True):
            kind = type(variable.default)
            self.runner.set(variable, value if kind is float else kind(round(value)))

    def read(self, discrete: bool = True) -> None:
        if not self.runner.running:
            self._call(self.runner.settle)
        self._pack(self._output_buffer, 0, *self._read(self.runner.block))

    def begin(self) -> None:
        self._call(self.runner.begin)

    def step(self, time: float, duration: float) -> None:
        self._call(self.runner.step, time, duration)

    def take_warnings(self) -> list[str]:
        warnings, self.runner.block.messages = self.runner.block.messages, []
        return warnings

    def close(self) -> None:
        """A Block holds nothing that needs releasing."""
