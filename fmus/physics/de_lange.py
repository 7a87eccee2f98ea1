"""What the models of de Lange et al.'s benchmark system share: its fuel and its surroundings."""

from dataclasses import replace

from fmus.declarations import Parameter, record_of
from fmus.physics.constants import STANDARD_TEMPERATURE
from fmus.physics.feed import FeedParameters

_FUEL = {"fuel_h2": 0.0571, "fuel_h2o": 0.6577, "fuel_co": 0.0, "fuel_co2": 0.0142, "fuel_ch4": 0.271}
_SOURCE = "de Lange section 3.1, rounded to add up to 1"
_WetMethane = record_of(
    {name: replace(FeedParameters.variables[name], default=x, source=_SOURCE) for name, x in _FUEL.items()}
)


class WetMethaneFeed(_WetMethane, FeedParameters):  # type: ignore[misc,valid-type]
    """The default fuel is methane and steam, 5 % reformed."""

    fuel_n2 = Parameter(0.0, "1", "Mole fraction of N2 in the fuel", min=0, max=1)

    def _fuel_amounts(self) -> list[float]:
        return [*super()._fuel_amounts()[:-1], self.fuel_n2]


class SiteParameters(WetMethaneFeed):
    """What a stack and its balance of plant must agree on."""

    ambient_temperature = Parameter(
        STANDARD_TEMPERATURE, "K", "Temperature of the surroundings and the fresh air", min=250, max=1500
    )
