"""Scoring policies under RESCO's rules, from SUMO's own trip info."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from importlib.resources import files
from pathlib import Path
from statistics import fmean
from xml.etree import ElementTree

from tsc_env.benchmarks.campaign.pools.jobs import Job, Pool, StageProgress, run_jobs
from tsc_env.benchmarks.campaign.store.tables import RunRow
from tsc_env.benchmarks.report.numbers import number
from tsc_env.benchmarks.resco.rules import SCENARIOS, timing_of, with_rules
from tsc_env.errors import InputError
from tsc_env.evaluation.provenance import versions
from tsc_env.policies import make
from tsc_env.sumo.process import check_installed
from tsc_env.support.checked import choose

FIXED = "scenario-plan"
PLACEHOLDER = "{scenario}"
EVERY_TRIP = ("--tripinfo-output.write-unfinished", "--tripinfo-output.write-undeparted")


def find_scenarios(folder: Path, names: Sequence[str]) -> list[Path]:
    """The configurations of the named scenarios or, without names, of all RESCO's that are there."""
    found = {path.stem: path for path in sorted(folder.rglob("*.sumocfg"), reverse=True)}
    named = [choose(name, SCENARIOS, "scenario") for name in names]
    wanted = named or [name for name in SCENARIOS if name in found]
    if absent := [name for name in wanted or SCENARIOS[:1] if name not in found]:
        raise InputError(
            f"{folder} holds no {absent[0]}.sumocfg. sumo-rl ships RESCO's scenarios in nets/RESCO"
        )
    return [found[name] for name in dict.fromkeys(wanted)]


def plan_runs(configs: Sequence[Path], policies: Sequence[str], seeds: Sequence[int], out: Path) -> list[Job]:
    """One for each policy and seed, and the same for the fixed plan."""
    check_installed()
    jobs, names = [], list(dict.fromkeys([*policies, FIXED]))
    for config in configs:
        scenarios = {own: with_rules(config, own_plan=own) for own in {name == FIXED for name in names}}
        for index, name in enumerate(names):
            interval = timing_of(config).decision_interval
            policy = make(name.replace(PLACEHOLDER, config.stem), decision_interval=interval)
            fit_name = re.sub(r"[^a-zA-Z0-9]+", "-", name)[-40:]
            for seed in seeds:
                path = out.absolute() / config.stem / f"{index}-{fit_name}-{seed}.xml"
                path.parent.mkdir(parents=True, exist_ok=True)
                labels = {"scenario": config.stem, "policy": name, "tripinfo": str(path)}
                settings = {"engine": "sumo", "sumo_options": [f"--tripinfo-output={path}", *EVERY_TRIP]}
                jobs.append(Job(scenarios[name == FIXED], policy, (seed,), labels, versions(), settings))
    return jobs


def scored(jobs: Sequence[Job], pool: Pool, progress: StageProgress) -> Iterator[RunRow]:
    """A line for each run, as it ends."""
    for (record,) in run_jobs(jobs, pool, "main", progress):
        line = {name: record[name] for name in ("scenario", "policy", "seed")}
        delay = mean_delay(Path(record["tripinfo"]))
        yield line | {"delay_s": delay, "tripinfo": record["tripinfo"], "engine": record["engine"]}


def mean_delay(tripinfo: Path) -> float:
    """s, over every trip that was due: finished, unfinished or still waiting to enter."""
    trips = ElementTree.parse(tripinfo).iter("tripinfo")
    return fmean(float(trip.attrib["timeLoss"]) + float(trip.attrib["departDelay"]) for trip in trips)


def published() -> dict[str, dict[str, float]]:
    """Delay by scenario and controller, from RESCO's data at fc65e91. A learner's is its best episode."""
    table: dict[str, dict[str, float]] = {}
    for row in csv.DictReader((files(__package__) / "published.csv").read_text("utf-8").splitlines()):
        table.setdefault(row["scenario"], {})[row["controller"]] = float(row["delay_s"])
    return table


def table(runs: Sequence[RunRow], policies: Sequence[str]) -> tuple[list[str], list[list[str]]]:
    """Its header, and a row for each scenario. Several policies get a column each, and one for their mean."""
    own = [name for name in dict.fromkeys(policies) if name != FIXED]
    columns = {name: [name] for name in own} | ({"Mean": own} if len(own) > 1 else {})
    columns["Fixed, today"] = [FIXED]
    rows = []
    for scenario, theirs in published().items():
        if delays := [(run["policy"], run["delay_s"]) for run in runs if run["scenario"] == scenario]:
            means = (fmean(s for policy, s in delays if policy in names) for names in columns.values())
            best = min(theirs, key=theirs.__getitem__)
            cited = number(theirs.get("FIXED")), f"{theirs[best]:,.1f} ({best})"
            rows.append([scenario, *map(number, means), *cited])
    return ["Scenario", *columns, "Fixed, published", "Best published"], rows
