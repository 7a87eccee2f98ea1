"""A flow or a current that follows its command through a lag, up to a limit that may have to be found."""

import math
from collections.abc import Sequence

import numpy as np

from fmus.numerics.linearise import LinearModel

_NOISE, _NOISE_FLOOR = 0.01, 0.001  # shares of a reading, and of the largest, that a meter may be off
# A rise by less than this share of the model's is a stall. With no lag stated, one may be hidden.
_STALLED, _STALLED_WITHOUT_LAG = 0.35, 0.15
_STALLS = 2  # in a row, for a ceiling
_CLEAR = 3.0  # times that noise, by which it should have risen
_JUMP = 1.3  # times the model's level, above which a reading must come twice to be believed
_LEAST_SCALE = 0.5


class Actuator:
    """Each sample is cut into pieces, and a new command arrives after the first."""

    state_fields = ("level", "command", "expected", "scale", "ceiling", "room", "stalls", "has_jumped")

    def __init__(self, lag: float, most: float, level: float) -> None:
        self.lag, self._most = lag, most
        self.level = self.command = level  # at the last sample
        self.expected = level  # from the commands alone
        self.scale = 1.0  # what comes at rest, over what is asked for
        self.ceiling, self.room, self.stalls = most, 0.0, 0  # the room is that above the last stall
        self.has_jumped = False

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

    def metered(self, command: float, reading: float, pieces: Sequence[float]) -> list[float]:
        """`update` with a flow meter's reading, unless that shows nothing or what no command leads to."""
        lowest, highest = (self._after(self.level, aim, sum(pieces)) for aim in (0.0, 2.0 * self._most))
        is_possible = 0.7 * lowest < reading <= highest
        had_jumped = self.has_jumped
        self.has_jumped = is_possible and reading > _JUMP * max(self.level, self.path(command, pieces)[-1])
        is_believed = is_possible and (had_jumped or not self.has_jumped)
        return self.update(command, reading if is_believed else None, pieces)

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
        """The ceiling lies just above a stalled reading, and rises ever faster while it is reached."""
        gap, aim = _NOISE * reading + _NOISE_FLOOR * self._most, self.scale * command
        is_pressed = self._most > self.ceiling and command > self.ceiling - gap
        least_rise = (_STALLED if self.lag else _STALLED_WITHOUT_LAG) * (foreseen - before)
        stalled = aim - reading > gap and abs(reading - before) < least_rise
        # A small rise can hide in noise or in an error of timing, and a false ceiling upsets the plan.
        is_clear = is_pressed or foreseen - before > _CLEAR * gap
        self.stalls = self.stalls + 1 if stalled and is_clear else 0
        if self.stalls >= _STALLS:
            if is_pressed and aim - reading > self.room + 2.0 * gap:
                # It fell when the command did. So it gives a share, and a lower ceiling would spiral down.
                self.scale = max(reading / command, _LEAST_SCALE)
            else:
                self.room = 2.0 * gap
                self.ceiling = min((reading + self.room) / self.scale, self._most)
            self.expected = min(self.expected, self.ceiling)
        elif is_pressed and reading > aim - 0.25 * self.room:
            self.room *= 2.0
            self.ceiling = min(self.ceiling + self.room, self._most)
        elif abs(command - self.expected) < gap < reading - aim:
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
