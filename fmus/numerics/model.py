"""What a plant's equations offer, so that stepping, steady states and linearisation can be written once."""

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from fmus.numerics.maths import Real

Outputs = dict[str, Real]


class Field(NamedTuple):
    """One unknown of a model, or of each of its volumes.

    An algebraic one has a residual of zero instead of a derivative, and follows the states. A slow one, such
    as an age, never settles: a steady state leaves it where the guess put it.
    """

    name: str
    tolerance: float  # a negligible error...
    reach: float  # the longest move over which the equations may be taken for linear
    relative: float = 0.0  # ...to which this share of the value is added
    kind: Literal["state", "algebraic", "slow"] = "state"


class Model:
    """Pure functions of the state and the inputs, written in `fmus.numerics.maths`.

    A model holds its parameters and what follows from them alone, and never changes.
    """

    fields: Sequence[Field]
    Inputs: Any  # a NamedTuple with the names of the FMU's inputs
    floor = -math.inf  # no unknown goes below it
    # A model with volumes is a chain in which each touches only its neighbours. Its state is an array of
    # the shape (volumes, fields), with any batch on an axis before those.
    volumes = 0
    takes_batches = False  # its outputs do too, each as columns

    def equations(self, state: Any, inputs: Any) -> tuple[Any, Outputs]:
        """Each field's derivative or residual, and the outputs by name."""
        raise NotImplementedError

    def rates(self, state: Any, inputs: Any) -> Any:
        """The first half of `equations`."""
        return self.equations(state, inputs)[0]

    def guess(self, inputs: Any) -> Any:
        """A state from which the steady state at these inputs can be found."""
        raise NotImplementedError
