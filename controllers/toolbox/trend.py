"""A measured disturbance between its samples."""


class Trend:
    """Its mean over the sample just past, and the mean to expect over the next.

    The slope is the smaller of the last two changes, or zero if they differ in sign. So a drift is
    followed, while a sharp step or noise is not extrapolated.
    """

    state_fields = ("value", "change", "past", "coming")

    def __init__(self, value: float) -> None:
        self.value = self.past = self.coming = value
        self.change = 0.0

    def update(self, value: float) -> None:
        change = value - self.value
        slope = min(change, self.change, key=abs) if change * self.change > 0.0 else 0.0
        self.past, self.coming = self.value + 0.5 * slope, value + 0.5 * slope
        self.value, self.change = value, change
