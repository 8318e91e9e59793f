"""What each signal earns over one step: an array of [agents], from snapshots before and after it."""

from __future__ import annotations

from collections.abc import Callable

from jax import Array

from tsc_env.envs.snapshot import Snapshot

Reward = Callable[[Snapshot, Snapshot], Array]


def queue(before: Snapshot, after: Snapshot) -> Array:
    """Minus the vehicles that stand in the signal's zone, on the road or waiting to enter it."""
    return -after.standing


def pressure(before: Snapshot, after: Snapshot) -> Array:
    """Vehicles on the outgoing lanes, less those on the incoming ones."""
    return after.outgoing.vehicles.sum(1) - after.incoming.vehicles.sum(1)


def diff_waiting_time(before: Snapshot, after: Snapshot) -> Array:
    """The fall in waiting time on the incoming lanes, in hundreds of seconds as in sumo-rl."""
    return (before.incoming.waiting_time - after.incoming.waiting_time).sum(1) / 100


def time_spent(before: Snapshot, after: Snapshot) -> Array:
    """Minus the vehicle-seconds charged to the signal's zone. Summed, they are the run's time spent."""
    return -after.time_spent_since(before)


REWARDS: dict[str, Reward] = {
    "queue": queue,
    "pressure": pressure,
    "diff-waiting-time": diff_waiting_time,
    "time-spent": time_spent,
}
