"""A run's verdict, from its KPIs."""

from collections.abc import Mapping
from typing import Any, NamedTuple

OK, LIMITS_BROKEN, STACK_HARMED = "ok", "limits broken", "stack harmed"


class Finding(NamedTuple):
    text: str
    time: float | None  # s, when it began; release 0.1.0 did not store that


class Verdict(NamedTuple):
    name: str | None  # None where nothing was found, but not all of the run was judged
    findings: list[Finding]  # harm before limits, and each in the order of time

    @property
    def cause(self) -> str:
        return self.findings[0].text if self.findings else ""

    @property
    def time(self) -> float | None:
        return self.findings[0].time if self.findings else None

    @property
    def headline(self) -> str:
        return (
            f"{self.name}: {self.cause}" if self.findings else self.name or "none, as the run did not finish"
        )

    def fields(self) -> dict[str, Any]:
        """As kpis.json and the tables of runs have it."""
        return {"verdict": self.name, "verdict_cause": self.cause, "verdict_time": self.time}


def verdict_of(kpis: Mapping[str, Any], finished: bool = True) -> Verdict:
    harms = [_harm(harm) for harm in kpis.get("harm", [])]
    if "harm" not in kpis:  # release 0.1.0 kept only what the FMUs reported in the recorded rows
        statuses = kpis.get("status_time", {})
        harms = [Finding(f"{name} was starved", None) for name in statuses if "starved" in statuses[name]]
    limits = sorted(map(_broken_limit, _broken(kpis)), key=lambda finding: finding.time or 0.0)
    clean = OK if finished and "harm" in kpis else None
    return Verdict(STACK_HARMED if harms else LIMITS_BROKEN if limits else clean, harms + limits)


def broken_limits(kpis: Mapping[str, Any]) -> list[str]:
    """The variables that left a limit by more than its tolerance."""
    return list(dict.fromkeys(limit["variable"] for limit in _broken(kpis)))


def _broken(kpis: Mapping[str, Any]) -> list[dict[str, Any]]:
    return [limit for limit in kpis.get("limits", []) if limit["depth"] > limit["tolerance"]]


def _harm(harm: Mapping[str, Any]) -> Finding:
    # In a fuel with no oxygen the carbon activity has no bound, and its digits would mean nothing.
    size = "passed 1e6" if harm["worst"] > 1e6 else f"reached {harm['worst']:.4g}"
    worst = f"{harm['measure']} {size} {harm['unit']}".rstrip()
    return Finding(
        f"{harm['cause']} {_when(harm['time'], harm['duration'])} ({harm['component']}: {worst})",
        harm["time"],
    )


def _broken_limit(limit: Mapping[str, Any]) -> Finding:
    high = limit["max"] is not None and limit["highest"] - limit["max"] >= limit["depth"]
    side, bound, worst = (
        ("above", limit["max"], limit["highest"]) if high else ("below", limit["min"], limit["lowest"])
    )
    time = limit.get("first_outside")
    when = _when(time, limit["time_outside"])
    return Finding(f"{limit['variable']} {side} {bound:g} {when} (it reached {worst:.5g})", time)


def _when(time: float | None, duration: float) -> str:
    if time is not None and not duration:  # only the last row shows it
        return f"at {time:.10g} s, as the run ended"
    return ("" if time is None else f"at {time:.10g} s, ") + f"for {duration:.6g} s in all"
