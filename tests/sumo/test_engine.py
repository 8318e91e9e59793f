"""SUMO as the engine of the same environments."""

import subprocess
import xml.etree.ElementTree as ET

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import tsc_env
from tsc_env import policies
from tsc_env.compute.bundle import bundled, unbundled
from tsc_env.envs.sensing.observations import OBSERVATIONS
from tsc_env.network.tracks import build_tracks
from tsc_env.sumo import engine, process
from tsc_env.sumo.export import Names
from tsc_env.sumo.places import Locator
from tsc_env.sumo.source import options_of
from tsc_env.sumo.vehicles import BODY, Roster, no_traffic

pytest.importorskip("libsumo")
pytestmark = pytest.mark.filterwarnings("ignore::tsc_env.NotModelledWarning")
SECONDS = 400


def sumo(*arguments):
    subprocess.run(
        [process.sumo_home() / "bin/sumo", "-X", "never", *map(str, arguments)],
        check=True,
        capture_output=True,
    )


def trips_in(path):
    return {trip.get("id"): trip.attrib for trip in ET.parse(path).iter("tripinfo")}


@pytest.fixture(scope="module")
def config(data):
    return data / "sumo/cologne8/cologne8.sumocfg"


def test_the_scenarios_plan_gives_the_trips_of_plain_sumo(config, tmp_path):
    sumo(
        "-c",
        config,
        "--seed",
        7,
        "--end",
        25200 + SECONDS,
        "--scale",
        1.5,
        "--tripinfo-output",
        tmp_path / "plain.xml",
    )
    options = ["--scale", 1.5, "--tripinfo-output", tmp_path / "ours.xml"]
    runs = tsc_env.evaluate(
        config, "scenario-plan", [7], window=SECONDS, engine="sumo", sumo_options=options, trips=True
    )
    plain, record = trips_in(tmp_path / "plain.xml"), runs.iloc[0]
    assert trips_in(tmp_path / "ours.xml") == plain and record.completed == len(plain) > 100
    assert record.mean_travel_time_s == pytest.approx(
        np.mean([float(trip["duration"]) for trip in plain.values()])
    )
    assert record.offered == len(record.trips) == record.completed + record.final_population
    assert record.mean_queue == pytest.approx(record.mean_waiting_time_s * record.offered / SECONDS, rel=0.1)


def test_sumo_shows_the_lights_that_a_policy_asks_for(config, tmp_path):
    env = tsc_env.parallel_env(config, window=SECONDS, decision_interval=1)
    signal = env.ids.signals["signal_0"]
    (tmp_path / "a.xml").write_text(
        f'<additional><timedEvent type="SaveTLSStates" source="{signal}" dest="s.xml"/></additional>'
    )
    env = tsc_env.parallel_env(
        config,
        window=SECONDS,
        decision_interval=1,
        engine="sumo",
        sumo_options=["--additional-files", tmp_path / "a.xml"],
    )
    env.reset(seed=1)
    for second in range(30):
        env.step(dict.fromkeys(env.agents, 0 if second < 10 else 2))
    env.close()
    program = next(
        p for p in ET.parse(config.with_name("cologne8.net.xml")).iter("tlLogic") if p.get("id") == signal
    )
    stages = [phase.get("state") for phase in program.iter("phase") if "y" not in phase.get("state")]
    yellow = "".join(
        "y" if old in "Gg" and new == "r" else old for old, new in zip(stages[0], stages[2], strict=True)
    )
    shown = [state.get("state") for state in ET.parse(tmp_path / "s.xml").getroot()]
    assert shown[:30] == [stages[0]] * 10 + [yellow] * 3 + [stages[2]] * 17


def everything(snapshot):
    parts = [observe(snapshot) for observe in OBSERVATIONS.values()]
    return jnp.concatenate(
        [*parts, policies.make("max-pressure").observation(snapshot), snapshot.movements.approaching], 1
    )


def test_the_same_vehicles_give_the_same_observations(config):
    """Our simulator's traffic is described as SUMO would describe it, and comes back through the engine."""
    env = tsc_env.make(
        config,
        model={"time_step": 1.0},
        observation=everything,
        decision_interval=1,
        capacity=256,
        measures=["mean_distance_m"],
    )
    network, demand, step = env.scenario.network, env.scenario.demand, jax.jit(env.step)
    names = Names([s.id for s in network.segments], [lane.id for lane in network.lanes], [])
    internal = {
        (names.lanes[c.from_lane], names.lanes[c.to_lane]): [(f":{n}", c.length)]
        for n, c in enumerate(network.connections)
    }
    roster = Roster(env, Locator(env.scenario, names, internal), 0.0, is_lost=lambda name, vehicle: False)
    tracks, ours = build_tracks(network, 5.0), env.reset(1)[0]
    theirs = ours._replace(engine=no_traffic(env.world, with_zones=False))

    @jax.jit
    def take_in(env, state, traffic):
        looks = jax.tree.map(lambda part: part[None], bundled(traffic, jnp))
        state = unbundled(engine._absorb(env, bundled(state, jnp), looks, 1, state.signals.phase[None]))
        return state, env.observe(state)

    compared = 0
    for second in range(200):
        ours, timestep = step(ours, np.full(env.num_agents, second // 40 % 2, np.int32))
        traffic, odometers = env.sight(ours).traffic, ours.engine["motion.sums.distance"]
        columns, frame = [], {"names": [], "waiting": [], "new": {}}
        for row in np.flatnonzero(traffic.on_road):
            name, own = str(traffic.trip[row]), traffic.track[row]
            path, connection = demand.routes.path(traffic.route[row]).tolist(), tracks.connection[own]
            lane = own if connection < 0 else network.connections[connection].from_lane
            if name not in roster.vehicles:
                kind = demand.vehicle_types[traffic.type[row]].name
                body = (getattr(traffic, column)[row] for column in BODY)
                times = float(traffic.offered[row]), float(traffic.entered[row])
                frame["new"][name] = tuple(names.edges[s] for s in path), kind, *times, *body
            where = names.lanes[own] if connection < 0 else f":{connection}"
            place = where, path.index(network.lanes[lane].segment), traffic.position[row] + tracks.start[own]
            motion = traffic.speed, traffic.acceleration, traffic.delay, odometers
            columns.append((*place, *(values[row] for values in motion)))
            frame["names"].append(name)
        look = roster.update(frame | {"columns": [[row[k] for row in columns] for k in range(7)]}, 1)
        theirs, observation = take_in(env, theirs._replace(signals=ours.signals), look)
        np.testing.assert_allclose(observation, timestep.observation, atol=1e-4)
        compared += len(columns)
    assert compared > 5_000


def test_a_sumo_that_dies_gives_one_message_and_the_next_reset_works(config):
    env = tsc_env.parallel_env(config, window=SECONDS, decision_interval=1, engine="sumo")
    env.reset(seed=1)
    env.episode.engine._sumo._process.kill()
    with pytest.raises(tsc_env.InputError, match="cologne8: SUMO failed: it ended with status -9"):
        env.step(dict.fromkeys(env.agents, 0))
    env.reset(seed=1)
    env.step(dict.fromkeys(env.agents, 0))
    env.close()


def test_sumos_own_complaint_is_passed_on(config):
    env = tsc_env.parallel_env(
        config, window=SECONDS, decision_interval=1, engine="sumo", sumo_options="--no-such-thing"
    )
    with pytest.raises(tsc_env.InputError, match=r"SUMO failed.*no-such-thing"):
        env.reset(seed=1)


def test_a_missing_sumo_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(process, "find_spec", lambda name: None)
    with pytest.raises(tsc_env.InputError, match=r"pip install 'tsc-env\[sumo\]'"):
        tsc_env.parallel_env("intersection", engine="sumo")


def test_options_are_read_as_on_a_command_line():
    assert options_of("--a 1 --b --c=x --d -1") == {"a": "1", "b": "true", "c": "x", "d": "-1"}
    for bad in ("-W", "--seed 3"):
        with pytest.raises(tsc_env.InputError, match="sumo_options"):
            options_of(bad)
