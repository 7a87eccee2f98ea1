"""The functions behind `import cosim`. docs/python-api.md describes them.

Runs have worker processes, so an FMU that crashes cannot take a notebook down with it.
"""

import contextlib
import json
import shutil
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from cosim.arguments import (
    FmuLike,
    Name,
    ScenarioLike,
    TableLike,
    fmu_name,
    fmu_names,
    table_path,
    with_paths,
)
from cosim.building import built_fmus
from cosim.calibration import calibrate_file
from cosim.calibration.output import FIT_COLUMNS, estimates, fit_rows
from cosim.catalogue import FMUS, model_of, scenario_summary, shipped_scenarios
from cosim.checking import checked
from cosim.errors import InputError as InputError
from cosim.errors import RunError as RunError
from cosim.export import export_host_warning, export_scenario
from cosim.fmu_loader.file import is_path, open_fmu
from cosim.fmu_loader.user_blocks import models_named
from cosim.identification import identify_file
from cosim.identification.log_file import Scales
from cosim.loading.design import plant_parameters
from cosim.plant_analysis import Plant
from cosim.recording.verdict import verdict_of
from cosim.report.design_report import advice, write_design
from cosim.run_result import Run as Run
from cosim.sizing.sizing import PART_LOAD, design_rows, size_module, write_scenario
from cosim.stack_design import design_study
from cosim.study.cases import build_axes
from cosim.study.compare import contenders, run_comparison
from cosim.study.job import Job, check_timeout
from cosim.study.plan import SweepPlan
from cosim.study.pool import Pool
from cosim.study.source import Source, plain
from cosim.study.sweep import run_sweep
from cosim.study.sweep_report import failures
from cosim.study.table import RunTable
from cosim.tables import ReadOptions, read_table
from cosim.tables.options import ColumnOptions
from fmus.files import filling
from fmus.fmu_builder.builder import build_fmu
from fmus.fmu_builder.launcher import host_warning
from fmus.version import VERSION

__version__ = VERSION


def run(
    scenario: ScenarioLike,
    *,
    settings: Mapping[str, Any] | None = None,
    stop: float | None = None,
    profile: TableLike | None = None,
    column: str | int | None = None,
    scale_to: str | Sequence[float] | None = None,
    read: Mapping[str, Any] | None = None,
    controller: FmuLike | None = None,
    out: Name | None = None,
    timeout: float | None = None,
    native: bool = False,
) -> Run:
    """Run a scenario. Raises RunError if it fails midway; `out` then has the results so far."""
    check_timeout(timeout)
    source = _source(scenario, settings, stop, profile, column, scale_to, read, native)
    loaded = source.load(_controller(controller))
    with _folder(out) as folder, contextlib.closing(Pool()) as pool:
        result = pool.run(Job(loaded, timeout, folder.absolute()))
        if not result.finished:
            raise (InputError if result.state == "refused" else RunError)(result.message)
        results = pd.read_csv(folder / "results.csv", index_col="time", dtype=float)
        document = json.loads((folder / "kpis.json").read_bytes())
    _warn(result.warnings)
    kpis = document["kpis"]
    shown: dict[str, Any] = {"name": loaded.name, "_scoring": loaded.scoring, "_series": result.series}
    return Run(results, kpis, document["settings"], **verdict_of(kpis).fields(), **shown)


def compare(
    scenario: ScenarioLike,
    controllers: FmuLike | Iterable[FmuLike] = (),
    *,
    settings: Mapping[str, Any] | None = None,
    stop: float | None = None,
    profile: TableLike | None = None,
    column: str | int | None = None,
    scale_to: str | Sequence[float] | None = None,
    read: Mapping[str, Any] | None = None,
    out: Name | None = None,
    timeout: float | None = None,
    native: bool = False,
) -> pd.DataFrame:
    """The KPIs of several controllers on the same plant and seed, a row for each."""
    source = _source(scenario, settings, stop, profile, column, scale_to, read, native)
    scenarios = contenders(source, fmu_names(controllers))
    with _folder(out) as folder:
        comparison = run_comparison(scenarios, folder, timeout, warn=_warn_from_study)
    if comparison.interrupted:
        raise KeyboardInterrupt
    unfinished = [
        f"{row['controller']} did not finish: {row['message']}" for row in comparison.table.unfinished
    ]
    _warn([*unfinished, *comparison.warnings])
    return _frame(comparison.table)


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, str | Iterable[Any]],
    *,
    samples: int | None = None,
    seed: int = 0,
    controllers: FmuLike | Iterable[FmuLike] = (),
    settings: Mapping[str, Any] | None = None,
    stop: float | None = None,
    profile: TableLike | None = None,
    column: str | int | None = None,
    scale_to: str | Sequence[float] | None = None,
    read: Mapping[str, Any] | None = None,
    out: Name | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    timeout: float | None = None,
    native: bool = False,
) -> pd.DataFrame:
    """The KPIs over a grid or random draws, a row for each case. With `out`, a second call resumes.

    `vary` maps each key to its values, or to text such as "uniform:0.1:0.3". `scheduler` is the address
    of a Dask scheduler, or a Client.
    """
    source = _source(scenario, settings, stop, profile, column, scale_to, read, native)
    plan = SweepPlan(source, build_axes(with_paths(vary), samples, seed), fmu_names(controllers))
    with _folder(out) as folder:
        outcome = run_sweep(plan, folder, jobs, scheduler, timeout, warn=_warn_from_study)
    if outcome.interrupted:
        raise KeyboardInterrupt
    _warn([*failures(outcome.table), *outcome.warnings])
    return _frame(outcome.table)


def design(
    scenario: ScenarioLike,
    *,
    settings: Mapping[str, Any] | None = None,
    controller: FmuLike | None = None,
    gap_at: Iterable[float] = (),
    out: Name | None = None,
) -> dict[str, pd.DataFrame]:
    """The stack's steady-state maps, gaps and model bank, as the tables of design.json."""
    study = design_study(
        _source(scenario, settings).load(_controller(controller)), [float(current) for current in gap_at]
    )
    if out is not None:
        write_design(study, Path(out))
    _warn(filter(None, [*study.warnings, advice(study)]))
    return {name: pd.DataFrame(columns) for name, columns in study.tables().items()}


def identify(
    data: TableLike,
    *,
    fuel_flow: str | int | None = None,
    current: str | int | None = None,
    voltage: str | int | None = None,
    units: Mapping[str, str] | None = None,
    factors: Mapping[str, float] | None = None,
    cell_area: float | str | None = None,
    read: Mapping[str, Any] | None = None,
    fit_share: float = 0.4,
    seed: int = 0,
    out: Name | None = None,
) -> dict[str, pd.DataFrame]:
    """Fit RobustNmpc's model to a log. Returns the tables `parameters` and `errors`."""
    given = {"fuel_flow": fuel_flow, "current": current, "voltage": voltage}
    columns = {name: None if column is None else str(column) for name, column in given.items()}
    options = checked(ReadOptions, dict(read or {}))
    scales = Scales(units or {}, factors or {}, cell_area)
    with _folder(out) as folder:
        study = identify_file(
            table_path(data), folder, columns, options, fit_share, seed, _warn_from_study, scales
        )
    parameters = pd.DataFrame({"value": study.parameters, "uncertainty": study.uncertainties})
    errors = pd.DataFrame([study.fitted, study.validated], index=["fitted", "validated"])
    return {"parameters": parameters, "errors": errors}


def calibrate(data_sheet: Name, *, out: Name | None = None) -> dict[str, pd.DataFrame]:
    """Fit DirStack1D to a data sheet. Returns the tables `parameters`, `factors`, `errors` and `fit`."""
    with _folder(out) as folder:
        study = calibrate_file(Path(data_sheet), folder, _warn_from_study)
    return {
        "parameters": pd.DataFrame({"value": pd.Series(study.parameters, dtype=object)}),
        "factors": pd.DataFrame(estimates(study)).set_index("parameter"),
        "errors": pd.DataFrame(study.scores).set_index("name"),
        "fit": pd.DataFrame(fit_rows(study), columns=list(FIT_COLUMNS)),
    }


def size(
    stack: Name, power: float | str, *, fuel: str = "natural-gas", out: Name | None = None
) -> dict[str, pd.DataFrame]:
    """Design a power module. Returns the tables `design` and `part_load`; `out` is the scenario to write."""
    sizing = size_module(str(stack), power, fuel)
    if out is not None:
        write_scenario(sizing, Path(out))
    lowest = ("Lowest load that keeps itself hot", sizing.lowest_load, "W")
    rows = pd.DataFrame([*design_rows(sizing), lowest], columns=["figure", "value", "unit"])
    return {"design": rows.set_index("figure"), "part_load": pd.DataFrame(sizing.points)[list(PART_LOAD)]}


def export_system(
    scenario: ScenarioLike,
    format: Literal["ssp", "osp", "fmu"],
    out: Name | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    stop: float | None = None,
    profile: TableLike | None = None,
    column: str | int | None = None,
    scale_to: str | Sequence[float] | None = None,
    read: Mapping[str, Any] | None = None,
    controller: FmuLike | None = None,
    native: bool = False,
    platforms: str | Iterable[str] | None = None,
) -> Path:
    """Write a scenario's whole system for another tool. Returns the file to open there."""
    if format not in ("ssp", "osp", "fmu"):
        raise InputError(f"the format {format!r} is not known: it must be ssp, osp or fmu")
    source = _source(scenario, settings, stop, profile, column, scale_to, read, native, platforms)
    loaded = source.load(_controller(controller))
    path, notes = export_scenario(loaded, format, None if out is None else Path(out))
    _warn(filter(None, [*notes, export_host_warning(loaded)]))
    return path


def read_profile(
    file: TableLike, column: str | int | None = None, read: Mapping[str, Any] | None = None
) -> pd.Series:
    """A measured profile, by seconds from its first row. `attrs["unit"]` is the file's own unit."""
    told, path = checked(ColumnOptions, dict(read or {})), table_path(file)
    table = read_table(path, told)
    series = table.select([column])
    chosen = series.columns[0].told(told.unit, told.factor)
    _warn(series.notes)
    if not chosen.unit and not table.is_own_result:
        _warn([f"{path.name}: the values of '{chosen.name}' have no unit (the key unit of read gives one)"])
    profile = pd.Series(chosen.values, pd.Index(series.time, name="time"), name=chosen.name)
    profile.attrs["unit"] = chosen.unit
    return profile


def build(
    fmus: FmuLike | Iterable[FmuLike] = (),
    out: Name = "build/fmus",
    *,
    settings: Mapping[str, Any] | None = None,
    native: bool = False,
    platforms: str | Iterable[str] | None = None,
) -> list[Path]:
    """Build shipped FMUs (all by default), or your Block classes or Python files, into `out`/<Name>.fmu."""
    given = [fmus] if isinstance(fmus, str | Path | type) else list(fmus)
    if settings or native or platforms is not None:
        sources = [fmu if isinstance(fmu, type) else str(fmu) for fmu in given]
        built = list(built_fmus(sources, plain(settings or {}), native, platforms))
    else:
        built = []
        for name in fmu_names(given) or FMUS:
            built += [open_fmu(name).path] if is_path(name) else map(build_fmu, models_named([name]))
    _warn(filter(None, [None if native else host_warning()]))
    Path(out).mkdir(parents=True, exist_ok=True)
    with filling(Path(out)):
        return [shutil.copyfile(path, Path(out) / path.name) for path in built]


def plant(fmu: str, parameters: Mapping[str, Any] | Name | None = None) -> Plant:
    """A shipped plant's equations, for steady states and linear models. `parameters` may name a set."""
    if isinstance(parameters, str | Path):
        parameters, cautions = plant_parameters(fmu, parameters)
        _warn(cautions)
    return Plant(fmu, parameters or {})


def list_fmus() -> pd.DataFrame:
    """The shipped FMUs."""
    return _described({name: entry.summary for name, entry in FMUS.items()})


def list_scenarios() -> pd.DataFrame:
    """The shipped scenarios."""
    return _described({name: scenario_summary(path) for name, path in shipped_scenarios().items()})


def variables(fmu: FmuLike) -> pd.DataFrame:
    """The inputs, outputs and parameters of a shipped FMU or an .fmu file."""
    columns = ["name", "causality", "default", "unit", "min", "max", "description"]
    name = fmu_name(fmu)
    declared = open_fmu(name).variables.values()
    table = pd.DataFrame([[getattr(v, key) for key in columns] for v in declared], columns=columns)
    # A model description has no place for a source, so only the model's class knows it.
    known = fmu.variables if isinstance(fmu, type) else model_of(name).variables if name in FMUS else {}
    table["source"] = [known[v.name].source if v.name in known else "" for v in declared]
    return table.set_index("name")


def _source(
    scenario: ScenarioLike,
    settings: Mapping[str, Any] | None,
    stop: float | None = None,
    profile: TableLike | None = None,
    *reading: Any,
) -> Source:
    path = None if profile is None else table_path(profile)
    return Source(with_paths(scenario), with_paths(settings), stop, path, *reading)


def _controller(controller: FmuLike | None) -> Name | None:
    return controller if controller is None or isinstance(controller, Path) else fmu_name(controller)


@contextlib.contextmanager
def _folder(out: Name | None) -> Iterator[Path]:
    with (
        tempfile.TemporaryDirectory(prefix="sofc-cosim-")
        if out is None
        else contextlib.nullcontext(out) as folder
    ):
        yield Path(folder)


def _warn_from_study(message: str) -> None:
    warnings.warn(message, stacklevel=4)  # at the line of the user's call


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, stacklevel=3)


def _described(descriptions: dict[str, str]) -> pd.DataFrame:
    return pd.Series(descriptions, name="description").rename_axis("name").to_frame()


def _frame(table: RunTable) -> pd.DataFrame:
    numbers = dict.fromkeys([*table.kpis, "verdict_time"], float)
    frame = pd.DataFrame(table.rows, columns=table.columns).astype(numbers)
    frame["within_limits"] = [
        bool(row.get("within_limits")) for row in table.rows
    ]  # so that it can select rows
    return frame.set_index(table.labels[0])
