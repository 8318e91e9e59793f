"""Every setting of the model, measured in a scene whose outcome can be worked out by hand.

The scenes are laid out for the values below and run twice: with the defaults, which must then act as
DEFAULTS says, and with every setting changed. A threshold has a scene just under it and one just over.
"""

from dataclasses import asdict, fields, replace
from functools import cache
from math import inf
from types import SimpleNamespace

import numpy as np
import pytest
from scenes import CAR, LIMIT, Scenes, exactly

import tsc_env
from tsc_env.inputs.model_settings import ModelSettings
from tsc_env.network.model import Access, Turn

# The default, and another value. Defaults are from the paper's table of parameters, but for those marked.
VALUES = {
    "time_step": (0.1, 0.2),
    "free_road_exponent": (4, 2),
    "look_ahead": (200, 150),
    "standstill_speed": (0.1, 0.22),
    "standstill_acceleration": (0.15, 0.27),
    "start_up_delay": (0, 1.5),  # ours
    "yellow_reaction": (1, 0.45),  # ours, with the paper's default
    "politeness": (0.5, 0.3),
    "lane_change_threshold": (0.2, 0.35),
    "safe_braking": (4, 2.6),
    "lane_change_cooldown": (4, 6.4),
    "critical_gap_left": (4, 3.4),
    "critical_gap_straight": (3, 4.6),
    "critical_gap_right": (2.5, 4),
    "critical_gap_u_turn": (5, 5.8),
    "critical_gap_floor": (1.5, 2.2),
    "gap_horizon": (8, 9.5),
    "patience": (12, 8),
    "squeeze_after": (20, 14),  # ours
    "insist_after": (60, 35),  # ours
    "min_green": (7, 11),
    "detector_interval": (1, 3),
    "detector_length": (30, 45),
    "stopped_speed": (0.5, 0.7),
    "abandon_after": (300, 50),
    "remove_after": (400, 70),
}
# Off by default, and tested where the environments use them
ELSEWHERE = {
    "max_green": inf,
    "sensor_noise": 0,
    "sensor_dropout": 0,
    "sensor_outage": 60,
    "sensor_delay": 0,
    "sensor_range": inf,
}
DEFAULTS, CHANGED = ({name: pair[which] for name, pair in VALUES.items()} for which in (0, 1))

# 4.5 m long, 2 m apart at rest, 1.5 s of headway, 3 m/s2 either way. No start-up delay holds it.
PROMPT = replace(CAR, reaction_time=exactly(0))
COASTING = replace(PROMPT, acceleration=1e-6)  # keeps the speed that it enters with, even none
SLOW = replace(PROMPT, max_speed=8.0)
SIDES = {"under": -1, "over": 1}
GAPS = {
    Turn.LEFT: "critical_gap_left",
    Turn.STRAIGHT: "critical_gap_straight",
    Turn.RIGHT: "critical_gap_right",
    Turn.U_TURN: "critical_gap_u_turn",
}
LAYOUTS = []


def scene(lay_out):
    """Marks a function that adds to the Scenes `s`, given the values `m` that the model should have."""
    LAYOUTS.append(lay_out)
    return lay_out


def watch(env, state):
    snapshot = env.snapshot(state)
    return {name: getattr(snapshot, name) for name in ("phase", "near", "queued")} | {
        "waiting": snapshot.traffic.waiting.sum()
    }


@cache
def played(changed, driving_side="right"):
    """The values, each trip by name, and what was watched after every step. Signals are asked for phase 1."""
    s, m = Scenes(), SimpleNamespace(**(CHANGED if changed else DEFAULTS), driving_side=driving_side)
    for lay_out in LAYOUTS:
        lay_out(s, m)
    model, seconds = ModelSettings(**CHANGED) if changed else ModelSettings(), m.remove_after + 5
    scenario = s.scenario(model, seconds, driving_side=driving_side)
    env = tsc_env.make(scenario, decision_interval=model.time_step, capacity=96)
    trips, watched = s.play(env, np.ones((round(seconds / m.time_step), env.num_agents)), watch)
    agent = {name: index for index, name in enumerate(s.signals)}
    ended = np.arange(1, len(watched["waiting"]) + 1) * env.decision_interval
    trips = {name: SimpleNamespace(**trip) for name, trip in trips.items()}
    return SimpleNamespace(m=m, trips=trips, agent=agent, ended=ended, **watched)


@pytest.fixture(params=[False, True], ids=["default", "changed"])
def run(request):
    return played(request.param)


def test_every_setting_has_two_values_and_a_test():
    for name in {field.name for field in fields(ModelSettings)} - ELSEWHERE.keys():
        assert f"test_{name}" in globals()
        assert DEFAULTS[name] != CHANGED[name]
    assert len(set(CHANGED.values())) == len(CHANGED), "or one could pass for another"


def test_the_defaults_are_those_above():
    assert asdict(ModelSettings()) == DEFAULTS | ELSEWHERE


def sets_off_at(trip):
    return trip.time[trip.speed > 0][0]


def first_track_left_at(trip):
    return trip.time[trip.track != trip.track[0]][0]


def crowding(gap, speed, leader_speed):
    """m/s2 that a leader costs its follower, by the IDM."""
    return 3 * ((2 + speed * 1.5 + speed * (speed - leader_speed) / (2 * 3)) / gap) ** 2


def signalised(s, signal, shown="rG", length=100):
    """An approach and its exit."""
    path = s.road(length), s.road(20)
    s.join(*path, signal=signal, shown=shown)
    return path


# Following


@scene
def free_road(s, m):
    s.trip("from rest", [s.road(100)], speed=0, kind=PROMPT)
    s.trip("at half speed", [s.road(100)], speed=LIMIT / 2, kind=PROMPT)
    s.trip("reacts in 0.8 s", [s.road(100)], speed=0, kind=replace(CAR, reaction_time=exactly(0.8)))


def test_time_step(run):
    trip, step = run.trips["from rest"], run.m.time_step
    assert trip.speed[:2] == pytest.approx([0, 3 * step])
    assert trip.position[1] - trip.position[0] == pytest.approx(3 * step**2 / 2, abs=1e-5)


def test_free_road_exponent(run):
    acceleration = np.diff(run.trips["at half speed"].speed)[0] / run.m.time_step
    assert acceleration == pytest.approx(3 * (1 - 0.5**run.m.free_road_exponent), abs=1e-3)


def test_start_up_delay(run):
    delay = sets_off_at(run.trips["reacts in 0.8 s"]) - sets_off_at(run.trips["from rest"])
    assert delay == pytest.approx(run.m.start_up_delay * 0.8)
    assert sets_off_at(run.trips["from rest"]) == run.m.time_step


@scene
def obstacles(s, m):
    road = s.road(400)
    s.trip("parked", [road], position=304.5, speed=0, kind=COASTING)
    s.trip("nears the parked", [road], depart=1, kind=PROMPT)
    s.trip("nears a red", signalised(s, s.signal("red"), "rr", 300), kind=PROMPT)


def test_look_ahead(run):
    for name in ("nears the parked", "nears a red"):  # both are 300 m along
        trip = run.trips[name]
        brakes_from = 300 - trip.position[np.argmax(trip.speed < LIMIT) - 1]
        assert run.m.look_ahead - LIMIT * run.m.time_step < brakes_from <= run.m.look_ahead


@scene
def creeping(s, m):
    for side, sign in SIDES.items():
        s.trip(f"rolls {side}", [s.road(100)], speed=m.standstill_speed * (1 + sign / 50), kind=COASTING)
        weak = replace(PROMPT, acceleration=m.standstill_acceleration * (1 + sign / 50))
        s.trip(f"pulls {side}", [s.road(100)], speed=0, kind=weak)


def test_standstill_speed(run):
    assert run.trips["rolls under"].speed[1:].max() == 0
    assert run.trips["rolls over"].speed.min() > run.m.standstill_speed


def test_standstill_acceleration(run):
    assert run.trips["pulls under"].speed.max() == 0
    assert run.trips["pulls over"].speed.max() > 1


# Lane changing


@scene
def overtaking(s, m):
    """Only cars may use the second lane, so in each scene one driver has a choice."""
    for name, chooser in (("alone", "fast"), ("watched", "fast"), ("gives way", "slow")):
        road = s.road(1200, 2, access=[Access.ALL, Access.CAR])
        for role, kind, position in (("slow", SLOW, 400), ("fast", PROMPT, 150)):
            access = Access.CAR if role == chooser else Access.BUS
            s.trip(f"{name}: {role}", [road], position=position, kind=kind, access=access)
        if name == "watched":
            s.trip("watched: behind", [road], position=50, kind=PROMPT, lane=1)


def cost(run, follower, leader, until):
    """m/s2 that following would cost in the last two steps before a time."""
    ahead, behind = run.trips[leader], run.trips[follower]
    a, b = (np.flatnonzero(trip.time < until)[-2:] for trip in (ahead, behind))  # they enter a step apart
    return crowding(ahead.position[a] - 4.5 - behind.position[b], behind.speed[b], ahead.speed[a])


def test_lane_change_threshold(run):
    before, then = cost(run, "alone: fast", "alone: slow", first_track_left_at(run.trips["alone: fast"]))
    assert before <= run.m.lane_change_threshold < then


def test_politeness(run):
    moved = first_track_left_at(run.trips["watched: fast"])
    gain = cost(run, "watched: fast", "watched: slow", moved)
    before, then = gain - run.m.politeness * cost(run, "watched: behind", "watched: fast", moved)
    assert before <= run.m.lane_change_threshold < then, "the new follower's loss"

    moved = first_track_left_at(run.trips["gives way: slow"])
    before, then = run.m.politeness * cost(run, "gives way: fast", "gives way: slow", moved)
    assert before <= run.m.lane_change_threshold < then, "the old follower's gain"


@scene
def pulling_out(s, m):
    least_gap = (crowding(1, LIMIT, 0) / m.safe_braking) ** 0.5
    for side, sign in SIDES.items():
        road = s.road(200)
        s.trip(f"comes up {side}", [road], position=10, kind=PROMPT)
        front = 10 + LIMIT * (1 - m.time_step)  # after 1 s, of which entering took a step
        position = front + least_gap + sign / 4 + 4.5
        s.trip(f"pulls out {side}", [road], depart=1, position=position, speed=0, kind=PROMPT)


def test_safe_braking(run):
    assert run.trips["pulls out over"].time[0] == 1
    assert run.trips["pulls out under"].time[0] > 4
    assert run.trips["comes up under"].speed.min() == LIMIT


@scene
def two_lanes_over(s, m):
    path = s.road(290, 3), s.road(20)
    s.join(*path, lane=2)
    s.trip("two lanes over", path, kind=SLOW)


def test_lane_change_cooldown(run):
    trip = run.trips["two lanes over"]
    first, second = (trip.time[trip.track == trip.track[0] + lanes][0] for lanes in (1, 2))
    assert second - first == pytest.approx(run.m.lane_change_cooldown)


# Gap acceptance


def minor_road(s, turn):
    """100 m to the line. Returns the path and its connection."""
    path = s.road(100), s.road(40)
    return path, s.join(*path, turn=turn)


def major_trip(s, name, minor, arrives, speed=LIMIT, kind=PROMPT):
    """On a road of its own across the connection `minor`, which it reaches `arrives` s after it enters."""
    path = s.road(400), s.road(40)
    s.cross(minor, s.join(*path))
    s.trip(name, path, position=400 - arrives * speed, speed=speed, kind=kind)


def goes_first(run, name):
    """For the scenes just under and just over: whether the minor road's driver took the gap."""
    return [
        first_track_left_at(run.trips[f"{name} {side}"])
        < first_track_left_at(run.trips[f"{name} {side}: major"])
        for side in SIDES
    ]


@scene
def gaps(s, m):
    """Both drivers come at full speed, the one with priority a little later."""
    mirrored = {Turn.LEFT: Turn.RIGHT, Turn.RIGHT: Turn.LEFT} if m.driving_side == "left" else {}
    for turn in Turn:
        for side, sign in SIDES.items():
            path, minor = minor_road(s, turn)
            s.trip(f"{turn.name} {side}", path, position=100 - 6 * LIMIT, kind=PROMPT)
            lag = getattr(m, GAPS[mirrored.get(turn, turn)]) + sign * 0.15
            major_trip(s, f"{turn.name} {side}: major", minor, 6 + lag)


def test_critical_gap_left(run):
    assert goes_first(run, "LEFT") == [False, True]


def test_critical_gap_straight(run):
    assert goes_first(run, "STRAIGHT") == [False, True]


def test_critical_gap_right(run):
    assert goes_first(run, "RIGHT") == [False, True]


def test_critical_gap_u_turn(run):
    assert goes_first(run, "U_TURN") == [False, True]


@pytest.mark.parametrize("turn", Turn, ids=lambda turn: turn.name)
def test_left_and_right_swap_their_gaps_where_traffic_keeps_left(turn):
    assert goes_first(played(False, "left"), turn.name) == [False, True]


@scene
def horizon(s, m):
    """A U-turn would refuse a lag of 4 s, but with weak brakes it is committed before it heeds the other."""
    speed, commits = 6, m.gap_horizon - 4  # s before the line: a step, and a stop at 1.5 times its braking
    kind = replace(PROMPT, max_speed=speed, deceleration=speed / (2 * 1.5 * (commits - m.time_step)))
    for side, sign in SIDES.items():
        path, minor = minor_road(s, Turn.U_TURN)
        s.trip(f"horizon {side}", path, position=100 - 12 * speed, kind=kind)
        major_trip(s, f"horizon {side}: major", minor, 12 + 4 + sign * 0.3)


def test_gap_horizon(run):
    assert goes_first(run, "horizon") == [False, True]


@scene
def waiting_for_a_gap(s, m):
    """A U-turn stands 1 m short of the line until a slow vehicle has crossed, and then weighs one gap."""
    full, floor, to_line = m.critical_gap_u_turn, m.critical_gap_floor, (2 * 1 / 3) ** 0.5
    for name, wait, gap in (
        ("impatient", 0.75 * m.patience, 0.25 * full + 0.75 * floor),
        ("out of patience", 1.5 * m.patience, floor),
    ):
        crawl = (2 + 7 + 4.5) / wait  # from 2 m short of its line until its rear is out of the way
        for side, sign in SIDES.items():
            path, minor = minor_road(s, Turn.U_TURN)
            s.trip(f"{name} {side}", path, position=99, speed=0, kind=PROMPT)
            major_trip(s, f"{name} {side}: slow", minor, 2 / crawl, crawl, COASTING)
            major_trip(s, f"{name} {side}: major", minor, wait + to_line + gap + sign * 0.3)


@scene
def wrong_lane(s, m):
    path = s.road(30, 2), s.road(40)
    s.join(*path, lane=1)
    s.trip("bars the lane", path, position=29, speed=0, kind=COASTING, lane=1)
    s.trip("in the wrong lane", path, position=27, speed=0, kind=PROMPT)


def test_patience(run):
    assert goes_first(run, "impatient") == [False, True]
    trip = run.trips["in the wrong lane"]
    cuts_in = first_track_left_at(trip)
    stopped = trip.time[(trip.time < cuts_in) & (trip.speed >= run.m.stopped_speed)][-1] + run.m.time_step
    assert cuts_in - stopped == pytest.approx(run.m.patience, abs=1.1 * run.m.time_step)


def test_critical_gap_floor(run):
    assert goes_first(run, "out of patience") == [False, True]


# Against deadlock


@scene
def obstructed(s, m):
    path, minor = minor_road(s, Turn.STRAIGHT)
    major_trip(s, "all but stands across the way", minor, 4, 0.3, COASTING)  # from 4 s to 42 s
    s.trip("edges round", path, depart=6, position=99, speed=0, kind=PROMPT)

    path, minor = minor_road(s, Turn.STRAIGHT)
    s.cross(minor, s.join(s.road(20), s.road(20)))
    s.trip("leaves room for a car", path[1:], position=9 + 4.5, speed=0, kind=COASTING)
    s.trip("bus", path, position=99, speed=0, kind=replace(PROMPT, length=12.0))


def test_squeeze_after(run):
    assert sets_off_at(run.trips["edges round"]) - 6 == pytest.approx(run.m.squeeze_after, abs=0.65)


def test_insist_after(run):
    assert sets_off_at(run.trips["bus"]) == pytest.approx(run.m.insist_after, abs=0.65)


# Signals, detectors and losses


@scene
def yellows(s, m):
    for side, sign in SIDES.items():
        at_ease = LIMIT**2 / (2 * 3) + LIMIT * m.yellow_reaction * 0.8
        path = s.road(LIMIT * (m.min_green - m.time_step) + at_ease + 3 * sign), s.road(50)
        s.join(*path, signal=s.signal(f"yellow {side}", yellow=5), shown="Gr")
        s.trip(f"yellow {side}", path, position=0, kind=replace(CAR, reaction_time=exactly(0.8)))


def test_yellow_reaction(run):
    assert [run.trips[f"yellow {side}"].speed.min() == 0 for side in SIDES] == [False, True]


def test_min_green(run):
    phase = run.phase[:, run.agent["red"]]
    assert run.ended[phase == 0][-1] == pytest.approx(run.m.min_green)


@scene
def detectors(s, m):
    path = signalised(s, s.signal("interval"))
    for index in range(4):
        s.trip(f"appears {index}", path, index + 0.2, position=99 - 8 * index, speed=0, kind=COASTING)
    for side, sign in SIDES.items():
        path = signalised(s, s.signal(f"length {side}"))
        s.trip(f"length {side}", path, position=100 - m.detector_length - sign / 4, speed=0, kind=COASTING)
        path = signalised(s, s.signal(f"speed {side}"), length=300)
        s.trip(f"speed {side}", path, speed=m.stopped_speed * (1 + sign / 50), kind=COASTING)


def test_detector_interval(run):
    early, interval = run.ended < 10, run.m.detector_interval
    last_reading = (run.ended[early] + 1e-6) // interval * interval
    assert run.near[early, run.agent["interval"], 1].tolist() == np.minimum(last_reading, 4).tolist()


def test_detector_length(run):
    assert [run.near[:, run.agent[f"length {side}"], 1].max() for side in SIDES] == [1, 0]


def test_stopped_speed(run):
    assert [run.queued[:, run.agent[f"speed {side}"], 1].max() for side in SIDES] == [1, 0]
    removed = [run.trips[f"speed {side}"].time[-1] < run.m.remove_after + 1 for side in SIDES]
    assert removed == [True, False]


@scene
def blocked_entry(s, m):
    road = s.road(20)
    for name in ("blocks the entry", "cannot enter"):
        s.trip(name, [road], speed=0, kind=COASTING)


def test_abandon_after(run):
    assert len(run.trips["cannot enter"].time) == 0
    assert run.ended[run.waiting == 0][0] == pytest.approx(run.m.abandon_after)


def test_remove_after(run):
    assert len(run.trips["blocks the entry"].time) * run.m.time_step == pytest.approx(run.m.remove_after)
