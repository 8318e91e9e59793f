"""How often, and how deeply, vehicles lie on top of each other."""

from __future__ import annotations

from collections import defaultdict
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from tsc_env.benchmarks.checks.finding import ZERO, Finding, Target
from tsc_env.benchmarks.checks.lane_overlaps import Bodies, Overlap, bodies, overlapping
from tsc_env.benchmarks.checks.sampling import environment, sampled_states
from tsc_env.envs.state import run_of
from tsc_env.network.tracks import build_tracks
from tsc_env.policies import Policy
from tsc_env.scenario import Scenario
from tsc_env.viz.camera import Camera, Outlines
from tsc_env.viz.scenery import VEHICLE_WIDTH

DEEP = 0.5  # m
ALONG, CROSSING = "Along a lane", "Crossing or merging"
DIVERGING, OTHER = "Diverging from one lane", "Any other pair of bodies"
PAPER = {0.0167: "89.2", 0.05: "0.0", 0.1: "1.7", 0.2: "107.5"}  # by time step


def overlaps(scenario: Scenario, policy: Policy, seed: int) -> list[Finding]:
    env, camera, paths = environment(scenario, policy), Camera(scenario), _Paths(scenario)
    depths: dict[str, list[float]] = defaultdict(list)
    samples = vehicles = 0
    for batch in sampled_states(env, policy, [seed], every=1.0):
        state = run_of(batch, 0)
        sight = env.sight(state)
        stretches, seen = bodies(env.world, sight.traffic), camera(sight).vehicles
        depths[ALONG] += [overlap.depth for overlap in overlapping(stretches)]
        for overlap in touching(seen):
            depths[paths.meeting(stretches, overlap.rows)].append(overlap.depth)
        samples, vehicles = samples + 1, vehicles + len(seen.row)

    def deep(where: str, paper: str = "", target: Target | None = None) -> Finding:
        rate = 1000 * sum(depth > DEEP for depth in depths[where]) / samples
        quantity = f"{where}: deeper than {DEEP} m, per 1,000 sampled states"
        deepest = f"deepest {max(depths[where], default=0):.2f} m"
        return Finding(quantity, rate, ",.1f", paper, target, deepest)

    record = env.summary(state)
    note = f"{samples:,} states; {record['removed']:,} removed, {record['abandoned']:,} abandoned"
    return [
        deep(ALONG, PAPER.get(round(scenario.model.time_step, 4), ""), ZERO),
        *map(deep, (CROSSING, DIVERGING, OTHER)),
        Finding("Vehicles in a sampled state, mean", vehicles / samples, ",.1f", "", Target(0.1), note),
    ]


def touching(vehicles: Outlines) -> list[Overlap]:
    """Pairs of rectangles that overlap. The depth is the shortest move that parts them."""
    centre, span = (vehicles.front + vehicles.rear) / 2, vehicles.front - vehicles.rear
    length = np.hypot(*span.T)
    heading = span / np.maximum(length, 1e-9)[:, None]
    sides = np.stack([heading, heading[:, ::-1] * [-1, 1]], 1)  # [vehicles, along and across, 2]
    half = np.stack([length, np.full_like(length, VEHICLE_WIDTH)], 1) / 2
    a, b = KDTree(centre).query_pairs(length.max(initial=0) + VEHICLE_WIDTH, output_type="ndarray").T
    axes = np.concatenate([sides[a], sides[b]], 1)  # two rectangles that are apart are so along one of these

    def reach(index: NDArray) -> NDArray:
        return (np.abs(axes @ sides[index].transpose(0, 2, 1)) * half[index, None]).sum(2)

    apart = np.abs((axes * (centre[a] - centre[b])[:, None]).sum(2))
    depth = (reach(a) + reach(b) - apart).min(1)
    row = vehicles.row.tolist()
    return [Overlap((row[a[k]], row[b[k]]), float(depth[k])) for k in np.flatnonzero(depth > 0)]


class _Paths:
    """Tells how two vehicles that touch came to meet, from the connections under their bodies."""

    def __init__(self, scenario: Scenario) -> None:
        shortest = min(kind.length for kind in scenario.demand.vehicle_types)
        self._connection = build_tracks(scenario.network, shortest).connection
        self._conflicts = {frozenset((c.minor, c.major)) for c in scenario.network.conflicts}
        self._from_lane = [connection.from_lane for connection in scenario.network.connections]

    def meeting(self, stretches: Bodies, rows: tuple[int, int]) -> str:
        under = (self._connection[stretches.track[stretches.row == row]].tolist() for row in rows)
        pairs = [(a, b) for a, b in product(*under) if a != b and min(a, b) >= 0]
        if not self._conflicts.isdisjoint(map(frozenset, pairs)):
            return CROSSING
        return DIVERGING if any(self._from_lane[a] == self._from_lane[b] for a, b in pairs) else OTHER
