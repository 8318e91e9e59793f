import jax
import numpy as np
import pytest

import tsc_env
from tsc_env.envs.capacity import snug_capacity


@pytest.mark.parametrize("batch", [(), (3,)])
def test_shrinking_keeps_a_crossing_that_the_detectors_have_yet_to_read(batch):
    env = tsc_env.make("intersection", capacity=128)
    state = jax.tree.map(lambda a: np.zeros(batch + a.shape, a.dtype), jax.eval_shape(env.reset, 0)[0])
    state.place.crossed[:] = env.world.nowhere
    assert snug_capacity(state, 1) == 32
    state.place.crossed[..., 0, 100] = np.flatnonzero(env.world.roads.is_stop_line)[-1]
    assert snug_capacity(state, 1) == 112
