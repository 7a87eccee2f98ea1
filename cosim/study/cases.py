"""Turns `--vary` into cases: a grid, seeded random draws, or the same draws at each point of a grid."""

import itertools
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

from cosim.engine.signals import uniform
from cosim.errors import InputError
from cosim.loading.scenario import parse_value
from cosim.study.source import plain

MAX_CASES = 100_000
MAX_AXES = 100

_FORMS = {
    "linear": "linear:FIRST:LAST:COUNT",
    "log": "log:FIRST:LAST:COUNT",
    "uniform": "uniform:MIN:MAX",
    "loguniform": "loguniform:MIN:MAX",
    "normal": "normal:MEAN:DEVIATION",
}

Case = dict[str, Any]  # a value for each axis, by its name


@dataclass(frozen=True)
class Axis:
    name: str  # a key of --set, or several with commas between that take each value together
    values: list[Any]
    random: bool = False  # `values` are draws, and the n-th draws of all axes make one sample

    @property
    def keys(self) -> list[str]:
        return [key.strip() for key in self.name.split(",")]


def value_text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return value if isinstance(value, str) else json.dumps(value)


def parse_vary(lines: Iterable[str]) -> dict[str, str]:
    vary: dict[str, str] = {}
    for line in lines:
        name, equals, text = (piece.strip() for piece in line.partition("="))
        if not equals or not name:
            raise InputError(f"--vary {line} is not allowed: write --vary component.parameter=1,2,3")
        if name in vary:
            raise InputError(f"--vary {name} is given twice")
        vary[name] = text
    return vary


def build_axes(vary: Mapping[str, Any], samples: int | None, seed: int) -> list[Axis]:
    """A value of `vary` is text as on the command line, or any sequence of values."""
    if not 1 <= len(vary) <= MAX_AXES:
        raise InputError(f"give --vary from 1 to {MAX_AXES} times, as in --vary component.parameter=1,2,3")
    if samples is not None and not 1 <= samples <= MAX_CASES:
        raise InputError(f"--samples {samples} is not allowed: it must be from 1 to {MAX_CASES}")
    axes = []
    for name, given in vary.items():
        try:
            axes.append(_axis(name, given, samples, seed))
        except (ValueError, OverflowError) as error:
            raise InputError(f"--vary {name}={str(given)[:80]} is not allowed: {error}") from error
    if samples is not None and not any(axis.random for axis in axes):
        raise InputError("--samples needs a --vary with a distribution, such as uniform:MIN:MAX")
    return axes


def expand(axes: list[Axis]) -> list[Case]:
    """The last grid axis changes faster than the first, and the samples fastest."""
    random = [axis for axis in axes if axis.random]
    groups = [[axis] for axis in axes if not axis.random] + ([random] if random else [])
    count = math.prod(len(group[0].values) for group in groups)
    if count > MAX_CASES:
        raise InputError(f"this sweep has {count} cases: at most {MAX_CASES} are allowed")
    group_of = {axis.name: number for number, group in enumerate(groups) for axis in group}
    return [
        {axis.name: axis.values[point[group_of[axis.name]]] for axis in axes}
        for point in itertools.product(*(range(len(group[0].values)) for group in groups))
    ]


def _axis(name: str, given: Any, samples: int | None, seed: int) -> Axis:
    if not isinstance(given, str):
        return Axis(name, _checked(given))
    form, *arguments = (piece.strip() for piece in given.split(":"))
    if form not in _FORMS:
        if arguments and all(isinstance(parse_value(piece), int | float) for piece in arguments):
            raise ValueError(f"write a list with commas, or one of {', '.join(_FORMS.values())}")
        return Axis(name, _checked(_listed(given)))
    numbers = [parse_value(piece) for piece in arguments]
    if len(numbers) != _FORMS[form].count(":") or not all(
        type(number) in (int, float) and math.isfinite(number) for number in numbers
    ):
        raise ValueError(f"write {_FORMS[form]} with finite numbers")
    if form.startswith("log") and min(numbers[:2]) <= 0:
        raise ValueError("both ends must be above 0")
    if form in ("linear", "log"):
        return Axis(name, _checked(_spaced(form, *numbers)))
    if samples is None:
        raise ValueError("a distribution needs --samples N")
    # Keyed by the name, so that adding an axis or more samples leaves the other draws as they were.
    shares = [uniform(f"{seed}:{name}", index)[0] for index in range(samples)]
    return Axis(name, _drawn(form, numbers[0], numbers[1], shares), random=True)


def _listed(text: str) -> list[Any]:
    values = parse_value(f"[{text}]")  # as TOML first, since a value may be an array with commas of its own
    if isinstance(values, list):
        return values
    pieces = [piece.strip() for piece in text.split(",")]
    if not all(pieces):
        raise ValueError("a value is missing between its commas")
    return [parse_value(piece) for piece in pieces]


def _checked(given: Any) -> list[Any]:
    """Plain JSON values, whatever container or numpy type they came in."""
    try:
        values = list(itertools.islice(given, MAX_CASES + 1))
        texts = [json.dumps(plain(value)) for value in values]
    except TypeError:
        raise ValueError("give a list of numbers, booleans, text or arrays") from None
    if not 1 <= len(values) <= MAX_CASES:
        raise ValueError(f"it must have from 1 to {MAX_CASES} values")
    if len(set(texts)) < len(texts):
        raise ValueError("it has the same value twice")
    return [json.loads(text) for text in texts]


def _spaced(form: str, first: float, last: float, count: float) -> list[float]:
    if count != int(count) or not 2 <= count <= MAX_CASES:
        raise ValueError(f"in {_FORMS[form]}, COUNT must be a whole number from 2 to {MAX_CASES}")
    shares = [index / (count - 1) for index in range(int(count))]
    exact = [_between(first, last, share, form == "log") for share in shares]
    # 0.3 as one would type it, not 0.30000000000000004; whole numbers also suit seeds and counts.
    noise = 1e-14 * max(abs(first), abs(last)) if form == "linear" else 0.0
    inner = [0.0 if abs(value) < noise else float(f"{value:.12g}") for value in exact[1:-1]]
    values = [float(first), *inner, float(last)]
    whole = all(value.is_integer() and abs(value) < 1e15 for value in values)
    return [int(value) if whole else value for value in values]


def _drawn(form: str, first: float, second: float, shares: list[float]) -> list[float]:
    if form == "normal":
        if second <= 0:
            raise ValueError("DEVIATION must be above 0")
        return [NormalDist(first, second).inv_cdf(share) for share in shares]
    if first >= second:
        raise ValueError("MIN must be below MAX")
    return [_between(first, second, share, form == "loguniform") for share in shares]


def _between(first: float, last: float, share: float, geometric: bool) -> float:
    return first * (last / first) ** share if geometric else first + (last - first) * share
