"""`calibrate`, `size` and `run` with no edit, from 1.5 kW to 1 MW on each fuel.

python -m benchmarks.module_sizes [CONTROLLER ...]
"""

import itertools
import sys
import tempfile
from pathlib import Path

import cosim

SHEET = Path(__file__).parents[1] / "examples" / "data_sheet.toml"


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        stack, scenario = Path(name) / "stack.toml", Path(name) / "module.toml"
        cosim.calibrate(SHEET, out=name)
        for power, fuel in itertools.product(
            ("1.5kW", "250kW", "1MW"), ("natural-gas", "biogas", "hydrogen")
        ):
            design = cosim.size(stack, power, fuel=fuel, out=scenario)["design"]["value"]
            runs = cosim.compare(scenario, sys.argv[1:] or ["SafetyPid"], native=True)
            verdicts = "; ".join(
                f"{row.Index} {row.verdict} {row.verdict_cause}" for row in runs.itertuples()
            )
            print(f"  {power:<7}{fuel:<13}{design['Net efficiency']:.3f} net  {verdicts}", flush=True)


if __name__ == "__main__":
    main()
