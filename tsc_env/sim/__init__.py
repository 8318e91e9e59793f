"""The simulator. The rest of the package uses these names alone, and none of its slots."""
# ruff: noqa: F401

from tsc_env.sim.causes import idle_causes
from tsc_env.sim.engine import (
    advance,
    arrival_rate,
    counts_of,
    every_field,
    traffic_of,
    with_arrivals,
    with_notes,
    zones_of,
)
from tsc_env.sim.native.library import Kernel, choose_kernel
from tsc_env.sim.offers import Offer, offers_of
from tsc_env.sim.packing import Packed
from tsc_env.sim.results import most_trips, totals_of, trip_rows
from tsc_env.sim.sizing import Sizer, resize
from tsc_env.sim.tables.views import Ahead, stop_lines_along
from tsc_env.sim.tick import empty_roads
from tsc_env.sim.world import World, build_world
