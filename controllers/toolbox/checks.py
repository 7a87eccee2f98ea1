"""Checks of one parameter against another, for a controller's `design`."""

from fmus.declarations import Record


def require_below(parameters: Record, *pairs: tuple[str, str]) -> None:
    """Refuse the parameters unless the first name of each pair has the smaller value."""
    for lower, upper in pairs:
        low, high = getattr(parameters, lower), getattr(parameters, upper)
        if low >= high:
            raise ValueError(f"{lower} = {low:g} must be below {upper} = {high:g}")


def require_at_most(parameters: Record, lower: str, upper: str) -> None:
    """The same for one pair whose values may be equal."""
    low, high = getattr(parameters, lower), getattr(parameters, upper)
    if low > high:
        raise ValueError(f"{lower} = {low:g} must not exceed {upper} = {high:g}")
