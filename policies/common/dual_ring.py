"""Playing a signal's own actuated program: two rings of phases, which cross each barrier together.

A phase ends once it has had its minimum green, when its loops have been vacant for the passage time or it has
reached its maximum or its force-off. Each ring then moves to its next phase that has a call.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from tsc_env.envs.functional import Environment
from tsc_env.envs.sensing.loop_detectors import vacant_for
from tsc_env.envs.sensing.observations import DetectorView, detectors
from tsc_env.envs.sensing.snapshot import Snapshot
from tsc_env.signals.model import TENTH
from tsc_env.signals.tables import LONG_AGO, Rings


class RingTimers(NamedTuple):
    """Times are in tenths of a second."""

    rings: Rings
    clearance: Array  # [phases, agents]
    carried: Array  # [2, agents] of green that each ring's phase had before the present pair's green began
    occupied: Array  # [2, agents] into each ring's green at which its loops were last occupied
    finished: Array  # [2, agents] the phase has ended in all but waiting for the other ring


def with_loops(snapshot: Snapshot) -> Array:
    """The `detectors` observation, followed by the time in the cycle and the loops of actuated programs."""
    layout = snapshot.layout
    if layout.rings is None or layout.loops is None:
        return detectors(snapshot)
    into_cycle = (snapshot.tenths - layout.rings.offset) % layout.rings.cycle
    vacant = vacant_for(snapshot.site, layout.loops, snapshot.traffic)
    return jnp.concatenate([detectors(snapshot), into_cycle[:, None], vacant], 1, dtype=jnp.float32)


def start_rings(env: Environment) -> RingTimers | None:
    rings, change = env.layout.rings, env.world.plans.planned
    if rings is None:
        return None
    zero = jnp.zeros_like(rings.places)
    return RingTimers(rings, change.yellow + change.all_red, zero, zero - LONG_AGO, zero > 0)


def follow_rings(timers: RingTimers, observation: Array) -> tuple[RingTimers, Array]:
    """The timers after one decision, and the phase wanted at each signal."""
    rings = timers.rings
    seen, into_cycle, vacant = _read(rings, observation)
    place = (rings.pairs * seen.current[:, None]).sum(0)

    def own(table: Array, at: Array = place) -> Array:
        """[2, agents] from [2, places, agents]."""
        return (table * (jnp.arange(table.shape[1])[:, None] == at[:, None])).sum(1)

    green = timers.carried + jnp.round(seen.green_time / TENTH).astype(jnp.int32)
    occupied = jnp.maximum(timers.occupied, green - own(vacant))
    gapped = (green - occupied >= own(rings.passage)) & (own(rings.passage) < LONG_AGO)
    over = gapped | (green >= own(rings.max_green))
    if into_cycle is not None:
        over |= (own(rings.force_off) >= 0) & ((into_cycle - own(rings.force_off)) % rings.cycle <= green)
    finished = (timers.finished | over & (green >= own(rings.min_green))) & ~seen.clearing

    following, crosses = _following(rings, place, own(rings.side), (rings.recall > 0) | (vacant == 0))
    moves = finished & (following != place) & jnp.where(crosses.all(0), finished.all(0), ~crosses)
    target = jnp.where(moves, following, place)
    wanted = (rings.pairs == target).all(1).argmax(0)
    # A ring that stays has green throughout the other's change.
    carried = green + (timers.clearance * seen.current).sum(0)
    timers = timers._replace(
        carried=jnp.where(moves, 0, jnp.where(moves.any(0), carried, timers.carried)),
        occupied=jnp.where(moves, -LONG_AGO, occupied),
        finished=finished & ~moves & crosses & (following != place),
    )
    return timers, wanted


def _following(rings: Rings, place: Array, side: Array, called: Array) -> tuple[Array, Array]:
    """[2, agents] each ring's next phase, and whether it must meet the other at the barrier to get there."""
    index, count = jnp.arange(rings.side.shape[1])[:, None], jnp.maximum(rings.places, 1)
    exists, ahead = index < rings.places[:, None], (index - place[:, None]) % count[:, None]
    here = rings.side == side[:, None]
    called &= exists
    onward = called & here & (index > place[:, None])
    # The rings go to the far side if anyone waits there, and otherwise start this side again.
    there = exists & (here != (called & ~here).any((0, 1)))
    # A ring that has no call on that side serves its last phase there.
    last = there & (index == jnp.where(there, index, -1).max(1, keepdims=True))
    choices = jnp.where(onward.any(1, keepdims=True), onward, there & called | last)
    first = jnp.where(choices, index, len(index)).min(1)
    anyone_waits = (called & (ahead > 0)).any((0, 1))
    return jnp.where(anyone_waits, first, place), ~onward.any(1)


def _read(rings: Rings, observation: Array) -> tuple[DetectorView, Array | None, Array]:
    """The detectors, [agents] the time in the cycle, and [2, places, agents] `vacant_for`."""
    width = DetectorView.width(len(rings.pairs))
    seen, rest = DetectorView.of(observation[:, :width]), observation[:, width:].T.astype(jnp.int32)
    if len(rest):
        return seen, rest[0], rest[1:].reshape(rings.side.shape)
    # Plain `detectors` has no loops: a ring's phase counts as occupied if every pair with it is.
    within = rings.pairs[:, :, None] == jnp.arange(rings.side.shape[1])[:, None]
    empty = (within & (seen.near == 0)[:, None, None]).any(0)
    return seen, None, jnp.where(empty, LONG_AGO, 0)
