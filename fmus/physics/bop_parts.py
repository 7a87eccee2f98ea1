"""The machines, heat exchangers and combustor of the balance of plant (de Lange et al., eqs. 1 to 5)."""

from collections.abc import Sequence
from typing import NamedTuple

from fmus.numerics.maths import Real, maximum, minimum, where
from fmus.physics import gas
from fmus.physics.bop_parameters import BopParameters
from fmus.physics.constants import GAS_CONSTANT

# With no flow at all a gas volume has no steady temperature, so this share of the rated flow leaks through.
LEAK = 1e-6


def burn(flows: Sequence[float]) -> list[float]:
    """The products of complete combustion. Short of oxygen, the same share of every fuel burns."""
    h2, h2o, co, co2, ch4, o2, n2 = flows
    needed = 0.5 * (h2 + co) + 2.0 * ch4
    burnt = where(needed > o2, o2 / maximum(needed, 1e-100), 1.0)
    left = 1.0 - burnt
    return [
        left * h2, h2o + burnt * (h2 + 2.0 * ch4), left * co, co2 + burnt * (co + ch4), left * ch4,
        maximum(o2 - needed, 0.0), n2,
    ]  # fmt: skip


class Stream(NamedTuple):
    medium: gas.Mixture
    flow: Real  # as a multiple of the medium's amounts
    temperature: Real
    reaction_heat: Real = 0.0  # W that it must still be given to become the medium

    def heat_to(self, temperature: Real) -> Real:
        return (
            self.flow * (self.medium.enthalpy(temperature) - self.medium.enthalpy(self.temperature))
            + self.reaction_heat
        )


class Machine:
    """A compressor or blower (eqs. 1 to 3), rated at the flow and the temperature of `intake`."""

    def __init__(self, p: BopParameters, intake: Stream, ratio: Real, exponent: Real = 0.0) -> None:
        """The pressure rise is `ratio - 1` at rated flow, and grows as the flow to the `exponent`."""
        self._efficiency, self._intake, self._rise, self._exponent = (
            p.isentropic_efficiency,
            intake,
            ratio - 1.0,
            exponent,
        )
        self.rated_flow, self.most_flow = intake.flow, p.max_flow_ratio * intake.flow
        self.rated_torque = self.shaft_power(intake.flow) / p.rated_speed

    def pressure_ratio(self, flow: Real) -> Real:
        return 1.0 + self._rise * maximum(flow / self.rated_flow, LEAK) ** self._exponent

    def work(self, flow: Real) -> Real:
        """In J/mol. Eq. 3 as printed lacks the isentropic exponent and has the pressure ratio upside down."""
        medium, _, temperature, _ = self._intake
        heat_capacity = medium.heat_capacity(temperature)
        rise = self.pressure_ratio(flow) ** (GAS_CONSTANT / heat_capacity) - 1.0
        return heat_capacity * temperature * rise / self._efficiency

    def shaft_power(self, flow: Real) -> Real:
        return flow * self.work(flow)

    def delivered(self, flow: Real) -> Stream:
        """The shaft's work has warmed it."""
        medium, _, temperature, _ = self._intake
        warmed = medium.temperature_at(medium.enthalpy(temperature) + self.work(flow))
        return Stream(medium, maximum(flow, LEAK * self.rated_flow), warmed)


class Exchanger:
    """Hot gas, wall and cold gas (eq. 4), sized to bring the `rated` stream to `target`."""

    def __init__(self, p: BopParameters, rated: Stream, target: Real, name: str, margin: Real) -> None:
        self._parameters, self._rated, self._target, self._name, self._margin = p, rated, target, name, margin
        self._inlet = rated.temperature
        if target <= self._inlet:
            raise ValueError(f"{name} = {target:g} K must be above the supply's {self._inlet:.0f} K")
        self.duty = rated.heat_to(target)

    def size(self, exhaust: gas.Mixture, hot_inlet: float, share: float) -> None:
        """`exhaust` holds the whole rated exhaust flow, of which this exchanger gets `share`."""
        p, duty, self.share = self._parameters, self.duty, share
        loss = p.exchanger_heat_loss * duty
        hot_outlet = exhaust.temperature_at(exhaust.enthalpy(hot_inlet) - (duty + loss) / share)
        hot, cold = 0.5 * (hot_inlet + hot_outlet), 0.5 * (self._inlet + self._target)
        if hot_inlet <= self._target or hot_outlet <= self._inlet or cold <= p.ambient_temperature:
            raise ValueError(
                f"{self._name} = {self._target:g} K cannot be reached with exhaust at {hot_inlet:.0f} K: "
                "lower it, exchanger_heat_loss or design_fuel_utilization, or raise design_outlet_temperature"
            )
        # Both sides have the same conductance. The flow is laminar, so that does not change with load.
        self._conductance = (2.0 * duty + loss) / (hot - cold)
        wall = cold + duty / self._conductance
        self.loss_conductance = loss / (wall - p.ambient_temperature)
        self.wall_capacity = p.exchanger_time_constant * (
            duty / (wall - self._inlet) + (duty + loss) / (hot_inlet - wall) + self.loss_conductance
        )
        self._hot_capacity = p.residence_time * share * exhaust.heat_capacity(hot)
        self._cold_capacity = p.residence_time * self._rated.flow * self._rated.medium.heat_capacity(cold)
        self.design_state = [hot_outlet, wall, self._target]

    def derivatives(
        self, exhaust: gas.Mixture, hot_inlet: Real, stream: Stream, target: Real, state: Sequence[Real]
    ) -> tuple[Real, Real, Real]:
        """With a bypass, cold gas is mixed in so that the stream leaves no hotter than `target`."""
        inlet, (hot, wall, cold), conductance = stream.temperature, state, self._margin * self._conductance
        ceiling = where(self._parameters.bypass, maximum(target, inlet), 1e9)
        # At low flow the mean temperatures of eqs. 4d and 4e would take a gas beyond everything it touches.
        lowest, highest = minimum(minimum(hot_inlet, wall), inlet), maximum(maximum(hot_inlet, wall), inlet)
        exhaust_stream = Stream(exhaust, self.share, hot_inlet)
        to_hot = _within(exhaust_stream, conductance * (wall - 0.5 * (hot + hot_inlet)), lowest, highest)
        to_cold = _within(
            stream, conductance * (wall - 0.5 * (cold + inlet)), lowest, minimum(highest, ceiling)
        )
        loss = self.loss_conductance * (wall - self._parameters.ambient_temperature)
        return (
            (to_hot - exhaust_stream.heat_to(hot)) / self._hot_capacity,
            -(to_hot + to_cold + loss) / self.wall_capacity,
            (to_cold - stream.heat_to(cold)) / self._cold_capacity,
        )


def _within(stream: Stream, heat: Real, lowest: Real, highest: Real) -> Real:
    """As much of `heat` as keeps the stream between two temperatures."""
    most = stream.heat_to(where(heat > 0.0, highest, lowest))
    return where(heat > 0.0, minimum(heat, most), maximum(heat, minimum(most, 0.0)))
