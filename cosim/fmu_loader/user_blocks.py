"""Finds the Blocks to build: shipped ones by name, and a user's by running their Python file."""

import importlib.util
import sys
import traceback
from collections.abc import Iterable
from pathlib import Path

from cosim.catalogue import FMUS, model_of
from cosim.errors import InputError
from fmus.block import Block

_MODULE = "_sofc_user_model"  # not the file's own name, which may be that of a library


def models_named(names: Iterable[str]) -> list[type[Block]]:
    """Each name is a shipped FMU's or the path of a Python file. With none, all that are shipped."""
    return [
        model
        for name in list(names) or FMUS
        for model in (_blocks_in(Path(name)) if name.endswith(".py") else [model_of(name)])
    ]


def _blocks_in(path: Path) -> list[type[Block]]:
    """Those that it defines, without the bases of others and those whose name starts with an underscore."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file")
    spec = importlib.util.spec_from_file_location(f"{_MODULE}{len(sys.modules)}", path.absolute())
    assert spec is not None
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    folder = str(path.absolute().parent)
    sys.path.append(folder)
    try:
        # From the source, since cached bytecode can miss an edit made within the same second.
        exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        place = "".join([f"line {frame.lineno}: " for frame in frames if frame.filename == str(path)][-1:])
        raise InputError(f"{path}: {place}{type(error).__name__}: {error}") from error
    finally:
        sys.path.remove(folder)

    defined = [
        member
        for name, member in vars(module).items()
        if isinstance(member, type) and issubclass(member, Block)
        if member.__module__ == spec.name and member.__name__ == name and not name.startswith("_")
    ]
    models = [model for model in defined if not any(model in other.__mro__[1:] for other in defined)]
    if not models:
        raise InputError(f"{path}: it defines no subclass of fmus.Block")
    for model in models:
        check_methods(model, f"{path}: ")
    return models


def check_methods(model: type[Block], place: str = "") -> None:
    for method in ("initialise", "step"):
        if getattr(model, method) is getattr(Block, method):
            raise InputError(f"{place}{model.__name__} must have a method named {method}")
