"""Looking ahead: each driver's view is fetched when it changes, and kept in the state until then."""

from __future__ import annotations

import numpy as np

from tsc_env.sim.kernels.sparse import in_slots
from tsc_env.sim.state import Seen, State
from tsc_env.sim.world import World


def nothing_seen(world: World, *shape: int) -> Seen:
    """For [..., slots]."""
    columns = world.roads.views.rows.shape[1]
    # NumPy's, since a resize would otherwise compile a kernel for each shape.
    return Seen._make([np.full(shape, -1, np.int32), np.zeros((*shape[:-1], columns, shape[-1]), np.int32)])


def look_ahead(world: World, state: State) -> State:
    view, seen = state.place.view, state.seen
    columns = in_slots(
        view != seen.view, lambda views, view, _: views.columns(view), world.roads.views, view, seen.columns
    )
    return state._replace(seen=Seen(view, columns))
