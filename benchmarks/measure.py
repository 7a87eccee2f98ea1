"""What the benchmarks share: timing a command, and printing a figure beside its target."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple


class Cost(NamedTuple):
    seconds: float  # wall time
    megabytes: float  # peak resident memory


def command_cost(*arguments: str | Path, repeats: int = 1) -> Cost:
    """The median cost of `sofc-cosim` with these arguments."""
    costs = []
    for _ in range(repeats):
        with tempfile.TemporaryFile() as log:
            started = perf_counter()
            process = subprocess.Popen([sys.executable, "-m", "cosim", *arguments], stdout=log, stderr=log)
            _, status, usage = os.wait4(process.pid, 0)
            costs.append(Cost(perf_counter() - started, usage.ru_maxrss / 1024))
            if status:
                log.seek(0)
                raise RuntimeError(log.read().decode())
    return sorted(costs)[len(costs) // 2]


def run_cost(*arguments: str, repeats: int = 1, warm_up: str = "1") -> tuple[Cost, dict[str, Any]]:
    """The cost of `sofc-cosim run` with its FMUs already built, and its kpis.json."""
    with tempfile.TemporaryDirectory() as folder:
        command_cost("run", *arguments, "--out", folder, "--stop", warm_up)
        cost = command_cost("run", *arguments, "--out", folder, repeats=repeats)
        return cost, json.loads((Path(folder) / "kpis.json").read_text())


def show(what: str, value: float, unit: str = "", target: str = "") -> None:
    print(f"  {what:<66}{value:>10.4g} {unit:<6}{f'target: {target}' if target else ''}".rstrip(), flush=True)
