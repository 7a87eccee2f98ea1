"""Reading a large profile."""

import tempfile
from datetime import datetime, timedelta
from pathlib import Path

from benchmarks.measure import command_cost, show

ROWS = 1_000_000


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path, start = Path(folder) / "load.csv", datetime(2024, 1, 1)
        with path.open("w") as file:
            file.write("time,power [kW]\n")
            file.writelines(
                f"{start + timedelta(seconds=10 * row)},{row % 997 / 10}\n" for row in range(ROWS)
            )
        cost = command_cost("profile", path)
    show("profile of a million timestamped rows", cost.seconds, "s")
    show("  its memory", cost.megabytes, "MB")


if __name__ == "__main__":
    main()
