"""A seed's trips and drivers, drawn by the simulator's own rule without running any traffic."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from tsc_env.compute.arrays import choose
from tsc_env.scenario import Scenario
from tsc_env.sim.rules.arrivals import draw_trip, first_arrivals
from tsc_env.sim.state import Arrivals, Drivers
from tsc_env.sim.tick import empty_roads
from tsc_env.sim.world import World, build_world

BATCH = 1024  # trips drawn in one call


class Offer(NamedTuple):
    driver: Drivers
    lane: Array  # counted from the kerb
    any_lane: Array  # the demand leaves the lane to the driver
    position: Array  # m, of the front
    speed: Array  # m/s
    at_safe_speed: Array  # the demand asks for more speed than is safe


def offers_of(scenario: Scenario, key: Array) -> Iterator[Offer]:
    """Those offered before the window ends, in order. Drivers who choose have their route on empty roads."""
    if not len(scenario.demand.routes):
        return
    world = build_world(scenario.network, scenario.demand, scenario.model, scenario.warmup, scenario.window)
    world = replace(world, choices=None)
    arrivals, end = _first_arrivals(world, key), int(world.window_end)
    while arrivals.tick < end:
        arrivals, batch = _draw(world, arrivals)
        made, trips = jax.device_get(batch)
        for row in np.flatnonzero(made):
            yield Offer(Drivers(*(column[row] for column in trips.driver)), *(c[row] for c in trips[1:]))


_first_arrivals = jax.jit(first_arrivals)


@jax.jit
def _draw(world: World, arrivals: Arrivals) -> tuple[Arrivals, tuple[Array, Offer]]:
    key = jax.random.wrap_key_data(arrivals.key)
    empty = empty_roads(world, key, capacity=1, zones=False, distance=False, trips=0, notes=0).state

    def one(arrivals: Arrivals, _: None) -> tuple[Arrivals, tuple[Array, Offer]]:
        drawn = draw_trip(world, empty._replace(tick=arrivals.tick, arrivals=arrivals))
        (driver, place, motion), due = drawn.vehicle, arrivals.tick < world.window_end
        trip = Offer(
            driver=driver,
            lane=place.waypoint - world.roads.origins.waypoint[driver.route],
            any_lane=drawn.trip.lane < 0,
            position=place.position,
            speed=motion.speed,
            at_safe_speed=motion.speed < drawn.trip.speed,
        )
        return choose(due, drawn.following, arrivals), (due & drawn.made, trip)

    return jax.lax.scan(one, arrivals, length=BATCH)
