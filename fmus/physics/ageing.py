"""Growth of the oxide scale on a stack's interconnects.

Diffusion through the scale limits its growth, so its thickness and resistance rise with the square root
of time. Bunin et al. (section 3.2) name this mechanism and give no law or values.
"""

from collections.abc import Iterator, Sequence

from fmus.declarations import Parameter, Record
from fmus.numerics.maths import Real, exp, maximum, sqrt, where
from fmus.numerics.model import Field, Model, Outputs
from fmus.physics.constants import GAS_CONSTANT
from fmus.physics.stack import StackInputs, StackModel
from fmus.unused import Unused

_RATING_TIME = 1000 * 3600.0  # s


class AgeingParameters(Record):
    """An age is the time that would grow the same scale at `ageing_temperature`."""

    ageing_resistance = Parameter(
        0.0,
        "Ohm.m2",
        "Resistance times area that a new cell gains in 1000 h at ageing_temperature; 0 is off",
        min=0,
        max=1e-3,
    )
    ageing_temperature = Parameter(
        1073.15, "K", "Temperature at which ageing_resistance is given", min=500, max=2000
    )
    ageing_energy = Parameter(
        220e3, "J/mol", "Activation energy of scale growth", source="recalled for chromia", min=0, max=5e5
    )
    initial_age = Parameter(0.0, "s", "Time already spent at ageing_temperature", min=0, max=1e10)

    def unused_variables(self) -> Iterator[Unused]:
        yield from super().unused_variables()
        if not self.ageing_resistance:
            yield Unused("ageing_resistance", ["ageing_temperature", "ageing_energy", "initial_age"])


class AgeingStack(Model):
    """A well-mixed stack with its age as a last state."""

    Inputs = StackInputs
    floor = 0.0

    def __init__(self, stack: StackModel, parameters: AgeingParameters) -> None:
        self.stack, self.parameters = stack, AgeingParameters.read_from(parameters)
        self.fields = [*stack.fields, Field("age", 1.0, 3600.0, 1e-5, "slow")]

    def equations(self, state: Sequence[Real], inputs: StackInputs) -> tuple[list[Real], Outputs]:
        p, stack, (*inner, age) = self.parameters, self.stack, state
        added = (
            p.ageing_resistance * sqrt(maximum(age, 0.0) / _RATING_TIME) * stack.cell_count / stack.cell_area
        )
        rates, outputs = stack.equations(inner, inputs._replace(extra_resistance=added))
        coolness = 1.0 / outputs["temperature"] - 1.0 / p.ageing_temperature
        speed = where(p.ageing_resistance > 0.0, exp(-p.ageing_energy / GAS_CONSTANT * coolness), 0.0)
        return [*rates, speed], outputs | {"added_resistance": added}

    def guess(self, inputs: StackInputs) -> list[Real]:
        return [*self.stack.guess(inputs), self.parameters.initial_age]
