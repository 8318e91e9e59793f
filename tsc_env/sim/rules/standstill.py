"""The standstill rule of Aharoni (2026), which keeps a queue from creeping. `integration.py` applies it.

    a vehicle stands if  speed < standstill_speed  and  acceleration < standstill_acceleration

With a `start_up_delay`, a standing driver also waits that many reaction times once free to move.
"""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array

from tsc_env.compute.rounding import rounded
from tsc_env.inputs.model_settings import ModelSettings


def standstill(
    model: ModelSettings, speed: Array, acceleration: Array, free_for: Array, reaction_time: Array
) -> tuple[Array, Array]:
    """Whether each vehicle stands in this step, and the steps for which it has now been free to set off."""
    step = model.time_step
    at_rest = speed < model.standstill_speed
    free = acceleration >= model.standstill_acceleration
    free_for = jnp.where(at_rest & free, free_for + 1, 0)
    delay = rounded(model.start_up_delay * reaction_time)
    reacted = (free_for - 1) * step >= delay - step / 2  # to the nearest step
    return at_rest & ~(free & reacted), free_for
