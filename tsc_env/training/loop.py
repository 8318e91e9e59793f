"""The training loop."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict
from itertools import cycle
from pathlib import Path
from statistics import geometric_mean

import jax
import numpy as np

from tsc_env.envs.compiled_runs import CompiledRuns
from tsc_env.envs.functional import Environment
from tsc_env.errors import InputError
from tsc_env.policies import Policy
from tsc_env.policies.common.ppo_checkpoint import learned, to_json
from tsc_env.scenario import Scenario
from tsc_env.support.files import own_folder
from tsc_env.training.curve import CurvePoint
from tsc_env.training.experience import explore, features_of, new_episodes, training_env, validation_env
from tsc_env.training.folder import Standing, TrainingFolder, design_of
from tsc_env.training.reward import with_neighbours
from tsc_env.training.settings import Budget, TrainingSettings
from tsc_env.training.update import draw_samples, new_learner, update

SAVE_EVERY = 10.0  # s


def train(
    scenarios: Sequence[Scenario],
    out: Path,
    settings: TrainingSettings,
    budget: Budget,
    report: Callable[[CurvePoint, float], None] = lambda point, spent: None,
    command: str = "",
) -> list[CurvePoint]:
    """Train in `out`, or go on with the training there, until the budget is spent. Gives the curve."""
    started = time.monotonic()
    intervals = cycle([settings.decision_interval, *settings.other_intervals])
    envs = [training_env(scenario, settings, next(intervals)) for scenario in scenarios]
    judging = [validation_env(scenario, settings) for scenario in scenarios]
    phases, size = max(env.num_actions for env in envs), math.ceil(settings.minibatch_size / len(envs))
    folder = TrainingFolder(out, design_of(scenarios, settings))

    with own_folder(out, "training"):
        learner_key, traffic_key, loop_key = jax.random.split(jax.random.key(np.uint32(settings.seed)), 3)
        learner = new_learner(learner_key, settings.width, features_of(envs[0]))
        keys = (jax.random.fold_in(traffic_key, n) for n in range(len(envs)))
        states = [new_episodes(env, key, settings.runs) for env, key in zip(envs, keys, strict=True)]
        learner, states, curve, best = folder.resume(Standing(learner, states, [], ""))
        saved_at, started = time.monotonic(), started - (curve[-1].seconds if curve else 0)
        spent = budget.spent(len(curve), curve[-1].seconds) if curve else 0.0
        while spent < 1 or curve[-1].validation_s is None:  # a budget may shrink on resuming
            samples, delays = [], []
            for n, key in enumerate(jax.random.split(jax.random.fold_in(loop_key, len(curve)), len(envs))):
                explore_key, draw_key = jax.random.split(key)
                states[n], rollout = explore(envs[n], learner.actor, states[n], explore_key, settings)
                delays.append(-float(np.mean(np.asarray(rollout.reward))))
                shared = with_neighbours(rollout.reward, envs[n].neighbours, settings.neighbour_share)
                rollout, interval = rollout._replace(reward=shared), envs[n].decision_interval
                drawn = draw_samples(learner.critic, rollout, draw_key, settings, interval, size, phases)
                samples.append(drawn)
            learner, measures = update(learner, samples, 1 - spent, settings)
            measures = {name: float(measure) for name, measure in measures.items()}
            if not all(np.isfinite(layer).all() for layer in (*learner.actor, *learner.critic)):
                raise InputError("the training has diverged. Start another, with a lower learning rate")

            before, spent = spent, budget.spent(len(curve) + 1, time.monotonic() - started)
            score = None
            if spent == 1 or int(spent * settings.validations) > int(before * settings.validations):
                policy = learned(learner.actor, settings.decision_interval, settings.observation)
                score = validate(policy, judging, settings.validation_seeds)
                if all(point.validation_s is None or score < point.validation_s for point in curve):
                    made = {"command": command, "iteration": len(curve) + 1, "validation_s": score}
                    names = [scenario.name for scenario in scenarios]
                    best = to_json(policy, made | {"scenarios": names, "settings": asdict(settings)})

            seconds = time.monotonic() - started
            curve.append(CurvePoint(len(curve) + 1, seconds, float(np.mean(delays)), score, **measures))
            if score is not None or time.monotonic() - saved_at > SAVE_EVERY:
                folder.save(Standing(learner, states, curve, best))
                saved_at = time.monotonic()
            report(curve[-1], spent)
        folder.publish(curve, best)
    return curve


def validate(policy: Policy, envs: Sequence[Environment], seeds: Sequence[int]) -> float:
    """Mean time spent a trip, in s. Over scenarios the mean is geometric, so that each counts alike."""
    means = []
    for env in envs:
        runs = CompiledRuns(env, policy, seeds)
        runs.advance_to(env.num_steps)
        times = [record["time_spent_s"] for record in runs.records() if record["offered"]]
        if not times:
            raise InputError(f"{env.scenario.name}: no trip starts in the window, so no policy can be judged")
        means.append(np.mean(times))
    return geometric_mean(means)
