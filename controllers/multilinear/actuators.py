"""A flow or a current that follows its command through a lag, up to a limit that may have to be found."""

import math
from collections.abc import Sequence

import numpy as np

from fmus.numerics.linearise import LinearModel

_NOISE, _NOISE_FLOOR = 0.01, 0.001  # shares of a reading, and of the largest, that a meter may be off
_STALLED, _STALLS = 0.15, 2  # it is at a limit after this share of the expected rise, so many times in a row
_LEAST_SCALE = 0.5


class Actuator:
    """Each sample is cut into pieces, and a new command arrives after the first."""

    state_fields = ("level", "command", "expected", "scale", "ceiling", "stalls")

    def __init__(self, lag: float, most: float, level: float) -> None:
        self.lag, self._most = lag, most
        self.level = self.command = level  # at the last sample
        self.expected = level  # from the commands alone
        self.scale = 1.0  # what comes at rest, over what is asked for
        self.ceiling, self.stalls = most, 0

    @property
    def present(self) -> float:
        """Where a prediction starts."""
        return self.level if self.lag else self.scale * self.command

    @property
    def slope(self) -> float:
        return (self.scale * self.command - self.level) / self.lag

    def assured(self, duration: float) -> float:
        """The least that it gives from now for `duration`, whichever of meter and model is wrong."""
        level = min(self.level, self.expected)
        return min(level, self._after(level, self.command, duration))

    def path(self, command: float, pieces: Sequence[float]) -> list[float]:
        """The mean over each piece, and then the level at the end."""
        level, means = self.level, []
        if not self.lag:
            return [level, *[self.scale * command] * len(pieces)]
        for number, piece in enumerate(pieces):
            aim = self.scale * (command if number else self.command)
            before, level = level, self._after(level, aim, piece)
            means.append(aim - (level - before) * self.lag / piece if piece else level)
        return [*means, level]

    def _after(self, level: float, aim: float, duration: float) -> float:
        return aim + (level - aim) * math.exp(-duration / self.lag) if self.lag else aim

    def is_possible(self, reading: float, period: float) -> bool:
        """Whether any command could have led to this reading. A meter that shows nothing is not believed."""
        lowest, highest = (self._after(self.level, aim, period) for aim in (0.0, 2.0 * self._most))
        return 0.7 * lowest < reading <= highest

    def update(self, command: float, reading: float | None, pieces: Sequence[float]) -> list[float]:
        """Move on by the sample in which `command` arrived, and return the path that was taken."""
        path, before, expected = self.path(command, pieces), self.level, self.expected
        waited, driven = pieces[0], sum(pieces[1:])
        self.expected = self._after(self._after(expected, self.command, waited), command, driven)
        if reading is None:
            self.ceiling, self.stalls = self._most, 0
        else:
            foreseen, response = path[-1], self._after(0.0, 1.0, driven)
            if response > 0.0:  # along the path of the command that would have given this reading
                path = self.path(command + (reading - foreseen) / (self.scale * response), pieces)
            path = [*(max(mean, 0.0) for mean in path[:-1]), reading]
            self._find_ceiling(command, reading, before, foreseen)
        self.level, self.command = path[-1], command
        return path

    def _find_ceiling(self, command: float, reading: float, before: float, foreseen: float) -> None:
        """The ceiling lies just above a reading that has stalled, so that a recovery shows."""
        gap = _NOISE * reading + _NOISE_FLOOR * self._most
        if self.ceiling < self._most:
            risen = reading > self.scale * self.ceiling - gap
            fallen = reading < self.scale * self.ceiling - 3.0 * gap
            if fallen and command >= self.ceiling:  # it does follow its command, but gives a part of it
                self.scale = max(min(reading / max(self.expected, gap), self.scale), _LEAST_SCALE)
            if risen or fallen:
                self.ceiling, self.stalls = self._most, 0
            return
        is_short = self.scale * command - reading > gap
        self.stalls = (
            self.stalls + 1 if is_short and abs(reading - before) < _STALLED * (foreseen - before) else 0
        )
        if self.stalls >= _STALLS:
            self.ceiling = min((reading + 2.0 * gap) / self.scale, self._most)
            self.expected = reading / self.scale
        elif abs(command - self.expected) < gap < reading - self.scale * command:
            self.scale = min(reading / max(command, gap), 1.0)


def lagged(model: LinearModel, lags: Sequence[float], of_commands: Sequence[int] = ()) -> LinearModel:
    """`model` with a further state for each input that lags. The outputs `of_commands` see no lag."""
    slow = np.flatnonzero(lags)
    if not len(slow):
        return model
    a, b, c, d = model
    speeds, direct = np.diag(1.0 / np.asarray(lags)[slow]), np.asarray(lags) == 0.0
    through, passed = d[:, slow], d * direct
    through[list(of_commands)], passed[list(of_commands)] = 0.0, d[list(of_commands)]
    return LinearModel(
        np.block([[a, b[:, slow]], [np.zeros((len(slow), len(a))), -speeds]]),
        np.vstack([b * direct, speeds @ np.eye(len(lags))[slow]]),
        np.hstack([c, through]),
        passed,
    )
