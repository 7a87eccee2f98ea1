"""The gas in the cell's channels: either passing at once, or held there for its residence time.

Arrays have the species on the first axis and the volumes or their faces on the last. The air's are in the
order in which the air meets them.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fmus.numerics.arrays import Array
from fmus.numerics.maths import Real, absolute, below, clip, exp, maximum, minimum, sqrt, where
from fmus.numerics.model import Field
from fmus.physics import gas
from fmus.physics.cell_electrochemistry import gibbs_fit
from fmus.physics.cell_parameters import CellParameters, present
from fmus.physics.constants import FARADAY, GAS_CONSTANT
from fmus.physics.stack import StackInputs

Fields = dict[str, Array]  # each field's value in every volume, by name

_SEEPAGE = 1e-9  # mol/(s m2): with no flow at all the gas would have no composition
_HOLDING_TEMPERATURE = 1000.0  # K, at which the moles in a channel are counted
_LEAST_STEAM = 0.1  # steam and CO2 over methane; chosen: below it reforming slows in proportion
_SHIFT = gibbs_fit(gas.SHIFT)


class CellInputs(NamedTuple):
    """`StackInputs`, and the amounts in the fuel on any scale. All zero stands for the parameters' fuel."""

    fuel_flow: Real
    air_flow: Real = 0.0
    current: Real = 0.0
    fuel_temperature: Real = 1073.15
    air_temperature: Real = 1073.15
    extra_heat: Real = 0.0
    extra_loss: Real = 0.0
    extra_resistance: Real = 0.0
    inlet_h2: Real = 0.0
    inlet_h2o: Real = 0.0
    inlet_co: Real = 0.0
    inlet_co2: Real = 0.0
    inlet_ch4: Real = 0.0
    inlet_n2: Real = 0.0


class Supply(NamedTuple):
    """What one cell is given."""

    fuel: Real  # mol/s
    air: Real
    current: Real
    fractions: Sequence[Real]  # of the fuel
    limit: Real  # A, that would use up the scarcer reactant
    scale: Real  # A, that the field `used` counts in


class Streams(NamedTuple):
    """In mol/s at each face."""

    fuel: Array  # in the order of `gas.SPECIES`
    air: Array  # O2 and N2
    shift: Array  # the equilibrium constant of each volume
    stranded: Real  # the methane that has no steam or CO2 to reform with


def after(first: Any, values: Array) -> Array:
    """Values at every face, from the inlet's and those at each volume's outlet."""
    faces = np.empty((*values.shape[:-1], values.shape[-1] + 1), values.dtype)
    faces[..., :1], faces[..., 1:] = first, values
    return faces


def inlet_fractions(inputs: Sequence[Real], default: Sequence[Real]) -> Sequence[Real]:
    """In the order of `gas.SPECIES`, from `CellInputs` or `StackInputs`."""
    amounts = inputs[len(StackInputs._fields) :]
    total = sum(amounts)
    if not present(total):
        return default
    given, total = below(1e-100, total), maximum(total, 1e-100)
    pairs = zip((*amounts[:-1], None, amounts[-1]), default, strict=True)
    return [0.0 if amount is None else where(given, amount / total, fraction) for amount, fraction in pairs]


class Channels:
    """What both kinds of gas share. The field `used` is the current carried so far, over `Supply.scale`."""

    states: Sequence[Field] = ()
    algebraic: Sequence[Field]  # those before the voltage...
    appended: Sequence[Field] = ()  # ...and after it

    def __init__(self, parameters: CellParameters, areas: Array, cell_area: Real) -> None:
        self.parameters, self.areas, self.cell_area = parameters, areas, cell_area
        self.air_order = slice(None, None, -1 if parameters.counter_flow else 1)
        self._fractions = parameters.fuel_fractions()

    def supply(self, inputs: Any) -> Supply:
        p, seepage = self.parameters, _SEEPAGE * self.cell_area
        fuel, air = inputs.fuel_flow / p.cell_count + seepage, inputs.air_flow / p.cell_count + 10.0 * seepage
        fractions = inlet_fractions(inputs, self._fractions)
        limit = 2.0 * FARADAY * minimum(gas.hydrogen_yield(fractions) * fuel, 2.0 * p.air_o2 * air)
        return Supply(
            fuel, air, inputs.current, fractions, limit, self._scale(fuel, air, inputs.current, limit)
        )

    def _scale(self, fuel: Real, air: Real, current: Real, limit: Real) -> Real:
        raise NotImplementedError

    def streams(self, fields: Fields, supply: Supply, cell: Array, thermal: Array) -> Streams:
        raise NotImplementedError

    def residuals(
        self, fields: Fields, supply: Supply, streams: Streams, reforming: Array, currents: Array, leaks: Real
    ) -> Fields:
        """Of its fields but `used`. `reforming` is in mol/s at pure methane, and the last two are in A."""
        raise NotImplementedError

    def stored(self, residuals: Fields, streams: Streams) -> tuple[Array, Array] | None:
        """The mol/s of each species that build up in the fuel's volumes and in the air's."""
        return None

    def guess(self, supply: Supply, share: float) -> dict[str, Real]:
        """Its fields at this share of the length, with the current spread evenly."""
        raise NotImplementedError

    def likely_current(self, supply: Supply) -> Real:
        """What the cell will carry, unless it is starved."""
        steam = 2.0 * FARADAY * supply.fuel * supply.fractions[gas.H2O]
        return clip(supply.current, -0.98 * steam, 0.98 * supply.limit)

    def _likely_methane(self, supply: Supply, share: float) -> Real:
        """The share of it that is left. Reforming takes most of the oxygen that there is, at most."""
        _, h2o, _, co2, ch4, _, _ = supply.fractions
        oxygen = h2o + co2 + 0.7 * share * self.likely_current(supply) / (2.0 * FARADAY * supply.fuel)
        return clip(1.0 - oxygen / (ch4 + 1e-12), exp(-15.0 * share), 1.0)

    def _streams(
        self, supply: Supply, methane: Array, burnable: Array, carbon: Real, hydrogen: Real, nitrogen: Real,
        oxygen: Array, cell: Array, thermal: Array,
    ) -> Streams:  # fmt: skip
        """Every species, with the shift at equilibrium past the inlet. The sums are after full reforming."""
        fuel = np.empty((7, *methane.shape), methane.dtype)
        burnable = burnable - 4.0 * methane  # H2 + CO
        oxides, hydrides = carbon - methane, hydrogen - 2.0 * methane  # CO + CO2, and H2 + H2O
        a, b, c = _SHIFT
        constant = exp(-((a * cell + b) * cell + c) / thermal)
        fuels, carbon = burnable[..., 1:], oxides[..., 1:]
        linear, product = constant * (hydrides[..., 1:] - fuels) + carbon + fuels, carbon * fuels
        root = sqrt(absolute(linear * linear + 4.0 * (constant - 1.0) * product))
        shifted = minimum(2.0 * product / (linear + root + 1e-12 * supply.fuel), carbon)
        fuel[gas.CO] = monoxide = after(supply.fuel * supply.fractions[gas.CO], maximum(shifted, 0.0))
        fuel[gas.CO2], fuel[gas.H2] = oxides - monoxide, burnable - monoxide
        fuel[gas.H2O] = hydrides - fuel[gas.H2]
        fuel[gas.CH4], fuel[gas.O2], fuel[gas.N2] = methane, 0.0, nitrogen
        air = np.empty((2, *oxygen.shape), oxygen.dtype)
        air[0], air[1] = oxygen, supply.air * (1.0 - self.parameters.air_o2)
        stranded = 0.0
        if self.states or present(maximum(supply.fractions[gas.CH4] - supply.fractions[gas.H2O], 0.0)):
            stranded = maximum(methane - maximum(fuel[gas.H2O] + fuel[gas.CO2], 0.0) / _LEAST_STEAM, 0.0)
        return Streams(fuel, air, constant, stranded)


def _sums(fractions: Sequence[Real]) -> tuple[Real, Real]:
    """CO + CO2 and H2 + H2O, after full reforming."""
    h2, h2o, co, co2, ch4, _, _ = fractions
    return co + co2 + ch4, h2 + h2o + 2.0 * ch4


class PassingGas(Channels):
    """Gas at rest with the solid. `methane` is the share of the feed's that is left at a volume's outlet."""

    algebraic = (Field("methane", 5e-4, 1.0, kind="algebraic"), Field("used", 2e-4, 0.3, kind="algebraic"))

    def __init__(self, parameters: CellParameters, areas: Array, cell_area: Real) -> None:
        super().__init__(parameters, areas, cell_area)
        # `leaked` adds up like `used`. Air that comes from the far end must know what the whole cell takes,
        # so each volume has a copy of `excess`: what that is beyond the current.
        names = ["leaked"] * parameters.leaks + ["excess"] * parameters.counter_flow
        self.appended = [Field(name, 2e-4, 0.3, kind="algebraic") for name in names]

    def _scale(self, fuel: Real, air: Real, current: Real, limit: Real) -> Real:
        """The limit. Electrolysis and an inert fuel, which that says nothing about, need another."""
        least = 0.02 * FARADAY * minimum(fuel, 2.0 * self.parameters.air_o2 * air)
        return maximum(maximum(limit, least), 2.0 * minimum(-current, 2.0 * FARADAY * fuel))

    def _asked(self, supply: Supply) -> Real:
        return self.likely_current(supply) / supply.scale

    def streams(self, fields: Fields, supply: Supply, cell: Array, thermal: Array) -> Streams:
        fuel, fractions, moles = supply.fuel, supply.fractions, supply.scale / (2.0 * FARADAY)
        used = fields["used"] + fields["leaked"] if "leaked" in fields else fields["used"]
        taken = oxidised = after(0.0, used) * moles
        if self.parameters.counter_flow:
            from_here = (self._asked(supply) + fields["excess"]) * moles - oxidised[..., :-1]
            taken = after(0.0, from_here[..., ::-1])
        carbon, hydrogen = _sums(fractions)
        return self._streams(
            supply, (fuel * fractions[gas.CH4]) * after(1.0, fields["methane"]),
            fuel * gas.hydrogen_yield(fractions) - oxidised, fuel * carbon, fuel * hydrogen,
            fuel * fractions[gas.N2], supply.air * self.parameters.air_o2 - 0.5 * taken, cell, thermal,
        )  # fmt: skip

    def residuals(
        self, fields: Fields, supply: Supply, streams: Streams, reforming: Array, currents: Array, leaks: Real
    ) -> Fields:
        # First-order reforming, integrated exactly over the volume.
        methane, used, fractions = fields["methane"], fields["used"], supply.fractions
        passed = exp(-reforming / _mean_flow(streams.fuel))
        left = after(1.0, methane)[..., :-1] * passed
        if present(streams.stranded):
            fed = supply.fuel * maximum(fractions[gas.CH4], 1e-12)
            left = left + (1.0 - passed) * streams.stranded[..., 1:] / fed
        residuals = {"methane": left - methane}
        if "leaked" in fields:
            leaked, used = fields["leaked"], used + fields["leaked"]
            residuals["leaked"] = after(0.0, leaked)[..., :-1] + leaks / supply.scale - leaked
        if "excess" in fields:
            excess = fields["excess"]
            following = np.concatenate([excess[..., 1:], used[..., -1:] - self._asked(supply)], axis=-1)
            residuals["excess"] = following - excess
        return residuals

    def guess(self, supply: Supply, share: float) -> dict[str, Real]:
        left = self._likely_methane(supply, share)
        return {"methane": left, "used": self._asked(supply) * share, "leaked": 0.0, "excess": 0.0}


def _mean_flow(fuel: Array) -> Array:
    total = fuel.sum(axis=0)
    return 0.5 * absolute(total[..., 1:] + total[..., :-1])


class HeldGas(Channels):
    """Well-mixed gas in each volume, with the inlet manifolds counted to the first.

    The fuel's states are per mole of the gas after full reforming. No reaction changes that number of moles,
    so each state obeys N dx/dt = Q (x upstream - x) + source, which conserves the elements at any flow.
    The air's is its oxygen, per mole of the air that enters.
    """

    # The gas settles within a step or two, so its error does not build up and may be large. But at long steps
    # an old Jacobian can swing it to and fro within its tolerance, and a recycle feeds that back.
    states = (
        Field("carbon", 1e-3, 0.5),
        Field("nitrogen", 5e-5, 0.5),
        Field("burnable", 1e-3, 0.5),
        Field("methane", 5e-3, 0.5),
        Field("oxygen", 5e-3, 0.5),
    )
    algebraic = (Field("used", 2e-4, 2.0, kind="algebraic"),)

    def __init__(self, parameters: CellParameters, areas: Array, cell_area: Real, manifold: Real) -> None:
        super().__init__(parameters, areas, cell_area)
        density = parameters.operating_pressure / (GAS_CONSTANT * _HOLDING_TEMPERATURE)
        first = np.eye(len(areas))[0] * (manifold * cell_area)
        self._fuel_held = density * (parameters.channel_height * areas + first)
        self._air_held = density * (parameters.channel_height * areas[self.air_order] + first)

    def _scale(self, fuel: Real, air: Real, current: Real, limit: Real) -> Real:
        return 2000.0 * self.cell_area

    def _carriers(self, supply: Supply) -> tuple[Real, Real]:
        """The flows that the states are counted in. The oxygen of electrolysis carries itself out."""
        evolved = maximum(-self.likely_current(supply), 0.0) / (4.0 * FARADAY)
        return supply.fuel * (1.0 + 2.0 * supply.fractions[gas.CH4]), supply.air + evolved

    def _fed(self, supply: Supply) -> dict[str, Real]:
        """In mol/s."""
        fuel, fractions = supply.fuel, supply.fractions
        return {
            "carbon": fuel * _sums(fractions)[0],
            "nitrogen": fuel * fractions[gas.N2],
            "burnable": fuel * gas.hydrogen_yield(fractions),
            "methane": fuel * fractions[gas.CH4],
            "oxygen": supply.air * self.parameters.air_o2,
        }

    def _faces(self, fields: Fields, supply: Supply) -> Fields:
        (fuel, air), fed = self._carriers(supply), self._fed(supply)
        oxygen = after(fed.pop("oxygen"), air * fields["oxygen"][..., self.air_order])
        return {name: after(flow, fuel * fields[name]) for name, flow in fed.items()} | {"oxygen": oxygen}

    def streams(self, fields: Fields, supply: Supply, cell: Array, thermal: Array) -> Streams:
        carbon, nitrogen, burnable, methane, oxygen = self._faces(fields, supply).values()
        hydrogen = self._carriers(supply)[0] - carbon - nitrogen
        return self._streams(supply, methane, burnable, carbon, hydrogen, nitrogen, oxygen, cell, thermal)

    def residuals(
        self, fields: Fields, supply: Supply, streams: Streams, reforming: Array, currents: Array, leaks: Real
    ) -> Fields:
        gained = {name: flow[..., :-1] - flow[..., 1:] for name, flow in self._faces(fields, supply).items()}
        oxidised = (currents + leaks) / (2.0 * FARADAY)
        gained["burnable"] -= oxidised
        # Plug flow reforms (exp(z) - 1) / z times what the gas at its outlet would.
        depth = reforming / _mean_flow(streams.fuel)
        z = minimum(depth, 4.0)
        reformable = streams.fuel[gas.CH4, ..., 1:] - streams.stranded[..., 1:]
        gained["methane"] -= depth * (1.0 + z * (0.5 + z * (1 / 6 + z / 24))) * reformable
        oxygen = (gained.pop("oxygen") - 0.5 * oxidised[..., self.air_order]) / self._air_held
        return {name: gain / self._fuel_held for name, gain in gained.items()} | {
            "oxygen": oxygen[..., self.air_order]
        }

    def stored(self, residuals: Fields, streams: Streams) -> tuple[Array, Array]:
        carbon, nitrogen, burnable, methane = (residuals[f.name] * self._fuel_held for f in self.states[:-1])
        burnable, oxides = burnable - 4.0 * methane, carbon - methane
        hydrides = -carbon - nitrogen - 2.0 * methane
        # The CO follows from the derivative of K CO H2O = CO2 H2.
        outlet = streams.fuel[..., 1:]
        h2, h2o, co, co2 = maximum(outlet[: gas.CH4], 0.0)
        weight = streams.shift * co
        monoxide = (oxides * h2 + burnable * (co2 + weight) - hydrides * weight) / (
            streams.shift * h2o + weight + h2 + co2 + 1e-3 * absolute(outlet[gas.N2]) + 1e-30
        )
        hydrogen, none = burnable - monoxide, 0.0 * carbon
        fuel = [hydrogen, hydrides - hydrogen, monoxide, oxides - monoxide, methane, none, nitrogen]
        return np.array(fuel), np.array([residuals["oxygen"][..., self.air_order] * self._air_held, none])

    def guess(self, supply: Supply, share: float) -> dict[str, Real]:
        (fuel, air), fed, current = self._carriers(supply), self._fed(supply), self.likely_current(supply)
        oxidised = current / (2.0 * FARADAY)
        return {
            "carbon": fed["carbon"] / fuel,
            "nitrogen": fed["nitrogen"] / fuel,
            "burnable": (fed["burnable"] - oxidised * share) / fuel,
            "methane": fed["methane"] / fuel * self._likely_methane(supply, share),
            "oxygen": (
                fed["oxygen"] - 0.5 * oxidised * (1.0 - share if self.parameters.counter_flow else share)
            )
            / air,
            "used": current * share / supply.scale,
        }
