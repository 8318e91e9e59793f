"""Car following: the IDM, set up for each driver's speed and speed limit."""

from __future__ import annotations

from tsc_env.compute.fusion import computed_once, stage
from tsc_env.sim.rules import idm
from tsc_env.sim.state import State
from tsc_env.sim.tables.views import View
from tsc_env.sim.world import World

_free_acceleration = computed_once(idm.free_acceleration)


@stage
def followers(world: World, state: State, view: View) -> idm.Follower:
    drivers, speed = state.drivers, state.motion.speed
    desired, exponent = drivers.desired_speed(view.speed_limit), world.model.free_road_exponent
    free = _free_acceleration(speed, desired, drivers.acceleration, drivers.braking, exponent)
    return idm.Follower(speed, free, drivers.acceleration, drivers.min_gap, drivers.headway, drivers.closing)
