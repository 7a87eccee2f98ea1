"""A sweep's folder: what the sweep is, and a file for each case that has ended."""

import json
import os
from pathlib import Path
from typing import Any

from cosim.catalogue import FMUS
from cosim.errors import InputError, writing_to
from cosim.study.cases import Case
from cosim.study.fingerprint import FMU_FILES, PARAMETERS, RELEASE, digest
from cosim.study.job import Result
from fmus.files import filling

FORMAT = 1
TABLE, REPORT = "sweep.csv", "report.html"
_MANIFEST, _CASES = "sweep.json", "cases"
_KEPT = ("state", "message", "kpis", "warnings", "versions")


class SweepFolder:
    def __init__(self, path: Path, description: dict[str, Any], identity: dict[str, str]) -> None:
        """Start a sweep in `path`, or open it if it holds one of the same `identity`."""
        self._path = path
        with writing_to(path):
            if (path / _MANIFEST).exists():
                identity = self._require_same(identity, description)
            elif taken := [name for name in (_CASES, TABLE, REPORT) if (path / name).exists()]:
                raise InputError(f"--out {path} has a {taken[0]} but no {_MANIFEST}: choose another folder")
            else:
                path.mkdir(parents=True, exist_ok=True)
                _write(path / _MANIFEST, {"format": FORMAT, **description, "identity": identity})
            (path / _CASES).mkdir(exist_ok=True)
        self._identity = digest(identity)

    def _require_same(self, identity: dict[str, str], description: dict[str, Any]) -> dict[str, str]:
        """Returns the stored identity, which the cases' files name."""
        advice = "choose another folder, or remove this one"
        manifest = _read(self._path / _MANIFEST)
        if manifest.get("format", FORMAT) != FORMAT:
            raise InputError(
                f"--out {self._path} holds a sweep of format {manifest['format']!r}, "
                f"and this release reads format {FORMAT}: {advice}"
            )
        if not isinstance(stored := manifest.get("identity"), dict):
            raise InputError(f"--out {self._path}: its {_MANIFEST} is damaged: {advice}")
        changed = [aspect for aspect in identity if stored.get(aspect) != identity[aspect]]
        if RELEASE in changed:  # it rebuilds the shipped FMUs, and may give them more parameters
            same = _same_components(manifest.get("first_case"), description["first_case"])
            excused = (RELEASE, FMU_FILES, PARAMETERS) if same else (RELEASE, FMU_FILES)
            changed = [aspect for aspect in changed if aspect not in excused]
        if changed:
            raise InputError(
                f"--out {self._path} holds another sweep, which differs in {changed[0]}: {advice}"
            )
        return stored

    def _file(self, number: int) -> Path:
        return self._path / _CASES / f"{number:06}.json"

    def load(self, number: int) -> Result | None:
        """None if the case has not run, or its file is damaged or from another sweep."""
        record = _read(self._file(number))
        if (record.get("sweep"), record.get("case")) != (self._identity, number):
            return None
        return Result(**{key: record[key] for key in _KEPT}) if set(_KEPT) <= set(record) else None

    def save(self, number: int, case: Case, result: Result) -> None:
        heading = {"format": FORMAT, "sweep": self._identity, "case": number, "values": case}
        _write(self._file(number), heading | {key: getattr(result, key) for key in _KEPT})


def _same_components(stored: Any, settings: dict[str, Any]) -> bool:
    """Whether every FMU, step and parameter that another release stored is the same today."""
    try:
        pairs = [(stored["components"][name], new) for name, new in settings["components"].items()]
        return len(pairs) == len(stored["components"]) and all(
            (old["fmu"], old["step"]) == (new["fmu"], new["step"])
            and (old["guid"] == new["guid"] or new["fmu"] in FMUS)
            and old["parameters"].items() <= new["parameters"].items()
            for old, new in pairs
        )
    except (KeyError, TypeError, AttributeError):  # damaged
        return False


def _read(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def _write(path: Path, content: dict[str, Any]) -> None:
    """Renamed into place, so that a sweep killed at any moment leaves no half file."""
    draft = path.with_suffix(f".{os.getpid()}.part")
    with filling(path):
        draft.write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")
    draft.replace(path)
