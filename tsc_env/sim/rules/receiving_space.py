"""Receiving space: nobody enters a junction without room to leave it, as in Aharoni (2026).

    room = gap to the leader - minimum gap + the leader's run-out
    a driver may enter if  position + room >= the junction's far side + the vehicle's length

A vehicle's run-out is how far it can expect to move before it comes to rest, so a moving platoon leaves room
and a standing queue does not. Lanes too short to hold the vehicle count as part of the junction: see
`tables/views.py`. After `insist_after`, a bus needs only a car's length. `right_of_way.py` applies the rule.
"""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array

FURTHEST_RUN_OUT = 500.0  # m; unbounded, it would grow for ever round a ring of vehicles


def room_ahead(gap: Array, min_gap: Array, leader_run_out: Array) -> Array:
    """m that the front can advance before it closes up to traffic at rest."""
    return gap - min_gap + leader_run_out


def run_out(room: Array, to_stop: Array, stopped: Array) -> Array:
    """m that a vehicle can expect to move, given its room and the distance to where it must stop."""
    return jnp.where(stopped, 0, jnp.clip(jnp.minimum(room, to_stop), 0, FURTHEST_RUN_OUT))


def length_needed(length: Array, car_length: float, insists: Array) -> Array:
    """m. Cars would take each space before it was long enough for a bus, so in the end the bus insists."""
    return jnp.where(insists, jnp.minimum(length, car_length), length)


def lacks_receiving_space(position: Array, room: Array, far_side: Array, length: Array) -> Array:
    """Whether the vehicle would come to rest with its rear inside the junction. All are in m."""
    return position + room < far_side + length
