"""A program's own clearances are asked for beside the phase, and never inside its number."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scenes import Scenes

import tsc_env
from tsc_env import policies


@pytest.fixture
def env():
    """Greens of 10 s. The program's own yellow is 1 s, and the safe one 4 s."""
    s = Scenes()
    path = s.road(100), s.road(90)
    s.join(*path, signal=s.signal("signal", yellow=4, all_red=0, offset=0))
    s.trip("only", path)
    scenario = s.scenario()
    (signal,) = scenario.network.signals
    phases = tuple(replace(phase, own_clearance=(1.0, 0.0)) for phase in signal.phases)
    network = replace(scenario.network, signals=(replace(signal, phases=phases),))
    return tsc_env.make(replace(scenario, network=network), decision_interval=20, capacity=32)


def test_a_request_chooses_the_clearance(env):
    """The green ends at its minimum of 7 s, and the next has had the rest of the 20 s less the yellow."""
    step, (state, _), other = jax.jit(env.step), env.reset(0), jnp.array([1])
    actions = other, policies.Request(other, jnp.array([False])), policies.Request(other, jnp.array([True]))
    greens = [float(env.snapshot(step(state, action)[0]).green_time[0]) for action in actions]
    assert greens == pytest.approx([9, 9, 12])


def test_the_scenarios_plan_asks_for_true_phases(env):
    policy = policies.make("scenario-plan")
    memory, asked = policy.start(env, jax.random.key(0)), []
    for _ in range(8):
        memory, action = policy.act(memory, None)
        asked.append((int(action.phase[0]), bool(action.as_planned[0])))
    # At 0, 20, 40 ... s of a 22 s cycle, in which phase 1 is wanted from 10 s to 21 s
    assert asked == [(phase, True) for phase in (0, 1, 1, 1, 1, 1, 1, 0)]


@pytest.mark.parametrize(
    "use",
    [
        np.asarray,
        jnp.asarray,
        list,
        lambda a: a.tolist(),
        lambda a: jnp.where(True, a, 0),
        lambda a: (a + 3) % 3,
        lambda a: (a == a) + (a != 1).astype(int),
        jax.jit(lambda a: 1 + (a > 1)),
    ],
)
def test_as_an_array_it_is_its_phases_and_says_what_is_lost(use):
    with pytest.warns(UserWarning, match="loses `as_planned`"):
        assert list(use(policies.Request(jnp.array([2, 1]), jnp.array([True, False])))) == [2, 1]


def test_a_part_or_another_type_keeps_what_it_asks():
    batch = policies.Request(np.array([[2, 1]]), np.array([[True, False]]))
    one = batch.astype(np.int8)[0]
    assert (one.shape, one.dtype, one.as_planned.tolist()) == ((2,), np.int8, [True, False])
    assert policies.Request(batch.phase, True)[0].as_planned is True
