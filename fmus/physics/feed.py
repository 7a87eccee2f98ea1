"""The composition of the fuel and the air."""

from fmus.declarations import Parameter, Record
from fmus.physics.gas import hydrogen_yield

_SOURCE = "Horálek Table 4.1"


class FeedParameters(Record):
    """Mole fractions of the feed. The default fuel is partly reformed methane."""

    fuel_h2 = Parameter(0.283, "1", "Mole fraction of H2 in the fuel", source=_SOURCE, min=0, max=1)
    fuel_h2o = Parameter(0.473, "1", "Mole fraction of H2O in the fuel", source=_SOURCE, min=0, max=1)
    fuel_co = Parameter(0.023, "1", "Mole fraction of CO in the fuel", source=_SOURCE, min=0, max=1)
    fuel_co2 = Parameter(0.050, "1", "Mole fraction of CO2 in the fuel", source=_SOURCE, min=0, max=1)
    fuel_ch4 = Parameter(0.171, "1", "Mole fraction of CH4 in the fuel", source=_SOURCE, min=0, max=1)
    air_o2 = Parameter(0.21, "1", "Mole fraction of O2 in the air; the rest is N2", min=0.01, max=1)

    def _fuel_amounts(self) -> list[float]:
        return [self.fuel_h2, self.fuel_h2o, self.fuel_co, self.fuel_co2, self.fuel_ch4, 0.0, 0.0]

    def fuel_fractions(self) -> list[float]:
        """In the order of `gas.SPECIES`."""
        fractions = self._fuel_amounts()
        total = sum(fractions)
        if abs(total - 1.0) > 1e-3:
            raise ValueError(
                f"fuel_h2 and the fuel's other fractions add up to {total:.6g}: they must give 1"
            )
        if self.fuel_h2 + self.fuel_co + self.fuel_ch4 == 0.0:
            raise ValueError("fuel_h2, fuel_co and fuel_ch4 are all 0: the fuel must hold one of them")
        return [fraction / total for fraction in fractions]

    def air_fractions(self) -> list[float]:
        """In the order of `gas.SPECIES`."""
        return [0.0, 0.0, 0.0, 0.0, 0.0, self.air_o2, 1.0 - self.air_o2]

    def hydrogen_yield(self) -> float:
        return hydrogen_yield(self.fuel_fractions())
