"""Each driver's view is fetched when it changes, and kept in the state until then."""

from __future__ import annotations

import numpy as np

from tsc_env.compute.fusion import stage
from tsc_env.compute.sparse import in_slots
from tsc_env.sim.state import State, ViewCache
from tsc_env.sim.tables.views import columns_of
from tsc_env.sim.world import World


def empty_view_cache(world: World, *shape: int) -> ViewCache:
    """For [..., slots]."""
    columns = world.roads.views.rows.shape[1]
    # NumPy's, since a resize would otherwise compile a kernel for each shape.
    unknown = np.zeros((*shape[:-1], columns, shape[-1]), np.int32)
    return ViewCache._make([np.full(shape, -1, np.int32), unknown])


@stage
def look_ahead(world: World, state: State) -> State:
    view, cache = state.place.view, state.view_cache
    stale, views = view != cache.view, world.roads.views
    columns = in_slots(stale, lambda views, view, _: columns_of(views, view), views, view, cache.columns)
    return state._replace(view_cache=ViewCache(view, columns))
