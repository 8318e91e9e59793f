"""The shape that every policy has, scripted or learned."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, ClassVar, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from tsc_env import sim
from tsc_env.envs.functional import Environment
from tsc_env.envs.records import Record
from tsc_env.envs.state import RunState
from tsc_env.scenario import Scenario
from tsc_env.support.checked import Positive
from tsc_env.traffic.totals import Cause

Start = TypeVar("Start", bound=Callable)


@dataclass(frozen=True, kw_only=True)
class Policy:
    """A signal controller, as two pure functions with a state of their own.

    Subclass it as a frozen, keyword-only dataclass of its settings, and write `start` and `act`.
    If `start` puts the settings in the state and `act` is static, all settings share one compilation.

    Attributes:
        name: How run records name it.
        decision_interval: Seconds between decisions. With None, it decides at every step of the environment.
        observation: What `act` is shown: an observation's name, or a static method of a Snapshot.
        jittable: With False, `start` and `act` may be any Python, and runs are made one at a time.

    Example:
        >>> class Busiest(tsc_env.policies.Policy):
        ...     @staticmethod
        ...     def act(state, observation):
        ...         return state, tsc_env.policies.DetectorView.of(observation).queued.argmax(0)
        >>> runs = tsc_env.evaluate("grid", Busiest(), seeds=[1], warmup=0, window=60)
    """

    name: str = "custom"
    decision_interval: Positive | None = None

    observation: ClassVar[Any] = "detectors"
    jittable: ClassVar[bool] = True
    plays_own_programs: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for field in fields(self):
            if field.name in vars(Policy) and getattr(type(self), field.name) != field.default:
                raise TypeError(
                    f"{type(self).__name__}.{field.name} would be ignored. Give it a type annotation, and "
                    "decorate the class with @dataclass(frozen=True, kw_only=True)"
                )

    def start(self, env: Environment, key: Array) -> Any:
        """The state before the first decision. It may draw on the environment's public attributes."""
        return ()

    def act(self, state: Any, observation: Array) -> tuple[Any, Any]:
        """The next state, and the phase wanted at each signal: int32 [agents], or a Request."""
        raise NotImplementedError

    def telemetry(self, state: Any, record: Record) -> Record:
        """Fields of the run record that only the policy knows."""
        return {}

    def bind(self, env: Any) -> Callable:
        """A function from a PettingZoo or Gymnasium environment's observations to its actions.

        It restarts with each reset. Where the environment gives another observation than the policy needs,
        the policy is shown its own, and a wrapper that changes the observations is refused.
        """
        adapter = getattr(env, "unwrapped", None)
        if not hasattr(adapter, "controlled_by"):
            raise TypeError(
                "bind takes one of tsc_env's PettingZoo or single Gymnasium environments. "
                "With any other, call start and act"
            )
        return adapter.controlled_by(self, env)  # type: ignore[union-attr]

    # The rest are for the package's own policies, and may change.

    def applied_to(self, scenario: Scenario) -> tuple[Scenario, Policy]:
        """The scenario with any signal plan that the policy brings along, and the policy that runs it."""
        return scenario, self

    def is_blind_in(self, scenario: Scenario) -> bool:
        """Whether it ignores its observation."""
        return False

    def observation_in(self, scenario: Scenario) -> Any:
        """`observation`, or a plainer one where that will do, so that it shares a compilation with others."""
        return self.observation

    def foresight_in(self, scenario: Scenario) -> int:
        """Ticks. At the "timed" pace, with steps that divide this, it acts as if it decided at every tick."""
        return 1

    @property
    def truncation_flags(self) -> Callable[[Any], Array] | None:
        """If the policy truncates greens: from its state, [agents] whether its last decision did so."""
        return None


def with_policy_fields(record: Record, policy: Policy, state: Any, causes: Array | None) -> Record:
    """The run record, with the policy's name and telemetry, and the `causes` of the greens it truncated."""
    state = jax.device_get(state) if policy.jittable else state
    counted = {} if causes is None else {cause.field: int(causes[cause]) for cause in Cause}
    return record | {"policy": policy.name} | policy.telemetry(state, record) | counted


def no_causes(policy: Policy) -> Array | None:
    """[causes] counts, if the policy truncates greens. Whoever runs it keeps them, and it never sees them."""
    return jnp.zeros(len(Cause), jnp.int32) if policy.truncation_flags else None


def count_causes(world: sim.World, state: RunState, truncating: Array, counts: Array) -> Array:
    """Add the causes at the signals that are `truncating` their greens now."""
    causes = sim.idle_causes(world, state.engine, state.signals.phase, state.signals.green_start)
    return counts + ((causes == jnp.arange(len(Cause))[:, None]) & truncating).sum(1)


COMPILABLE_STARTS: set[Callable] = set()


def compilable(start: Start) -> Start:
    """Marks a `start` that reads only the environment's arrays, and never its scenario."""
    COMPILABLE_STARTS.add(start)
    return start
