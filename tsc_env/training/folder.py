"""A training's folder. resume.npz is the record; the checkpoint and the curve are made from it."""

from __future__ import annotations

import io
import json
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from tsc_env.envs.state import RunState
from tsc_env.errors import InputError
from tsc_env.evaluation.provenance import describe, versions
from tsc_env.policies.common.ppo_checkpoint import CHECKPOINT
from tsc_env.scenario import Scenario
from tsc_env.support.files import write_atomically
from tsc_env.support.fingerprints import differences
from tsc_env.training.curve import CurvePoint, to_csv, to_png
from tsc_env.training.settings import TrainingSettings
from tsc_env.training.update import Learner

FORMAT = 1
RESUME, CURVE, PICTURE = "resume.npz", "curve.csv", "curve.png"


class Standing(NamedTuple):
    """All that the next iteration depends on, so that a resumed training ends as an unbroken one would."""

    learner: Learner
    states: list[RunState]  # a batch of runs for each scenario
    curve: list[CurvePoint]
    best: str  # the checkpoint that has validated best; empty before the first


def design_of(scenarios: Sequence[Scenario], settings: TrainingSettings) -> dict[str, Any]:
    """What may not change within one training, as it comes back from JSON."""
    design = {"format": FORMAT, **asdict(settings), "scenarios": len(scenarios), "version": versions()}
    design |= {f"scenario {n}": describe(scenario) for n, scenario in enumerate(scenarios, 1)}
    return json.loads(json.dumps(design))


@dataclass(frozen=True)
class TrainingFolder:
    path: Path
    design: dict[str, Any]

    def resume(self, fresh: Standing) -> Standing:
        """What was saved, or else `fresh`."""
        file = self.path / RESUME
        if not file.exists():
            for name in (CHECKPOINT, CURVE, PICTURE):
                if (self.path / name).exists():
                    raise InputError(f"{self.path} has a {name} but no {RESUME}. Choose another folder")
            return fresh
        leaves, tree = jax.tree.flatten((fresh.learner, fresh.states))
        try:
            with file.open("rb") as stream, np.load(stream, allow_pickle=False) as saved:
                notes = json.loads(saved["notes"].tobytes())
                if not (changes := list(differences(notes["design"], self.design))):
                    arrays = [saved[f"arr_{n}"] for n in range(len(leaves))]
                    learner, states = jax.tree.unflatten(tree, arrays)
                    curve = [CurvePoint(*row) for row in notes["curve"]]
                    return Standing(learner, states, curve, notes["best"])
        except (ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
            raise InputError(
                f"{file} is damaged, so the training cannot go on. Choose another folder"
            ) from None
        raise InputError(
            f"{self.path} holds another training: {'; '.join(changes[:4])}. Choose another folder"
        )

    def save(self, progress: Standing) -> None:
        notes = json.dumps({"design": self.design, "curve": progress.curve, "best": progress.best})
        arrays, archive = jax.tree.leaves((progress.learner, progress.states)), io.BytesIO()
        np.savez_compressed(archive, *arrays, notes=np.frombuffer(notes.encode(), np.uint8))
        write_atomically(self.path / RESUME, archive.getvalue())
        # Drawing takes as long as an iteration, so it waits for a validation.
        self.publish(progress.curve, progress.best, draw=progress.curve[-1].validation_s is not None)

    def publish(self, curve: list[CurvePoint], best: str, draw: bool = True) -> None:
        if best:
            write_atomically(self.path / CHECKPOINT, best)
        write_atomically(self.path / CURVE, to_csv(curve))
        if draw:
            write_atomically(self.path / PICTURE, to_png(curve))
