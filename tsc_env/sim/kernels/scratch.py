"""What the JAX tick carries from one tick to the next only to save time. It lasts for one step."""

from __future__ import annotations

import jax.numpy as jnp

from tsc_env.compute.fusion import stage
from tsc_env.compute.sparse import in_slots
from tsc_env.sim.state import Scratch, State
from tsc_env.sim.tables.views import columns_of
from tsc_env.sim.world import World


def with_scratch(world: World, state: State) -> State:
    view = state.place.view
    cells = jnp.broadcast_to(
        0 * state.tick.astype(jnp.int16), world.sizes.cells
    )  # one for each run of a batch
    return state._replace(scratch=Scratch(cells, view, columns_of(world.roads.views, view)))


@stage
def look_ahead(world: World, state: State) -> State:
    """Few vehicles come to a new view in any tick, and only theirs are fetched."""
    view, (cells, fetched, columns) = state.place.view, state.scratch
    columns = in_slots(
        view != fetched, lambda views, view, _: columns_of(views, view), world.roads.views, view, columns
    )
    return state._replace(scratch=Scratch(cells, view, columns))
