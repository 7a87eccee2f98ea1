"""What the command `build` and the function of that name share."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from cosim.catalogue import FMUS, NATIVE
from cosim.errors import InputError
from cosim.fmu_loader.user_blocks import models_named
from fmus.block import Block
from fmus.declarations import Value
from fmus.fmu_builder.builder import build_fmu
from fmus.naming import suggest


def built_fmus(
    names: Sequence[str | type[Block]],
    settings: Mapping[str, Any],
    native: bool,
    platforms: str | Iterable[str] | None,
) -> Iterator[Path]:
    """Their paths in the cache. All is checked now, and each is built as it is asked for."""
    check_platforms(native, platforms)
    if native and (lacking := [name for name in names if name in FMUS and name not in NATIVE]):
        raise InputError(f"{lacking[0]} has no native form: build it without --native")
    models = [
        model
        for name in names or (NATIVE if native else tuple(FMUS))
        for model in (models_named([name]) if isinstance(name, str) else [name])
    ]
    settable = {n for model in models for n, v in model.variables.items() if v.causality != "output"}
    for key in settings.keys() - settable:
        raise InputError(f"--set {key}: there is no such parameter or input: {suggest(key, settable)}")
    jobs = [(model, _starts(model, settings)) for model in models]
    if not native:
        return (build_fmu(model, starts) for model, starts in jobs)
    from cosim.native.compilers import platforms_named
    from cosim.native.twin import build_twin

    chosen = platforms_named(platforms)
    return (build_twin(model, starts, chosen, exchange=True) for model, starts in jobs)


def check_platforms(native: bool, platforms: object) -> None:
    if platforms is not None and not native:
        raise InputError("--platform is for native FMUs: add --native")


def _starts(model: type[Block], settings: Mapping[str, Any]) -> dict[str, Value]:
    declared = [v for name, v in model.variables.items() if name in settings and v.causality != "output"]
    try:
        return {variable.name: variable.checked(settings[variable.name]) for variable in declared}
    except ValueError as error:
        raise InputError(f"--set for {model.__name__}: {error}") from error
