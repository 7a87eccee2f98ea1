"""What the blocks of the well-mixed stacks share: they age."""

from typing import Any

from fmus.declarations import Output
from fmus.physics.ageing import AgeingParameters
from fmus.plant.model_block import ModelBlock


class LumpedStack(AgeingParameters, ModelBlock):
    added_resistance = Output("Ohm", "Stack resistance that ageing has added", nominal=0.01)

    def from_format_1(self, saved: dict[str, Any]) -> dict[str, Any]:
        """The age stood apart from the state, so the integrator's Jacobian does not fit either."""
        return {"state": [*saved["state"], saved["age"]]}
