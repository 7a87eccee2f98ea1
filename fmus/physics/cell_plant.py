"""The cell as the plant has it: with the gas that it holds, its ageing, and every output of DirStack1D."""

import numpy as np

from fmus.block import Status
from fmus.numerics.arrays import Array
from fmus.numerics.maths import (
    Real,
    absolute,
    below,
    both,
    clip,
    either,
    exp,
    largest,
    maximum,
    smallest,
    where,
)
from fmus.numerics.model import Field, Outputs
from fmus.physics import gas
from fmus.physics.carbon import deposit_activity
from fmus.physics.cell_electrochemistry import oxidation_margin
from fmus.physics.cell_gas import CellInputs, Fields, HeldGas, after, inlet_fractions
from fmus.physics.cell_model import HIGHEST_VOLTAGE, SOLIDS, CellBalance, CellModel
from fmus.physics.cell_parameters import PlantCellParameters, present
from fmus.physics.constants import GAS_CONSTANT
from fmus.physics.electrochemistry import efficiency

# An FMU's variables are fixed when it is built, so the profiles are read off at these shares of the length.
PROFILE_POINTS = (np.arange(20) + 0.5) / 20

_RATING_TIME = 1000 * 3600.0  # s
# K. A thermal cycle goes down through this band and up again. Cheng et al. lost as much in cycles to 250 C as
# in cycles to 50 C, and a stack stands by at 575 C or more.
_CYCLE_BOTTOM, _CYCLE_TOP = 523.15, 823.15
_OXIDISES_FROM = 573.15  # K; chosen: plants turn their protective gas on just below it
_SPECIES = [name for name in gas.SPECIES if name != "o2"]
_LISTED = [
    f"{quantity}_{species}"
    for quantity in ("outlet_flow", "pressure")
    for species in (*_SPECIES[:-1], "fuel_n2", "o2", "n2")
] + [
    f"{quantity}_{number + 1:02}"
    for quantity in ("cell_temperature", "current_density")
    for number in range(len(PROFILE_POINTS))
]


class PlantCell(CellModel):
    """Its outputs take no batch."""

    takes_batches = False

    def __init__(self, parameters: PlantCellParameters, volumes: int) -> None:
        super().__init__(parameters, volumes)
        self.plant = p = PlantCellParameters.read_from(parameters)
        holds = p.holds_gas or p.counter_flow  # passing gas is too hard to solve when counter-flow lacks air
        channels = HeldGas(p, self.areas, self.cell_area, p.manifold_volume) if holds else self.channels
        ages = present(p.degradation_rate) or present(p.cycle_degradation)
        self._arrange(channels, [Field("degradation", 1e-5, 0.1, kind="slow")] * ages)
        self._to_profile = np.array(
            [np.interp(PROFILE_POINTS, self.centres, one) for one in np.eye(volumes)]
        ).T
        self._inlet_volumes = max(1, int((self.centres < 0.2).sum()))

    def _likely(self, inputs: CellInputs) -> dict[str, Real]:
        likely, initial = super()._likely(inputs), self.plant.initial_temperature
        for name in likely:
            if name.endswith("temperature"):
                likely[name] = where(initial > 0.0, initial, likely[name])
        return likely | {"degradation": self.plant.initial_degradation}

    def _resistance(self, fields: Fields, thermal: Array) -> Array:
        """Ageing adds the resistance that takes its share of the voltage at the design point."""
        p, new = self.plant, super()._resistance(fields, thermal)
        lost = fields.get("degradation", p.initial_degradation)
        return new + lost * (p.design_cell_voltage / p.design_current_density) if present(lost) else new

    def balance(self, fields: Fields, inputs: CellInputs) -> CellBalance:
        p, balance = self.plant, super().balance(fields, inputs)
        if "degradation" in fields:
            solid, name = fields[SOLIDS[1].name], SOLIDS[1].name
            coolness = 1.0 / maximum(solid, 200.0) - 1.0 / p.degradation_temperature
            wear = p.degradation_rate / _RATING_TIME * exp(-p.degradation_energy / GAS_CONSTANT * coolness)
            # The parabola adds up to half a cycle on each way through the band.
            band = _CYCLE_TOP - _CYCLE_BOTTOM
            place = clip((solid - _CYCLE_BOTTOM) / band, 0.0, 1.0)
            cycles = 3.0 / band * place * (1.0 - place) * absolute(balance.residuals[name])
            balance.residuals["degradation"] = wear + p.cycle_degradation * cycles
        return balance

    def _outputs(self, fields: Fields, inputs: CellInputs, balance: CellBalance) -> Outputs:
        p, density = self.plant, balance.current_density
        cell, interconnect = (fields[field.name] for field in SOLIDS)
        cell_rate, interconnect_rate = (balance.residuals[field.name] for field in SOLIDS)
        fuel, air = (maximum(p.cell_count * side[:, -1], 0.0) for side in balance.streams[:2])
        fuel = fuel[[gas.SPECIES.index(name) for name in _SPECIES]]
        pressures = [p.operating_pressure * side / (side.sum(keepdims=True) + 1e-100) for side in (fuel, air)]
        profile = self._to_profile @ cell
        listed = np.concatenate([fuel, air, *pressures, profile, self._to_profile @ density]).tolist()
        outputs = dict(zip(_LISTED, listed, strict=True)) | self._terminal(fields, inputs, balance)
        lost = fields.get("degradation")
        margins = where(below(cell, _OXIDISES_FROM), 1.0, oxidation_margin(balance.potential, cell))
        mean = self.heat_shares[:, 0] @ cell + self.heat_shares[:, 1] @ interconnect
        outlet = 0 if p.counter_flow else -1  # of the air
        return (
            outputs
            | {
                "temperature": self._outlet_temperature(fields, balance.streams)[0],
                "mean_temperature": mean,
                "temperature_rate": 0.5 * (cell_rate[outlet] + interconnect_rate[outlet]),
                "min_cell_temperature": smallest(cell),
                "max_cell_temperature": largest(cell),
                "peak_spatial_gradient": largest(
                    after(0.0, absolute((cell[1:] - cell[:-1]) / self.spacing))
                ),  # eq. 16
                "spatial_gradient": largest(absolute(profile[4:] - profile[:-4])) / (0.2 * p.cell_length),
                "peak_temporal_gradient": largest(absolute(cell_rate)),  # eq. 17
                "peak_current_density": largest(density),
                "heat_loss": p.cell_count * (self.loss_conductance @ (interconnect - p.ambient_temperature)),
                "carbon_activity": where(below(0.0, inputs.fuel_flow), self._carbon(cell, balance), 0.0),
                "oxidation_margin": maximum(smallest(margins), -1.0),
                "degradation": p.initial_degradation if lost is None else self.shares @ lost,
            }
        )

    def _terminal(self, fields: Fields, inputs: CellInputs, balance: CellBalance) -> Outputs:
        cell, solved = fields["cell_temperature"], fields["voltage"][-1]
        voltage = where(solved > 1e-6, self.cell_count * solved, 0.0)
        # -dV/dI with the gas and the temperatures as they are: the volumes in parallel.
        nudge, thermal = 1e-3, GAS_CONSTANT * maximum(cell, 200.0)
        loaded = self.electrochemistry.potential(
            balance.channel, balance.current_density + nudge, cell, thermal, balance.resistance
        )
        conductance = (nudge * self.areas / maximum(balance.potential.voltage - loaded.voltage, 1e-15)).sum()
        outputs = self.terminal_outputs(inputs, voltage, self.cell_count / conductance)  # type: ignore[arg-type]
        fractions = inlet_fractions(inputs, self.fuel_fractions)
        if fractions is not self.fuel_fractions:
            outputs["fuel_power"] = inputs.fuel_flow * gas.lower_heating_value(fractions)
            outputs["efficiency"] = efficiency(outputs["power"], outputs["fuel_power"])
        starved = either(
            both(below(0.0, inputs.current), voltage <= 0.0),
            both(below(inputs.current, 0.0), solved > HIGHEST_VOLTAGE - 1e-6),
        )
        return outputs | {"status": where(starved, Status.STARVED, Status.OK)}

    def _carbon(self, cell: Array, balance: CellBalance) -> Real:
        """A current adds oxygen or takes it all along the cell, so the worst gas is at one of its ends."""
        fuel, pressure = balance.streams.fuel, self.parameters.operating_pressure
        inlet = deposit_activity(fuel[:, 0].tolist(), smallest(cell[: self._inlet_volumes]), pressure)
        return maximum(inlet, deposit_activity(fuel[:, -1].tolist(), cell[-1], pressure))
