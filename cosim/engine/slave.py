"""What the master needs of a component."""

from collections.abc import Mapping
from typing import Protocol, TypeAlias

from cosim.engine.texts import Texts
from fmus.declarations import Value

Buffer: TypeAlias = "memoryview[float]"


class SlaveError(Exception):
    """A component refused a call. The message is its own account of why."""


class SlaveEnded(SlaveError):
    """A component ended the run on purpose, at `time` within a step. Its outputs can still be read."""

    def __init__(self, time: float) -> None:
        super().__init__(f"it ended the run at {time:g} s")
        self.time = time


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


class FullSlave(Slave, Protocol):
    """What the master also needs of a component in an algebraic loop, or on a String wire."""

    def mark(self) -> None:
        """Remember the present state, in place of the one before."""

    def rewind(self) -> None:
        """Go back to the mark."""

    def carry_text(self, variable: str, slot: int, texts: Texts) -> None:
        """From `open` on, `write` or `read` also moves this String variable from or to its slot."""
