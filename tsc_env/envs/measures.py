"""Measures that are taken from the traffic, on any engine. To add one, add an entry to MEASURES.

At each reading of the detectors within the window, every vehicle on the road adds its rate times the seconds
between readings. The run record gives the sum divided by the trips offered, under the entry's name.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from tsc_env.compute.counters import add_all
from tsc_env.support.checked import choose
from tsc_env.traffic.rows import Traffic
from tsc_env.traffic.site import Site
from tsc_env.traffic.totals import DISTANCE

MOST_UNITS = 2**26


class Sum(NamedTuple):
    digits: Array  # [2] as in `counters`
    void: Array  # some rate was too large, or not a number


@dataclass(frozen=True)
class Measure:
    rate: Callable[[Traffic], Array]  # [rows] what each vehicle adds in a second; a flag adds its time
    # Rates are rounded to a multiple of this, and must stay below MOST_UNITS times it. Whole numbers add up
    # alike in any order, so the record does not depend on the rows or the device.
    resolution: float = 2**-10
    always: bool = True  # False: only in an environment that names it in `measures`


MEASURES: dict[str, Measure] = {}


def in_use(asked_for: Iterable[str] | str) -> tuple[str, ...]:
    """The names of the measures that are always taken, and of those asked for."""
    known = [DISTANCE, *MEASURES]
    asked_for = [asked_for] if isinstance(asked_for, str) else asked_for
    wanted = {choose(name, known, "measure") for name in asked_for}
    return tuple(name for name in known if name in wanted or (name in MEASURES and MEASURES[name].always))


def no_sums(names: Iterable[str]) -> dict[str, Sum]:
    """The distance is among the engine's totals."""
    return {name: Sum(jnp.zeros(2, jnp.int32), jnp.bool_(False)) for name in names if name != DISTANCE}


def sampled(site: Site, traffic: Traffic, sums: dict[str, Sum]) -> dict[str, Sum]:
    """The sums after one more reading."""
    counted = traffic.on_road & (traffic.tick > site.window_start) & (traffic.tick <= site.window_end)

    def added(measure: Measure, so_far: Sum) -> Sum:
        units = jnp.round(jnp.where(counted, measure.rate(traffic), 0) / measure.resolution)
        return Sum(add_all(so_far.digits, units.astype("i4")), so_far.void | ~(abs(units) < MOST_UNITS).all())

    return {name: added(MEASURES[name], so_far) for name, so_far in sums.items()}
