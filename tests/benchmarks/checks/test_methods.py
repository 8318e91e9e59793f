"""The measuring methods, on made-up data whose answers are known."""

import json
from math import isnan, nan, sqrt
from types import SimpleNamespace

import numpy as np
import pytest

from tsc_env.benchmarks.checks import lane_overlaps
from tsc_env.benchmarks.checks.baseline import repeated
from tsc_env.benchmarks.checks.discharge import Discharge, Queue, time_to_cover
from tsc_env.benchmarks.checks.finding import Finding, Target
from tsc_env.benchmarks.checks.overlaps import touching
from tsc_env.benchmarks.checks.time_step import change
from tsc_env.benchmarks.checks.webster import incremental_delay, uniform_delay, webster_delay
from tsc_env.benchmarks.report.markdown import markdown_table
from tsc_env.viz.camera import Outlines


def test_greenshields_headways_give_his_saturation_headway_and_loss():
    times = np.cumsum([3.8, 3.1, 2.7, 2.4] + [2.1] * 8).tolist()
    measured = Discharge.of([Queue(0, times), Queue(1, times[:9]), Queue(1, [9.0] * 7)])
    assert (measured.headway, measured.start_up_loss) == pytest.approx((2.1, 1.7 + 1.0 + 0.6 + 0.3))
    assert measured.queues == 2


def test_without_a_long_queue_there_is_no_headway():
    assert isnan(Discharge.of([Queue(0, [1.0, 3.0])]).headway)


def test_crossing_times_between_samples():
    assert time_to_cover(4, 10, 10, 1) == pytest.approx(0.4)
    assert time_to_cover(1, 0, 3, 1) == pytest.approx(sqrt(2 / 3))


def test_uniform_delay_is_the_area_of_the_queue_triangle():
    arrivals, service, red, cycle = 0.2, 0.5, 30, 60
    area = arrivals * red * (red * service / (service - arrivals)) / 2
    assert uniform_delay(cycle, cycle - red, 0.8) == pytest.approx(area / (arrivals * cycle))


def test_incremental_delay_tends_to_the_wait_in_an_md1_queue():
    assert incremental_delay(900, 0.8, hours=1e4) == pytest.approx(0.8 / (2 * 0.25 * 0.2), rel=1e-3)


def ideal_queue_delay(cycle, green, headway, saturation):
    """s, for Poisson arrivals that take no room and each need one headway of green."""
    flow = saturation * green / cycle / headway
    arrivals = np.random.default_rng(0).exponential(1 / flow, 10**6).cumsum()
    green_so_far = arrivals // cycle * green + np.minimum(arrivals % cycle, green)
    ahead = np.arange(len(arrivals)) * headway
    served = np.maximum.accumulate(green_so_far - ahead) + ahead + 1e-6
    return (served // green * cycle + served % green - arrivals).mean()


@pytest.mark.parametrize("saturation", [0.3, 0.5, 0.7, 0.9])
def test_websters_whole_formula_is_nearer_an_ideal_queue_than_two_terms_are(saturation):
    cycle, green, headway = 73.8, 32, 2.325
    capacity, ideal = 3600 / headway * green / cycle, ideal_queue_delay(cycle, green, headway, saturation)
    whole = webster_delay(cycle, green, capacity, saturation)
    two_terms = uniform_delay(cycle, green, saturation) + incremental_delay(capacity, saturation, hours=1e4)
    assert whole == pytest.approx(ideal, rel=0.1)
    assert abs(whole - ideal) < two_terms - ideal


def overlaps_of(*vehicles):
    """Each is its link, position, length and trail, on links of 100, 2, 50 and 50 m. Link 4 is nowhere."""
    link, position, length, trail = (np.array(column) for column in zip(*vehicles, strict=True))
    traffic = SimpleNamespace(
        track=link, position=position, length=length, trail=trail.T, on_road=position >= 0
    )
    site = SimpleNamespace(tracks=SimpleNamespace(length=[100, 2, 50, 50, 1e6]), nowhere=4)
    return dict(lane_overlaps.overlapping(lane_overlaps.bodies(site, traffic)))


def test_overlaps_on_one_lane():
    truck, inside, clear = (0, 50, 16, [4, 4]), (0, 45, 4, [4, 4]), (0, 34, 4, [4, 4])
    nudging, elsewhere = (0, 53, 4, [4, 4]), (2, 50, 4, [4, 4])
    assert overlaps_of(truck, inside, clear, nudging, elsewhere) == {(0, 1): 4, (0, 3): 1}


def test_an_overlap_across_a_short_link_and_past_a_fork():
    bus = 2, 3, 12, [1, 0]  # its rear is at 93 m on link 0
    assert overlaps_of(bus, (1, 1, 4, [0, 4])) == {(0, 1): 4}
    assert overlaps_of(bus, (3, 1, 4, [0, 4])) == {(0, 1): 3}
    assert overlaps_of(bus, (0, 92, 4, [4, 4])) == {}


def test_vehicles_that_stick_out_of_different_entries_do_not_overlap():
    assert overlaps_of((0, 1, 4, [4, 4]), (2, 1, 4, [4, 4])) == {}


@pytest.mark.parametrize(
    ("rear", "front", "depths"),
    [
        ((2, -4.2), (2, -0.2), [0.7]),  # its nose is in the other's side
        ((2, -5), (2, -1), []),
        ((0, 2), (4, 2), []),  # side by side
        ((4.5, 1.5), (7.5, 4.5), []),  # askew, with overlapping bounding boxes
        ((3.75, 0), (7.75, 0), [0.25]),
    ],
)
def test_rectangles(rear, front, depths):
    ends = np.array([(4, 0), front], float), np.array([(0, 0), rear], float)
    found = touching(Outlines(np.arange(2), np.arange(2), *ends, np.full(2, 4.0), np.zeros(2)))
    assert [overlap.depth for overlap in found] == pytest.approx(depths)


def test_the_baseline_fails_on_any_difference_and_on_seeds_that_do_nothing():
    def verdicts(first, second):
        runs = ([{"seed": s, "time_spent_s": t} for s, t in enumerate(times)] for times in (first, second))
        return [finding.passed for finding in repeated(*runs)]

    assert verdicts([1.0, 2.0], [1.0, 2.0]) == [True, True]
    assert verdicts([1.0, 2.0], [1.0, 2.0 + 1e-12]) == [False, True]
    assert verdicts([1.0, 1.0], [1.0, 1.0]) == [True, False]


@pytest.mark.parametrize(("shift", "noise", "passed"), [(1, 1, True), (8, 1, False), (0, 20, False)])
def test_a_time_step_passes_only_when_shown_to_be_close(shift, noise, passed):
    reference = np.full(8, 100.0)
    assert change("", reference + shift + noise * np.tile([1, -1], 4), reference, "").passed is passed


def test_what_could_not_be_measured_fails_and_is_null_in_json():
    record = Finding("x", nan, ".1f", target=Target(0)).record("name")
    assert json.loads(json.dumps(record, allow_nan=False))["value"] is None
    assert record["passed"] is False


def test_a_name_cannot_break_a_table():
    assert markdown_table(["a", "b"], [["x|y", "1\n2"]]).splitlines()[2] == r"| x\|y | 1 2 |"
