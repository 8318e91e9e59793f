"""Vehicles never overlap, so these fronts are put in one cell by hand."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scenes import Scenes

import tsc_env
from tsc_env.sim.kernels.leaders import find_leaders
from tsc_env.sim.kernels.occupancy import locate
from tsc_env.sim.kernels.scratch import with_scratch
from tsc_env.sim.tables.views import view_of


@jax.jit
def leaders(world, state):
    state = with_scratch(world, state)
    view = view_of(state.scratch.columns)
    return find_leaders(world, state, view, locate(world, state, view))


@pytest.mark.parametrize(
    ("fronts", "expected"),
    [
        ([20, 41, 42, 80], [1, 2, 3, -1]),
        ([20, 42, 41, 80], [2, 3, 1, -1]),
        ([20, 43, 41, 42], [2, -1, 1, 1]),
    ],
)
def test_fronts_that_share_a_cell_are_all_still_seen(fronts, expected):
    s = Scenes()
    path = s.road(200), s.road(20)
    s.join(*path, signal=s.signal("signal"))
    for index in range(4):
        s.trip(str(index), path)
    env = tsc_env.make(s.scenario(), capacity=32)
    state, used = env.reset(0)[0].engine.state, np.arange(32) < 4
    waypoint = int(np.flatnonzero(env.world.track(env.world.roads.views.of_waypoint) == 0)[0])
    state = state._replace(
        drivers=state.drivers._replace(length=jnp.full(32, 4.5), trip=jnp.arange(32)),
        place=state.place._replace(
            waypoint=jnp.where(used, waypoint, 0),
            view=jnp.where(used, env.world.roads.views.of_waypoint[waypoint], 0),
            position=jnp.zeros(32).at[:4].set(jnp.float32(fronts)),
        ),
        motion=state.motion._replace(on_road=jnp.array(used)),
    )
    found = np.asarray(leaders(env.world, state).slot[:4])
    assert np.where(found < 4, found, -1).tolist() == expected
