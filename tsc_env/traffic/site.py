"""The site: what stays the same through a run, whichever engine moves the vehicles."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Generic, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from tsc_env.compute.arrays import Values, take
from tsc_env.compute.scatter import scatter
from tsc_env.inputs.model_settings import ModelSettings
from tsc_env.network.model import Network
from tsc_env.network.tracks import Tracks
from tsc_env.signals.changes import changes_of
from tsc_env.signals.groups import Groups, build_calls, build_groups
from tsc_env.signals.switching import Clock
from tsc_env.signals.tables import LONG_AGO, Plans
from tsc_env.traffic.rows import Traffic

STRETCHES = 50, 10  # tenths of a second
UPSTREAM_PENALTY = 1e4  # a signal behind counts only where none lies ahead
# These shape the compiled program. The other settings are traced, so that a sweep compiles once.
_STATIC = ["time_step", "free_road_exponent", "look_ahead", "detector_interval"]
jax.tree_util.register_dataclass(
    ModelSettings, [f.name for f in fields(ModelSettings) if f.name not in _STATIC], _STATIC
)


class TrackTable(NamedTuple, Generic[Values]):
    length: Values  # [tracks] m
    speed_limit: Values  # [tracks] m/s
    is_incoming: Values  # [tracks] a lane that ends at a stop line
    zone: Values  # [tracks] the signal that answers for vehicles here
    signal: Values  # [tracks] that controls it; the number of signals if none does
    group: Values  # [tracks] likewise its signal group
    calls: Values  # [groups + 1, phases] whether a vehicle bound for the group is demand for the phase
    members: Values  # [most groups, signals] each signal's groups, padded with the one that is none
    member_calls: Values  # [most groups, phases, signals] their `calls`
    first: Values  # [connections] the track that each begins with


def build_track_table(network: Network, tracks: Tracks) -> tuple[TrackTable[NDArray], Groups[NDArray]]:
    groups, heads = build_groups([changes_of(signal) for signal in network.signals]), network.heads
    group = np.full(len(network.connections) + 1, len(groups.signal), np.int32)  # the last is for lanes
    group[heads] = groups.of_head
    calls, own = (
        build_calls(network.signals, groups),
        np.bincount(groups.signal, minlength=len(network.signals)),
    )
    place = np.arange(own.max(initial=1))[:, None]
    members = np.where(place < own, np.cumsum(own) - own + place, len(groups.signal)).astype(np.int32)
    table = TrackTable(
        length=tracks.length.astype(np.float32),
        speed_limit=tracks.speed_limit.astype(np.float32),
        is_incoming=np.isin(np.arange(len(tracks.length)), [network.connections[c].from_lane for c in heads]),
        zone=build_zones(network, tracks),
        signal=np.where(tracks.signal < 0, len(network.signals), tracks.signal).astype(np.int32),
        group=group[tracks.connection],
        calls=calls,
        members=members,
        member_calls=calls[members].transpose(0, 2, 1),
        first=tracks.first,
    )
    return table, groups


def build_zones(network: Network, tracks: Tracks) -> NDArray[np.int32]:
    """[tracks] the signal that answers for each: the nearest downstream, or else the nearest by road."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import dijkstra

    ends = np.array([(c.from_lane, c.to_lane) for c in network.connections], int).reshape(-1, 2)
    split = tracks.first != tracks.last
    sideways = np.array([lane for s in network.segments for lane in s.lanes[1:]], int)
    before = np.concatenate([ends[:, 0], tracks.first[split], tracks.last, sideways, sideways - 1])
    after = np.concatenate([tracks.first, tracks.last[split], ends[:, 1], sideways - 1, sideways])
    cost = tracks.length[before]
    count, controlled = len(tracks.length), np.flatnonzero(tracks.signal >= 0)
    if not len(controlled):
        return np.zeros(count, np.int32)
    edges = np.append(after, before).astype(np.int32), np.append(before, after).astype(np.int32)
    graph = coo_array((np.append(cost, cost * UPSTREAM_PENALTY), edges), shape=(count, count))
    _, _, source = dijkstra(graph.tocsr(), indices=controlled, min_only=True, return_predecessors=True)
    return tracks.signal[np.where(source < 0, controlled[0], source)]


def longest_stretch(plans: Plans[NDArray], model: ModelSettings) -> int:
    """`Site.stretch`. It is a round number, so that most settings come to the same, and compile once."""
    changes, exists = (plans.usual, plans.planned), plans.green > 0

    def least(tenths: list[NDArray]) -> NDArray:
        return np.where(exists, tenths, LONG_AGO).min((0, 1))

    quickest = least([one.yellow + one.all_red for one in changes]) + least(
        [one.min_green for one in changes]
    )
    tenths = next((each for each in STRETCHES if each <= quickest.min(initial=LONG_AGO)), 0)
    return max(1, int(tenths / model.tenths_per_tick))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Site:
    tracks: TrackTable
    groups: Groups
    plans: Plans
    model: ModelSettings
    window_start: Array  # tick
    window_end: Array  # tick
    lanes: int = field(metadata={"static": True})  # they are the first tracks
    readings: int = field(metadata={"static": True})  # that faulty sensors hold; 0 for sound ones
    stretch: int = field(metadata={"static": True})  # ticks in which no signal can begin two changes

    @property
    def nowhere(self) -> int:
        """The last track, which stands for none. It pads every table."""
        return len(self.tracks.length) - 1

    @property
    def signals(self) -> int:
        return len(self.plans.phases)

    @property
    def clock(self) -> Clock:
        return Clock(self.model.tenths_per_tick)

    def signal_at(self, track: Array) -> Array:
        return take(self.tracks.signal, track)

    def calls(self, stop_line: Array) -> Array:
        """[rows, phases] whether each phase serves the stop line."""
        return take(self.tracks.calls, take(self.tracks.group, stop_line))

    def by_zone(self, track: Array, counted: Array) -> Array:
        """[signals] how many of the flagged vehicles are in each one's zone."""
        return scatter("add", jnp.zeros(self.signals, jnp.int32), take(self.tracks.zone, track), counted)

    def is_queued(self, traffic: Traffic) -> Array:
        """[rows] stopped on the approach to the next signal."""
        return traffic.on_approach & (traffic.speed < self.model.stopped_speed)

    def desired_speed(self, traffic: Traffic) -> Array:
        """[rows] m/s."""
        limit = take(self.tracks.speed_limit, traffic.track)
        return jnp.minimum(traffic.speed_factor * limit, traffic.max_speed)
