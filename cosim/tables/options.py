"""What a user can say about a table, where the file does not say it."""

import re
from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator

from cosim.checking import checked
from cosim.errors import InputError

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}


def seconds_in(unit: str) -> float:
    """A unit of time, which may begin with a factor, as in `15 min`."""
    match = re.fullmatch(r"(\d{1,9}(?:\.\d{1,9})?)? ?([a-z]+)", unit)
    if match is None or match[2] not in SECONDS or not float(match[1] or 1):
        raise ValueError(f"give {', '.join(SECONDS)}, one with a factor such as 15min, hhmm or hhmmss")
    return float(match[1] or 1) * SECONDS[match[2]]


class ReadOptions(BaseModel):
    """Each is `--read KEY=VALUE` on the command line, and a key of a signal's `profile` in a scenario."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)

    time_column: str | int | None = None
    time_unit: str | None = None
    time_step: Annotated[float, Field(ge=1e-9, le=1e9)] | None = None  # s, for a table with no time column
    time_zone: str | None = None
    dates: Literal["day-first", "month-first", "year-first"] | None = None
    decimal: Literal["point", "comma"] | None = None
    sheet: str | None = None
    encoding: str | None = None
    series: str | None = None
    repeats: Literal["mean", "last"] | None = None
    normal_temperature: Annotated[float, Field(ge=273, le=303)] | None = None  # K

    @field_validator("time_unit")
    @classmethod
    def _known_time_unit(cls, unit: str | None) -> str | None:
        if unit is not None and unit not in ("hhmm", "hhmmss"):
            seconds_in(unit)
        return unit

    @classmethod
    def parse(cls, lines: Iterable[str] | None) -> Self:
        """From `--read KEY=VALUE` options."""
        values: dict[str, str] = {}
        for line in lines or []:
            key, equals, value = (piece.strip() for piece in line.partition("="))
            if not equals:
                raise InputError(f"--read {line} is not allowed: write KEY=VALUE, such as dates=day-first")
            values[key.replace("-", "_")] = value
        try:
            return checked(cls, values, strict=False)
        except InputError as error:
            raise InputError(f"--read: {error}") from error


class ColumnOptions(ReadOptions):
    """For a command that reads one column."""

    unit: str | None = None  # of the file's values, where its header has none or a wrong one
    factor: float = 1.0
