"""Runs every timing benchmark, or the modules named, each in a process of its own."""

import os
import pkgutil
import subprocess
import sys
from pathlib import Path

# They give the long tables of docs/validation.md, and run only when named.
_STUDIES = (
    "battery_size",
    "fault_campaign",
    "hard_cases",
    "measured_cell",
    "mismatch",
    "module_sizes",
    "robust_plants",
    "step_timing",
    "thermal_pairings",
    "year",
)


def main() -> int:
    every = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    names = sys.argv[1:] or [name for name in every if name not in ("__main__", "measure", *_STUDIES)]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    failures = 0
    for name in names:
        print(f"\n{name}", flush=True)
        failures += (
            subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], env=environment).returncode != 0
        )
    return failures


if __name__ == "__main__":
    sys.exit(main())
