"""How much to calm the voltage controller when its loop is slow.

Holding the rate limit firmly inverts the stack over one sample. Once a good part of the sample is delay,
that inverse is unstable, and the air flow swings from sample to sample.
"""

_FINE = 0.1  # of a sample: up to this coupling step the loop needs no calming
_CALM_PER_STEP = 30.0  # chosen, like the rest, by trial at steps up to a sample and 1 to 5,000 F
_SWING = 0.05  # of the flow
_REVERSALS = 4
_FIRST, _FURTHER, _MOST = 10.0, 3.0, 100.0


class Ringing:
    """Watches the air flow for swings, which tell of a delay that the controller was not told about."""

    state_fields = ("_move", "_reversals", "_calm")

    def __init__(self) -> None:
        self._move, self._reversals, self._calm = 0.0, 0, 1.0

    def is_found(self, before: float, after: float) -> bool:
        """Take in one move. True if the flow has kept reversing, and the calm was raised for it."""
        move = float(after - before)
        swung = move * self._move < 0.0 and abs(move) > _SWING * before
        self._move, self._reversals = move, self._reversals + 1 if swung else 0
        if self._reversals < _REVERSALS or self._calm >= _MOST:
            return False
        self._reversals, self._calm = 0, min(max(_FIRST, _FURTHER * self._calm), _MOST)
        return True

    def calm(self, step: float) -> float:
        """The factor on the move weights, for a coupling step given in samples."""
        return max(self._calm, _CALM_PER_STEP * step if step > _FINE else 1.0)
