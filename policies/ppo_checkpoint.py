"""Checkpoints: JSON files that hold a learned policy. A change to their meaning needs a new VERSION."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from tsc_env.envs.phase_features import FEATURES
from tsc_env.errors import InputError
from tsc_env.policies.greedy import Greedy
from tsc_env.policies.ppo import Learned
from tsc_env.policies.ppo_network import WEIGHT_STEP, Weights, shapes
from tsc_env.support.checked import Positive, Range, from_table
from tsc_env.support.text import read_text

FORMAT, VERSION = "tsc-env policy", 1
CHECKPOINT = "policy.json"  # its name in a training's folder
SHIPPED = Path(__file__).with_name("ppo.json")
MAX_BYTES = 16 << 20
OBSERVATION = {"name": Learned.observation, "features": list(FEATURES)}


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


def learned(weights: Weights, decision_interval: float) -> Learned:
    """The policy with these weights, rounded to their grid."""
    whole = (np.rint(np.asarray(layer) / WEIGHT_STEP).astype(np.int32) for layer in weights)
    return Learned(weights=Weights(*whole), decision_interval=decision_interval)


def to_json(policy: Learned, training: dict[str, Any]) -> str:
    weights = {name: layer.tolist() for name, layer in policy.weights._asdict().items()}
    table = {"format": FORMAT, "version": VERSION, "decision_interval": policy.decision_interval}
    table |= {"observation": OBSERVATION, "training": training, "weights": weights}
    lines = (f"{json.dumps(key)}:{json.dumps(value, separators=(',', ':'))}" for key, value in table.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def load(path: Path, name: str, settings: Mapping[str, Any]) -> Learned:
    """`path` is a checkpoint, or a training's folder. `settings` may change what every greedy policy has."""
    path = path / CHECKPOINT if os.path.isdir(path) else path
    contents = _read(path)
    base = Greedy(name=name, decision_interval=contents.decision_interval)
    chosen = from_table(Greedy, settings, f"policy {name}", base=base)
    return replace(Learned(weights=_weights(contents.weights, path)), **vars(chosen))


def _read(path: Path) -> _Contents:
    text = read_text(path, MAX_BYTES)
    try:
        table = json.loads(text)
    except (ValueError, RecursionError):
        raise InputError(f"{path} is cut off, or is not a checkpoint from `tsc-env train`") from None
    if not isinstance(table, dict) or table.get("format") != FORMAT:
        raise InputError(f"{path} is not a checkpoint. `tsc-env train` writes one as {CHECKPOINT}")
    if table.get("version") != VERSION:
        raise InputError(
            f"{path} is a checkpoint of version {table.get('version')!r:.20}, and this tsc-env reads version "
            f"{VERSION}. Upgrade tsc-env, or train again"
        )
    contents = from_table(_Contents, table, str(path))
    if contents.observation != OBSERVATION:
        raise InputError(f"{path} was trained on other features than this tsc-env observes. Train again")
    return contents


def _weights(layers: dict[str, list[list[int]]], path: Path) -> Weights:
    if set(layers) != set(Weights._fields):
        raise InputError(f"{path} is damaged: its layers must be {', '.join(Weights._fields)}")
    width = max(len(layers["output"]) - 1, 1)
    for name, (rows, columns) in shapes(width)._asdict().items():
        if [len(row) for row in layers[name]] != [columns] * rows:
            raise InputError(f"{path} is damaged: the layer {name} must have {rows} rows of {columns}")
    return Weights(**{name: np.array(layer, np.int32) for name, layer in layers.items()})
