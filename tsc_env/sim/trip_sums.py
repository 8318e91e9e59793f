"""What each vehicle adds up over its ticks on the road: delay, waiting time, stops and distance."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from tsc_env.traffic.rows import HALTED

ALWAYS = "delay", "waiting", "stops"  # and "distance" if it is asked for
DECIMETRE = 0.1  # m


class Driven(NamedTuple):
    """What the vehicles did in one tick. The arrays are [slots]."""

    seconds: float  # the tick's length
    travel: Array  # m
    speed_before: Array  # m/s at the tick's start
    speed: Array  # m/s at its end
    desired_speed: Array  # m/s
    just_entered: Array  # this is its first tick on the road

    @property
    def delay(self) -> Array:
        return self.seconds - self.travel / self.desired_speed

    @property
    def waiting(self) -> Array:
        return self.speed <= HALTED

    @property
    def stops(self) -> Array:
        return self.waiting & ((self.speed_before > HALTED) | self.just_entered)

    @property
    def distance(self) -> Array:
        return self.travel


def accumulate(sums: dict[str, Array], driven: Driven, on_road: Array) -> dict[str, Array]:
    """Each vehicle's sums after one more tick."""
    return {name: sums[name] + jnp.where(on_road, getattr(driven, name), 0) for name in sums}


def in_whole_units(sums: dict[str, Array], time_step: float) -> dict[str, Array]:
    """In ticks, stops and decimetres, which add up alike in any order. It takes NumPy's arrays too."""
    scale = {"delay": 1 / time_step, "distance": 1 / DECIMETRE}
    return {name: (values * scale.get(name, 1)).round().astype("int32") for name, values in sums.items()}
