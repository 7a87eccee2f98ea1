"""What a user can say about a table, where the file does not say it."""

from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field

from cosim.checking import checked
from cosim.errors import InputError


class ReadOptions(BaseModel):
    """Each is `--read KEY=VALUE` on the command line, and a key of a signal's `profile` in a scenario."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)

    time_column: str | int | None = None
    time_unit: Literal["ns", "us", "ms", "s", "min", "h", "d", "hhmm", "hhmmss"] | None = None
    time_step: Annotated[float, Field(ge=1e-9, le=1e9)] | None = None  # s, for a table with no time column
    time_zone: str | None = None
    dates: Literal["day-first", "month-first", "year-first"] | None = None
    decimal: Literal["point", "comma"] | None = None
    sheet: str | None = None
    encoding: str | None = None
    series: str | None = None
    repeats: Literal["mean", "last"] | None = None
    normal_temperature: Annotated[float, Field(ge=273, le=303)] | None = None  # K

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
