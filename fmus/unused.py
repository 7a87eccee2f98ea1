"""Values that were given to a block, but that one of its choices leaves without effect."""

from collections.abc import Collection, Mapping
from typing import NamedTuple


class Unused(NamedTuple):
    """Variables that have no effect while the parameter `choice` has its present value."""

    choice: str
    names: Collection[str]
    # Where the choice is between models: for each name, the chosen model's name for it, if any.
    meant: Mapping[str, str | None] | None = None

    def advice(self, name: str) -> str:
        if self.meant is None:
            return ""
        return (
            f": did you mean '{self.meant[name]}'?" if self.meant[name] else ": it belongs to another model"
        )
