"""What the detectors count in the traffic, for each signal group."""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
import numpy as np

from tsc_env.compute.arrays import take
from tsc_env.compute.scatter import scatter
from tsc_env.traffic.rows import Counts, Traffic
from tsc_env.traffic.site import Site


def no_counts(site: Site) -> Counts:
    nothing: Any = np.zeros(len(site.groups.signal), np.int32)
    return Counts._make([nothing] * len(Counts._fields))


def counted(site: Site, traffic: Traffic, last: Counts) -> Counts:
    """The reading of this traffic, given the one before."""
    near, queued = traffic.distance <= site.model.detector_length, site.is_queued(traffic)
    flags = jnp.stack([near, queued, queued | (traffic.distance <= site.model.look_ahead), near | queued], 1)
    group = jnp.where(traffic.on_road, take(site.tracks.group, traffic.stop_line), -1)
    sums = scatter("add", jnp.zeros((len(last.near), flags.shape[1]), jnp.int32), group, flags)
    return Counts._make([*sums.T, jnp.where(traffic.crossed, traffic.tick, last.discharged)])
