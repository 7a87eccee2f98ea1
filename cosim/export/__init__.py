"""Writes a scenario for another tool: as an SSP, as an OSP system, or as one FMU."""

from pathlib import Path

from cosim.errors import InputError, RunError, writing_to
from cosim.export.layout import lay_out
from cosim.export.osp import write_osp
from cosim.export.plans import closed_loop_fmu, identifier
from cosim.export.ssp import ssp_warnings, write_ssp
from cosim.loading.scenario import Scenario
from fmus.fmu_builder.cache import drafted
from fmus.fmu_builder.launcher import host_warning


def export_scenario(scenario: Scenario, format: str, out: Path | None = None) -> tuple[Path, list[str]]:
    """Write the scenario as `ssp`, `osp` or `fmu`. Returns the file to open, and warnings for the user."""
    path = _destination(scenario, format, out)
    try:
        _check_exportable(scenario)
        if format == "fmu":
            built, warnings = closed_loop_fmu(scenario)
        else:
            layout = lay_out(scenario, single_rate=format == "ssp")
            warnings = layout.warnings + (ssp_warnings(layout) if format == "ssp" else [])
    except (InputError, RunError) as error:
        raise InputError(f"{scenario.source}: {error}") from error
    with writing_to(out or path):
        if format == "fmu":
            with drafted(path) as draft:
                draft.write_bytes(built.read_bytes())
        elif format == "ssp":
            write_ssp(layout, scenario, path)
        else:
            write_osp(layout, path)
    return path, [*scenario.warnings, *warnings]


def export_host_warning(scenario: Scenario) -> str | None:
    """Which hosts will not load the export's Python FMUs, if it has any."""
    python = not scenario.native or any(part.file.python for part in scenario.parts.values())
    return host_warning() if python else None


def _check_exportable(scenario: Scenario) -> None:
    """Another tool's SSP may hold what an export would leave out."""
    if scenario.system.start:
        raise InputError("a start time other than 0 cannot be exported")
    for wire in scenario.system.wires:
        if wire.converts or wire.text:
            raise InputError(f"{wire} cannot be exported: it converts its value or carries a String")


def _destination(scenario: Scenario, format: str, out: Path | None) -> Path:
    if format == "osp":
        out = out or Path(f"{scenario.name}-osp")
        return out if out.suffix.lower() == ".xml" else out / "OspSystemStructure.xml"
    name = f"{scenario.name}.ssp" if format == "ssp" else f"{identifier(scenario.name)}.fmu"
    if out is None or out.is_dir():
        return (out or Path()) / name
    if out.exists() and out.suffix.lower() != f".{format}":
        raise InputError(f"--out {out}: that would overwrite a file which is no .{format}")
    return out
