"""Switching a controller off and on, and rejecting measurements that cannot be true."""

import math

import pytest

from controllers.toolbox.sensor_check import SensorCheck
from controllers.toolbox.supervised import SupervisedController
from fmus.block import Status


class Diary(SupervisedController):
    def initialise(self):
        self.start_sampling(1.0, 0.5)
        self.calls = []

    def follow(self):
        self.calls.append("follow")

    def restart(self):
        self.calls.append("restart")

    def sample(self):
        self.calls.append("sample")
        return Status.LIMITED

    def apply(self):
        self.calls.append("apply")


def test_a_disabled_controller_drops_its_move_keeps_its_clock_and_restarts_once():
    block = Diary()
    block.start()
    for enabled, duration in [(1, 0.25), (0, 2.0), (1, 0.25), (1, 1.25)]:
        block.enabled = enabled
        block.advance(duration)
        assert enabled or block.status == Status.OK
    assert block.calls == ["sample", "follow", "follow", "restart", "sample", "apply"]
    assert block.sample_count == 4


@pytest.mark.parametrize("reading", [300.0, 1003.1, 996.9, 2001.0, math.nan])
def test_an_impossible_reading_is_held_and_reported_once(reading):
    check = SensorCheck(500.0, 2000.0, max_rate=2.0, noise=1.0)
    check.start(1000.0)
    assert check.update(reading, 1.0) == 1000.0 and check.should_warn and check.lost_time == 1.0
    assert check.update(1004.9, 1.0) == 1004.9 and not check.rejecting and check.lost_time == 0.0
    assert check.update(0.0, 1.0) == 1004.9 and check.rejecting and not check.should_warn


def test_waiting_widens_the_reach_up_to_the_largest_drift():
    check = SensorCheck(0.0, 2000.0, max_rate=1.0, max_drift=50.0)
    check.start(1000.0)
    assert {check.update(300.0, 100.0) for _ in range(20)} == {1000.0}
    assert check.update(1040.0, 1.0) == 1040.0


def test_a_bad_first_reading_is_replaced_by_the_first_good_one():
    check = SensorCheck(500.0, 2000.0, max_rate=1.0)
    assert check.start(300.0) == 500.0 and check.rejecting
    assert check.update(1000.0, 1.0) == 1000.0
