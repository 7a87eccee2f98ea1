"""Helpers that the tests share."""

import functools
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parent.parent
# Measured curves, which are not shipped. The tests that need them skip without.
MEASURED_CELLS = Path(os.environ.get("SOFC_COSIM_CELLS") or ROOT.parent / "shared" / "data" / "cells")


def python(*arguments, cwd=ROOT, timeout=900, **options):
    """Run Python in a process of its own, on this checkout. A crashing FMU then fails one test only."""
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | options.pop("env", {})
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=timeout, **options
    )


def cli(*arguments, **options):
    return python("-m", "cosim", *arguments, **options)


def require(found, what):
    """Skip where a system tool is missing, except in CI, which installs them all."""
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")
    return found


class Run:
    """The files of one run. `run["stack.voltage"]` is a pandas series indexed by time."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.document = json.loads((self.folder / "kpis.json").read_text())
        self.kpis = self.document["kpis"]

    @functools.cached_property
    def table(self):
        return pd.read_csv(self.folder / "results.csv", index_col="time", dtype=float)

    def __getitem__(self, column):
        return self.table[column]


def run_scenario(folder, *arguments):
    result = cli("run", *arguments, "--out", folder)
    assert result.returncode == 0, result.stderr
    run = Run(folder)
    assert run.document["end_time"] == run.document["settings"]["stop"]
    return run


def rendered(page):
    """The DOM of an HTML file after headless Chromium has run its scripts, and the browser's log."""
    chromium = require(shutil.which("chromium") or shutil.which("google-chrome"), "Chromium")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --enable-logging=stderr --virtual-time-budget=5000"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " --no-sandbox"  # Chromium refuses to start as root without it
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [chromium, *flags.split(), f"--user-data-dir={profile}", "--dump-dom", Path(page).as_uri()]
        result = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stderr
    return result.stdout, result.stderr
