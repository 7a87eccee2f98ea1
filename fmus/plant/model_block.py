"""The block around a model: it starts in steady state, integrates, and publishes the outputs."""

from typing import Any

from fmus.block import Block
from fmus.declarations import State, reader
from fmus.numerics.dynamics import Dynamics, dynamics_of
from fmus.numerics.model import Model


def through_ports(model: Model, block: Block) -> Dynamics:
    """The model with the block's inputs and outputs."""
    ports = {name: variable.causality for name, variable in block.variables.items()}
    inputs = [name for name in model.Inputs._fields if ports.get(name) == "input"]
    return dynamics_of(model, inputs, [name for name in ports if ports[name] == "output"])


class ModelBlock(Block):
    """Subclasses declare ports with the names of the model's inputs and outputs, and make the model."""

    state = State()
    integrator = State()

    def make_model(self) -> Model:
        raise NotImplementedError

    def design(self) -> None:
        self.model = self.make_model()
        self.dynamics = through_ports(self.model, self)
        self._inputs = reader(self.dynamics.inputs)

    def initialise(self) -> None:
        self.integrator = self.dynamics.integrator()
        self.state = self.dynamics.steady_state(self._inputs(self))
        self._publish()

    def step(self, duration: float) -> None:
        self.state = self._state_after(duration)
        self._publish()

    def _state_after(self, duration: float) -> Any:
        # The slope from the last outputs still holds unless the inputs or the state have been replaced.
        inputs, (known_state, known_inputs, slope) = self._inputs(self), self._last
        known = known_state is self.state and known_inputs == inputs
        return self.dynamics.advance(self.integrator, self.state, inputs, duration, slope if known else None)

    def _publish(self) -> None:
        inputs = self._inputs(self)
        slope, outputs = self.dynamics.evaluate(self.state, inputs)
        self._last = self.state, inputs, slope
        vars(self).update(zip(self.dynamics.outputs, outputs, strict=False))
