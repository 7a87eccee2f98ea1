"""What a user can say about a table, where the file does not say it."""

from collections.abc import Iterable
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict

from cosim.checking import checked
from cosim.errors import InputError


class ReadOptions(BaseModel):
    """Each is `--read KEY=VALUE` on the command line, and a key of a signal's `profile` in a scenario."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)

    time_column: str | int | None = None
    time_unit: Literal["ns", "us", "ms", "s", "min", "h", "d"] | None = None
    time_zone: str | None = None
    dates: Literal["day-first", "month-first", "year-first"] | None = None
    decimal: Literal["point", "comma"] | None = None
    sheet: str | None = None
    encoding: str | None = None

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
