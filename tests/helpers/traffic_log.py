"""A tick-by-tick log of a run under random actions, and the invariants that it must keep, in plain NumPy."""

from collections import defaultdict
from functools import cache, partial
from itertools import groupby, pairwise
from typing import NamedTuple

import jax
import numpy as np

import tsc_env
from tsc_env.benchmarks.checks.lane_overlaps import bodies, overlapping
from tsc_env.compute.counters import whole
from tsc_env.envs.state import run_of
from tsc_env.network.tracks import build_tracks
from tsc_env.signals.model import Aspect
from tsc_env.sim.counts import as_traffic
from tsc_env.sim.kernels.lights import Light, lights_at, packed_lights
from tsc_env.sim.state import Ledger, State

# Each network is compiled apart, so there are few; loads, seeds and actions are drawn freely.
NETWORKS = {
    "district": ("demo", {"options": {"size": 5, "seed": 3}}),
    "left-hand district": ("demo", {"options": {"size": 5, "seed": 8}, "driving_side": "left"}),
    "short blocks": (
        "grid",
        {"options": {"rows": 2, "columns": 2, "spacing": 60, "arm_length": 80, "lanes": 3}},
    ),
}
TICKS = 1500
reset = jax.jit(tsc_env.Environment.reset)


@cache
def environment(network, rate):
    """Arrivals stop after one stretch of TICKS."""
    name, options = NETWORKS[network]
    rates = [[0, rate], [TICKS / 10, 0]]
    scenario = tsc_env.load_scenario(name, network=options, demand={"rates": rates}, warmup=0, window=3600)
    return tsc_env.make(scenario, decision_interval=0.1, capacity=320)


class Log(NamedTuple):
    """Arrays over ticks: the simulator's state at the end of each, and the lights shown during it."""

    state: State
    track: np.ndarray  # [ticks, slots]
    lights: np.ndarray  # [ticks, tracks]


@partial(jax.jit, static_argnums=3)
def _record(env, state, key, ticks, fickleness):
    def step(carry, key):
        state, action = carry
        change, pick = jax.random.split(key)
        # Out of range too: the environment must hold the phase.
        random = jax.random.randint(pick, action.shape, -1, env.num_actions + 1)
        action = jax.numpy.where(jax.random.uniform(change, action.shape) < fickleness, random, action)
        state, _ = env.step(state, action)
        world, engine = env.world, state.engine.state
        shown = packed_lights(world.clock, state.switching, state.tick - 1)
        lights, _ = lights_at(shown, 2 * world.tracks.group + ~world.roads.is_stop_line)
        entry = Log(engine, world.track(engine.place.view), lights.astype("int8"))
        return (state, action), entry

    (state, _), log = jax.lax.scan(step, (state, state.signals.phase), jax.random.split(key, ticks))
    return state, log


def record(env, state, seed, ticks, fickleness):
    """`fickleness` is the chance in each tick that a signal is asked for something new."""
    state, log = _record(env, state, jax.random.key(seed), ticks, fickleness)
    assert not state.overflowed
    return state, jax.device_get(log)


def tracks_of(scenario):
    return build_tracks(scenario.network, min(kind.length for kind in scenario.demand.vehicle_types))


def check_all(env, log):
    for check in (conserved, sane_motion, on_route, no_overlap, no_red_run, no_conflict, timings_served):
        check(env, log)


def conserved(env, log):
    totals, population = Ledger(*whole(log.state.ledger).T), log.state.present.sum(1)
    balance = totals.offered - totals.completed - totals.removed - totals.abandoned - population
    assert (balance == balance[0]).all()
    trips = np.sort(np.where(log.state.present, log.state.drivers.trip, -1), 1)
    assert not ((trips[:, 1:] == trips[:, :-1]) & (trips[:, 1:] >= 0)).any()


def driving(log):
    """[ticks - 1, slots] on the road at both ends of the tick."""
    on_road, trip = log.state.motion.on_road, log.state.drivers.trip
    return on_road[1:] & on_road[:-1] & (trip[1:] == trip[:-1])


def sane_motion(env, log):
    state, step = log.state, env.scenario.model.time_step
    speed, position = state.motion.speed, state.place.position
    assert np.isfinite(speed).all() and np.isfinite(position).all() and (speed >= 0).all()
    assert (speed <= state.drivers.max_speed + 1e-3)[state.motion.on_road].all()
    assert (np.diff(speed, axis=0) <= state.drivers.acceleration[1:] * step + 1e-4)[driving(log)].all()
    same_track = driving(log) & (log.track[1:] == log.track[:-1])
    moved = np.diff(position, axis=0)
    assert ((moved >= 0) & (moved <= np.maximum(speed[1:], speed[:-1]) * step + 1e-3))[same_track].all()


def hard_stops(env, log):
    """[ticks - 1, slots] slowed by more than the brakes can do, to avoid a vehicle or a line."""
    slowed = -np.diff(log.state.motion.speed, axis=0)
    return driving(log) & (
        slowed > log.state.drivers.emergency_braking[1:] * env.scenario.model.time_step + 0.101
    )


def entries(log):
    """(tick, slot, track) for each track that a front enters, even if it leaves it within the tick."""
    waypoint = log.state.place.waypoint
    for tick, slot in np.argwhere(driving(log) & (waypoint[1:] != waypoint[:-1])):
        trail, before = log.state.place.trail[tick + 1, :, slot], log.state.place.trail[tick, :, slot]
        passed = next(
            (n for n in range(len(trail)) if (trail[n:] == before[: len(trail) - n]).all()), len(trail)
        )
        for track in [*trail[: max(passed - 1, 0)][::-1], log.track[tick + 1, slot]]:
            yield tick + 1, slot, track


def on_route(env, log):
    """Every vehicle's segments are a stretch of one route."""
    network, routes = env.scenario.network, env.scenario.demand.routes
    visited = defaultdict(list)
    for tick, slot, track in entries(log):
        if track < len(network.lanes):
            visited[log.state.drivers.trip[tick, slot]].append(network.lanes[track].segment)
    known = np.insert(routes.segments, routes.starts[:-1], -1).astype(np.int32).tobytes()
    for segments in visited.values():
        assert np.array([segment for segment, _ in groupby(segments)], np.int32).tobytes() in known


_traffic = jax.jit(jax.vmap(as_traffic, (None, 0)))


def no_overlap(env, log, every=5):
    traffic = jax.device_get(_traffic(env.world, log.state))
    for tick in range(0, len(log.track), every):
        deep = [o for o in overlapping(bodies(env.world, run_of(traffic, tick))) if o.depth > 0.01]
        assert not deep, (tick, deep)


def no_red_run(env, log):
    """Whoever crosses a line on red was too near to stop when its green ended."""
    stop_line, state, step = np.asarray(env.world.roads.is_stop_line), log.state, env.scenario.model.time_step
    for tick, slot, track in entries(log):
        if stop_line[track] and log.lights[tick, track] == Light.RED:
            green = np.flatnonzero(log.lights[:tick, track] >= Light.GIVE_WAY)
            if len(green):
                speed = state.motion.speed[green[-1] : tick, slot]
                needed = speed[0] ** 2 / (2 * state.drivers.emergency_braking[tick, slot])
                assert needed > speed.sum() * step - 2 * speed[0] * step, (tick, slot, track)
            else:
                assert tick * step < 3, (tick, slot, track)


def no_conflict(env, log):
    tracks = tracks_of(env.scenario)
    pairs = np.array([(c.minor, c.major) for c in env.scenario.network.conflicts])
    protected = np.isin(log.lights, (Light.PROTECTED, Light.YELLOW_PROTECTED))
    assert not protected[:, tracks.first[pairs]].all(2).any()


def timings_served(env, log):
    """Read from the lights alone, against the network's own plans."""
    tracks, model = tracks_of(env.scenario), env.scenario.model
    as_aspect = np.array([Aspect.RED, Aspect.YELLOW, Aspect.YELLOW, Aspect.PERMITTED, Aspect.PROTECTED])
    for signal in env.scenario.network.signals:
        shown = as_aspect[log.lights[:, tracks.first[list(signal.connections)]]]
        changes = np.flatnonzero((shown[1:] != shown[:-1]).any(1)) + 1
        spells = [(tuple(shown[a]), (b - a) * model.time_step + 1e-6) for a, b in pairwise(changes)]
        phases = {phase.aspects: phase for phase in signal.phases}
        for index, (aspects, lasted) in enumerate(spells[:-3]):
            if aspects in phases and Aspect.YELLOW not in spells[index - 1][0]:
                phase, (yellow, yellow_time), (red, red_time) = (
                    phases[aspects],
                    *spells[index + 1 : index + 3],
                )
                assert lasted >= model.min_green
                if Aspect.YELLOW in yellow:
                    assert yellow_time >= phase.yellow and red_time >= phase.all_red
                    assert all(now in (Aspect.RED, was) for now, was in zip(red, aspects, strict=True))
        green_to_red = (shown[:-1] >= Aspect.PERMITTED) & (shown[1:] == Aspect.RED)
        assert not green_to_red.any()
