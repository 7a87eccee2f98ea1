"""Digests of what decides a run's numbers, by content, so that moving files about changes nothing."""

import dataclasses
import functools
import hashlib
import json
from array import array
from pathlib import Path
from typing import Any

from cosim.engine.signals import Signal
from cosim.loading.scenario import Scenario

RELEASE, FMU_FILES, PARAMETERS = "the release of sofc-cosim", "the FMUs", "the parameters and steps"


def fingerprint(scenario: Scenario) -> dict[str, str]:
    """A digest of each aspect, under the name that a message gives it."""
    settings = scenario.settings()
    aspects = {
        FMU_FILES: {name: file_digest(part.file.path) for name, part in scenario.parts.items()},
        PARAMETERS: settings["components"],
        "the signals": {name: _signal_content(signal) for name, signal in scenario.system.signals.items()},
        "the connections": settings["connections"] + settings.get("faults", []),
        "the times": [settings[key] for key in ("stop", "record_step", "time_base")],
        "the limits and scoring": [
            settings["score"],
            [dataclasses.astuple(limit) for limit in scenario.scoring.limits],
            scenario.scoring.step_times,
        ],
    }
    return {name: digest(content) for name, content in aspects.items()}


def _signal_content(signal: Signal) -> list[Any]:
    """A long profile is hashed as bytes, which is far quicker than as text."""
    fields = [getattr(signal, field.name) for field in dataclasses.fields(signal) if field.name != "notes"]
    return [
        hashlib.sha256(array("d", item)).hexdigest() if isinstance(item, list) else item for item in fields
    ]


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]


def file_digest(path: Path) -> str:
    status = path.stat()
    return _file_digest(path, status.st_mtime_ns, status.st_size)


@functools.lru_cache(maxsize=256)
def _file_digest(path: Path, modified: int, size: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]
