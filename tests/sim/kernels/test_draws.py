"""The two distributions, at every uniform number that can be drawn."""

import jax
import numpy as np
from scipy.special import ndtri

from tsc_env.sim.kernels.draws import draws_for, exponential, normal


def every_uniform():
    return (np.arange(2**23) + 0.5) * 2.0**-23


def test_those_are_the_numbers_that_are_drawn():
    draws = jax.vmap(draws_for, (None, 0))(np.uint32([1, 2]), np.arange(2000))
    drawn = np.concatenate([np.ravel(part) for part in draws[:-1]]).astype(float)
    assert (drawn * 2**23 % 1 == 0.5).all() and 0 < drawn.min() < 0.001 and 0.999 < drawn.max() < 1


def test_exponential():
    uniform = every_uniform()
    assert abs(np.float64(jax.jit(exponential)(np.float32(uniform))) / -np.log(uniform) - 1).max() < 3e-7


def test_normal():
    uniform = every_uniform()
    values = np.float64(jax.jit(normal)(np.float32(uniform)))
    assert abs(values / ndtri(uniform) - 1).max() < 1e-6
    assert (values == -values[::-1]).all()
