"""Builds every FMU into build/fmus/, as `sofc-cosim build` does."""

from pathlib import Path

from cosim.cli.build import build_command

if __name__ == "__main__":
    build_command(out=Path(__file__).parent / "build" / "fmus")
