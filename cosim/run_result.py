"""`Run`, which `cosim.run` returns, and how it shows itself in a notebook."""

import html
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

import pandas as pd

from cosim.errors import InputError
from cosim.loading.schema import ScoreTable
from cosim.loading.scoring import Plot, Scoring
from cosim.recording.thinning import Thinner
from cosim.report.kpi_tables import instant, summary_rows
from cosim.report.time_plots import Series, time_figure
from fmus.naming import suggest

_UNSCORED = Scoring(ScoreTable(), [], [], {}, [], [], {})
_TONES = {"ok": "#15803d", "stack harmed": "#b91c1c"}


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """What `run` returns."""

    results: pd.DataFrame  # results.csv, indexed by time
    kpis: dict[str, Any]  # as in kpis.json
    settings: dict[str, Any]  # likewise
    verdict: str | None = None  # ok, limits broken or stack harmed
    verdict_cause: str = ""
    verdict_time: float | None = None  # s, when the cause began
    name: str = field(default="", kw_only=True)  # of the scenario
    _scoring: Scoring = field(default=_UNSCORED, kw_only=True)
    _series: Series = field(default_factory=dict, kw_only=True)  # what the report plots, from every step

    @property
    def units(self) -> dict[str, str]:
        """Of the time and each column of `results`. It is "1" for a ratio, and "" for a code or unknown."""
        return {"time": "s"} | {column: self._scoring.units.get(column, "") for column in self.results}

    def plot(self, *variables: str) -> Any:
        """A plotly figure of the scenario's plots, or of these variables by unit. `*` matches several."""
        import plotly.graph_objects

        scoring, series = self._scoring, dict(self._series)
        plots = self._plots_of(variables) if variables else scoring.plots
        if not plots:
            raise InputError("name the variables to plot")
        time = self.results.index.to_numpy()
        for column in {column for plot in plots for column in plot.columns} - set(series):
            thinner = Thinner(time[-1] - time[0] or 1.0)
            thinner.add(time, self.results[column].to_numpy())
            series[column] = thinner.series()
        figure = time_figure(scoring, {self.name: series}, plots)
        return plotly.graph_objects.Figure(figure.data, figure.layout | {"template": "plotly_white"})

    def _plots_of(self, patterns: tuple[str, ...]) -> list[Plot]:
        units, groups = self.units, dict[str, dict[str, None]]()
        for pattern in patterns:
            if not isinstance(pattern, str):
                raise InputError('give each variable by itself, as in plot("stack.voltage", "*.power")')
            if not (found := [c for c in self.results if c == pattern or fnmatchcase(c, pattern)]):
                raise InputError(f"there is no variable '{pattern}': {suggest(pattern, list(self.results))}")
            for column in found:
                groups.setdefault(units[column] or column, {})[column] = None
        return [
            Plot(", ".join([*names][:3]) + ", …" * (len(names) > 3), [*names]) for names in groups.values()
        ]

    def _extent(self) -> str:
        rows, columns = self.results.shape
        end = instant(self.results.index[-1] if rows else 0.0)
        return f"{self.name} to {end}, {rows} rows of {columns} variables".lstrip()

    def _headline(self) -> str:
        return f"{self.verdict or 'none'}: {self.verdict_cause}".removesuffix(": ")

    def __repr__(self) -> str:
        return f"<Run {self._extent()}; verdict {self._headline()}>"

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><td style="text-align:left">{html.escape(title)}</td><td>{html.escape(text)}</td></tr>'
            for title, text in summary_rows(self.kpis, self._scoring)
        )
        tone = _TONES.get(self.verdict or "", "#b7791f")
        return (
            f'<div style="border-left:5px solid {tone};padding-left:10px">'
            f"<b>Verdict: {html.escape(self._headline())}</b><br>Run {html.escape(self._extent())}"
            f"<table>{rows}</table></div>"
        )
