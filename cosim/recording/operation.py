"""How the plant was operated: load shed and surplus dumped, modes, trips, and the events behind them."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from cosim.recording.kpis import Chunk
from cosim.recording.owners import Owners
from fmus.declarations import Variable

MODES = ("off", "heating", "hot stand-by", "running", "derated", "tripped", "cooling")
MODE_KEYS = ("off", "heating", "standby", "running", "derated", "tripped", "cooling")
SHED, DUMPED = "load shed", "surplus dumped"
MOST_EVENTS = 100  # of each kind, so that a year's derating cannot crowd out its trips
_PAUSE = 10.0  # s without shedding or dumping that ends an episode
_TRACE = 1e-3  # W, below which nothing counts as an episode

Event = dict[str, Any]


class _Episodes:
    """The stretches of time in which a storage's `unserved` or `dumped` power is above zero."""

    def __init__(self, owner: str, quantity: str, name: str) -> None:
        self._power, self._energy = f"{owner}.{quantity}_power", f"{owner}.{quantity}_energy"
        self._labels = {"component": owner, "event": name}
        self._before = 0.0  # the counter as the latest episode began
        self.events: list[Event] = []
        self.complete = True

    def add(self, chunk: Chunk) -> None:
        if not self.complete or not len(rows := np.flatnonzero(chunk[self._power] > _TRACE)):
            return
        time, energy, events = chunk["time"], chunk[self._energy], self.events
        # An output shows the step that has just ended, and the counter may move in the step after the last.
        before, after = np.maximum(rows - 1, 0), np.minimum(rows + 1, len(time) - 1)
        breaks = np.flatnonzero(time[before[1:]] - time[after[:-1]] > _PAUSE)
        for first, last in zip([0, *(breaks + 1)], [*breaks, -1], strict=True):
            if not events or time[before[first]] - events[-1]["end"] > _PAUSE:
                if len(events) == MOST_EVENTS:
                    self.complete = False
                    return
                events.append({"time": float(time[rows[first]]), **self._labels})
                self._before = energy[before[first]]
            events[-1] |= {
                "end": float(time[after[last]]),
                "energy": float(energy[after[last]] - self._before),
            }


class _Supervised:
    """One supervisor's time in each mode, and its changes of mode or cause."""

    def __init__(self, owner: str, outputs: Mapping[str, Variable]) -> None:
        self.owner, self._outputs = owner, outputs
        described = outputs["cause"].description if "cause" in outputs else ""
        self._causes = {int(code): text.strip() for code, text in re.findall(r"(\d{1,9}) ([^,]+)", described)}
        self.times, self.overridden = np.zeros(len(MODES)), 0.0
        self.events: list[Event] = []
        self.complete = True
        self._listed = np.zeros(len(MODES), int)

    def add(self, chunk: Chunk) -> None:
        time, owner = chunk["time"], self.owner
        durations = np.diff(time)
        mode = np.clip(chunk[f"{owner}.mode"], 0, len(MODES) - 1).astype(int)
        cause = chunk[f"{owner}.cause"] if "cause" in self._outputs else np.zeros(len(time))
        self.times += np.bincount(mode[:-1], durations, len(MODES))
        if "overriding" in self._outputs:
            self.overridden += float(durations[chunk[f"{owner}.overriding"][:-1] > 0.5].sum())
        changed = np.append(not self.events, (np.diff(mode) != 0) | (np.diff(cause) != 0))
        rows = np.flatnonzero(changed)
        for code in np.unique(mode[rows]):
            own, room = rows[mode[rows] == code], MOST_EVENTS - self._listed[code]
            self.complete &= bool(len(own) <= room)
            self._listed[code] += len(own[:room])
            for row in own[:room]:
                number = int(cause[row])
                why = self._causes.get(number, str(number)) if number else ""
                self.events.append(
                    {"time": float(time[row]), "component": owner, "event": MODES[code], "cause": why}
                )


class OperationWatch:
    """Takes the rows of every step, in chunks that each begin with the last row of the one before."""

    def __init__(self, owners: Owners) -> None:
        self._storages, self._batteries = owners.storages, owners.having(throughput="J", buffer_energy="J")
        self._supervised = [_Supervised(owner, owners.outputs[owner]) for owner in owners.supervisors]
        self._watchers: list[_Supervised | _Episodes] = [*self._supervised]
        for owner in self._storages:
            self._watchers += [_Episodes(owner, "unserved", SHED), _Episodes(owner, "dumped", DUMPED)]
        self._last: Chunk = {}
        self.needs_discrete = [owner.partition(".")[0] for owner in owners.supervisors]
        self.plotted = [f"{owner}.mode" for owner in owners.supervisors] + [
            f"{owner}.{name}_power" for owner in self._storages for name in ("unserved", "dumped")
        ]

    def add(self, chunk: Chunk) -> None:
        self._last = chunk
        for watcher in self._watchers:
            watcher.add(chunk)

    def _final(self, owners: list[str], output: str) -> float:
        return sum(float(self._last[f"{owner}.{output}"][-1]) for owner in owners)

    def result(self) -> dict[str, Any]:
        kpis: dict[str, Any] = {}
        if self._storages:
            for name in ("served_energy", "unserved_energy", "dumped_energy"):
                kpis[name] = self._final(self._storages, name)
            demand = kpis["served_energy"] + kpis["unserved_energy"]
            kpis["share_served"] = kpis["served_energy"] / demand if demand > 0.0 else 1.0
        if self._batteries:
            kpis["battery_throughput"] = throughput = self._final(self._batteries, "throughput")
            size = self._final(self._batteries, "buffer_energy")
            kpis["battery_cycles"] = throughput / size if size > 0.0 else None
        if self._supervised:
            kpis["trips"] = round(self._final([each.owner for each in self._supervised], "trip_count"))
            kpis["time_overridden"] = round(sum(each.overridden for each in self._supervised), 9)
            kpis["mode_time"] = {
                each.owner: dict(zip(MODE_KEYS, each.times.round(9).tolist(), strict=True))
                for each in self._supervised
            }
        if self._watchers:
            events = [event for watcher in self._watchers for event in watcher.events]
            kpis["events"] = sorted(events, key=lambda event: event["time"])
            kpis["all_events_listed"] = all(watcher.complete for watcher in self._watchers)
        return kpis
