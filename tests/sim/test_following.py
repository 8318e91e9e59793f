"""The kernel's leader search and car following, against a slow reference that compares every pair."""

import jax
import numpy as np
import pytest
import traffic_log
from traffic_log import TICKS, environment, reset

from tsc_env.envs.functional import run_of
from tsc_env.sim.following import find_leaders, followers
from tsc_env.sim.occupancy import locate


@jax.jit
def kernel(world, state):
    state = state._replace(cells=jax.numpy.zeros(world.sizes.cells, "int16"))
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
        self.links, self.network, self.state = traffic_log.links_of(env.scenario), env.scenario.network, state
        roads = jax.device_get(env.world.roads)
        self.link_of, self.next = roads.views.link[roads.views.of_node], roads.next_node
        self.on_road = np.flatnonzero(state.motion.on_road)

    def path(self, slot):
        """(link, m from the front to its start), as far as the lanes lead on."""
        node, start, links = self.state.place.node[slot], -float(self.state.place.position[slot]), self.links
        while node:
            link, node = self.link_of[node], self.next[node]
            yield link, start
            start += links.length[link]
            onward = links.connection[self.link_of[node]]
            if links.connection[link] < 0 and node and self.network.connections[onward].from_lane != link:
                return

    def rears(self, slot):
        """{link: m from its start to the rear} for the link of the front and those behind it."""
        place = self.state.place
        rear = float(place.position[slot] - self.state.drivers.length[slot])
        found = {self.link_of[place.node[slot]]: rear}
        for link in place.trail[:, slot]:
            if link != self.links.nowhere:
                rear += self.links.length[link]
                found[link] = rear
        return found

    def leader(self, slot, rears):
        """(gap, slot) of the nearest rear along the path."""
        path = list(self.path(slot))
        own_start, nearest = path[0][1], (np.inf, -1)
        shared = self.links.shared[path[1][0]] if len(path) > 1 else 0
        for other in self.on_road[self.on_road != slot]:
            for index, (link, start) in enumerate(path):
                rear = rears[other].get(link, np.inf)
                front = rear + self.state.drivers.length[other]
                if rear < self.links.length[link] + (
                    min(shared, 25) if index == 0 else 0
                ) and front > -own_start * (index == 0):
                    nearest = min(nearest, (start + rear, other))
                    break
        return nearest if nearest[0] <= 200 else (np.inf, -1)

    def merges(self, slot, other):
        """Whether the other vehicle is, or has just been, on another connection into the lane ahead."""
        own = {link for link, _ in self.path(slot)}
        return not own.issuperset(
            link for link, rear in self.rears(other).items() if rear < self.links.length[link]
        )


@pytest.mark.parametrize("network", ["district", "short blocks"])
def test_leaders_and_accelerations_match_the_reference(network):
    env = environment(network, 1.6)
    _, log = traffic_log.record(env, reset(env, jax.random.key(5))[0], 5, TICKS, 0.02)
    compared = across_links = excused = 0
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
                driver.max_speed, driver.speed_factor * reference.links.speed_limit[log.link[tick, slot]]
            )
            speeds = state.motion.speed
            if gap > 0.5:
                expected = idm(
                    *(speeds[slot], desired, gap, speeds[other]),
                    *(driver.acceleration, driver.braking, driver.min_gap, driver.headway),
                )
                assert acceleration[slot] == pytest.approx(expected, rel=0.03, abs=0.06)
            compared += 1
            across_links += other >= 0 and log.link[tick, other] != log.link[tick, slot]
    assert compared > 300 and across_links > 50 and excused < 0.02 * compared
