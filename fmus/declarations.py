"""What a model declares: inputs, outputs, parameters and state.

The declaring functions are typed as the value they stand for, as `dataclasses.field` is, because an
instance holds plain attributes under the same names.
"""

import math
import numbers
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter, itemgetter
from typing import Any, ClassVar, Literal, Self, TypeVar, cast

from fmus.naming import suggest
from fmus.units import base_exponents
from fmus.unused import Unused

Value = float | int | bool | str
T = TypeVar("T", float, int, bool, str)


@dataclass(frozen=True, slots=True)
class Variable:
    """One scalar of an FMU's interface. Its type is the type of `default`."""

    causality: Literal["input", "output", "parameter"]
    default: Value
    unit: str = ""
    description: str = ""
    min: float | None = None
    max: float | None = None
    nominal: float | None = None
    source: str = ""
    tunable: bool = False
    choices: tuple[str, ...] = ()
    name: str = ""

    @property
    def reference(self) -> int:
        """The FMI value reference. It follows from the name alone, so adding variables never moves it."""
        return zlib.crc32(self.name.encode()) & 0x7FFFFFFF

    @property
    def default_text(self) -> str:
        """The default as a scenario file would give it."""
        if isinstance(self.default, bool):
            return str(self.default).lower()
        return self.default if isinstance(self.default, str) else f"{self.default:.6g}"

    @property
    def range_text(self) -> str:
        if self.min is None and self.max is None:
            return ", ".join(self.choices)
        return " to ".join("any" if bound is None else f"{bound:g}" for bound in (self.min, self.max))

    @property
    def allowed(self) -> str:
        """The valid values, in words."""
        if isinstance(self.default, bool):
            return "true or false"
        if isinstance(self.default, str):
            return "one of " + ", ".join(self.choices) if self.choices else "text"
        kind = "a whole number" if isinstance(self.default, int) else "a finite number"
        unit = "" if self.unit in ("", "1") else f" {self.unit}"
        if self.min is not None and self.max is not None:
            return f"{kind} from {self.min:g} to {self.max:g}{unit}"
        if self.min is not None:
            return f"{kind} of at least {self.min:g}{unit}"
        return kind if self.max is None else f"{kind} of at most {self.max:g}{unit}"

    def clamped(self, value: float) -> tuple[float, str]:
        """The nearest value inside an input's range, and a warning unless that is as good as `value`."""
        if self.min is not None and value < self.min:
            bound = self.min
        elif self.max is not None and value > self.max:
            bound = self.max
        else:
            return value, ""
        warning = f"input {self.name} = {value:g} is clamped to {bound:g}: it must be {self.allowed}"
        # Round-off from another model's solver is no reason to alarm anyone.
        return type(value)(bound), warning if abs(value - bound) > 1e-9 else ""

    def checked(self, value: object) -> Value:
        """`value` as this variable's type, or a ValueError that says what is allowed."""
        if isinstance(self.default, bool):
            if isinstance(value, bool):
                return value
        elif isinstance(self.default, str):
            if isinstance(value, str) and (not self.choices or value in self.choices):
                return value
        elif isinstance(value, numbers.Real) and not isinstance(value, bool) and abs(value) < 1e300:  # type: ignore[operator]
            number = float(value)
            low = -math.inf if self.min is None else self.min
            high = math.inf if self.max is None else self.max
            if low <= number <= high:
                if isinstance(self.default, float):
                    return number
                if number.is_integer() and abs(number) < 2**31:
                    return int(number)
        raise ValueError(f"{self.name} = {value!r} is not allowed: it must be {self.allowed}")


class _StateMarker:
    pass


def Input(
    default: T,
    unit: str,
    description: str,
    *,
    min: float | None = None,
    max: float | None = None,
    nominal: float | None = None,
) -> T:
    """Declare an input. A value outside its range is clamped and flagged on `status`."""
    return cast(T, Variable("input", default, unit, description, min, max, nominal))


def Output(unit: str, description: str, *, nominal: float | None = None, integer: bool = False) -> Any:
    """Declare an output, which `initialise` and `step` assign."""
    return Variable("output", 0 if integer else 0.0, unit, description, nominal=nominal)


def Parameter(
    default: T,
    unit: str,
    description: str,
    *,
    source: str = "chosen",
    min: float | None = None,
    max: float | None = None,
    tunable: bool = False,
    choices: Iterable[str] = (),
) -> T:
    """Declare a parameter. A tunable one may change between steps, so `design` must not read it."""
    declared = Variable("parameter", default, unit, description, min, max, None, source, tunable, (*choices,))
    return cast(T, declared)


def State() -> Any:
    """Declare an attribute that `step` changes, so that saving and restoring the FMU covers it.

    It may hold numbers, text, None, numpy arrays, lists, tuples and dicts of those, or an object that
    `initialise` creates and that names its own changing attributes in `state_fields`.
    """
    return _StateMarker()


class Record:
    """A group of declarations. Blocks inherit records to share parameters or ports."""

    variables: ClassVar[dict[str, Variable]] = {}
    state_fields: ClassVar[tuple[str, ...]] = ()
    _declared: ClassVar[dict[str, Variable | _StateMarker]]  # in this class's own body

    def __init_subclass__(cls) -> None:
        # Python reads an instance's attribute much faster when its class has none of that name.
        cls._declared = {name: v for name, v in vars(cls).items() if isinstance(v, Variable | _StateMarker)}
        for name in cls._declared:
            delattr(cls, name)
        variables: dict[str, Variable] = {}
        state: dict[str, None] = {}
        for base in reversed(cls.__mro__):
            for name, member in (vars(base) | vars(base).get("_declared", {})).items():
                if isinstance(member, Variable):
                    variables[name] = replace(member, name=name)
                elif isinstance(member, _StateMarker):
                    state[name] = None
                elif name in variables:
                    raise TypeError(f"{base.__name__}.{name} hides a declared variable")
        for variable in variables.values():
            if variable.unit:
                base_exponents(variable.unit)
            variable.checked(variable.default)
        if len({variable.reference for variable in variables.values()}) < len(variables):
            raise TypeError(f"two names in {cls.__name__} share a value reference: rename the newer one")
        cls.variables = variables
        cls.state_fields = tuple(state)

    def __init__(self, **values: Value) -> None:
        for name, variable in self.variables.items():
            setattr(self, name, variable.default)
        for name in self.state_fields:
            setattr(self, name, None)
        for name, value in values.items():
            if name not in self.variables:
                raise ValueError(f"{type(self).__name__} has no '{name}': {suggest(name, self.variables)}")
            setattr(self, name, self.variables[name].checked(value))

    def unused_variables(self) -> Iterator[Unused]:
        """What the present choices leave without effect. An override yields from this one too."""
        yield from ()

    def unused_warnings(self, given: Iterable[str] | None = None) -> list[str]:
        """One for each given variable that has no effect. Unless named, those off their default are given."""
        groups = list(self.unused_variables())
        group_of = {name: group for group in reversed(groups) for name in group.names}
        if given is None:
            given = [n for n, v in self.variables.items() if n in group_of and getattr(self, n) != v.default]
        warnings = []
        for name in given:
            if group := group_of.get(name):
                choice = replace(self.variables[group.choice], default=getattr(self, group.choice))
                cause = f"{choice.name} = {choice.default_text}"
                warnings.append(f"{name} has no effect with {cause}{group.advice(name)}")
        return warnings

    @classmethod
    def prefixed(cls, prefix: str) -> type["Record"]:
        """These declarations under longer names, for a block that holds several models' parameters."""
        return record_of({prefix + name: variable for name, variable in cls.variables.items()})

    @classmethod
    def read_from(cls, owner: "Record", prefix: str = "") -> Self:
        """A copy of the values that `owner` holds for this record."""
        return cls(**{name: getattr(owner, prefix + name) for name in cls.variables})


def record_of(declarations: dict[str, Any]) -> type[Record]:
    """A record to inherit from, for declarations made in a loop such as the points of a profile."""
    return type("Declarations", (Record,), declarations)


def reader(names: Sequence[str]) -> Callable[[Record], tuple[Any, ...]]:
    """The fastest way to get these attributes of a record, always as a tuple."""
    if len(names) < 2:
        return partial(_read_each, names)
    if any("." in name for name in names):  # which attrgetter would take for a path
        return partial(_read_items, itemgetter(*names))
    return attrgetter(*names)


def _read_each(names: Sequence[str], record: Record) -> tuple[Any, ...]:
    return tuple([getattr(record, name) for name in names])


def _read_items(items: Callable[[dict[str, Any]], tuple[Any, ...]], record: Record) -> tuple[Any, ...]:
    return items(vars(record))
