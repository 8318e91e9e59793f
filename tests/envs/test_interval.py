"""One decision's pass through the seams."""

import jax
import numpy as np
import pytest
from driving import brief

import tsc_env


@pytest.mark.parametrize("made, stepped", [({}, {"sensor_noise": 0.5}), ({"sensor_delay": 3}, {})])
def test_a_state_cannot_pass_to_other_sensors_whose_faults_it_would_miss(made, stepped):
    first, second = (
        tsc_env.make(brief("intersection", model=model), capacity=32) for model in (made, stepped)
    )
    with pytest.raises(ValueError, match="sensors differ"):
        jax.eval_shape(second.step, jax.eval_shape(first.reset, 0)[0], np.zeros(1, np.int32))


def test_a_first_state_can_be_donated_to_a_step():
    env, key = tsc_env.make(brief("intersection"), capacity=32), jax.random.key(1)
    state, _ = jax.jit(env.step, donate_argnums=0)(env.reset(key)[0], np.zeros(1, np.int32))
    assert env.summary(state)["seed"] == jax.random.key_data(key)[1] == 1
