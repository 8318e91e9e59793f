"""Users' own policies, named as `module:factory` or `file.py:factory`."""

from __future__ import annotations

import hashlib
import importlib
import inspect
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

import jax
import numpy as np

from tsc_env.envs.actions import check_action, check_agents
from tsc_env.envs.functional import DEFAULT_DECISION_INTERVAL, Environment
from tsc_env.envs.policy import Policy
from tsc_env.envs.sensing.layout import agent_names
from tsc_env.envs.sensing.observations import observer_of
from tsc_env.envs.state import run_of
from tsc_env.errors import InputError
from tsc_env.support.checked import choose, from_table, located


@dataclass(frozen=True, kw_only=True)
class Imported(Policy):
    """Stands for what a factory returns. It travels to a worker as its name, and is made again there."""

    source: str
    settings: Mapping[str, Any]
    code: str  # digest of the factory's file, so that a campaign notices an edit

    _folder: ClassVar[Path]

    def __reduce__(self) -> tuple:
        return load, (self.source, self.settings, self._folder)


@dataclass(frozen=True, kw_only=True, eq=False)
class FromCallable(Policy):
    """Any Python callable from PettingZoo's observations to its actions. Each run gets a new one."""

    factory: Callable[[], Callable]
    observation: Any = "detectors"  # type: ignore[misc]
    jittable = False

    def start(self, env: Environment, key: Any) -> tuple[Callable, int]:
        controller = self.factory()
        if not takes_masks(controller):
            return controller, env.num_actions
        masks = dict(zip(env.agents, np.array(env.action_mask), strict=True))
        return lambda observations: controller(observations, masks), env.num_actions

    def act(self, state: tuple[Callable, int], observation: Any) -> tuple[Any, Any]:
        (controller, phases), agents = state, agent_names(len(jax.tree.leaves(observation)[0]))
        actions = controller({agent: run_of(observation, row) for row, agent in enumerate(agents)})
        try:
            check_agents(actions, agents)
            for agent, action in actions.items():
                check_action(agent, action, phases)
        except ValueError as error:
            raise InputError(f"policy {self.name}: {error}") from None
        return state, np.array([int(actions[agent]) for agent in agents])


def takes_masks(controller: Callable) -> bool:
    """Whether it needs a second argument, or has an optional one that is named for masks."""
    try:
        _, second, *_ = inspect.signature(controller).parameters.values()
    except (TypeError, ValueError):  # it has one argument, or does not say
        return False
    by_position = second.kind in (second.POSITIONAL_ONLY, second.POSITIONAL_OR_KEYWORD)
    return by_position and (second.default is second.empty or "mask" in second.name)


def load(source: str, settings: Mapping[str, Any], folder: Path) -> Policy:
    """`folder` is where a relative file, or a module that is not installed, is looked for."""
    where = f"policy {source}"
    factory, code = located(where, find, source, folder)
    policy = _build(factory, source, dict(settings), where)
    located(where, observer_of, policy.observation)
    name = source if policy.name == Policy.name else policy.name
    interval = policy.decision_interval
    imported = Imported(name=name, decision_interval=interval, source=source, settings=settings, code=code)
    borrowed = ("start", "act", "telemetry", "observation", "jittable")
    for name, value in [*((name, getattr(policy, name)) for name in borrowed), ("_folder", folder)]:
        object.__setattr__(imported, name, value)
    return imported


def _build(factory: Callable, source: str, settings: dict[str, Any], where: str) -> Policy:
    """Settings go to the factory, but for those that every policy has and it does not ask for."""
    signature = inspect.signature(factory)
    shared = {"name", "decision_interval", "observation"} - signature.parameters.keys()
    general = {key: settings.pop(key) for key in list(settings) if key in shared}
    try:
        signature.bind(**settings)
    except TypeError as error:
        raise InputError(f"{where}: the factory cannot be called with its settings: {error}") from None
    made = factory(**settings)
    if not isinstance(made, Policy):
        if not callable(made):
            raise InputError(
                f"{where}: the factory must return a Policy or a callable, not {type(made).__name__}"
            )
        made = FromCallable(
            name=source,
            factory=lambda: factory(**settings),
            decision_interval=getattr(made, "decision_interval", DEFAULT_DECISION_INTERVAL),
            observation=general.pop("observation", getattr(made, "observation", "detectors")),
        )
    checked = from_table(Policy, general, where)
    return replace(made, **{key: getattr(checked, key) for key in general}) if general else made


def find(source: str, folder: Path) -> tuple[Callable, str]:
    name, _, attribute = source.rpartition(":")
    file = folder / Path(name).expanduser() if name.endswith(".py") else None
    if file:
        if not file.is_file():
            raise InputError(f"there is no file {file}")
        name, folder = file.stem, file.parent
    if not name or name.startswith(".") or not attribute.isidentifier():
        raise InputError("write it as module:factory or file.py:factory")
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    try:
        module = importlib.import_module(name)
    except (ImportError, SyntaxError) as error:
        raise InputError(f"cannot import {name}: {error}") from None
    found = Path(getattr(module, "__file__", None) or "")
    if file and found.resolve() != file.resolve():
        raise InputError(f"another module is already called {name}; rename {file}")
    names = [name for name, value in vars(module).items() if callable(value) and not name.startswith("__")]
    code = hashlib.sha256(found.read_bytes() if found.is_file() else b"").hexdigest()[:16]
    return getattr(module, choose(attribute, names, "factory")), code
