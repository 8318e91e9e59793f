"""Exports, read back by our own importer and by SUMO."""

import json
import subprocess
from dataclasses import replace
from functools import partial
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cityflow_files import flow, roadnet

import tsc_env
from tsc_env import InputError, NotModelledWarning, cli
from tsc_env.network.demand import RouteChoice
from tsc_env.network.sumo import load_sumo_network
from tsc_env.signals.model import Aspect
from tsc_env.sim.rules.arrivals import offer_trips
from tsc_env.sim.tick import empty_roads
from tsc_env.sim.world import build_world
from tsc_env.sumo.export import export_sumo, sumo_names
from tsc_env.sumo.export.documents import to_text
from tsc_env.sumo.export.roads import net

pytestmark = pytest.mark.filterwarnings("ignore::tsc_env.errors.NotModelledWarning")

CROSSING = (Path(__file__).parents[1] / "network/sumo/crossing.net.xml").read_text()
ACTUATED = """<tlLogic id="J" type="actuated" programID="a">
<param key="max-gap" value="4"/><param key="detector-gap" value="3"/><param key="passing-time" value="2.5"/>
<phase duration="30" minDur="8" maxDur="40" state="GGGrr"/><phase duration="3" state="yyyrr"/>
<phase duration="20" minDur="15" state="rrrGG"/><phase duration="4" state="rrryy"/></tlLogic>"""
NEMA = """<tlLogic id="J" type="NEMA" programID="n" offset="7">{}
<param key="ring1" value="1,2,0,4"/><param key="ring2" value="0,6,0,8"/><param key="minRecall" value="2,6"/>
<param key="barrierPhases" value="4,8"/><param key="barrier2Phases" value="2,6"/>
<param key="detector-length" value="25"/><param key="detector-length-leftTurnLane" value="12"/>
<phase name="1" duration="99" minDur="5" maxDur="10" vehext="2" yellow="3" red="2" state="rrGrr"/>
<phase name="2" duration="99" minDur="6" maxDur="20" vehext="2" yellow="3" red="2" state="rGrrr"/>
<phase name="4" duration="99" minDur="7" maxDur="15" vehext="3" yellow="4" red="1" state="rrrGr"/>
<phase name="6" duration="99" minDur="8" maxDur="35" vehext="2" yellow="3" red="2" state="Grrrr"/>
<phase name="8" duration="99" minDur="9" maxDur="15" vehext="3" yellow="4" red="1" state="rrrrG"/>
</tlLogic>"""
COORDINATED = '<param key="coordinate-mode" value="true"/><param key="total-cycle-length" value="60"/>'
TRIPS = """<vType id="my@bus" vClass="bus" accel="1.1" tau="1.7" speedFactor="0.9"/>
<vehicle id="a" depart="2" departLane="2" departPos="30" departSpeed="4"><route edges="w n"/></vehicle>
<vehicle id="b" type="my@bus" depart="5.5" departSpeed="0"><route edges="s e b"/></vehicle>
<vehicle id="late" depart="61"><route edges="s n"/></vehicle>"""


def crossing(folder, program=""):
    (folder / "a.net.xml").write_text(CROSSING)
    (folder / "a.rou.xml").write_text(f"<routes>{TRIPS}</routes>")
    (folder / "a.add.xml").write_text(f"<additional>{program}</additional>")
    files = '<n value="a.net.xml"/><r value="a.rou.xml"/><a value="a.add.xml"/>'
    (folder / "a.sumocfg").write_text(f'<configuration>{files}<end value="60"/></configuration>')
    return tsc_env.load_scenario(folder / "a.sumocfg")


@pytest.fixture(scope="module")
def intersection():
    return tsc_env.load_scenario("intersection", warmup=20, window=40, arrival_rate=0.5)


def run_in_sumo(config, *options):
    program = Path(pytest.importorskip("sumo").SUMO_HOME, "bin", "sumo")
    done = subprocess.run([program, "-c", config, *options], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0 and "Error" not in done.stderr and "collision" not in done.stderr, done.stderr


def read_back(scenario, folder):
    (folder / "back.net.xml").write_text(to_text(net(scenario.network, scenario.model), ""), "utf-8")
    return load_sumo_network(folder / "back.net.xml")


def ends(network, connection):
    return network.connections[connection].from_lane, network.connections[connection].to_lane


def colours(network, signal):
    """By connection, r, y or g in each tenth of the plan's first 200 s, from what a Phase is said to mean."""
    rows = []
    for phase, following in zip(signal.phases, signal.phases[1:] + signal.phases[:1], strict=True):
        green = np.array(phase.aspects) != Aspect.RED
        held = green & (np.array(following.aspects) != Aspect.RED)
        held[list(phase.interrupted)] = False
        shown = (
            np.where(green, "g", "r"),
            np.where(held, "g", np.where(green, "y", "r")),
            np.where(held, "g", "r"),
        )
        times = phase.green, *(phase.own_clearance or (phase.yellow, phase.all_red))
        for row, seconds in zip(shown, times, strict=True):
            rows += [row] * int(np.ceil(seconds * 10 - 1e-6))
    played = np.array(rows)[(np.arange(2000) - round(signal.offset * 10)) % len(rows)]
    return {ends(network, link): "".join(row) for link, row in zip(signal.connections, played.T, strict=True)}


def check_same_roads(ours, back):
    def lanes(network):
        return [(lane.segment, lane.length, lane.speed_limit, lane.access) for lane in network.lanes]

    def connections(network):
        rows = (
            (c.from_lane, c.to_lane, c.length, c.speed_limit, c.turn, c.access) for c in network.connections
        )
        return sorted(rows)

    def sights(network):
        return {(c.from_lane, c.to_lane): min(c.sight, 1000) for c in network.connections}

    assert back.driving_side == ours.driving_side
    np.testing.assert_allclose(lanes(back), lanes(ours), atol=1e-5)
    np.testing.assert_allclose(connections(back), connections(ours), atol=1e-5)
    assert sights(back) == pytest.approx(sights(ours), abs=1e-5)


def priorities(network):
    return {(ends(network, c.minor), ends(network, c.major)) for c in network.conflicts}


def plans(network):
    return {link: row for signal in network.signals for link, row in colours(network, signal).items()}


def check_round_trip(scenario, folder):
    back = read_back(scenario, folder)
    check_same_roads(scenario.network, back)
    assert priorities(back) == priorities(scenario.network)
    assert plans(back) == plans(scenario.network)


@pytest.mark.parametrize(("name", "side"), [("short-link", "right"), ("intersection", "left")])
def test_a_generated_network_comes_back(name, side, tmp_path):
    check_round_trip(tsc_env.load_scenario(name, driving_side=side), tmp_path)


def test_a_cityflow_network_comes_back(tmp_path):
    (tmp_path / "roadnet.json").write_text(json.dumps(roadnet()))
    (tmp_path / "flow.json").write_text(json.dumps([flow()]))
    check_round_trip(tsc_env.load_scenario(tmp_path), tmp_path)


def test_a_sumo_network_comes_back(tmp_path):
    check_round_trip(crossing(tmp_path, '<tlLogic id="J" programID="0" offset="17.3"/>'), tmp_path)


def test_sumo_shows_the_plans_lights(tmp_path):
    scenario = crossing(tmp_path, '<tlLogic id="J" programID="0" offset="17.3"/>')
    record = '<additional><timedEvent type="SaveTLSStates" source="J" dest="lights.xml"/></additional>'
    (tmp_path / "record.xml").write_text(record)
    run_in_sumo(export_sumo(scenario, tmp_path, 1), "-a", tmp_path / "record.xml")
    states = [row.get("state").lower() for row in ElementTree.parse(tmp_path / "lights.xml").getroot()]
    expected = colours(scenario.network, scenario.network.signals[0]).values()
    assert ["".join(link) for link in zip(*states, strict=True)] == [row[:600] for row in expected]


@pytest.mark.parametrize("program", [ACTUATED, NEMA.format(""), NEMA.format(COORDINATED)], ids="anc")
def test_an_actuated_program_comes_back_and_runs(program, tmp_path):
    scenario = crossing(tmp_path, program)
    (signal,), (back,) = scenario.network.signals, read_back(scenario, tmp_path).signals

    def numbers(actuation):
        return [
            (p.min_green, p.max_green, p.passage, p.recall, p.side, p.force_off or 0, *spans(p.loops))
            for ring in actuation.rings
            for p in ring
        ]

    def spans(loops):
        return (round(value, 3) for loop in loops for value in (loop.position, loop.near, loop.far))

    assert back.phases == signal.phases and numbers(back.actuation) == numbers(signal.actuation)
    assert (back.actuation.cycle, back.actuation.offset) == (signal.actuation.cycle, signal.actuation.offset)
    run_in_sumo(export_sumo(scenario, tmp_path, 1))


def test_rings_that_sumo_cannot_hold_get_fixed_times_and_a_warning(tmp_path):
    scenario = crossing(tmp_path, NEMA.format("").replace("1,2,0,4", "2,4,1"))
    with pytest.warns(NotModelledWarning, match=r"actuation of rings .*\(1\)"):
        config = export_sumo(scenario, tmp_path, 1)
    assert ElementTree.parse(config.with_name("scenario.net.xml")).find("tlLogic").get("type") == "static"
    run_in_sumo(config)


def test_a_permitted_turn_waits_short_of_the_oncoming_traffic(intersection):
    root = net(intersection.network, intersection.model)
    spots = root.findall("junction[@type='internal']")
    lanes = {lane.get("id"): lane for lane in root.iter("lane")}
    zones = [conflict.minor_zone[0] for conflict in intersection.network.conflicts]
    assert len(spots) >= 4
    for spot in spots:
        own, *majors = spot.get("incLanes").split()
        assert majors and np.isclose(zones, float(lanes[own].get("length")), atol=1e-5).any()


def test_a_timetables_trips_are_written_as_stated(tmp_path):
    root = ElementTree.parse(export_sumo(crossing(tmp_path), tmp_path, 1).with_name("scenario.rou.xml"))
    car, bus = root.findall("vehicle")
    stated = ("id", "depart", "departLane", "departPos", "departSpeed")
    assert [car.get(name) for name in stated] == ["0", "2", "1", "30", "4"]  # the sidewalk is gone
    assert [bus.get(name) for name in stated] == ["1", "5.5", "0", "12", "0"]
    assert (bus.get("type"), bus.find("route").get("edges")) == ("my@bus@1", "s e b")
    driver = root.find("vType[@id='my@bus@1']")
    assert [driver.get(name) for name in ("vClass", "accel", "tau", "speedFactor")] == [
        "bus",
        "1.1",
        "1.7",
        "0.9",
    ]


def test_trips_and_drivers_are_those_that_the_simulator_offers(intersection, tmp_path):
    world = build_world(intersection.network, intersection.demand, intersection.model, 20, 40)

    @partial(jax.jit, compiler_options={"xla_backend_optimization_level": 0})
    def all_offered(world, key):
        empty = empty_roads(world, key, 64, zones=False, distance=False, trips=0, notes=0)
        return offer_trips(world, empty.state._replace(tick=jnp.int32(599)))

    state = jax.device_get(all_offered(world, jax.random.key(7)))
    config = export_sumo(intersection, tmp_path, 7)
    root = ElementTree.parse(config.with_name("scenario.rou.xml"))
    drivers, names = state.drivers, sumo_names(intersection.network)
    assert len(root.findall("vehicle")) == state.present.sum() > 15
    for slot in np.flatnonzero(state.present):
        vehicle = root.find(f"vehicle[@id='{drivers.trip[slot]}']")
        path = [names.edges[segment] for segment in intersection.demand.routes.path(drivers.route[slot])]
        assert vehicle.find("route").get("edges").split() == path
        assert (
            f"{path[0]}_{vehicle.get('departLane')}"
            == names.lanes[np.array(world.roads.views.track)[state.place.view[slot]]]
        )
        kind = root.find(f"vType[@id='{vehicle.get('type')}']")
        written = [float(kind.get(name)) for name in ("length", "accel", "decel", "tau", "speedFactor")]
        drawn = drivers.length, drivers.acceleration, drivers.braking, drivers.headway, drivers.speed_factor
        assert written == pytest.approx([column[slot] for column in drawn], abs=1e-6)
    run_in_sumo(config, "--collision.check-junctions")


def test_drivers_who_choose_become_trips(tmp_path):
    scenario = crossing(tmp_path)
    only_the_first_chooses = RouteChoice(np.array([[0, 2], [1, 1], [2, 2]], np.int32), np.zeros(3))
    scenario = replace(scenario, demand=replace(scenario.demand, choice=only_the_first_chooses))
    config = export_sumo(scenario, tmp_path, 1)
    root = ElementTree.parse(config.with_name("scenario.rou.xml"))
    assert [(trip.get("from"), trip.get("to")) for trip in root.findall("trip")] == [("w", "n")]
    assert [vehicle.get("id") for vehicle in root.findall("vehicle")] == ["1"]
    run_in_sumo(config)


def test_any_names_become_distinct_ids_that_sumo_takes(intersection, tmp_path):
    network, odd = intersection.network, [":a b", 'x<"&;,|>', "", "same", "same", "דרך\n%41", "a\\*?!'"]
    segments = [
        replace(s, id=name, name=name + "\x01") for s, name in zip(network.segments, odd, strict=False)
    ]
    network = replace(
        network,
        segments=(*segments, *network.segments[len(odd) :]),
        signals=(replace(network.signals[0], id="Main St & 1st"),),
        attribution="© Some --> map",
    )
    types = tuple(replace(kind, name=f"my {kind.name}?") for kind in intersection.demand.vehicle_types)
    scenario = replace(
        intersection, network=network, demand=replace(intersection.demand, vehicle_types=types)
    )
    names = sumo_names(network)
    assert len(set(names.edges)) == len(network.segments) and unquote(names.edges[5]) == odd[5]
    config = export_sumo(scenario, tmp_path, 2**32 - 1)
    assert all("© Some" in path.read_text("utf-8") for path in tmp_path.glob("scenario.*"))
    run_in_sumo(config)


def test_the_configuration_has_the_models_times_and_a_warning_has_the_rest(intersection, tmp_path):
    model = {"remove_after": 90, "abandon_after": float("inf"), "politeness": 0, "max_green": 10}
    with pytest.warns(NotModelledWarning, match=r"max_green.*\(1\).*politeness"):
        config = export_sumo(tsc_env.load_scenario(intersection, model=model), tmp_path, 1)
    options = {option.tag: option.get("value") for option in ElementTree.parse(config).iter()}
    wanted = {"end": "60", "step-length": "0.1", "time-to-teleport": "90", "max-depart-delay": "-1"}
    assert options.items() >= wanted.items()


def test_an_export_replaces_only_its_own_files(intersection, tmp_path):
    routes = export_sumo(intersection, tmp_path, 1).with_name("scenario.rou.xml")
    first = routes.read_text()
    export_sumo(intersection, tmp_path, 2)
    second = routes.read_text()
    (tmp_path / "scenario.net.xml").write_text("<net/>")
    with pytest.raises(InputError, match=r"scenario\.net\.xml is not from an earlier export"):
        export_sumo(intersection, tmp_path, 1)
    assert first != second == routes.read_text() and (tmp_path / "scenario.net.xml").read_text() == "<net/>"


def test_the_command(tmp_path, capsys):
    arguments = ["export", "intersection", "--sumo", str(tmp_path / "new"), "--window", "30"]
    assert cli.main([*arguments, "--seed", "-1"]) == 1 and not (tmp_path / "new").exists()
    assert cli.main(arguments) == 0
    assert capsys.readouterr().out.strip() == str(tmp_path / "new" / "scenario.sumocfg")
