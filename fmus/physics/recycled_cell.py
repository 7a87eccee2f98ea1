"""A cell inside its anode recycle, as a power module's controllers know it: fed with fresh fuel.

The loop settles within seconds and the temperatures within an hour, so the loop is taken to be at rest.
"""

from typing import Any

from fmus.numerics.arrays import Array
from fmus.numerics.maths import Real
from fmus.numerics.model import Outputs
from fmus.physics import gas
from fmus.physics.cell_gas import CellInputs
from fmus.physics.cell_model import CellModel
from fmus.physics.cell_parameters import CellParameters
from fmus.physics.fuel_processor import RecycleParameters, mixed, prereformed, steady_loop, steam
from fmus.physics.stack import StackModel


class RecycledCell(CellModel):
    def __init__(self, parameters: CellParameters, volumes: int, loop: RecycleParameters) -> None:
        super().__init__(parameters, volumes)
        self._loop = RecycleParameters.read_from(loop)

    def _fed(self, inputs: Any) -> CellInputs:
        fresh = [inputs.fuel_flow * share for share in self.fuel_fractions]
        recycled, _, raised = steady_loop(self._loop, fresh, self.hydrogen_per_amp * inputs.current)
        feed = prereformed(mixed(fresh, recycled, steam(raised)), self._loop.prereforming)
        return CellInputs(*[sum(feed), *inputs[1:8], *feed[: gas.O2], feed[gas.N2]])

    def rates(self, state: Array, inputs: CellInputs) -> Array:
        return super().rates(state, self._fed(inputs))

    def equations(self, state: Array, inputs: Any) -> tuple[Array, Outputs]:
        rates, outputs = super().equations(state, self._fed(inputs))
        return rates, outputs | {"fuel_utilization": StackModel.utilizations(self, inputs)[0]}

    def guess(self, inputs: CellInputs) -> Array:
        return super().guess(self._fed(inputs))

    def used_share(self, inputs: Any) -> Real:
        return super().used_share(self._fed(inputs))
