"""Checkpoints: JSON files that hold a learned policy. A change to their meaning needs a new VERSION."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from tsc_env.envs.sensing.phase_features import TIMINGS
from tsc_env.errors import InputError
from tsc_env.policies.common.greedy import Greedy
from tsc_env.policies.common.ppo_network import WEIGHT_STEP, Weights, shapes
from tsc_env.policies.ppo import OBSERVATIONS, Learned, observer_for
from tsc_env.support.checked import Positive, Range, from_table
from tsc_env.support.text import read_text

FORMAT, VERSION = "tsc-env policy", 2
CHECKPOINT = "policy.json"  # its name in a training's folder
MAX_BYTES = 16 << 20


@dataclass(frozen=True)
class _Contents:
    format: str
    version: int
    decision_interval: Positive  # s
    observation: dict[str, Any]
    weights: dict[str, Annotated[list[list[int]], Range(low=-(2**24), high=2**24)]]
    training: dict[str, Any] = field(default_factory=dict)  # how it was made; for people only


def is_checkpoint(name: Any) -> bool:
    """Whether a policy's name is a path, rather than a built-in name or `module:factory`."""
    if not isinstance(name, str):
        return isinstance(name, os.PathLike)
    return name.lower().endswith(".json") or (Path(name).name != name and ":" not in Path(name).name)


def learned(weights: Weights, decision_interval: float, observation: str = "phases") -> Learned:
    """The policy with these weights, rounded to their grid."""
    whole = (np.rint(np.asarray(layer) / WEIGHT_STEP).astype(np.int32) for layer in weights)
    return Learned(
        weights=Weights(*whole), decision_interval=decision_interval, observation=observer_for(observation)
    )


def to_json(policy: Learned, training: dict[str, Any]) -> str:
    weights = {name: layer.tolist() for name, layer in policy.weights._asdict().items()}
    table = {"format": FORMAT, "version": VERSION, "decision_interval": policy.decision_interval}
    observation = _described(getattr(policy.observation, "source", policy.observation))
    table |= {"observation": observation, "training": training, "weights": weights}
    lines = (f"{json.dumps(key)}:{json.dumps(value, separators=(',', ':'))}" for key, value in table.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def load(path: Path, name: str, settings: Mapping[str, Any]) -> Learned:
    """`path` is a checkpoint, or a training's folder. `settings` may change what every greedy policy has."""
    path = path / CHECKPOINT if os.path.isdir(path) else path
    contents = _read(path)
    base = Greedy(name=name, decision_interval=contents.decision_interval)
    chosen = from_table(
        Greedy, {k: v for k, v in settings.items() if k != "observation"}, f"policy {name}", base=base
    )
    observation = contents.observation["name"]
    # A checkpoint is only data: the code that it names is run only if the user names it too.
    if settings.get("observation", observation if observation in OBSERVATIONS else None) != observation:
        raise InputError(
            f"{path} was trained on the observation {observation!r}. Give that as its setting `observation`"
        )
    features = len(OBSERVATIONS.get(observation, ())) or max(
        len(contents.weights.get("encode", ())) - 2, len(TIMINGS)
    )
    weights = _weights(contents.weights, features, path)
    return Learned(weights=weights, observation=observer_for(observation), **vars(chosen))


def _described(observation: str) -> dict[str, Any]:
    """A user's own features follow those that are named."""
    return {"name": observation, "features": list(OBSERVATIONS.get(observation, TIMINGS))}


def _read(path: Path) -> _Contents:
    text = read_text(path, MAX_BYTES)
    try:
        table = json.loads(text)
    except (ValueError, RecursionError):
        raise InputError(f"{path} is cut off, or is not a checkpoint from `tsc-env train`") from None
    if not isinstance(table, dict) or table.get("format") != FORMAT:
        raise InputError(f"{path} is not a checkpoint. `tsc-env train` writes one as {CHECKPOINT}")
    if table.get("version") not in (1, VERSION):
        raise InputError(
            f"{path} is a checkpoint of version {table.get('version')!r:.20}, and this tsc-env reads up to "
            f"version {VERSION}. Upgrade tsc-env, or train again"
        )
    contents = from_table(_Contents, table, str(path))
    name = str(contents.observation.get("name"))
    if contents.observation != _described(name) or not (name in OBSERVATIONS or ":" in name):
        raise InputError(f"{path} was trained on other features than this tsc-env observes. Train again")
    if contents.version == 1 and (encode := contents.weights.get("encode")):
        encode.insert(-1, [0] * len(encode[-1]))  # it takes no notice of the decision interval
    return contents


def _weights(layers: dict[str, list[list[int]]], features: int, path: Path) -> Weights:
    if set(layers) != set(Weights._fields):
        raise InputError(f"{path} is damaged: its layers must be {', '.join(Weights._fields)}")
    width = max(len(layers["output"]) - 1, 1)
    for name, (rows, columns) in shapes(width, features)._asdict().items():
        if [len(row) for row in layers[name]] != [columns] * rows:
            raise InputError(f"{path} is damaged: the layer {name} must have {rows} rows of {columns}")
    return Weights(**{name: np.array(layer, np.int32) for name, layer in layers.items()})
