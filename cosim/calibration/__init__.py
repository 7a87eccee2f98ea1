"""From a data sheet's points and curves to the parameters of DirStack1D."""

import contextlib
from collections.abc import Callable
from pathlib import Path

import numpy as np

from cosim.calibration.data_sheet import read_data_sheet
from cosim.calibration.output import write_fit, write_report, write_stack
from cosim.calibration.possible import refuse_impossible
from cosim.calibration.study import Study, calibrate, doubts
from cosim.errors import InputError, writing_to

STACK, FIT, REPORT = "stack.toml", "fit.csv", "report.html"


def calibrate_file(path: Path, out: Path, warn: Callable[[str], object]) -> Study:
    """Write the parameter file, the fitted voltages and the report into `out`. A refusal writes nothing."""
    sheet = read_data_sheet(path)
    for source in (path, *(path.parent / curve.file for curve in sheet.table.curves)):
        for name in (STACK, FIT, REPORT):
            with contextlib.suppress(OSError):  # there is no such result yet
                if source.samefile(out / name):
                    raise InputError(f"{source} would be overwritten: give another --out")
    for note in sheet.notes:
        warn(note)
    try:
        refuse_impossible(sheet)
        with np.errstate(all="ignore"):  # at Newton's trial points
            study = calibrate(sheet)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    warnings = doubts(study)
    with writing_to(out):
        out.mkdir(parents=True, exist_ok=True)
        write_stack(study, out / STACK)
        write_fit(study, out / FIT)
        write_report(study, path.name, warnings, out / REPORT)
    for warning in warnings:
        warn(warning)
    return study
