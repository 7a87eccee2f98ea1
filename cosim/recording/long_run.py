"""What a planner asks of a long run: CO2, the months, the stack's life, and how the load was spread."""

from typing import Any

import numpy as np

from cosim.loading.scenario import Scenario
from cosim.recording.kpis import Chunk
from cosim.recording.owners import Owners
from fmus.numerics.arrays import Array

DAY, MONTH = 86400.0, 730 * 3600.0  # s; a month is a twelfth of 365 days
END_OF_LIFE = 0.1  # share of the rated voltage lost, unless the scenario states its own
# Curves that go to the report beside the time series.
LOAD_DURATION, POWER_DURATION, EFFICIENCY_CURVE = "duration(load)", "duration(power)", "efficiency(power)"
_CO2_MOLAR_MASS = 44.009e-3  # kg/mol
_BINS = 1024
_BINS_A_POINT = 8  # of the efficiency curve
_LEAST_SHARE = 1e-4  # of the run, for a point of that curve


class Histogram:
    """Sums by the level of a variable whose range is not known beforehand. The bins double to hold it."""

    def __init__(self, sums: int) -> None:
        self._reach = 0.0  # the bins span from minus this to plus this
        self.sums = np.zeros((sums, _BINS))

    def add(self, levels: Array, *weights: Array) -> None:
        largest = float(np.abs(levels).max(initial=1e-6))
        self._reach = self._reach or 1.001 * largest
        while largest >= self._reach:
            halved = self.sums.reshape(len(self.sums), -1, 2).sum(axis=2)
            self.sums, self._reach = np.pad(halved, ((0, 0), (_BINS // 4, _BINS // 4))), 2.0 * self._reach
        bins = np.minimum(((levels / self._reach + 1.0) * (_BINS // 2)).astype(int), _BINS - 1)
        self.sums += [np.bincount(bins, weight, _BINS) for weight in weights]

    def duration_curve(self) -> tuple[Array, Array]:
        """The time spent at or above each level, if the first two sums are the time and the integral."""
        time, integral = self.sums[:2, self.sums[0] > 0.0][:, ::-1]
        return np.append(0.0, np.cumsum(time)).repeat(2)[1:-1], (integral / time).repeat(2)


class LongRunWatch:
    """Takes the rows of every step, in chunks that each begin with the last row of the one before."""

    def __init__(self, scenario: Scenario, owners: Owners) -> None:
        score, self._start = scenario.scoring.table, scenario.system.start
        self._is_long = scenario.system.seconds(scenario.stop) >= DAY
        self._end_of_life = score.end_of_life or END_OF_LIFE
        self._ageing = [f"{owner}.degradation" for owner in owners.having(degradation="1")]
        self._counters = [f"{owner}.unserved_energy" for owner in owners.storages]
        self._load = [f"{owner}.{name}" for owner in owners.storages for name in ("power", "unserved_power")]
        if not self._load and scenario.scoring.units.get(demand := f"signals.{scenario.table.demand}") == "W":
            self._load = [demand]
        flows = {
            "energy": [score.power] if score.power else [],
            "fuel_energy": [score.fuel_power] if score.fuel_power else [],
            "co2_emitted": [f"{o}.exhaust_flow_co2" for o in owners.having(exhaust_flow_co2="mol/s")],
        }
        self._flows = {name: columns for name, columns in flows.items() if columns}
        self._months: list[dict[str, float]] = []
        self._first_loss: Array | None = None
        self._last_loss: Array = np.empty(0)
        self._elapsed = 0.0
        self._by_load, self._by_power = Histogram(2), Histogram(3)
        self.plotted = self._ageing if self._is_long else []

    def add(self, chunk: Chunk) -> None:
        time = chunk["time"]
        durations, self._elapsed = np.diff(time), float(time[-1] - self._start)
        flows = {name: _summed(chunk, columns)[:-1] for name, columns in self._flows.items()}
        amounts = {name: flow * durations for name, flow in flows.items()}
        if "co2_emitted" in amounts:
            amounts["co2_emitted"] *= _CO2_MOLAR_MASS
        if self._counters:
            amounts["unserved_energy"] = np.diff(_summed(chunk, self._counters))
        losses = np.array([chunk[column] for column in self._ageing]).reshape(-1, len(time))
        self._last_loss = losses[:, -1]
        self._first_loss = losses[:, 0] if self._first_loss is None else self._first_loss
        self._add_to_months(time, amounts | {"duration": durations}, losses)
        if self._is_long and self._load:
            load = _summed(chunk, self._load)[:-1]
            self._by_load.add(load, durations, load * durations)
        if self._is_long and "energy" in flows:
            fuel = amounts.get("fuel_energy", 0.0 * durations)
            self._by_power.add(flows["energy"], durations, amounts["energy"], fuel)

    def _add_to_months(self, time: Array, amounts: dict[str, Array], losses: Array) -> None:
        """A step counts in the month in which it begins."""
        numbers = ((time[:-1] - self._start) / MONTH + 1e-12).astype(int)
        for number in np.unique(numbers).tolist():
            first, last = np.searchsorted(numbers, [number, number + 1])
            if not self._months or self._months[-1]["month"] != number + 1:
                self._months.append({"month": number + 1, **dict.fromkeys(amounts, 0.0)})
            for name, amount in amounts.items():
                self._months[-1][name] += float(amount[first:last].sum())
            if len(losses):
                self._months[-1]["degradation"] = float(losses[:, last].max())

    def result(self) -> dict[str, Any]:
        kpis: dict[str, Any] = {}
        if "co2_emitted" in self._flows:
            kpis["co2_emitted"] = sum(month["co2_emitted"] for month in self._months)
        if self._ageing:
            kpis["degradation"] = float(self._last_loss.max())
        if self._ageing and self._elapsed >= DAY:
            kpis |= {"end_of_life": self._end_of_life, "projected_life": self._projected_life()}
        if self._elapsed >= MONTH:
            kpis["months"] = [month | self._efficiency(month) for month in self._months]
        return kpis

    def _projected_life(self) -> float | None:
        """From the run's start, if the loss goes on at the run's mean rate. None if there is no loss."""
        assert self._first_loss is not None
        gained, left = self._last_loss - self._first_loss, np.fmax(self._end_of_life - self._first_loss, 0.0)
        lives = self._elapsed * left[gained > 1e-12] / gained[gained > 1e-12]
        return float(lives.min()) if len(lives) else None

    def _efficiency(self, month: dict[str, float]) -> dict[str, float | None]:
        if not {"energy", "fuel_energy"} <= set(month):
            return {}
        return {"efficiency": month["energy"] / month["fuel_energy"] if month["fuel_energy"] > 0.0 else None}

    def curves(self) -> dict[str, tuple[Array, Array]]:
        """Each as its x and y. A run shorter than a day has none."""
        time, energy, fuel = self._by_power.sums.reshape(3, -1, _BINS_A_POINT).sum(axis=2)
        shown = (time > _LEAST_SHARE * time.sum()) & (fuel > 0.0) & (energy > 0.0)
        curves = {
            LOAD_DURATION: self._by_load.duration_curve(),
            POWER_DURATION: self._by_power.duration_curve(),
            EFFICIENCY_CURVE: (energy[shown] / time[shown], energy[shown] / fuel[shown]),
        }
        return {name: curve for name, curve in curves.items() if len(curve[0])}


def _summed(chunk: Chunk, columns: list[str]) -> Array:
    return sum((chunk[column] for column in columns[1:]), chunk[columns[0]])
