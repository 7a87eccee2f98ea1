"""The shipped FMUs and scenarios. Listing them imports no model."""

import importlib
import tomllib
from pathlib import Path
from typing import NamedTuple

from cosim.errors import InputError
from fmus.block import Block
from fmus.naming import suggest

SCENARIO_FOLDER = Path(__file__).parent / "scenarios"


class Entry(NamedTuple):
    module: str
    summary: str


FMUS = {
    "DirStack": Entry("fmus.plant.dir_stack", "Lumped 100 kW stack with direct internal reforming"),
    "DirStack1D": Entry("fmus.plant.dir_stack_1d", "Reforming stack resolved along the channel"),
    "HydrogenStack": Entry("fmus.plant.hydrogen_stack", "Small hydrogen stack in a furnace, with ageing"),
    "PadullesStack": Entry(
        "fmus.plant.padulles_stack", "Isothermal 100 kW benchmark stack with a fuel processor"
    ),
    "BalanceOfPlant": Entry(
        "fmus.plant.balance_of_plant", "Compressor, blower, heat exchangers and combustor"
    ),
    "Inverter": Entry("fmus.plant.inverter", "Grid inverter with its voltage and current loops"),
    "DcDcConverter": Entry("fmus.plant.dc_dc_converter", "DC/DC converter between the stack and a bus"),
    "Supercapacitor": Entry("fmus.plant.supercapacitor", "Supercapacitor that buffers a DC load"),
    "Battery": Entry("fmus.plant.battery", "Battery with current limits that holds a DC bus"),
    "MultilinearMpcPower": Entry("controllers.multilinear.power", "Multilinear MPC of power (Horálek)"),
    "MultilinearMpcVoltage": Entry("controllers.multilinear.voltage", "Multilinear MPC of voltage (Horálek)"),
    "FlowLimiter": Entry("controllers.flow_limiter", "Raises the flows at once to what the current needs"),
    "HccRto": Entry(
        "controllers.rto.hcc_rto", "Efficiency optimiser over a hard-constrained MPC (Bunin et al.)"
    ),
    "Adrc": Entry("controllers.adrc", "Active disturbance rejection control of voltage (Sun et al.)"),
    "OffsetFreeMpc": Entry("controllers.offset_free_mpc", "Linear offset-free MPC of voltage (Sun et al.)"),
    "VoltagePid": Entry("controllers.voltage_pid", "PID control of voltage (Sun et al.)"),
    "ThermalMpc": Entry("controllers.thermal.mpc", "Thermal-stress-aware MPC of power (de Lange et al.)"),
    "SafetyPid": Entry(
        "controllers.thermal.safety_pid", "PID loops with current ramp limits (de Lange et al.)"
    ),
    "RobustNmpc": Entry(
        "controllers.robust.nmpc", "Robust NMPC on an identified Wiener model (Biagiola et al.)"
    ),
    "Supervisor": Entry(
        "controllers.supervisor.supervisor", "Protects the stack from any controller, and starts and stops it"
    ),
    "BusController": Entry(
        "controllers.bus_controller", "Outer loop that serves a DC load and recharges its buffer"
    ),
}
# Those that have a native twin: all but the predictive controllers.
NATIVE = (
    *(name for name, entry in FMUS.items() if entry.module.startswith("fmus.")),
    *("FlowLimiter", "Adrc", "VoltagePid", "SafetyPid", "BusController", "Supervisor"),
)


def model_of(name: str) -> type[Block]:
    """The Block behind a shipped FMU."""
    if name not in FMUS:
        raise InputError(f"there is no FMU '{name}': {suggest(name, FMUS)}")
    return getattr(importlib.import_module(FMUS[name].module), name)


def shipped_scenarios() -> dict[str, Path]:
    return dict(sorted((path.stem, path) for path in SCENARIO_FOLDER.glob("*.toml")))


def shipped_parameter_sets() -> dict[str, Path]:
    return dict(sorted((path.stem, path) for path in SCENARIO_FOLDER.glob("parameters/*.toml")))


def scenario_summary(path: Path) -> str:
    return tomllib.loads(path.read_text(encoding="utf-8"))["description"]
