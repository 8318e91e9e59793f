"""The choice at yellow: to stop or to go. `gates.py` applies it.

A driver at speed v and distance d from the line stops if that is comfortable, as in Aharoni (2026):

    v^2 <= 2 b (d - v t_reaction)

A driver who could not reach the line before red also stops, if emergency braking allows: v^2 <= 2 b_max d.
"""

from __future__ import annotations

from jax import Array

from tsc_env.compute.rounding import rounded

MARGIN = 1.0  # m past the line that a driver wants to be when the light turns red


def stops_at_yellow(
    speed: Array,
    distance: Array,
    travel_before_red: Array,
    *,
    braking: Array,
    emergency_braking: Array,
    reaction_time: Array,
) -> Array:
    """Distances are in m. At a red light, `travel_before_red` is 0."""
    at_ease = speed**2 <= 2 * braking * (distance - rounded(speed * reaction_time))
    able = speed**2 <= 2 * emergency_braking * distance
    return at_ease | (able & (distance + MARGIN >= travel_before_red))
