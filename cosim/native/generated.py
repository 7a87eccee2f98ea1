"""The C of a Block, translated once and then found in the cache."""

import functools
import importlib.util
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

from cosim.errors import InputError
from cosim.native.compilers import INSTALL, Unit
from fmus.block import Block
from fmus.declarations import Value
from fmus.fmu_builder.bundle import bundle
from fmus.fmu_builder.cache import cache_folder, digest_of, drafted


@dataclass(frozen=True)
class Exchange:
    """What model exchange adds to a plant's interface."""

    inputs: list[str]
    outputs: list[str]
    states: list[str]
    needs: dict[
        str, list[str]
    ]  # for each output and state: the inputs and states that it, or its rate, follows


@dataclass(frozen=True)
class Generated:
    tag: str  # that its names in C begin with
    built_in: dict[str, Value]
    hot: str
    cold: str
    exchange: Exchange | None

    @property
    def units(self) -> dict[str, Unit]:
        return {f"{self.tag}_step.c": Unit(self.hot, 1), f"{self.tag}_start.c": Unit(self.cold, 0)}


def generated(
    model: type[Block],
    values: Mapping[str, Value],
    exchange: bool = False,
    sources: Mapping[str, bytes] | None = None,
) -> Generated:
    """With `values` for the parameters that must be built in. `sources` stand for a class with no file."""
    recipe = f"{digest_of(bundle(model, sources).files)} {_translator_digest()} {exchange}"
    folder = cache_folder() / digest_of({model.__name__: recipe.encode()})[:24]
    for path in sorted(folder.glob("*.key")):
        built_in = json.loads(path.read_bytes())
        if all(values.get(name, model.variables[name].default) == value for name, value in built_in.items()):
            fields = json.loads(path.with_suffix(".json").read_bytes())
            return Generated(**fields | {"exchange": fields["exchange"] and Exchange(**fields["exchange"])})
    code = _translated(model, values, exchange)
    for suffix, content in ((".json", asdict(code)), (".key", code.built_in)):
        with drafted(folder / f"{code.tag}{suffix}") as draft:
            draft.write_text(json.dumps(content), encoding="utf-8")
    return code


def _translated(model: type[Block], values: Mapping[str, Value], exchange: bool) -> Generated:
    if importlib.util.find_spec("casadi") is None:
        raise InputError(f"a native build needs CasADi: {INSTALL}")
    from cosim.native.translation.block import translate
    from cosim.native.translation.c_writer import CWriter
    from cosim.native.translation.values import Untranslatable

    name = model.__name__
    try:
        translation = translate(model, values, exchange)
        variant = digest_of({name: repr(translation.built_in).encode()})[:8]
        tag = f"{name if name.isascii() else 'model'}_{variant}"
        hot, cold = CWriter(translation, tag).files()
    except Untranslatable as error:
        place = f"{error.place}: " if error.place else ""
        raise InputError(f"{name} cannot be built natively: {place}{error}") from error
    ports = None
    if offered := translation.exchange:
        inputs, outputs = list(offered.dynamics.inputs), list(offered.dynamics.outputs)
        ports = Exchange(inputs, outputs, list(offered.states), offered.needs())
    return Generated(tag, translation.built_in, hot, cold, ports)


@functools.cache
def _translator_digest() -> str:
    paths = [Path(__file__), *(Path(__file__).parent / "translation").glob("*.py")]
    return digest_of({path.name: path.read_bytes() for path in paths})
