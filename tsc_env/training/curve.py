"""The learning curve, as a table and as a picture."""

from __future__ import annotations

import io
from typing import NamedTuple

import numpy as np

SMOOTHING = 4  # iterations on each side


class CurvePoint(NamedTuple):
    iteration: int
    seconds: float  # since the training began, with compilation and validation
    delay: float  # s lost a second at a signal, while exploring
    validation_s: float | None  # mean time spent a trip on the validation seeds
    entropy: float  # nats, of a choice
    kl: float  # nats between the policy that acted and the one being updated
    value_loss: float


def best_of(curve: list[CurvePoint]) -> CurvePoint | None:
    validated = (point for point in curve if point.validation_s is not None)
    return min(validated, key=lambda point: point.validation_s or 0, default=None)


def to_csv(curve: list[CurvePoint]) -> str:
    rows = [["" if cell is None else f"{cell:.7g}" for cell in point] for point in curve]
    return "".join(",".join(row) + "\n" for row in [list(CurvePoint._fields), *rows])


def to_png(curve: list[CurvePoint]) -> bytes:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.2), layout="constrained")
    exploring, validating, entropy = axes = figure.subplots(1, 3, sharex=True)
    iterations, delays = [point.iteration for point in curve], [point.delay for point in curve]
    smooth = [np.mean(delays[max(0, n - SMOOTHING) : n + SMOOTHING + 1]) for n in range(len(delays))]
    exploring.plot(iterations, delays, color="#b9c8e4")
    exploring.plot(iterations, smooth, color="#0b3d91")
    exploring.set(title="Exploring", ylabel="Time lost at a signal (s/s)")
    validated = [(point.iteration, point.validation_s) for point in curve if point.validation_s is not None]
    if best := best_of(curve):
        validating.plot(*zip(*validated, strict=True), "o-", color="#0b3d91")
        validating.plot(best.iteration, best.validation_s, "*", color="#d95f02", markersize=14, label="Kept")
        validating.legend()
    validating.set(title="Validation seeds", ylabel="Time spent a trip (s)")
    entropy.plot(iterations, [point.entropy for point in curve], color="#0b3d91")
    entropy.set(title="Entropy of a choice", ylabel="nats", ylim=(0, None))
    for panel in axes:
        panel.set_xlabel("Iteration")
        panel.grid(color="#e6e6e6")
        panel.spines[["top", "right"]].set_visible(False)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=110)
    return picture.getvalue()
