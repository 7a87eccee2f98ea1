"""What the master needs of a component."""

from collections.abc import Mapping
from typing import Protocol, TypeAlias

from fmus.declarations import Value

Buffer: TypeAlias = "memoryview[float]"


class SlaveError(Exception):
    """A component refused a call. The message is its own account of why."""


class Slave(Protocol):
    """One instance of a model. Inputs and outputs travel as floats through two buffers."""

    inputs: list[str]
    outputs: list[str]
    discrete: set[str]  # inputs and outputs that are whole numbers or booleans

    def open(self, values: Mapping[str, Value], start: float, inputs: Buffer, outputs: Buffer) -> None:
        """Set `values`, enter initialisation, and fill `inputs` with the inputs' start values."""

    def write(self) -> None:
        """Set the inputs from their buffer."""

    def read(self, discrete: bool = True) -> None:
        """Fill the output buffer. Without `discrete`, the whole-numbered outputs may be left as they are."""

    def begin(self) -> None:
        """End initialisation."""

    def step(self, time: float, duration: float) -> None: ...

    def take_warnings(self) -> list[str]: ...

    def close(self) -> None: ...
