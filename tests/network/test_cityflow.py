import json
from math import inf

import numpy as np
import pytest
from cityflow_files import VEHICLE, flow, roadnet

from tsc_env.errors import InputError
from tsc_env.network.cityflow import load_cityflow
from tsc_env.network.cityflow.flows import idm_headway
from tsc_env.signals.model import Aspect

R, g, G = Aspect.RED, Aspect.PERMITTED, Aspect.PROTECTED


@pytest.fixture
def write(tmp_path):
    def write(flows=None, net=None):
        (tmp_path / "roadnet.json").write_text(json.dumps(net or roadnet()))
        (tmp_path / "flow.json").write_text(json.dumps(flows or [flow()]))
        return tmp_path

    return write


def test_lanes_run_from_the_kerb_and_stop_at_the_junction(write):
    network = load_cityflow(write()).network
    kerb, inner = (network.lanes[lane] for lane in network.segments[0].lanes)
    assert (kerb.shape.tolist(), kerb.speed_limit) == ([[-100, -5.5], [-10, -5.5]], 12)
    assert (inner.shape.tolist(), inner.speed_limit) == ([[-100, -2], [-10, -2]], 15)
    assert [network.lanes[s.lanes[0]].length for s in network.segments] == [90, 80, 90, 90, 90]
    straight, *_, left = network.connections[:4]
    assert (straight.from_lane, straight.length, straight.speed_limit) == (0, pytest.approx(20), 12)
    assert (left.from_lane, left.speed_limit) == (1, pytest.approx(30 / 3.6))
    assert [s.id for s in network.segments if s.is_entry] == ["WJ", "SJ"]


def test_turns_give_way_to_straight_traffic(write):
    assert {(2, 0), (3, 1)} <= {(c.minor, c.major) for c in load_cityflow(write()).network.conflicts}


def test_clearance_comes_out_of_each_split(write):
    (signal,) = load_cityflow(write()).network.signals
    assert [(p.green, p.yellow, p.all_red) for p in signal.phases] == [(25, 3, 2), (20, 3, 2)]
    assert signal.timed and signal.offset == 5
    assert [p.aspects for p in signal.phases] == [(G, R, g, R), (R, G, g, g)]
    assert [p.weight for p in signal.phases] == [1.35, 1.7]


@pytest.mark.parametrize(
    "plan",
    [[(30, [0])], [(30, [0, 1]), (10, [])], [(2, [0]), (1, [1])], [(9, [0]), (20, []), (9, [0, 1]), (1, [])]],
)
def test_any_plan_keeps_its_cycle(write, plan):
    (signal,) = load_cityflow(write(net=roadnet(plan))).network.signals
    assert len(signal.phases) == 2
    assert all(p.green > 0 for p in signal.phases)
    assert signal.cycle == sum(time for time, _ in plan)


def test_a_junction_that_stops_nobody_is_no_agent(write):
    assert not load_cityflow(write(net=roadnet([(30, [0, 1, 2, 3])]))).network.signals


def test_flows_include_both_ends_and_start_from_rest(write):
    imported = load_cityflow(write([flow(startTime=5, endTime=25), flow(startTime=70, endTime=70)]))
    assert imported.demand.arrivals.depart.tolist() == [5, 15, 25, 70]
    assert not imported.demand.arrivals.speed.any()
    assert (imported.duration, imported.model["abandon_after"], imported.model["remove_after"]) == (
        120,
        inf,
        inf,
    )
    (vehicle,) = imported.demand.vehicle_types
    assert (vehicle.acceleration, vehicle.deceleration, vehicle.emergency_deceleration) == (2, 3.5, 4.5)
    assert (vehicle.headway.deviation, vehicle.speed_factor.deviation) == (0, 0)


def test_vehicles_accelerate_at_their_maximum(write):
    imported = load_cityflow(write([flow(vehicle=VEHICLE | {"maxPosAcc": 4, "usualPosAcc": 1})]))
    assert imported.demand.vehicle_types[0].acceleration == 4


@pytest.mark.parametrize(("headway_time", "seconds"), [(2, 2 + 5 / 10), (1, 1 + 7.5 / 10)])
def test_a_lane_has_the_capacity_that_it_has_in_cityflow(headway_time, seconds):
    speed = np.linspace(1, 9.99, 1000)
    gap = (2.5 + speed * idm_headway(headway_time, 5, 2.5, 10)) / np.sqrt(1 - (speed / 10) ** 4)
    assert ((gap + 5) / speed).min() == pytest.approx(seconds, abs=0.005)


@pytest.mark.parametrize(
    ("setting", "by_choice"), [({}, False), ({"laneChange": False}, False), ({"laneChange": True}, True)]
)
def test_drivers_overtake_only_if_the_config_lets_them(write, setting, by_choice):
    folder = write()
    (folder / "c.json").write_text(
        json.dumps({"roadnetFile": "roadnet.json", "flowFile": "flow.json"} | setting)
    )
    for path in (folder, folder / "c.json"):
        assert (load_cityflow(path).model.get("lane_change_threshold") != inf) == by_choice


def test_a_short_step_that_holds_greens_over_is_a_yellow(write):
    plan = [(30, [0, 1]), (3, [1]), (30, [1, 3]), (3, [3]), (30, [3, 0]), (3, [0])]
    (signal,) = load_cityflow(write(net=roadnet(plan))).network.signals
    assert [(p.green, p.yellow, p.all_red) for p in signal.phases] == [(30, 3, 0)] * 3


@pytest.mark.parametrize("route", [["JE", "WJ"], ["WJ"]])
def test_flows_that_cityflow_skips_are_counted(write, route):
    imported = load_cityflow(write([flow(), flow(route=route)]))
    assert (len(imported.demand.arrivals.depart), *imported.network.report["not_modelled"].values()) == (1, 1)
    with pytest.raises(InputError, match=r"flow\.json.*no flow whose route can be driven"):
        load_cityflow(write([flow(route=route)]))


def test_an_endless_flow_runs_for_an_hour(write):
    imported = load_cityflow(write([flow(endTime=-1)]))
    assert (len(imported.demand.arrivals.depart), imported.duration) == (360, 3600)


def test_gaps_in_a_route_are_filled(write):
    assert load_cityflow(write([flow(route=["SJ", "EF"])])).demand.routes.path(0).tolist() == [2, 1, 4]


@pytest.mark.parametrize("where", ["./", "{name}/", "elsewhere/"])
def test_a_config_chooses_among_flows(write, where):
    folder = write()
    (folder / "other.json").write_text(json.dumps([flow(), flow()]))
    with pytest.raises(InputError, match=r"one flow file, and this has flow\.json, other\.json"):
        load_cityflow(folder)
    config = {"dir": where.format(name=folder.name), "roadnetFile": "roadnet.json", "flowFile": "other.json"}
    (folder / "config.json").write_text(json.dumps(config))
    for path in (folder, folder / "config.json"):
        assert len(load_cityflow(path).demand.arrivals.depart) == 2


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"route": ["WJ", "X"]}, r"route\[1\] names an unknown road, 'X'"),
        ({"route": []}, "route must be a list of 1 or more"),
        ({"startTime": float("nan")}, "startTime must be a number"),
        ({"startTime": 9, "endTime": 5}, "before it starts"),
        ({"endTime": 9, "interval": 0}, "interval must be"),
        ({"endTime": 1e9, "interval": 1}, "over 5,000,000"),
        ({"vehicle": VEHICLE | {"length": -5}}, "vehicle.length must be"),
        ({"vehicle": None}, "has no vehicle"),
    ],
)
def test_bad_flows(write, changes, cause):
    with pytest.raises(InputError, match=rf"flow\.json: \[1\].*{cause}"):
        load_cityflow(write([flow(), flow(**changes)]))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"endLaneIndex": 1', '"endLaneIndex": 2', "whole number from 0 to 1"),
        ("[0, 2]", "[0, 9]", "whole number from 0 to 3"),
        ('"endIntersection": "F"', '"endIntersection": "X"', "unknown intersection"),
        ('"maxSpeed": 15', '"maxSpeed": "fast"', "maxSpeed must be a number"),
        ('"id": "EF"', '"id": "JE"', "repeats the id"),
        ('"x": 200', '"x": 100', "has no length"),
        ('"roads"', '"roads', "not JSON"),
        ('"roads": [', '"roads": ' + "[" * 5000, "nested too deeply"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_roadnets(write, old, new, cause):
    path = write() / "roadnet.json"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=rf"roadnet\.json: .*{cause}"):
        load_cityflow(path.parent)


def test_wrong_and_missing_files(write, tmp_path):
    with pytest.raises(InputError, match="one roadnet file, and this has none"):
        load_cityflow(tmp_path)
    with pytest.raises(InputError, match="it is a roadnet; give its folder"):
        load_cityflow(write() / "roadnet.json")
    for flow_file, cause in (("gone.json", "does not exist"), ("roadnet.json", "not a CityFlow flow")):
        (tmp_path / "c.json").write_text(json.dumps({"roadnetFile": "roadnet.json", "flowFile": flow_file}))
        with pytest.raises(InputError, match=cause):
            load_cityflow(tmp_path / "c.json")


@pytest.mark.parametrize(("name", "agents"), [("hangzhou_4x4", 16), ("jinan_3x4", 12)])
def test_real_scenarios_keep_every_trip(data, name, agents):
    folder = data / "cityflow" / name
    imported = load_cityflow(folder)
    network, table = imported.network, imported.demand.arrivals
    flows = sorted(json.loads(next(folder.glob("anon*")).read_text()), key=lambda flow: flow["startTime"])
    assert table.depart.tolist() == [flow["startTime"] for flow in flows]
    routes = [[network.segments[s].id for s in imported.demand.routes.path(route)] for route in table.route]
    assert routes == [flow["route"] for flow in flows]
    assert (len(network.signals), imported.duration) == (agents, 3600)
    for connection in network.connections:  # the files draw their links to where CityFlow's lanes end
        ends = network.lanes[connection.from_lane].shape[-1], network.lanes[connection.to_lane].shape[0]
        np.testing.assert_allclose(connection.shape[[0, -1]], ends, atol=1e-6)
    for signal in network.signals:
        assert len(signal.phases) == 8
        assert signal.cycle == 5 + 8 * 30
