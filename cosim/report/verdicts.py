"""Verdicts at the head of a report."""

from collections import Counter
from collections.abc import Iterable, Sequence

from cosim.recording.verdict import LIMITS_BROKEN, OK, STACK_HARMED
from cosim.report.page import Banner


def verdict_counts(names: Iterable[str | None]) -> str:
    counts = Counter(names)
    order = (STACK_HARMED, LIMITS_BROKEN, OK, None)
    return "Verdicts: " + ", ".join(f"{counts[name]} {name or 'with none'}" for name in order if counts[name])


def verdict_banner(names: Sequence[str | None], causes: Sequence[str]) -> Banner:
    """Of one run or of many, in the colour of the worst."""
    title = f"Verdict: {names[0] or 'none'}" if len(names) == 1 else verdict_counts(names)
    return Banner(title, causes, "bad" if STACK_HARMED in names else "good" if {*names} == {OK} else "poor")
