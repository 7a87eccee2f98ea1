"""The installed package runs outside the checkout."""

import shutil
import subprocess

import pytest

from tests.support import ROOT, Run, python, require


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_copy_runs(origin, tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "results", "*.egg-info", "docs")
    )
    if origin == "wheel":
        built = python("-m", "build", "--no-isolation", "--outdir", tmp_path, source)  # through the sdist
        assert built.returncode == 0, built.stderr
        (requirement,) = tmp_path.glob("*.whl")
    else:
        git = [
            require(shutil.which("git"), "git"),
            "-c",
            "user.name=test",
            "-c",
            "user.email=test@example.invalid",
        ]
        for command in (["init", "-q"], ["add", "."], ["commit", "-qm", "test"]):
            subprocess.run([*git, *command], cwd=source, check=True)
        requirement = f"git+{source.as_uri()}"
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--target", site]
    installed = python("-m", "pip", "install", *options, requirement, cwd=tmp_path)
    assert installed.returncode == 0, installed.stderr
    shutil.rmtree(source)

    shipped = {
        path.relative_to(ROOT)
        for package in ("cosim", "controllers", "fmus")
        for path in (ROOT / package).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert [path for path in shipped if not (site / path).exists()] == []
    outside = {"cwd": tmp_path, "env": {"PYTHONPATH": str(site), "SOFC_COSIM_CACHE": str(tmp_path / "cache")}}
    assert python("-c", "import cosim; print(cosim.__file__)", **outside).stdout.startswith(str(site))
    result = python(site / "bin" / "sofc-cosim", "run", "grid-power", "--stop", "110", **outside)
    assert result.returncode == 0, result.stderr
    assert Run(tmp_path / "results" / "grid-power")["inverter.power"].iloc[-1] == pytest.approx(25e3, abs=100)
