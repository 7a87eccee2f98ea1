"""The keys of a scenario file, format 1. docs/scenarios.md describes them."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from cosim.tables.options import ColumnOptions

FORMAT = 1
FAULTS = "faults"

Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]
Triple = Annotated[list[float], Field(min_length=3, max_length=3)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class ComponentTable(Table):
    fmu: str
    step: Positive | None = None
    parameter_file: str | None = None
    parameters: dict[str, Any] = {}


class ComponentChange(Table):
    """What an offered controller changes in a component, or with `fmu` a component that it adds."""

    fmu: str | None = None
    step: Positive | None = None
    parameter_file: str | None = None
    parameters: dict[str, Any] = {}


class ControllerTable(Table):
    step: Positive | None = None
    parameter_file: str | None = None
    parameters: dict[str, Any] = {}
    components: dict[str, ComponentChange] = {}
    connections: list[str] = []


class RandomSteps(Table):
    start: Positive
    every: Positive
    count: Annotated[int, Field(ge=1, le=100_000)]
    min: float
    max: float
    ramp_time: NotNegative = 0.0
    cycles: Annotated[list[Triple], Field(max_length=20)] = []  # period, amplitude, and the time of a peak


class ProfileOptions(ColumnOptions):
    """How a table is read and played: the keys of `run --read`."""

    start: NotNegative = 0.0  # s from the first row
    end: Positive | None = None
    energy: Literal["until-next", "since-last", "meter"] | None = None  # what a row's energy covers
    interval: Positive | None = None  # s that a row's energy covers
    interpolation: Literal["linear", "hold"] = "linear"


class ProfileTable(ProfileOptions):
    file: str
    column: str | int | None = None
    scale_to: Pair | None = None


class SignalTable(Table):
    unit: str = ""
    value: float | None = None
    steps: list[Pair] = []
    ramps: list[Triple] = []
    random_steps: RandomSteps | None = None
    profile: ProfileTable | None = None
    follows: str | None = None
    lead: NotNegative = 0.0
    lag: NotNegative = 0.0
    noise: NotNegative = 0.0
    noise_period: Positive = 1.0


class NoiseTable(Table):
    period: Positive = 1.0
    inputs: dict[str, NotNegative] = {}


class FaultTable(Table):
    source: str
    targets: Annotated[list[str], Field(min_length=1)]  # components, or single inputs
    kind: Literal["value", "stuck", "offset", "gain"]
    value: float | None = None
    start: NotNegative = 0.0
    end: Positive | None = None
    duration: Positive | None = None  # in place of `end`, so that a sweep can move the start


class LimitTable(Table):
    """A bound is a number, or `component.parameter` so that it follows `--set`."""

    variable: str
    rate: bool = False
    min: float | str | None = None
    max: float | str | None = None
    magnitude: float | str | None = None
    tolerance: NotNegative = 0.0


class StatisticTable(Table):
    variable: str
    statistic: Literal["min", "max", "peak", "mean", "rms", "integral", "variation", "final"]
    rate: bool = False


class ScoreTable(Table):
    setpoint: str | None = None
    measured: str | None = None
    band: Positive | None = None
    span: Positive | None = None
    temperature: str | None = None
    rate_window: Positive = 1.0
    power: str | None = None
    fuel_power: str | None = None
    fuel_flow: str | None = None
    end_of_life: Annotated[float, Field(gt=0, lt=1)] | None = None
    extra: dict[str, StatisticTable] = {}


class PlotTable(Table):
    title: str
    variables: Annotated[list[str], Field(min_length=1)]
    rate: bool = False
    heatmap: bool = False


class ScenarioFile(Table):
    format: int
    description: str = ""
    stop: float  # checked against the start, which an SSP may put before 0
    time_base: Annotated[float, Field(ge=1e-9)] = 0.001
    record_step: Positive | None = None
    seed: int = 0
    demand: str | None = None
    connections: list[str] = []
    components: Annotated[dict[str, ComponentTable], Field(min_length=1)]
    controllers: dict[str, ControllerTable] = {}
    signals: dict[str, SignalTable] = {}
    start_values: dict[str, float] = {}
    noise: NoiseTable = NoiseTable()
    faults: list[FaultTable] = []
    limits: list[LimitTable] = []
    score: ScoreTable = ScoreTable()
    plots: list[PlotTable] = []


# Names that no component may have. Release 0.1.0 allowed one called `faults`.
RESERVED = frozenset(ScenarioFile.model_fields) - {FAULTS}


class ParameterFile(Table):
    format: int
    description: str = ""
    fmu: str | None = None
    parameters: dict[str, Any]
    ratings: dict[str, Any] = {}  # of a stack, for a design
