"""The `phases` observation: a row of features for each phase, which mean the same at every junction."""

from __future__ import annotations

from hashlib import sha256

import jax.numpy as jnp
import numpy as np
from jax import Array

from tsc_env.compute.arrays import take
from tsc_env.compute.fusion import once
from tsc_env.compute.scatter import scatter
from tsc_env.envs.sensing.downstream import FURTHEST, room_beyond
from tsc_env.envs.sensing.snapshot import Snapshot
from tsc_env.errors import InputError
from tsc_env.signals.controller import of_phase
from tsc_env.signals.model import TENTH

ARRIVAL_TIMES = (0, 2, 4, 6, 8, 11, 14, 18, 24)  # s; a vehicle is shared between the two nearest to its own
# Checkpoints list these names. A feature whose meaning changes needs a new one.
FEATURES = (
    *("exists", "current", "planned_share", "min_green", "yellow", "all_red"),
    *("may_switch", "until_green", "until_switch", "green_time", "idle_time"),
    *("standing", "waited", "slowness", *(f"arriving_{time}s" for time in ARRIVAL_TIMES)),
    *("shared_standing", "shared_moving"),
)
TIMINGS = FEATURES[: FEATURES.index("standing")]
ROOM_FEATURES = ("blocked", "tight", "crowding")
CODE_BITS = 16
SITE_FEATURES = ("previous", *(f"code_{bit}" for bit in range(CODE_BITS)))
SECONDS, LONG_SECONDS = 8.0, 32.0  # the units of timings, and of times that have no bound
LONGEST_TIME = 128.0  # s, at which those are cut off
NEAR, BLOCKED, TIGHT = 30.0, 10.0, 35.0  # m: from the line, and of room beyond the junction
SLOWEST_CRUISE = 8.0  # m/s: a turn's low limit does not last to the next stop line

# Vehicles are added up in whole parts, since a sum of floats would depend on the order of the rows.
_PARTS, _STEPS_PER_SECOND = 32, 4
_TIMES = np.arange(ARRIVAL_TIMES[-1] * _STEPS_PER_SECOND + 1) / _STEPS_PER_SECOND
_SHARES = np.rint([np.interp(_TIMES, ARRIVAL_TIMES, row) for row in _PARTS * np.eye(len(ARRIVAL_TIMES))]).T


def phases(snapshot: Snapshot) -> Array:
    """[agents, phases * features], one phase after another. A phase that a signal lacks is all zeros."""
    return after_timings(snapshot, _traffic(snapshot, with_room=False))


def phases_and_room(snapshot: Snapshot) -> Array:
    """`phases`, with ROOM_FEATURES after each phase's own."""
    return after_timings(snapshot, _traffic(snapshot, with_room=True))


def phases_and_site(snapshot: Snapshot) -> Array:
    """`phases_and_room`, with SITE_FEATURES: a learner can then know each phase of one network by heart."""
    phases, signals = snapshot.site.plans.green.shape
    previous = jnp.arange(phases) == snapshot.signals.previous[:, None]
    codes = [[list(sha256(f"{s} {p}".encode()).digest()) for p in range(phases)] for s in range(signals)]
    bits = np.array(codes)[..., :CODE_BITS] % 2
    columns = _traffic(snapshot, with_room=True), previous[..., None], np.float32(bits)
    return after_timings(snapshot, jnp.concatenate(columns, -1, dtype="f4"))


def after_timings(snapshot: Snapshot, features: Array) -> Array:
    """An observation of each phase's TIMINGS, followed by these [agents, phases, features]."""
    timings = _timings(snapshot)
    if jnp.ndim(features) != 3 or jnp.shape(features)[:2] != timings.shape[:2]:
        raise InputError(
            f"an observation to learn from must have the shape (signals, phases, features), here "
            f"({len(timings)}, {timings.shape[1]}, features), not {jnp.shape(features)}"
        )
    rows = jnp.concatenate([timings, features], -1, dtype="f4") * timings[..., :1]
    return rows.reshape(len(rows), -1)


def by_phase(observation: Array, features: int = len(FEATURES)) -> Array:
    """[..., phases, features] from the observation."""
    return observation.reshape(*observation.shape[:-1], -1, features)


def feature(rows: Array, name: str) -> Array:
    """[..., phases] from what `by_phase` gives."""
    return rows[..., FEATURES.index(name)]


def _timings(snapshot: Snapshot) -> Array:
    plans, phase = snapshot.site.plans, snapshot.phase
    index = jnp.arange(len(plans.green))[:, None]
    green, idle = snapshot.green_tenths, snapshot.idle_tenths
    columns = [
        index < plans.phases,
        index == phase,
        plans.green / plans.green.sum(0),
        *(tenths * (TENTH / SECONDS) for tenths in (plans.min_green, plans.yellow, plans.all_red)),
        snapshot.may_switch,
        jnp.maximum(-green, 0) * (TENTH / SECONDS),
        jnp.maximum(of_phase(plans.min_green, phase) - green, 0) * (TENTH / SECONDS),
        *(jnp.clip(tenths * TENTH, 0, LONGEST_TIME) / LONG_SECONDS for tenths in (green, idle)),
    ]
    return jnp.stack([jnp.broadcast_to(column, plans.green.shape).T for column in columns], -1, dtype="f4")


def _traffic(snapshot: Snapshot, with_room: bool) -> Array:
    """The vehicles that the detectors would call approaching, by the phases that serve their movements."""
    site, traffic = snapshot.site, snapshot.traffic
    current = jnp.arange(len(site.plans.green)) == snapshot.phase[:, None]
    signal, distance = site.signal_at(traffic.stop_line), traffic.distance
    standing = traffic.speed < site.model.stopped_speed
    in_sight = (distance <= site.model.look_ahead) | site.is_queued(traffic)
    seen = traffic.on_road & in_sight & (signal < len(current))

    cruise = jnp.maximum(take(site.tracks.speed_limit, traffic.track), SLOWEST_CRUISE)
    arrival = jnp.minimum(2 * distance / (traffic.speed + cruise), ARRIVAL_TIMES[-1])
    arriving = take(jnp.int32(_SHARES), jnp.round(arrival * _STEPS_PER_SECOND).astype(jnp.int32))
    waited = jnp.minimum(traffic.stopped_for * site.model.time_step, LONGEST_TIME) / LONG_SECONDS
    slowness = jnp.maximum(1 - traffic.speed / cruise, 0)
    own = jnp.concatenate([_in_parts(standing, waited, slowness), arriving * ~standing[:, None]], 1)

    # A vehicle that has its green already gains nothing from another phase, and loses nothing by it.
    calls, is_current = site.calls(traffic.stop_line), take(current, signal)
    shared = calls & ~is_current & (calls & is_current).any(1, keepdims=True)
    amounts = jnp.concatenate(
        [
            (calls & ~shared)[..., None] * once(own)[:, None],
            shared[..., None] * _in_parts(standing, ~standing)[:, None],
            *([(calls & ~shared)[..., None] * _held_up(snapshot)[:, None]] if with_room else []),
        ],
        -1,
    ).reshape(len(calls), -1)
    sums = jnp.zeros((len(current), amounts.shape[1]), jnp.int32)
    return scatter("add", sums, jnp.where(seen, signal, -1), amounts).reshape(*current.shape, -1) / _PARTS


def _held_up(snapshot: Snapshot) -> Array:
    """[rows, 3] ROOM_FEATURES: how each vehicle would fare beyond its stop line."""
    room = room_beyond(snapshot.site, snapshot.layout.downstream, snapshot.traffic)
    near = snapshot.traffic.distance <= NEAR
    return _in_parts(near & (room < BLOCKED), near & (room < TIGHT), 1 - room / FURTHEST)


def _in_parts(*amounts: Array) -> Array:
    return jnp.round(jnp.stack(amounts, 1, dtype="f4") * _PARTS).astype(jnp.int32)
