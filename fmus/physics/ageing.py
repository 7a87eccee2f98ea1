"""Growth of the oxide scale on a stack's interconnects.

Diffusion through the scale limits its growth, so its thickness and resistance rise with the square root
of time. Bunin et al. (section 3.2) name this mechanism and give no law or values.
"""

import math
from collections.abc import Iterator

from fmus.declarations import Parameter, Record
from fmus.physics.constants import GAS_CONSTANT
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

    def ageing_speed(self, temperature: float) -> float:
        """Seconds of age per second."""
        coolness = 1.0 / temperature - 1.0 / self.ageing_temperature
        return math.exp(-self.ageing_energy / GAS_CONSTANT * coolness)

    def scale_resistance(self, age: float) -> float:
        """Of one cell, in Ohm m2."""
        return self.ageing_resistance * math.sqrt(age / _RATING_TIME)
