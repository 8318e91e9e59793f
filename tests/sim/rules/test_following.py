"""The kernel's leader search and car following, against a slow reference that compares every pair."""

import jax
import numpy as np
import pytest
import traffic_log
from traffic_log import TICKS, environment, reset

from tsc_env.envs.state import run_of
from tsc_env.sim.kernels.leaders import find_leaders
from tsc_env.sim.kernels.occupancy import locate
from tsc_env.sim.kernels.scratch import with_scratch
from tsc_env.sim.rules.following import followers


@jax.jit
def kernel(world, state):
    state = with_scratch(world, state)
    view = world.view(state.place.view)
    leader = find_leaders(world, state, view, locate(world, state, view))
    return leader, followers(world, state, view).behind(leader.gap, leader.speed)


def idm(speed, desired, gap, leader_speed, acceleration, braking, min_gap, headway):
    """Treiber, Hennecke and Helbing (2000)."""
    wanted = min_gap + max(
        0, speed * headway + speed * (speed - leader_speed) / (2 * (acceleration * braking) ** 0.5)
    )
    return max(acceleration * (1 - (speed / desired) ** 4), -braking) - acceleration * (wanted / gap) ** 2


class Reference:
    def __init__(self, env, state):
        self.tracks, self.network, self.state = (
            traffic_log.tracks_of(env.scenario),
            env.scenario.network,
            state,
        )
        roads = jax.device_get(env.world.roads)
        self.track_of, self.next = roads.views.track[roads.views.of_waypoint], roads.next_waypoint
        self.on_road = np.flatnonzero(state.motion.on_road)

    def path(self, slot):
        """(track, m from the front to its start), as far as the lanes lead on."""
        waypoint, start, tracks = (
            self.state.place.waypoint[slot],
            -float(self.state.place.position[slot]),
            self.tracks,
        )
        while waypoint:
            track, waypoint = self.track_of[waypoint], self.next[waypoint]
            yield track, start
            start += tracks.length[track]
            onward = tracks.connection[self.track_of[waypoint]]
            if (
                tracks.connection[track] < 0
                and waypoint
                and self.network.connections[onward].from_lane != track
            ):
                return

    def rears(self, slot):
        """{track: m from its start to the rear} for the track of the front and those behind it."""
        place = self.state.place
        rear = float(place.position[slot] - self.state.drivers.length[slot])
        found = {self.track_of[place.waypoint[slot]]: rear}
        for track in place.trail[:, slot]:
            if track != self.tracks.nowhere:
                rear += self.tracks.length[track]
                found[track] = rear
        return found

    def leader(self, slot, rears):
        """(gap, slot) of the nearest rear along the path."""
        path = list(self.path(slot))
        own_start, nearest = path[0][1], (np.inf, -1)
        shared = self.tracks.shared[path[1][0]] if len(path) > 1 else 0
        for other in self.on_road[self.on_road != slot]:
            for index, (track, start) in enumerate(path):
                rear = rears[other].get(track, np.inf)
                front = rear + self.state.drivers.length[other]
                if rear < self.tracks.length[track] + (
                    min(shared, 25) if index == 0 else 0
                ) and front > -own_start * (index == 0):
                    nearest = min(nearest, (start + rear, other))
                    break
        return nearest if nearest[0] <= 200 else (np.inf, -1)

    def merges(self, slot, other):
        """Whether the other vehicle is, or has just been, on another connection into the lane ahead."""
        own = {track for track, _ in self.path(slot)}
        return not own.issuperset(
            track for track, rear in self.rears(other).items() if rear < self.tracks.length[track]
        )


@pytest.mark.parametrize("network", ["district", "short blocks"])
def test_leaders_and_accelerations_match_the_reference(network):
    env = environment(network, 1.6)
    _, log = traffic_log.record(env, reset(env, jax.random.key(5))[0], 5, TICKS, 0.02)
    compared = across_tracks = excused = 0
    for tick in range(300, TICKS, 150):
        state = run_of(log.state, tick)
        leader, acceleration = jax.device_get(kernel(env.world, state))
        reference = Reference(env, state)
        rears = {slot: reference.rears(slot) for slot in reference.on_road}
        for slot in reference.on_road:
            gap, other = reference.leader(slot, rears)
            agrees = leader.slot[slot] == other and (other < 0 or abs(leader.gap[slot] - gap) < 0.02)
            if not agrees and leader.slot[slot] >= 0 and reference.merges(slot, leader.slot[slot]):
                excused += 1
                continue
            assert agrees, (tick, slot, (leader.slot[slot], leader.gap[slot]), (other, gap))
            driver = run_of(state.drivers, slot)
            desired = min(
                driver.max_speed, driver.speed_factor * reference.tracks.speed_limit[log.track[tick, slot]]
            )
            speeds = state.motion.speed
            if gap > 0.5:
                expected = idm(
                    *(speeds[slot], desired, gap, speeds[other]),
                    *(driver.acceleration, driver.braking, driver.min_gap, driver.headway),
                )
                assert acceleration[slot] == pytest.approx(expected, rel=0.03, abs=0.06)
            compared += 1
            across_tracks += other >= 0 and log.track[tick, other] != log.track[tick, slot]
    assert compared > 300 and across_tracks > 50 and excused < 0.02 * compared
