"""Keeps our packages `controllers` and `fmus` apart from a user's own modules of those names."""

import importlib
import importlib.util
import pkgutil
import sys
from importlib.machinery import ModuleSpec
from pathlib import Path

ROOT = Path(__file__).parents[1]  # the folder that holds our three packages


def namesake(package: str) -> ModuleSpec | None:
    """What `import package` gives, if that is not ours."""
    try:
        spec = importlib.util.find_spec(package)
    except ValueError:  # a module that was made by hand
        return ModuleSpec(package, None, origin=f"the module {package}")
    if spec is None or (spec.origin and Path(spec.origin).resolve().parent == (ROOT / package).resolve()):
        return None
    return spec


def claim(package: str) -> None:
    """Make the name mean our package from now on."""
    if namesake(package):
        spec = importlib.util.spec_from_file_location(package, ROOT / package / "__init__.py")
        assert spec is not None and spec.loader is not None
        sys.modules[package] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[package])


def claim_fmus() -> None:
    """Users import Block from `fmus`, so that name cannot be shared. A folder of .fmu files is no module."""
    theirs = namesake("fmus")
    if theirs and {"block", "declarations"} <= _modules_in(theirs):
        return  # a copy of ours, as inside an FMU whose source imports cosim
    if theirs and (theirs.origin or _modules_in(theirs)):
        raise _must_rename(theirs)
    claim("fmus")


def share_controllers() -> None:
    """Load all our controllers, and leave the name to the user's module.

    Python looks `controllers.adrc` up among the loaded modules before it turns to `controllers`.
    """
    if not (theirs := namesake("controllers")):
        return
    ours = ROOT / "controllers"
    if _modules_in(theirs) & {module.name for module in pkgutil.iter_modules([str(ours)])}:
        raise _must_rename(theirs)
    loaded = sys.modules.get("controllers")
    claim("controllers")
    try:
        for module in pkgutil.walk_packages([str(ours)], "controllers."):
            importlib.import_module(module.name)
    finally:
        del sys.modules["controllers"]
        if loaded is not None:
            sys.modules["controllers"] = loaded


def _modules_in(spec: ModuleSpec) -> set[str]:
    return {module.name for module in pkgutil.iter_modules(spec.submodule_search_locations or [])}


def _must_rename(theirs: ModuleSpec) -> ImportError:
    place = Path(next(iter(theirs.submodule_search_locations or [str(theirs.origin)])))
    return ImportError(
        f"{place} hides the package '{theirs.name}' of sofc-cosim: rename it, for instance to my_{place.name}"
    )
