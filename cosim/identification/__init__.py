"""From logged fuel flow, current and voltage to a Wiener model with bounds (Biagiola section III)."""

from collections.abc import Callable, Mapping
from pathlib import Path

from cosim.errors import InputError
from cosim.identification.log_file import Scales, read_log
from cosim.identification.output import write_parameters, write_report
from cosim.identification.study import Study, doubts, identify, objection
from cosim.tables import ReadOptions

PARAMETERS, REPORT = "parameters.toml", "report.html"
_REJECTED = "rejected.html"  # a name of its own, so that an earlier model in the folder keeps its report


def identify_file(
    data: Path,
    out: Path,
    columns: Mapping[str, str | None],
    read_options: ReadOptions,
    fit_share: float,
    seed: int,
    warn: Callable[[str], object],
    scales: Scales | None = None,
) -> Study:
    """Write the parameter file and the report into `out`. A model that is not fit for use is an InputError.

    `columns` may name the column of `fuel_flow`, `current` and `voltage`.
    """
    if not 0.0 < fit_share < 1.0:
        raise InputError(f"--fit-share {fit_share:g} is not allowed: it must lie between 0 and 1")
    if seed < 0:
        raise InputError(f"--seed {seed} is not allowed: it must not be negative")
    log, notes = read_log(data, columns, read_options, scales)
    for note in notes:
        warn(note)
    try:
        study = identify(log, fit_share, seed)
    except InputError as error:
        raise InputError(f"{data}: {error}") from error
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {out}: {error.strerror}") from error

    if reason := objection(study):
        write_report(study, data.name, [f"No parameters were written: {reason}."], notes, out / _REJECTED)
        raise InputError(f"{data}: {reason} (see {out / _REJECTED})")
    warnings = doubts(study)
    write_parameters(study, out / PARAMETERS)
    write_report(study, data.name, warnings, notes, out / REPORT)
    for warning in warnings:
        warn(warning)
    return study
