"""Trip durations and counts in SUMO and here, on the same files."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from tyro.conf import Positional

from tsc_env import policies
from tsc_env.benchmarks.campaign.design import check_seeds
from tsc_env.benchmarks.peers.command import run_command, say
from tsc_env.benchmarks.peers.fixed_plans import with_total_green
from tsc_env.benchmarks.peers.sumo_runs import run_sumo
from tsc_env.benchmarks.report.markdown import markdown_table
from tsc_env.benchmarks.report.numbers import number
from tsc_env.evaluation.rollout import simulate
from tsc_env.network.sumo.config import read_options
from tsc_env.runtime import configure_jax
from tsc_env.scenario import load_scenario
from tsc_env.sumo.process import sumo_home

DURATION_TOLERANCE, COMPLETED_TOLERANCE = 0.08, 0.03
TOTAL_GREENS = (40, 60, 90)  # s
HEADER = (
    *("Scenario", "Duration, SUMO (s)", "Ours (s)", "Difference", "Completed, SUMO", "Ours", "Difference"),
    *("Teleported, SUMO", "Removed, ours", "Agree"),
)


class TripMeans(NamedTuple):
    """Means over seeds."""

    duration: float  # s
    completed: float
    stuck: float


@dataclass(frozen=True)
class Agreement:
    name: str
    sumo: TripMeans
    ours: TripMeans

    @property
    def differences(self) -> tuple[float, float]:
        """Of duration and of completed trips, as shares of SUMO's."""
        ours, sumo = self.ours, self.sumo
        return ours.duration / (sumo.duration or np.nan) - 1, ours.completed / (sumo.completed or np.nan) - 1

    @property
    def agrees(self) -> bool:
        duration, completed = self.differences
        return abs(duration) <= DURATION_TOLERANCE and abs(completed) <= COMPLETED_TOLERANCE

    def cells(self) -> list[str]:
        sumo, ours, (duration, completed) = self.sumo, self.ours, self.differences
        return [
            *(self.name, number(sumo.duration), number(ours.duration), number(duration, "+.1%")),
            *(number(sumo.completed), number(ours.completed), number(completed, "+.1%")),
            *(number(sumo.stuck), number(ours.stuck), "yes" if self.agrees else "NO"),
        ]


def compare(config: Path, seeds: Sequence[int], seconds: float | None = None) -> Agreement:
    say(config.stem)
    scenario = load_scenario(config, window=seconds)
    with ThreadPoolExecutor(1) as beside:  # nothing is timed, so SUMO may have a core of its own
        runs = beside.map(lambda seed: run_sumo(config, scenario, seed), seeds)
        records = simulate(scenario, policies.make("scenario-plan"), seeds)
        sumo = [(run.mean_duration, run.completed, run.teleports) for run in runs]
    ours = [(record["mean_travel_time_s"], record["completed"], record["removed"]) for record in records]
    means = (TripMeans(*np.array(side, float).mean(0).tolist()) for side in (sumo, ours))
    return Agreement(config.stem, *means)


def rankings(plans: Sequence[Agreement]) -> tuple[list[int], list[int]]:
    """The total greens from the shortest mean duration to the longest, in SUMO and here."""
    sumo, ours = np.argsort([(plan.sumo.duration, plan.ours.duration) for plan in plans], 0).T
    return [TOTAL_GREENS[index] for index in sumo], [TOTAL_GREENS[index] for index in ours]


def main(
    files: Positional[tuple[Path, ...]],
    seeds: tuple[int, ...] = (1, 2, 3),
    fixed_plans: bool = False,
    seconds: float | None = None,
) -> None:
    """Run .sumocfg files in SUMO and here, with their own signal plans. The exit status is 1 if they differ.

    Args:
        files: The scenarios.
        seeds: One run for each, in each simulator.
        fixed_plans: Retime the plans to 40, 60 and 90 s of total green, and compare how these rank.
        seconds: Simulate only this long, instead of each file's whole span.
    """
    check_seeds(seeds)
    sumo_home()
    for file in files:
        read_options(file)  # a mistake in the last name should not cost the earlier runs
    if not files:
        sys.exit("error: name at least one .sumocfg")
    configure_jax()
    if not fixed_plans:
        rows = [compare(file, seeds, seconds) for file in files]
        print(markdown_table(HEADER, (row.cells() for row in rows)))
        sys.exit(not all(row.agrees for row in rows))

    with TemporaryDirectory() as folder:
        groups = [
            [compare(with_total_green(file, total, Path(folder)), seeds, seconds) for total in TOTAL_GREENS]
            for file in files
        ]
    orders = [rankings(plans) for plans in groups]
    lines = [
        [file.stem, *(" < ".join(map(str, order)) for order in (sumo, ours)), "yes" if sumo == ours else "NO"]
        for file, (sumo, ours) in zip(files, orders, strict=True)
    ]
    print(markdown_table(HEADER, (row.cells() for plans in groups for row in plans)), end="\n\n")
    print(markdown_table(["Scenario", "Order, SUMO", "Ours", "Same"], lines))
    sys.exit(any(sumo != ours for sumo, ours in orders))


if __name__ == "__main__":
    run_command(main)
