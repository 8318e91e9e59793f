"""A policy that decides at every tick is given longer steps. Its record is that of stepping tick by tick."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import jax
import jax.numpy as jnp
import pytest

import tsc_env
from tsc_env import policies
from tsc_env.evaluation import rollout
from tsc_env.policies.fixed_time import ClockPlan

pytestmark = pytest.mark.filterwarnings("ignore::tsc_env.NotModelledWarning")

SUMO = Path(__file__).parents[1] / "golden/inputs/sumo"
DISTRICT = {
    "source": "demo",
    "network": {"options": {"size": 6}},
    "demand": {"pool_size": 400},
    "arrival_rate": 1.2,
}
FAULTS = {"sensor_noise": 0.2, "sensor_dropout": 0.2, "sensor_outage": 20, "sensor_delay": 2}
SCENARIOS = {
    "district": DISTRICT,
    "faulty sensors": DISTRICT | {"model": FAULTS},
    "odd times": DISTRICT
    | {"model": {"time_step": 0.05, "detector_interval": 0.6}, "warmup": 20.3, "window": 99.9},
    "0.25 s": DISTRICT | {"model": {"time_step": 0.25, "min_green": 3.3, "detector_interval": 5}},
    "max_green": DISTRICT | {"model": {"max_green": 14}},
    **{name: {"source": SUMO / f"{name}.sumocfg"} for name in ("nema", "unsafe")},
    "CityFlow": {"source": SUMO.parent / "cityflow"},
}


@dataclass(frozen=True, kw_only=True)
class Restless(policies.Policy):
    """It changes its mind at random, and its telemetry depends on all that it was ever shown."""

    def start(self, env, key):
        return key, jnp.int32(0), jnp.uint32(0), jnp.int32(env.num_steps)

    @staticmethod
    def act(state, observation):
        key, decisions, digest, steps = state
        view = policies.DetectorView.of(observation)
        # A compiled run also decides where it ends.
        digest = jnp.where(decisions < steps, digest * 31 + observation.view(jnp.uint32).sum(), digest)
        draw = jax.random.uniform(jax.random.fold_in(key, decisions), view.phase.shape)
        wanted = jnp.where(draw < 0.01, view.queued.argmax(0), jnp.where(draw < 0.02, 0, view.phase))
        return (key, decisions + 1, digest, steps), wanted

    def telemetry(self, state, record):
        return {"digest": int(state[2]), "steps": int(state[3])}


EVERY_TICK = [name for name in policies.names() if policies.make(name).decision_interval is None]
# A scenario, a policy, and the pace that it is given there
QUICK = [
    ("district", "fixed-time", "timed"),
    ("district", "actuated-truncating", "foreseen"),
    ("faulty sensors", "own", "foreseen"),
]
SLOW = [
    *(
        ("district", name, "timed" if isinstance(policies.make(name), ClockPlan) else "foreseen")
        for name in EVERY_TICK
    ),
    ("faulty sensors", "actuated-truncating", "foreseen"),
    ("odd times", "fixed-time", "timed"),
    ("odd times", "own", "foreseen"),
    ("0.25 s", "fixed-time", "timed"),
    ("0.25 s", "actuated-truncating", "foreseen"),
    ("max_green", "fixed-time", "timed"),
    ("max_green", "own", None),
    ("CityFlow", "own", "foreseen"),
    ("nema", "scenario-plan", None),
    ("unsafe", "scenario-plan", "timed"),
]


@cache
def scenario_of(case):
    return tsc_env.load_scenario(**{"warmup": 20, "window": 130} | SCENARIOS[case])


@pytest.mark.parametrize(
    ("case", "name", "pace"),
    [*QUICK, *(pytest.param(*one, marks=pytest.mark.slow) for one in SLOW if one not in QUICK)],
)
def test_the_record_is_that_of_stepping_tick_by_tick(case, name, pace):
    scenario, policy = scenario_of(case), Restless() if name == "own" else policies.make(name)
    records = rollout.simulate(scenario, policy, [1], trips=True)
    assert records == rollout.simulate(scenario, policy, [1], trips=True, engine="pettingzoo")
    assert records[0]["completed"] and (records[0]["truncated"] or name != "actuated-truncating")
    assert rollout.environment(scenario, policy).pace == pace
