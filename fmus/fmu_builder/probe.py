"""Says whether this interpreter can run an FMU inside a host that has no Python.

Each FMU carries this file as a script, which its launcher runs in every interpreter that it tries. So it
imports only the standard library, and must get as far as its answer in an old Python.
"""

from __future__ import annotations

import importlib.util
import os
import sys
import sysconfig
from pathlib import Path

OLDEST_PYTHON = (3, 11)
# What code inside an FMU may import, and the versions it needs.
PACKAGES = {"numpy": "numpy>=2.0", "scipy": "scipy>=1.15", "osqp": "osqp>=1.0,<2"}
NO_LIBRARY = "it has no shared libpython: install its libpython package, or use a Python built with one"


def shared_library() -> Path | None:
    """This interpreter's libpython. Debian and conda keep one beside a statically linked executable."""
    setting = sysconfig.get_config_var
    folders = [Path(sys.base_prefix, "lib"), Path(setting("LIBDIR") or sys.base_prefix)]
    folders += [folder / (setting("MULTIARCH") or "") for folder in folders]
    paths = (folder / f"libpython{setting('LDVERSION')}.so.1.0" for folder in folders)
    return next((path for path in paths if path.is_file()), None)


def _fault(requirements: list[str]) -> str:
    if sys.version_info < OLDEST_PYTHON:
        return "it is older than Python {}.{}".format(*OLDEST_PYTHON)
    needed = [name for name, requirement in PACKAGES.items() if requirement in requirements]
    missing = [name for name in needed if importlib.util.find_spec(name) is None]
    if missing:
        return f"it lacks {', '.join(missing)} (pip install {' '.join(missing)})"
    return "" if shared_library() else NO_LIBRARY


if __name__ == "__main__":
    fault = _fault(Path(__file__).with_name("requirements.txt").read_text(encoding="utf-8").split())
    sys.stdout.buffer.write(os.fsencode(f"sofc-cosim-probe\n{fault}\n{sys.executable}\n{shared_library()}\n"))
