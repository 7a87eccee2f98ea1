import functools
import os

import pytest

# Before numpy loads, here and in every subprocess: the matrices are tiny and the workers share the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from hypothesis import Phase, settings

from tests.support import run_scenario

phases = [Phase.explicit, Phase.generate]  # shrinking a failure of a plant takes minutes
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, phases=phases
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep built FMUs out of the user's cache, in one folder that all workers share."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ["SOFC_COSIM_CACHE"] = str(shared / "cache")


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    """`run("grid-power", "--stop", "10")` runs the command through real .fmu files, once per session."""
    return functools.cache(lambda *arguments: run_scenario(tmp_path_factory.mktemp("run"), *arguments))
