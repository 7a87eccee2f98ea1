"""Solid oxide fuel cell plants and controllers as FMUs: the commands of `sofc-cosim` as functions.

Only the names in `__all__` are public. They load on first use, since every command imports this package.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from cosim import namesakes

if TYPE_CHECKING:
    from cosim.api import (
        InputError,
        Run,
        RunError,
        __version__,
        build,
        calibrate,
        compare,
        design,
        export_system,
        identify,
        list_fmus,
        list_scenarios,
        plant,
        read_profile,
        run,
        size,
        sweep,
        variables,
    )

__all__ = [
    "InputError",
    "Run",
    "RunError",
    "__version__",
    "build",
    "calibrate",
    "compare",
    "design",
    "export_system",
    "identify",
    "list_fmus",
    "list_scenarios",
    "plant",
    "read_profile",
    "run",
    "size",
    "sweep",
    "variables",
]

namesakes.claim_fmus()


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'cosim' has no attribute '{name}'")
    if "cosim.api" not in sys.modules:
        namesakes.share_controllers()
    return getattr(importlib.import_module("cosim.api"), name)


def __dir__() -> list[str]:
    return list(__all__)
