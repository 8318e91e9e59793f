"""`scenario-plan` on actuated programs. The loops' readings are given, and nobody drives."""

from dataclasses import replace
from functools import partial
from itertools import groupby, pairwise, product

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scenes import Scenes

import tsc_env
from tsc_env import policies
from tsc_env.envs.interval import switch
from tsc_env.envs.sensing.loop_detectors import LONG_AGO
from tsc_env.inputs.model_settings import ModelSettings
from tsc_env.signals.model import Actuation, Loop, RingPhase

PAIRS = (*product((0, 1), (0, 1)), *product((2, 3), (2, 3)))
NAMES = [f"{first + 1}+{second + 5}" for first, second in PAIRS]


def nema(cycle=None, **changes):
    """Eight phases of 5 to 20 s, with 3 s of yellow and 2 s of all-red. `changes` are by name, as `p1`."""
    s = Scenes()
    signal = s.signal("signal", green=20, yellow=3, all_red=2, offset=0)
    for ring, place in product((0, 1), range(4)):
        path = s.road(100), s.road(50)
        s.join(*path, signal=signal, shown="".join("rG"[pair[ring] == place] for pair in PAIRS))
    s.trip("unused", path)
    phases = [
        replace(RingPhase(5, 20, 2, (Loop(n, 0, 20),), side=n % 4 // 2), **changes.get(f"p{n + 1}", {}))
        for n in range(8)
    ]
    scenario = s.scenario(ModelSettings(time_step=1))
    actuated = replace(
        scenario.network.signals[0], actuation=Actuation((tuple(phases[:4]), tuple(phases[4:])), PAIRS, cycle)
    )
    return replace(scenario, network=replace(scenario.network, signals=(actuated,)))


@partial(jax.jit, static_argnums=1)
def _play(env, act, memory, vacant):
    def second(carry, _):
        state, memory = carry
        memory, wanted = act(memory, env.observe(state).at[0, -8:].set(vacant))
        state, request = env.request(state, wanted)
        state = state._replace(signals=switch(env.world, state.signals, request, state.tick, 1)[1])
        snapshot, later = env.snapshot(state), replace(state.engine, tick=state.tick + 1)
        return (state._replace(engine=later), memory), jnp.where(snapshot.clearing, -1, snapshot.phase)[0]

    return jax.lax.scan(second, (env.reset(0)[0], memory), length=200)[1]


def greens(scenario, occupied=()):
    """The pairs that are shown, each with its seconds."""
    policy = policies.make("scenario-plan")
    env = tsc_env.make(scenario, decision_interval=1, observation=policy.observation, capacity=32)
    vacant = np.where(np.isin(range(1, 9), occupied), 0, LONG_AGO)
    shown = _play(env, policy.act, policy.start(env, None), vacant).tolist()
    return [f"{NAMES[pair]} {len(list(run))}" for pair, run in groupby(shown) if pair >= 0]


def test_without_traffic_each_phase_has_its_minimum():
    assert greens(nema())[:5] == ["1+5 5", "2+6 5", "3+7 5", "4+8 5", "1+5 5"]


def test_one_ring_moves_on_while_the_other_holds_and_both_cross_the_barrier_together():
    # Phase 1 runs to its 20 s through phase 5's change. Phase 6 then waits for phase 2's minimum.
    assert greens(nema(), occupied=[1])[:4] == ["1+5 5", "1+6 10", "2+6 5", "3+7 5"]


def test_a_phase_without_recall_is_served_only_on_a_call():
    lefts = dict.fromkeys(["p1", "p3", "p5", "p7"], {"recall": False})  # noqa: RUF024
    assert greens(nema(**lefts))[1:4] == ["2+6 5", "4+8 5", "2+6 5"]
    assert greens(nema(**lefts), occupied=[7])[1:4] == ["2+6 5", "4+7 20", "4+8 5"]


def test_a_coordinated_program_gives_unused_green_to_the_main_street():
    timed = {f"p{n + 1}": {"force_off": 25 * (n % 4) + 20} for n in range(8)}
    for name in ("p2", "p6"):
        timed[name] |= {"passage": np.inf, "max_green": 100}
    shown = greens(nema(cycle=100, **timed))
    assert [after for before, after in pairwise(shown) if before == "1+5 5"][:2] == ["2+6 35", "2+6 65"]


def test_plain_detectors_are_not_used_in_silence():
    with pytest.warns(UserWarning, match="lacks the loops"):
        policies.make("scenario-plan").start(tsc_env.make(nema(), capacity=32), None)
