"""ThermalMpc's limits, its tuning, and its own copy of the plant's parameters."""

from collections.abc import Iterator

from controllers.thermal.core import TABLE_2
from controllers.toolbox.stacks import stack_choice
from fmus.declarations import Parameter
from fmus.physics.bop_parameters import BopParameters
from fmus.physics.feed import FeedParameters
from fmus.plant.dc_dc_converter import ConverterParameters
from fmus.unused import Unused

_Stacks = stack_choice(*FeedParameters.variables, "cell_count", DirStack1D="", DirStack="dir_")
_Converter = ConverterParameters.prefixed("converter_")
_NOT_FOR = {
    "lumped": ["min_temperature"],
    "1D": [f"max_{gas}_{way}_rate" for gas in ("fuel", "air") for way in ("warming", "cooling")],
    "DirStack": ["voltage_noise", "temperature_noise", "max_current_density"],
}


def _rate(default: float, description: str) -> float:
    return Parameter(
        default, "K/s", description, source="de Lange Table 5, TC-2", min=1e-4, max=1e6, tunable=True
    )


def _limit(default: float, unit: str, description: str, most: float) -> float:
    return Parameter(default, unit, description, source=TABLE_2, min=0, max=most, tunable=True)


def _weight(default: float, unit: str, description: str) -> float:
    return Parameter(default, unit, description, min=1e-3 * default, max=1e3 * default, tunable=True)


class ThermalMpcParameters(_Stacks, BopParameters, _Converter):  # type: ignore[misc,valid-type]
    stack_copies = _Stacks.stack_copies | {
        "DirStack1D": _Stacks.stack_copies["DirStack1D"]._replace(choices=("lumped", "1D"))
    }

    stack_model = Parameter(
        "lumped", "", "Predicts with DirStack1D's cell as one volume or on `volumes`, or with DirStack",
        choices=("lumped", "1D", "DirStack"),
    )  # fmt: skip
    volumes = Parameter(10, "1", "Volumes of the Kalman filter and the 1D prediction", min=2, max=30)
    sample_time = Parameter(1.0, "s", "Sample time", source="de Lange Table 4", min=0.05, max=60)
    horizon = Parameter(20, "1", "Samples predicted", source="de Lange Table 4", min=4, max=500)
    outlook = Parameter(512.0, "s", "How far past the horizon the outlet is followed", min=1, max=1e5)
    preview_time = Parameter(
        20.0,
        "s",
        "How far power_preview runs ahead; 0 ignores it",
        source="de Lange section 7",
        min=0,
        max=1e4,
    )

    max_temperature_rate = _rate(0.37, "Limit on the stack's warming: at every point if the model is 1D")
    cooling_rate_ratio = Parameter(
        1.0, "1", "Limit on its cooling, over max_temperature_rate", source="de Lange Table 5, TC-2",
        min=0.01, max=100, tunable=True,
    )  # fmt: skip
    max_fuel_warming_rate = _rate(3.0, "Limit on the rise of the fuel's inlet temperature; not for 1D")
    max_fuel_cooling_rate = _rate(1.5, "Limit on its fall")
    max_air_warming_rate = _rate(3.0, "Limit on the rise of the air's inlet temperature; not for 1D")
    max_air_cooling_rate = _rate(0.7, "Limit on its fall")
    max_current_rate = Parameter(
        2.0, "A/s", "Limit on the current's ramp, meant to be loose", min=1e-6, max=1e6, tunable=True
    )
    max_temperature = _limit(1133.0, "K", "Limit on the hottest point of the cell", 3000)
    min_temperature = _limit(923.0, "K", "Limit on the coldest point; not held by the lumped model", 3000)
    min_cell_voltage = _limit(0.6, "V", "Limit on the voltage of one cell", 1.2)
    max_current_density = _limit(3000.0, "A/m2", "Limit on local current density; not held for DirStack", 1e6)

    power_weight = _weight(10.0, "1", "Weight on the power error over rated_power")
    fuel_utilization_weight = _weight(10.0, "1", "Weight on the error in fuel utilisation")
    temperature_weight = _weight(0.12, "1/K", "Weight on the outlet temperature's error after the outlook")
    current_move_weight = _weight(5.0, "1", "Weight on each sample's change of current, over max_current")
    fuel_move_weight = _weight(5.0, "1", "The same for fuel, over its flow at max_current")
    air_move_weight = _weight(50.0, "1", "The same for added air, over the least flow at max_current")
    voltage_noise = Parameter(0.005, "V", "Error of the measured voltage, per cell", min=1e-5, max=1)
    temperature_noise = Parameter(0.5, "K", "Error of the measured outlet temperature", min=1e-3, max=100)

    def unused_variables(self) -> Iterator[Unused]:
        yield from super().unused_variables()
        yield Unused("stack_model", _NOT_FOR[self.stack_model])

    def other_stacks(self) -> Iterator[Unused]:
        """The hot loop needs the surroundings whichever stack is in it."""
        for group in super().other_stacks():
            yield group._replace(names=[name for name in group.names if name not in BopParameters.variables])
