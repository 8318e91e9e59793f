"""The simulator as an engine: it takes switching times, and gives traffic."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array, lax

from tsc_env.compute.sparse import run_by_run
from tsc_env.signals.switching import Switching, in_force
from tsc_env.sim.counts import as_traffic
from tsc_env.sim.kernels.scratch import with_scratch
from tsc_env.sim.native.call import advance_natively
from tsc_env.sim.packing import Packed, pack
from tsc_env.sim.state import State
from tsc_env.sim.tick import tick
from tsc_env.sim.world import World
from tsc_env.traffic.rows import Counts, Traffic, ZoneTotals


def advance(world: World, packed: Packed, changes: Sequence[Switching], ticks: Array | int) -> Packed:
    """The state after so many ticks, under these one or two changes of the lights."""
    if world.kernel.name == "native":
        return advance_natively(world, packed, changes, ticks)
    if isinstance(ticks, int):  # a GPU then need not ask the host how long the loop is
        return run_by_run(partial(_advance_in_jax, ticks=ticks))(world, packed, changes)
    return run_by_run(_advance_in_jax)(world, packed, changes, ticks)


def _advance_in_jax(world: World, packed: Packed, changes: Sequence[Switching], ticks: Array | int) -> Packed:
    # What the compiler could see as constants would be folded, and would round differently.
    world = lax.optimization_barrier(world)

    def one_tick(_: Array, state: State) -> State:
        return tick(world, state, in_force(world.clock, changes, state.tick))

    return pack(lax.fori_loop(0, ticks, one_tick, with_scratch(world, packed.state)))


@jax.jit
def traffic_of(world: World, packed: Packed) -> Traffic:
    """Of one run. Under `jit`, a column that is not read costs nothing."""
    return as_traffic(world, packed.state)


def counts_of(packed: Packed) -> Counts:
    """`Traffic.counts` alone, which is quicker to trace."""
    return Counts._make(packed[f"counts.{name}"] for name in Counts._fields)


def zones_of(packed: Packed) -> ZoneTotals | None:
    """`Traffic.zones` alone, which compiles nothing."""
    return packed.state.zones


def with_notes(packed: Packed, notes: Array | None) -> Packed:
    return packed if notes is None else packed.with_field("motion.notes", notes)


def with_arrivals(packed: Packed, **changes: Array) -> Packed:
    """From here on, trips are drawn from another `key`, given as data, or at another `rate`."""
    for name, value in changes.items():
        packed = packed.with_field(f"arrivals.{name}", value)
    return packed


def arrival_rate(packed: Packed) -> Array | None:
    """Vehicles/s, where each run has its own."""
    return packed["arrivals.rate"] if packed.has("arrivals.rate") else None


def every_field(packed: Packed) -> dict[str, Any]:
    """By name, all that bears on one run. It is equal for equal runs, whatever their capacity or kernel."""
    used = np.flatnonzero(packed["place.waypoint"])
    of_vehicles = tuple(f"{part}." for part in ("drivers", "place", "motion"))
    fields = {name: packed[name] for name, *_ in packed.fields}
    return {"tick": packed.tick, "slots": used} | {
        name: values[..., used] if name.startswith(of_vehicles) else values for name, values in fields.items()
    }
