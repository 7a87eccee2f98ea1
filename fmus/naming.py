"""Wording for a name that was not found."""

from collections.abc import Iterable
from difflib import get_close_matches

_MOST_LISTED = 12


def suggest(name: str, valid: Iterable[str]) -> str:
    """The nearest valid name if one is close, otherwise the choices."""
    names = list(valid)
    by_lower_case = {candidate.lower(): candidate for candidate in names}
    close = get_close_matches(name.lower()[:200], by_lower_case, n=1)
    if close:
        return f"did you mean '{by_lower_case[close[0]]}'?"
    if not names:
        return "there are none"
    return "allowed: " + ", ".join(names[:_MOST_LISTED]) + (", ..." if len(names) > _MOST_LISTED else "")
