"""The KPIs of operation and of long runs, against sums made by hand, and what reports and notebooks show."""

import html
import re
from xml.etree.ElementTree import fromstring

import numpy as np
import pytest

import cosim
from cosim.recording import recorder
from cosim.recording.long_run import EFFICIENCY_CURVE, LOAD_DURATION, Histogram
from cosim.report.kpi_tables import kpi_tables, quantity
from cosim.report.run_report import write_run_report
from cosim.report.wiring_diagram import wiring_diagram
from cosim.simulation import simulate
from cosim.study.source import Source
from fmus.fmu_builder.builder import build_fmu
from tests.operation_models import Module

HOUR = 3600
WIRES = ["signals.load -> module.demand", "signals.order -> module.order"]


def scenario(stop, step, load, order):
    return {
        "stop": stop,
        "demand": "load",
        "connections": WIRES,
        "components": {"module": {"fmu": str(build_fmu(Module)), "step": step}},
        "signals": {"load": {"unit": "W", **load}, "order": {"value": 3, "steps": order}},
        "score": {"power": "module.power", "fuel_power": "module.fuel_power"},
    }


def bus(**keys):
    """80 kW are asked for. The module is derated for 7 s and tripped twice, and a tenth is shed for 20 s."""
    plant = scenario(200, 1, {"value": 80e3}, [[10, 4], [17, 3], [50, 5], [53, 3], [60, 5], [61, 3]])
    plant["components"]["battery"] = {"fmu": "Battery", "step": 1}
    plant["signals"]["share"] = {"value": 1, "steps": [[100, 0.9], [110, 1], [115, 0.9], [125, 1]]}
    plant["signals"]["dump"] = {"unit": "W", "value": 0, "steps": [[150, 2e3], [153, 0], [180, 1e3]]}
    plant["connections"] = [
        *WIRES, "module.power -> battery.charging_power", "signals.load -> battery.load_power",
        "signals.share -> battery.load_share", "signals.dump -> battery.dump_power",
    ]  # fmt: skip
    return plant | keys


@pytest.mark.parametrize(("record_step", "chunk"), [(1, 500_000), (70, 100)])
def test_operation_is_counted_at_every_step(record_step, chunk, monkeypatch):
    monkeypatch.setattr(recorder, "_CHUNK_VALUES", chunk)
    outcome = simulate(Source(bus(record_step=record_step)).load())
    kpis, lacking = outcome.kpis, 7 * 30e3 + 4 * 80e3
    expected = {
        "unserved_energy": 160e3, "dumped_energy": 26e3, "share_served": 0.99,
        "trips": 2, "time_overridden": 7,
        "battery_throughput": lacking + 26e3, "energy": 16e6 - lacking, "degradation": 0.01 + 1 / 3.6e6,
        "co2_emitted": (4e6 + 1.5 * (16e6 - lacking)) / 802.3e3 * 0.044009,
    }  # fmt: skip
    assert {key: kpis[key] for key in expected} == pytest.approx(expected, rel=1e-6)
    times = {mode: time for mode, time in kpis["mode_time"]["module"].items() if time}
    assert times == {"running": 189, "derated": 7, "tripped": 4}
    assert [(e["time"], e["event"], e.get("cause", e.get("energy"))) for e in kpis["events"]] == [
        (0, "running", ""), (11, "derated", "too hot"), (18, "running", ""),
        (51, "tripped", "<b>gremlins</b>"), (54, "running", ""), (61, "tripped", "<b>gremlins</b>"),
        (62, "running", ""), (101, "load shed", pytest.approx(160e3)),
        (151, "surplus dumped", pytest.approx(6e3)), (181, "surplus dumped", pytest.approx(20e3)),
    ]  # fmt: skip
    assert outcome.verdict.name == "ok"  # a supervisor's estimate of the utilisation is not the stack's
    assert not {"months", "projected_life"} & set(kpis)


def test_events_are_bounded_and_a_late_trip_is_still_listed():
    order = [[time, 3 + time % 2] for time in range(1, 400)] + [[400, 5]]
    kpis = simulate(Source(scenario(410, 1, {"value": 1.0}, order)).load()).kpis
    assert (len(kpis["events"]), kpis["events"][-1]["event"]) == (201, "tripped")
    assert (kpis["all_events_listed"], kpis["time_overridden"]) == (False, 200)


def test_a_long_run_gives_months_curves_and_a_projected_life(tmp_path):
    load = {"value": 20e3, "steps": [[729 * HOUR, 80e3]]}
    settings = {"record_step": 500 * HOUR, "score.end_of_life": 0.2}
    outcome = simulate(Source(scenario(1500 * HOUR, HOUR, load, []), settings).load())
    kpis = outcome.kpis
    assert [month["efficiency"] for month in kpis["months"]] == pytest.approx([2 / 5, 8 / 14, 8 / 14])
    assert [month["duration"] / HOUR for month in kpis["months"]] == [730, 730, 40]
    assert kpis["months"][0]["degradation"] == pytest.approx(0.01 + 0.005 * 0.73)
    assert kpis["projected_life"] == pytest.approx(38_000 * HOUR)
    hours, levels = outcome.series[LOAD_DURATION]
    assert [*hours / HOUR, *levels] == pytest.approx([0, 771, 771, 1500, 80e3, 80e3, 20e3, 20e3])
    assert np.ravel(outcome.series[EFFICIENCY_CURVE]) == pytest.approx([20e3, 80e3, 2 / 5, 8 / 14])
    write_run_report(outcome, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    for text in ("20 % loss (a projection)</td><td>38000 h", "Load duration", "Time (days)", "<td>57.1</td>"):
        assert text in page


def test_the_duration_curve_of_a_range_that_grows_is_that_of_the_sorted_values():
    levels = np.random.default_rng(2).uniform(-0.2, 1, 20_000) * np.geomspace(1, 1e5, 20_000)
    histogram = Histogram(2)
    for part in np.split(levels, 40):
        histogram.add(part, np.ones(500), part)
    time, curve = histogram.duration_curve()
    assert np.interp(np.arange(20_000) + 0.5, time, curve) == pytest.approx(np.sort(levels)[::-1], abs=400)


def test_the_report_lists_events_and_draws_modes_and_wires(tmp_path):
    fault = {"source": "signals.load", "targets": ["module"], "kind": "gain", "value": 0.5, "start": 30}
    loaded = Source(bus(faults=[fault])).load()
    write_run_report(simulate(loaded), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text().partition("</main>")[0]
    assert "<b>gremlins" not in page
    for text in ("cause: <b>gremlins</b>", "signals.load is multiplied by 0.5, to the end", "hot stand-by"):
        assert text in html.unescape(page)
    drawing = fromstring(wiring_diagram(loaded)[0].svg)
    hints = [line for title in drawing.iter("title") for line in title.text.splitlines() if "->" in line]
    assert sorted(hints) == sorted(bus()["connections"])
    assert [text.text for text in drawing.iter("text") if text.get("fill")] == ["load"]


def test_a_sweep_varies_a_fault_and_tabulates_the_operation():
    fault = {"source": "signals.order", "targets": ["module"], "kind": "value", "value": 5, "start": 80}
    table = cosim.sweep(bus(faults=[fault]), {"faults.1.duration": [2, 9]}, jobs=1)
    assert table[["trips", "mode_time.module.tripped"]].to_numpy().tolist() == [[3, 6], [3, 13]]


def test_a_run_shows_itself_briefly_and_plots():
    run = cosim.run(bus(limits=[{"variable": "module.power", "min": 1}]))
    assert re.fullmatch(r"<Run scenario to 200 s, 201 rows .*; verdict limits broken: .{,90}>", repr(run))
    assert "Verdict: limits broken" in run._repr_html_() and "160 kJ" in run._repr_html_()
    assert (run.units["battery.voltage"], run.units["time"]) == ("V", "s")
    figure = run.plot("battery.voltage", "*.power")
    assert [trace.name for trace in figure.data[:3]] == ["battery.voltage", "battery.power", "module.power"]
    assert (figure.layout.yaxis2.title.text, min(figure.data[1].y)) == ("W", 72e3)
    assert run.plot().data
    with pytest.raises(cosim.InputError, match="did you mean"):
        run.plot("battery.voltge")
    assert cosim.variables("Battery").loc["resistance_factor", "source"] == "VirtualFCS LiIonCell"


def test_numbers_have_the_digits_that_mean_something():
    step = {"time": 100.0, "settling_time": None, "peak_error": 20123.4, "final_error": -0.033158}
    scoring = Source("grid-power").load().scoring
    assert kpi_tables({"steps": [step]}, scoring)[0].rows[0][2:] == ("20.1 kW", "0 W")
    assert [quantity(1325.34, "K"), quantity(123456.0, "mol")] == ["1325.3 K", "123500 mol"]
