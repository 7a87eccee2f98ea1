"""Values that were given to a block, but that one of its choices leaves without effect."""

from collections.abc import Collection, Iterable
from typing import NamedTuple


class Unused(NamedTuple):
    """Variables that have no effect while the parameter `choice` has its present value."""

    choice: str
    names: Collection[str]
    # Where the choice is between models: what these names begin with, and what those in use begin with.
    prefixes: tuple[str, str] | None = None

    def advice(self, name: str, used: Iterable[str]) -> str:
        if self.prefixes is None:
            return ""
        own, other = self.prefixes
        meant = other + name.removeprefix(own)
        if meant in used:
            return f": did you mean '{meant}'?"
        return ": that model's parameters " + (f"begin with {other}" if other else "have no prefix")
