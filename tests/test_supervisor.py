"""Supervisor alone, between a controller's fixed commands and actuators that only lag."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controllers.supervisor.guard import Cause
from controllers.supervisor.supervisor import Mode, Supervisor
from fmus.block import Status

FARADAY, CELLS = 96485.33, 384
GOOD = {"current_setpoint": 300.0, "fuel_flow_setpoint": 0.72, "air_flow_setpoint": 5.7}
HEATED = {
    "sample_time": 5.0,
    "max_inlet_temperature": 1100.0,
    "protective_gas_flow": 0.1,
    "standby_fuel_flow": 0.0,
}


class Bench:
    """`readings` replaces what the supervisor is told, and `gains` scales what the actuators give."""

    def __init__(self, **settings):
        self.block = Supervisor(**GOOD | settings)
        self.block.start()
        self.fuel, self.air, self.current = self.block.fuel_flow, self.block.air_flow, self.block.current
        self.readings, self.gains = {}, {"fuel": 1.0, "air": 1.0}

    def run(self, duration, each=None, **inputs):
        b, period = self.block, self.block.sample_time
        for _ in range(round(duration / period)):
            true = {"measured_fuel_flow": self.fuel, "measured_air_flow": self.air}
            for name, value in (true | {"measured_current": self.current} | inputs | self.readings).items():
                setattr(b, name, value)
            b.advance(period)
            self.fuel += -math.expm1(-period / 1.0) * (self.gains["fuel"] * b.fuel_flow - self.fuel)
            self.air += -math.expm1(-period / 2.0) * (self.gains["air"] * b.air_flow - self.air)
            self.current += -math.expm1(-period / 1.0) * (b.current - self.current)
            if each:
                each(self)
        return b

    @property
    def fuel_utilization(self):
        return CELLS * self.current / (2 * FARADAY) / (0.99 * self.fuel)

    @property
    def air_utilization(self):
        return CELLS * self.current / (4 * FARADAY) / (0.21 * self.air)

    @property
    def equivalence_ratio(self):
        return 0.5 * 0.99 * self.fuel / (0.21 * self.air)


def fed(bench):
    assert bench.fuel_utilization < 0.93
    assert bench.air_utilization < 0.81
    assert bench.equivalence_ratio < 1


def test_good_commands_pass_unchanged():
    block = Bench().run(30)
    assert (block.current, block.fuel_flow, block.air_flow) == tuple(GOOD.values())
    assert (block.mode, block.overriding, block.enabled, block.status) == (Mode.RUNNING, 0, 1, Status.OK)
    assert block.fuel_utilization == pytest.approx(CELLS * 300 / (2 * FARADAY * 0.99 * 0.72), rel=1e-6)


commands = st.tuples(st.floats(-100, 5000), st.floats(-1, 20), st.floats(-1, 100), st.floats(0.1, 8))


@given(st.lists(commands, min_size=1, max_size=5))
def test_no_commands_starve_the_stack_or_the_combustor(moves):
    bench = Bench()
    for current, fuel, air, duration in moves:
        bench.run(duration, fed, current_setpoint=current, fuel_flow_setpoint=fuel, air_flow_setpoint=air)
        assert 0 <= bench.block.current <= 550


def test_it_supplies_the_gas_that_a_current_needs_and_says_that_it_overrides():
    bench = Bench()
    block = bench.run(30, fed, current_setpoint=500, fuel_flow_setpoint=0, air_flow_setpoint=0)
    assert bench.current == pytest.approx(500, rel=1e-3)
    assert bench.fuel_utilization == pytest.approx(0.92, rel=1e-3)
    assert bench.equivalence_ratio == pytest.approx(0.8, rel=1e-3)
    assert (block.overriding, block.status) == (1, Status.LIMITED)


def test_the_current_rises_no_faster_than_its_limit():
    block = Bench(max_current_rate=4, fuel_flow_setpoint=1.2).run(10, current_setpoint=500)
    assert block.current == pytest.approx(340)


def test_the_current_follows_a_fuel_flow_that_falls_short():
    bench = Bench()
    bench.gains["fuel"] = 0.5
    bench.run(60)
    assert bench.fuel_utilization == pytest.approx(0.92, rel=1e-3)
    assert bench.current < 170


def test_fuel_that_the_stack_leaves_gets_air_to_cool_its_flame():
    bench = Bench(max_burner_ratio=0.2)
    bench.run(40, current_setpoint=0, fuel_flow_setpoint=0.3, air_flow_setpoint=0)
    assert bench.equivalence_ratio == pytest.approx(0.2, rel=1e-3)


@pytest.mark.parametrize("meter", [None, "dead", "stuck"])
def test_a_weak_blower_is_asked_for_more_even_if_its_meter_has_failed(meter):
    bench = Bench(air_flow_setpoint=0, combustor_temperature=1400)
    bench.run(5)
    if meter:
        bench.readings["measured_air_flow"] = bench.air if meter == "stuck" else 0.0
    bench.gains["air"] = 0.6
    bench.run(2)
    bench.run(10, combustor_temperature=1450)
    bench.run(60, fed)
    assert bench.current == pytest.approx(300, rel=0.02) or meter == "stuck"


def test_a_weak_blower_still_gives_the_air_that_the_controller_wants():
    bench = Bench()
    bench.gains["air"] = 0.5
    bench.run(60)
    assert 0.9 * 5.7 < bench.air <= 5.7


def test_the_current_waits_for_its_air():
    bench = Bench(max_air_utilization=0.3, air_flow_setpoint=0, fuel_flow_setpoint=1.3)
    bench.run(20, lambda bench: bench.air_utilization < 0.305 or pytest.fail("no air"), current_setpoint=500)
    assert bench.current == pytest.approx(500, rel=1e-2)


def test_no_air_trips_it_and_stops_the_current():
    bench = Bench()
    bench.gains["air"] = 0.0
    block = bench.run(10)
    assert (block.mode, block.cause, block.current) == (Mode.TRIPPED, Cause.NO_AIR, 0)


def test_a_flood_of_fuel_is_cut():
    bench = Bench()
    bench.run(60, fuel_flow_setpoint=20)
    assert bench.fuel_utilization == pytest.approx(0.55 * 300 / (300 + 550 / 4), rel=1e-3)


def test_a_cool_stack_gets_the_least_air():
    bench = Bench()
    warm_to(bench, 1130)
    bench.run(30)
    assert bench.equivalence_ratio == pytest.approx(0.8, rel=1e-3)


def test_a_cell_is_kept_above_the_potential_at_which_nickel_oxidises():
    def respond(bench):
        bench.readings["voltage"] = CELLS * (1.0 - 1e-3 * bench.current)

    bench = Bench(protect_nickel=True, temperature=1073.15, warm_temperature=1000, voltage=CELLS * 0.7)
    block = bench.run(120, respond, current_setpoint=550)
    assert block.voltage / CELLS == pytest.approx(0.703 + 0.015, abs=0.003)  # Frost 1991 at 800 C


@pytest.mark.parametrize(("temperature", "idle", "droop"), [(1301, 1.05, 0.1), (1211, 0.95, 0.16)])
def test_neither_a_rested_anode_nor_a_cool_stack_is_taken_for_poor_fuel(temperature, idle, droop):
    bench = Bench(
        voltage_droop=0.1, unloaded_voltage=0.95, rated_temperature=1301, temperature=temperature,
        current_setpoint=100, fuel_flow_setpoint=0.24, air_flow_setpoint=8,
    )  # fmt: skip
    bench.run(5, voltage=CELLS * (idle - droop * 100 / 550))

    def respond(bench):
        bench.readings["voltage"] = CELLS * (0.95 - droop * bench.current / 550)

    for current in range(100, 501, 10):
        block = bench.run(1, respond, current_setpoint=current, fuel_flow_setpoint=0.0024 * current)
    assert (block.current, block.fuel_flow) == pytest.approx((500, 1.2))


def test_a_blower_at_its_limit_derates():
    bench = Bench()
    bench.gains["air"] = 0.05  # of at most 25 mol/s
    bench.run(3, air_flow_setpoint=25)
    bench.gains["air"] = 0.06
    block = bench.run(120)
    bench.run(20, fed)
    assert (block.mode, block.cause) == (Mode.DERATED, Cause.BLOWER)
    assert 100 < block.current < 290


def test_the_current_is_cut_back_to_hold_the_lowest_cell_voltage():
    def respond(bench):
        bench.readings["voltage"] = CELLS * (0.95 - 1.25e-3 * bench.current)  # 0.45 V at 400 A

    bench = Bench()
    block = bench.run(120, respond, current_setpoint=550, fuel_flow_setpoint=1.3)
    assert bench.current == pytest.approx(400, rel=0.02)
    assert (block.mode, block.cause) == (Mode.DERATED, Cause.VOLTAGE)


def warm_to(bench, temperature):
    while (gap := temperature - bench.block.temperature) != 0:
        bench.run(bench.block.sample_time, temperature=bench.block.temperature + max(min(gap, 1), -1))
    return bench.run(1)


def test_heat_derates_then_trips_and_it_restarts_when_cool():
    bench = Bench()
    block = warm_to(bench, 1470)  # two thirds through the band of 60 K under 1490 K
    assert (block.mode, block.cause) == (Mode.DERATED, Cause.TEMPERATURE)
    assert (block.current, block.air_flow) == pytest.approx((550 / 3, 25))

    warm_to(bench, 1510)
    bench.run(100, fed)
    assert (block.mode, block.cause, block.trip_count) == (Mode.TRIPPED, Cause.TEMPERATURE, 1)
    assert (block.current, block.enabled, block.available_power) == (0, 0, 0)

    warm_to(bench, 1400)
    bench.run(30, fed)
    assert (block.mode, block.trip_count, block.current) == (Mode.RUNNING, 1, 300)


def test_a_trip_lasts_the_restart_delay():
    bench = Bench()
    block = bench.run(1, voltage=CELLS * 0.2)
    assert (block.mode, block.cause) == (Mode.TRIPPED, Cause.VOLTAGE)
    assert bench.run(58, voltage=CELLS * 0.9).mode == Mode.TRIPPED
    assert bench.run(3).mode == Mode.RUNNING


def test_a_cold_stack_is_not_loaded():
    block = warm_to(Bench(), 890)
    assert (block.mode, block.cause, block.current) == (Mode.TRIPPED, Cause.COLD, 0)


def test_one_false_temperature_changes_nothing():
    bench = Bench()
    for reading in (300, 1301, 2400, 1301):
        block = bench.run(1, temperature=reading)
        assert (block.mode, block.overriding) == (Mode.RUNNING, 0)


@pytest.mark.parametrize(
    "inputs", [{"temperature": 0}, {"combustor_temperature": 1450}], ids=["dead", "stuck"]
)
def test_without_a_temperature_it_derates_and_cools_by_the_current(inputs):
    bench = Bench(combustor_temperature=1400)
    bench.run(1)
    block = bench.run(100, current_setpoint=550, fuel_flow_setpoint=1.2, air_flow_setpoint=4, **inputs)
    assert (block.mode, block.cause) == (Mode.DERATED, Cause.SENSOR)
    assert (bench.current, bench.air_utilization) == pytest.approx((0.7 * 550, 0.25), rel=1e-3)


@pytest.mark.parametrize("dead", ["voltage", "measured_fuel_flow", "measured_current"])
def test_it_keeps_running_on_the_other_sensors(dead):
    bench = Bench(converter_voltage=248.4)
    bench.readings[dead] = 0.0
    block = bench.run(30, fed)
    assert (block.mode, block.current) == (Mode.RUNNING, 300)


def test_one_low_voltage_of_two_cuts_the_current_without_a_trip():
    block = Bench(converter_voltage=248.4).run(3, converter_voltage=CELLS * 0.1)
    assert (block.current, block.trip_count) == (0, 0)


def test_poor_fuel_is_found_from_the_voltage_and_made_up_for():
    def respond(bench):
        unused = max(1 - bench.fuel_utilization / quality, 1e-3)
        bench.readings["voltage"] = CELLS * (0.95 + 0.044 * math.log(unused) - 0.1 * bench.current / 550)

    bench, quality = Bench(voltage_droop=0.1, rated_temperature=1301), 1.0
    respond(bench)
    assert bench.run(20, respond).overriding == 0
    for quality in [1 - 0.025 * second for second in range(11)] + [0.75] * 60:
        bench.run(1, respond)
        assert bench.fuel_utilization / quality < 0.97
    assert bench.current == pytest.approx(300, rel=1e-3)


def test_from_cold_to_running_and_back_at_the_limited_rate_under_protective_gas():
    bench, modes = Bench(cold_start=True, temperature=298.0, voltage=CELLS * 0.9, **HEATED), []

    def respond(bench):
        block, before = bench.block, bench.block.temperature
        block.temperature += (block.air_temperature_setpoint - before) * 5 / 600
        assert abs(block.temperature - before) <= 5 * 120 / 3600
        if block.mode in (Mode.HEATING, Mode.STANDBY) or (block.mode == Mode.COOLING and before > 480):
            assert (block.protective_flow, block.current) == (0.1, 0)
        block.combustor_temperature = before
        assert block.mode != Mode.HEATING or block.air_flow == 4  # a steady air meter is not a frozen one
        if modes[-1:] != [block.mode]:
            modes.append(block.mode)

    bench.run(20, respond, request=0)
    assert bench.run(30000, respond, request=2).current == 300
    bench.run(600, respond, request=1)
    block = bench.run(40000, respond, request=0)
    assert modes == [0, 1, 2, 3, 2, 6, 0]
    assert (block.fuel_flow, block.air_flow, block.protective_flow, block.heater_setpoint) == pytest.approx(
        (0, 0, 0, 0), abs=1e-9
    )


def test_load_is_taken_and_given_back_over_the_loading_time():
    bench = Bench(request=1, temperature=950, warm_temperature=900, loading_time=110)
    assert bench.run(5).mode == Mode.STANDBY
    assert bench.run(20, fed, request=2).current == pytest.approx(100, abs=1)  # 5 A/s
    bench.run(60, fed)
    assert bench.run(20, fed, request=1).current == pytest.approx(200, abs=1)
    assert bench.run(45, fed).mode == Mode.STANDBY


def test_temperatures_out_of_order_are_refused():
    with pytest.raises(ValueError, match="standby_temperature"):
        Supervisor(standby_temperature=800).start()
