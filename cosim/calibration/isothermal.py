"""DirStack1D's own equations at an even temperature, solved for many operating points at once."""

from collections.abc import Mapping, Sequence

import numpy as np

from cosim.calibration.data_sheet import Operation, Picked
from fmus.declarations import Value
from fmus.numerics.arrays import Array
from fmus.physics import gas
from fmus.physics.cell_gas import CellInputs
from fmus.physics.cell_model import CellModel
from fmus.physics.cell_parameters import CellParameters

Values = Mapping[str, Value]  # DirStack1D's parameters

_NUDGE, _CONVERGED = 1e-8, 1e-6
_MOST_ITERATIONS = 150
_REACH = 0.3  # the longest move of any unknown; they are all shares or volts


def cell_of(values: Values) -> CellModel:
    own = {name: value for name, value in values.items() if name in CellParameters.variables}
    # With a leak of exactly 0 the model would have one unknown fewer.
    own["leak_share"] = max(float(own.get("leak_share", 0.0)), 1e-12)
    return CellModel(CellParameters(**own), int(values["volumes"]))


class IsothermalCell:
    """Each solution starts from the last. The unknowns have the shape (fields, points, volumes)."""

    def __init__(self, operation: Operation) -> None:
        self._operation = operation
        self._unknowns: Array | None = None

    def voltages(self, cell: CellModel) -> Array:
        """Of one cell, or NaN where none was found. Past the limiting current they fall far below 0."""
        self._names = [f.name for f in cell.fields if not f.name.endswith("temperature")]
        guess = self._guess(cell)
        unknowns = guess.copy() if self._unknowns is None else self._unknowns.copy()
        lost = self._solve(cell, unknowns, np.arange(guess.shape[1]))
        if len(lost) and self._unknowns is not None:
            unknowns[:, lost] = guess[:, lost]
            lost = self._solve(cell, unknowns, lost)
        unknowns[:, lost] = guess[:, lost]
        self._unknowns, voltages = unknowns, unknowns[self._names.index("voltage"), :, -1].copy()
        voltages[lost] = np.nan
        return voltages

    def changes(self, cell: CellModel, others: Sequence[CellModel]) -> Array:
        """How the voltages of `cell`, just solved, differ in these nearly equal cells: a column each."""
        assert self._unknowns is not None
        residual, jacobian = self._linearised(cell, self._unknowns, self._operation)
        moved = [_flat(self._residual(other, self._unknowns, self._operation)) - residual for other in others]
        moves = -np.linalg.solve(jacobian, np.stack(moved, axis=-1)).astype(float)
        return moves[:, (self._names.index("voltage") + 1) * cell.volumes - 1]

    def _guess(self, cell: CellModel) -> Array:
        supply = cell.channels.supply(_inputs(self._operation))
        volumes = [cell.channels.guess(supply, share) | {"voltage": 0.8} for share in np.cumsum(cell.shares)]
        ones = np.ones_like(supply.current)
        return np.array([np.hstack([volume[name] * ones for volume in volumes]) for name in self._names])

    def _residual(self, cell: CellModel, unknowns: Array, operation: Operation) -> Array:
        fields, inputs = dict(zip(self._names, unknowns, strict=True)), _inputs(operation)
        fields["cell_temperature"] = np.broadcast_to(operation.temperature[:, None], unknowns.shape[1:])
        residuals = cell.reactions(fields, inputs).residuals
        # The plant's voltage stops at 0, where it would tell a fit nothing.
        scale = cell.channels.supply(inputs).scale
        residuals["voltage"][..., -1:] = inputs.current / scale - fields["used"][..., -1:]
        return np.array([residuals[name] for name in self._names])

    def _linearised(self, cell: CellModel, unknowns: Array, operation: Operation) -> tuple[Array, Array]:
        """A volume touches only its neighbours, so every third is nudged at once."""
        fields, points, volumes = unknowns.shape
        trials, place = np.repeat(unknowns[:, None], 3 * fields + 1, axis=1), np.arange(volumes)
        for field, third in np.ndindex(fields, 3):
            trials[field, 3 * field + third, :, third::3] += _NUDGE
        residuals = self._residual(cell, trials, operation)
        slopes = ((residuals[:, :-1] - residuals[:, -1:]) / _NUDGE).reshape(
            fields, fields, 3, points, volumes
        )
        near = np.abs(place[:, None] - place) <= 1
        jacobian = slopes[:, :, place % 3].transpose(3, 0, 4, 1, 2) * near[:, None]
        return _flat(residuals[:, -1]), jacobian.reshape(points, fields * volumes, -1)

    def _solve(self, cell: CellModel, unknowns: Array, active: Picked) -> Picked:
        """Newton's method in place, on the points `active`. Returns those at which it failed."""
        fields, points, volumes = unknowns.shape
        damping, previous = np.ones(points), np.zeros((points, fields * volumes))
        gas_only = np.repeat([name != "voltage" for name in self._names], volumes)
        for _ in range(_MOST_ITERATIONS):
            residual, jacobian = self._linearised(cell, unknowns[:, active], self._operation.rows(active))
            move = -np.linalg.solve(jacobian, residual[..., None])[..., 0]
            size = np.abs(move[:, gas_only]).max(axis=1)
            # It can swing to and fro where a reactant runs out.
            before = np.abs(previous[active][:, gas_only]).max(axis=1)
            swinging = (size > 0.5 * before) & ((move * previous[active])[:, gas_only].sum(axis=1) < 0.0)
            damping[active] = np.where(swinging, 0.5 * damping[active], np.fmin(1.0, 1.5 * damping[active]))
            previous[active] = move
            taken = move * (damping[active] / np.fmax(1.0, size / _REACH))[:, None]
            unknowns[:, active] += np.nan_to_num(taken).reshape(-1, fields, volumes).transpose(1, 0, 2)
            active = active[~(np.abs(move).max(axis=1) < _CONVERGED)]
            if not len(active):
                break
        return active


def _inputs(operation: Operation) -> CellInputs:
    fuel = np.delete(operation.fuel, gas.O2, axis=1).T[:, :, None]
    columns = (column[:, None] for column in (operation.fuel_flow, operation.air_flow, operation.current))
    return CellInputs(*columns)._replace(**dict(zip(CellInputs._fields[-len(fuel) :], fuel, strict=True)))


def _flat(values: Array) -> Array:
    """A row for each point."""
    return values.transpose(1, 0, 2).reshape(values.shape[1], -1)


def predicted(values: Values, operation: Operation) -> Array:
    """The voltage of one cell at each row, as the plant would give it."""
    cell, starts = cell_of(values), range(0, len(operation.current), 200)
    parts = [IsothermalCell(operation.rows(slice(start, start + 200))).voltages(cell) for start in starts]
    return np.maximum(np.concatenate(parts), 0.0)
