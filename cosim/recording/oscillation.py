"""Finds wires that oscillate at the rate of their communication step: the mark of an unstable coupling."""

from collections.abc import Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from cosim.engine.system import SIGNALS, System
from cosim.recording.steps import step_of
from fmus.numerics.arrays import Array

_SPAN = 64  # steps that are judged together; the spans overlap by half
_LONGEST = 16  # steps after which the pattern must repeat
_TURNS = 5  # in each half of a span, so a cycle takes at most about 12 steps
_STREAK = 40  # turns in spans that follow each other; held noise can repeat by chance over fewer
_SWING = 0.01  # of the largest value that the wire has carried
_FED_SWING = 0.05  # if a slower component feeds its source, since that staircase leaves a ripple of its own
_ROUND_OFF = 1e-9
_TRACE = 1e-6  # of a component's largest flow; a species that is used up leaves this much numerical noise
_TRACE_SHARE = 1e-4  # the same for a mole fraction
_LIKENESS = 0.85  # correlation with itself a cycle later; for noise that is 0 with a deviation near 0.2
_MOST_NAMED = 3


class OscillationWatch:
    """A wire oscillates if it keeps turning, by a fair share of its size, in a pattern that repeats.

    A transient dies away, a ripple is small, and noise does not repeat.
    """

    def __init__(self, system: System, units: Mapping[str, str]) -> None:
        self._system, self._units = system, units
        self._wires: dict[int, dict[str, str]] = {}  # the step of the slower end -> source -> a target
        for wire in system.wires:
            if not wire.text and not wire.source.startswith(f"{SIGNALS}."):
                step = max(step_of(system, wire.source), step_of(system, wire.target))
                self._wires.setdefault(step, {}).setdefault(wire.source, wire.target)
        self._fed: dict[str, int] = {}  # component -> the longest step among its inputs
        for wire in system.wires:
            component = wire.target.partition(".")[0]
            self._fed[component] = max(self._fed.get(component, 0), step_of(system, wire.source))
        self._rest = {step: np.empty((len(wires) + 1, 0)) for step, wires in self._wires.items()}
        self._sizes = {step: np.zeros((len(wires) + 1, 1)) for step, wires in self._wires.items()}
        self._streaks: dict[str, tuple[float, int, float]] = {}  # source -> start, turns, next span's start
        self._found: dict[
            str, tuple[float, int, float, str]
        ] = {}  # source -> start, minus turns and swing, text

    def add(self, chunk: Mapping[str, Array], ticks: NDArray[np.int64]) -> None:
        for step, wires in self._wires.items():
            names, fresh = ["time", *wires], ticks % step == 0
            values = np.hstack([self._rest[step], np.array([chunk[name][fresh] for name in names])])
            if values.shape[1] > _SPAN:
                spans = sliding_window_view(values, _SPAN + 1, axis=1)[:, :: _SPAN // 2]
                self._judge(step, names, spans)
                values = values[:, spans.shape[1] * _SPAN // 2 :]
            self._rest[step] = values

    def _judge(self, step: int, names: list[str], spans: Array) -> None:
        """`spans` has the axes wire, span and step. The first wire is the time."""
        highest, lowest = spans.max(axis=2), spans.min(axis=2)
        sizes = np.maximum.accumulate(np.fmax(np.fmax(highest, -lowest), self._sizes[step]), axis=1)
        self._sizes[step] = sizes[:, -1:]
        fed = np.array([[self._fed.get(name.partition(".")[0], 0) > step] for name in names])
        least = np.where(fed, _FED_SWING, _SWING) * sizes + _ROUND_OFF
        kinds = [(name.partition(".")[0], self._units.get(name)) for name in names]
        for kind in {kind for kind in kinds if kind[1] == "mol/s"}:
            flows = [index for index, other in enumerate(kinds) if other == kind]
            least[flows] += _TRACE * sizes[flows].max(axis=0)
        least[[unit == "1" for _, unit in kinds]] += _TRACE_SHARE
        wires, numbers = np.nonzero(highest - lowest > least)
        moves = np.diff(spans[wires, numbers])
        halves = moves.reshape(-1, 2, _SPAN // 2)
        # Flat steps, as a sampled controller makes them, do not hide a turn.
        latest = np.maximum.accumulate(np.where(halves != 0.0, np.arange(_SPAN // 2), 0), axis=2)
        signs = np.sign(np.take_along_axis(halves, latest, axis=2))
        turns = (signs[..., 1:] * signs[..., :-1] < 0.0).sum(axis=2)
        swings = (np.abs(halves).sum(axis=2) - np.abs(halves.sum(axis=2))) / np.fmax(turns, 1)
        lasting = (turns.min(axis=1) >= _TURNS) & (swings.min(axis=1) > least[wires, numbers])
        if lasting.any():
            large = swings.min(axis=1) > _FED_SWING * sizes[wires, numbers]
            lasting &= large | ~_has_staircase(spans)[numbers]
        if not lasting.any():
            return
        for index in np.flatnonzero(lasting)[_likeness(moves[lasting]) > _LIKENESS]:
            wire, number = wires[index], numbers[index]
            source, (start, middle) = names[wire], spans[0, number, [0, _SPAN // 2]]
            began, count, following = self._streaks.get(source, (start, 0, None))
            if following != start:
                began, count = start, turns[index, 0]
            self._streaks[source] = began, count + turns[index, 1], middle
            if count + turns[index, 1] >= _STREAK and source not in self._found:
                late, unit = spans[wire, number, _SPAN // 2 :], self._units.get(source, "")
                text = (
                    f"{source} -> {self._wires[step][source]} oscillates at the rate of its "
                    f"{self._system.seconds(step):g} s communication step, between {late.min():.4g} and "
                    f"{late.max():.4g}{'' if unit in ('', '1') else ' ' + unit}, from about {began:g} s"
                )
                self._found[source] = began, -turns[index, 1], -swings[index, 1] / sizes[wire, number], text

    def warnings(self) -> list[str]:
        """One for the run, since the wires of a loop oscillate together."""
        if not self._found:
            return []
        first, *others = sorted(self._found, key=self._found.__getitem__)
        named = ", ".join(others[:_MOST_NAMED]) + (" and more" if others[_MOST_NAMED:] else "")
        return [
            f"{self._found[first][-1]}{f' (as do {named})' if others else ''}: "
            "the coupling may be unstable, so shorten the steps and see whether the results change"
        ]


def _has_staircase(spans: Array) -> NDArray[np.bool_]:
    """For each span, whether a wire moves one way in stairs, as a slow controller's output does on a ramp."""
    moves = np.sign(np.diff(spans))
    count = np.abs(moves).sum(axis=2)
    stairs = (count >= _SPAN // _LONGEST) & (count <= _SPAN // 2) & (np.abs(moves.sum(axis=2)) == count)
    return np.asarray(stairs.any(axis=0))


def _likeness(moves: Array) -> Array:
    """Each row's best correlation with itself a few steps later."""
    moves = moves / np.abs(moves).max(axis=1, keepdims=True)
    moves -= moves.mean(axis=1, keepdims=True)
    pairs = [(moves[:, :-lag], moves[:, lag:]) for lag in range(2, _LONGEST + 1)]
    return np.max([np.vecdot(a, b) / np.sqrt(np.vecdot(a, a) * np.vecdot(b, b) + 1e-30) for a, b in pairs], 0)
