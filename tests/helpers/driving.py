"""What the tests of environments and policies share."""

from dataclasses import replace
from functools import cache

import jax
import numpy as np

import tsc_env
from tsc_env import policies
from tsc_env.signals.model import Aspect
from tsc_env.signals.tables import Plans

CAPACITY = 192


@cache
def busy_demo():
    """Some signals have a third phase, and vehicles are removed early, so that a short run has losses."""
    demo = tsc_env.load_scenario("demo", arrival_rate=1.2, warmup=30, window=120, model={"remove_after": 12})
    signals = list(demo.network.signals)
    for index in range(0, len(signals), 3):
        first, *others = signals[index].phases
        half = len(first.aspects) // 2
        extra = replace(first, aspects=(*first.aspects[:half], *[Aspect.RED] * (len(first.aspects) - half)))
        signals[index] = replace(signals[index], phases=(first, *others, extra))
    return replace(demo, network=replace(demo.network, signals=tuple(signals)))


def every_tick(form=tsc_env.parallel_env, **settings):
    return form(busy_demo(), **{"decision_interval": 0.1, "capacity": CAPACITY} | settings)


def drive(env, policy, seed):
    """The record, and the observations and actions as arrays over steps and agents."""
    controller, seen, asked = policy.bind(env), [], []
    observations, _ = env.reset(seed=seed)
    while env.agents:
        actions = controller(observations)
        seen.append(list(observations.values()))
        asked.append(list(actions.values()))
        observations, *_ = env.step(actions)
    return env.summary(), np.array([*seen, list(observations.values())]), np.array(asked)


@cache
def driven(name, seed=1, **settings):
    return drive(every_tick(), policies.make(name, **settings), seed)


def detector_row(phase=0, green_time=0, idle_time=0, planned=(20, 20, 20), clearing=False, **counts):
    """One signal's `detectors` observation, laid out as the manual gives it."""
    near, queued = (np.array(counts.get(name, [0] * len(planned))) for name in ("near", "queued"))
    approaching = np.array(counts.get("approaching", np.maximum(near, queued)))
    flags = [clearing, green_time >= 7, *(np.arange(len(planned)) == phase)]
    times = np.array([green_time, idle_time]) / 64
    return np.float32([*times, *flags, *np.array(planned) / 64, *near / 8, *queued / 8, *approaching / 8])


@cache
def three_phases(decision_interval=0.1, weights=(1, 1, 1), offset=0):
    """For `Policy.start` only: one signal with greens of 20 s, yellows of 3 s and all-reds of 2 s."""
    env = tsc_env.make("intersection", decision_interval=decision_interval, warmup=1, window=1)
    ticks = (np.full((3, 1), ticks, np.int32) for ticks in (200, 70, 30, 20))
    plans = Plans(np.int32([3]), *ticks, np.float32(weights)[:, None], np.int32([offset]))
    return replace(env, world=replace(env.world, plans=jax.device_put(plans)))


def play(policy, rows, env=None, seed=0):
    """The last state, and the phases that a policy asks for when shown these observations of one signal."""
    state = policy.start(env or three_phases(policy.decision_interval or 0.1), jax.random.key(seed))
    state, asked = _scan(policy.act, state, np.array(rows)[:, None])
    return state, asked[:, 0].tolist()


_scan = jax.jit(jax.lax.scan, static_argnums=0)


def brief(name, **settings):
    """A scenario of a few steps."""
    return tsc_env.load_scenario(name, **{"warmup": 10, "window": 10} | settings)


def clock_and_crowd(snapshot):
    """An observation that tells episodes apart."""
    crowd = snapshot.traffic.present.sum()
    return jax.numpy.stack(jax.numpy.broadcast_arrays(snapshot.time, crowd, snapshot.phase), 1)
