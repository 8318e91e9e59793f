"""From a campaign's settings to its scenarios, its policies and its manifest."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from tsc_env import policies
from tsc_env.benchmarks.campaign.design import Campaign
from tsc_env.benchmarks.campaign.map_origin import map_origin
from tsc_env.benchmarks.campaign.pools.jobs import engine_settings
from tsc_env.benchmarks.campaign.store.manifest import (
    BASE,
    Cell,
    Condition,
    Manifest,
    Sweep,
    SweepPoint,
    in_words,
)
from tsc_env.envs.policy import Policy
from tsc_env.errors import InputError
from tsc_env.evaluation.provenance import describe, sumo_version, versions
from tsc_env.inputs.sources import with_absolute_paths
from tsc_env.policies.fixed_time import ClockPlan, FollowsPlan
from tsc_env.scenario import Scenario, check_runnable, load_scenario
from tsc_env.support import checked
from tsc_env.support.fingerprints import digest, plain

MAX_POLICIES = 200
MAX_POINTS = 200  # in one sweep
MAX_RUNS = 50_000  # runs.csv is written anew after each batch
TABLES = ("model", "demand", "signals", "network")


@dataclass(frozen=True)
class Agenda:
    manifest: Manifest
    scenarios: dict[tuple[str, float], Scenario]  # by variant and arrival rate
    policies: dict[str, Policy]  # by label
    # What each cell runs. A timing sheet is read into its scenario now, so a later edit reaches no run.
    cells: dict[Cell, tuple[Scenario, Policy]]


def plan_campaign(campaign: Campaign) -> Agenda:
    """Build every scenario and policy now, so that a mistake shows before the first run."""
    engine = engine_settings(campaign.engine, campaign.sumo_options)
    lineup = _Lineup(campaign.folder)
    for entry in campaign.policies:
        checked.located("policies", lineup.enter, entry)
    listed = list(lineup.policies)
    default = "fixed-time" if "fixed-time" in listed else listed[0]
    reference = checked.choose(campaign.reference or default, listed, "reference policy")
    grids = [checked.located(f"sweep {n}", _grid, table) for n, table in enumerate(campaign.sweep, 1)]

    variants = _Variants(campaign)
    sweeps = []
    for number, (policy, grid) in enumerate(grids, 1):
        vary = variants.vary if policy is None else partial(lineup.vary, policy)
        points = []
        for values in product(*grid.values()):
            changes = dict(zip(grid, values, strict=True))
            points.append(SweepPoint(plain(values), checked.located(f"sweep {number}", vary, changes)))
        sweeps.append(Sweep(policy, list(grid), points))

    base = variants.scenarios[BASE][0]
    manifest = Manifest(
        name=campaign.name,
        scenario=base.name,
        warmup=base.warmup,
        window=base.window,
        versions=versions() | (sumo_version() if campaign.engine == "sumo" else {}),
        engine=engine if campaign.engine == "sumo" else {},
        conditions=[
            Condition(variant, s.arrival_rate, described, listed if variant else list(lineup.policies))
            for variant, scenarios in variants.scenarios.items()
            for s, described in zip(scenarios, variants.descriptions[variant], strict=True)
        ],
        policies={label: _describe_policy(policy, base) for label, policy in lineup.policies.items()},
        reference=reference,
        seeds=sorted(campaign.seeds),
        confirm_seeds=sorted(campaign.confirm_seeds),
        sweeps=sweeps,
        overrides=plain({k: v for k in ("preset", "driving_side", *TABLES) if (v := getattr(campaign, k))}),
        attribution=base.network.attribution,
        map=map_origin(base),
        measure=campaign.measure,
    )
    if (runs := len(manifest.cells) * (len(campaign.seeds) + len(campaign.confirm_seeds))) > MAX_RUNS:
        raise InputError(f"the campaign has up to {runs:,} runs; the limit is {MAX_RUNS:,}")
    scenarios = {(variant, s.arrival_rate): s for variant, loads in variants.scenarios.items() for s in loads}
    cells = {
        cell: lineup.policies[cell.policy].applied_to(scenarios[cell.variant, cell.arrival_rate])
        for cell in manifest.cells
    }
    return Agenda(manifest, scenarios, lineup.policies, cells)


class _Lineup:
    """A campaign's policies by label. A point of a sweep that equals one of them is not run twice."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.policies: dict[str, Policy] = {}
        self._recipes: dict[str, tuple[str, dict[str, Any]]] = {}

    def enter(self, entry: str | dict[str, Any]) -> None:
        settings = {"name": entry} if isinstance(entry, str) else dict(entry)
        name, label = settings.pop("name", None), settings.pop("label", None)
        if not isinstance(name, str):
            raise InputError('a policy given as a table needs a name, as in { name = "actuated" }')
        if label is not None and not (isinstance(label, str) and label.strip() and label.isprintable()):
            raise InputError(f"a label must be one line of text, not {label!r:.80}")
        label = label or _label(name, settings)
        self._add(label, policies.make_from(self._folder, name, settings))
        self._recipes[label] = name, settings

    def vary(self, swept: str, changes: dict[str, Any]) -> str:
        name, settings = self._recipes.get(swept, (swept, {}))
        policy = policies.make_from(self._folder, name, settings | changes)
        for label, other in self.policies.items():
            if type(other) is type(policy) and _settings_of(other) == _settings_of(policy):
                return label
        self._add(label := _label(swept, changes), policy)
        return label

    def _add(self, label: str, policy: Policy) -> None:
        if label in self.policies:
            raise InputError(f"{label!r} appears twice; give one of them a label")
        if len(self.policies) == MAX_POLICIES:
            raise InputError(f"a campaign compares at most {MAX_POLICIES} policies")
        self.policies[label] = policy


class _Variants:
    """The scenario at each load, for each variant. A point that changes nothing is the base variant."""

    def __init__(self, campaign: Campaign) -> None:
        self.campaign = campaign
        self.scenarios: dict[str, list[Scenario]] = {}
        self.descriptions: dict[str, list[dict[str, Any]]] = {}
        self.vary({})

    def vary(self, changes: dict[str, Any]) -> str:
        campaign = self.campaign
        for setting, value in changes.items():
            campaign = _changed(campaign, setting, value)
        names = ("map", "place", "bbox", "driving_side", "preset", "warmup", "window", *TABLES)
        options = with_absolute_paths({name: getattr(campaign, name) for name in names}, campaign.folder)
        rates = campaign.arrival_rates or (None,)
        scenarios = [load_scenario(campaign.scenario, arrival_rate=rate, **options) for rate in rates]
        check_runnable(scenarios[0])  # the others differ only in their rate
        descriptions = [describe(scenario) for scenario in scenarios]
        for label, known in self.descriptions.items():
            if known == descriptions:
                return label
        label = in_words(plain(changes))
        self.scenarios[label], self.descriptions[label] = scenarios, descriptions
        return label


def _grid(table: dict[str, Any]) -> tuple[str | None, dict[str, list[Any]]]:
    """A [[sweep]] table's policy, if it has one, and the values of each setting."""
    policy = table.get("policy")
    if not isinstance(policy, str | None):
        raise InputError("policy must be one policy's name or label")
    grid = dict(_dotted({key: value for key, value in table.items() if key != "policy"}))
    if not grid:
        raise InputError("no setting is swept. Add one, as in model.min_green = [5, 7, 10]")
    for setting, values in grid.items():
        if not (isinstance(values, list) and values):
            raise InputError(f"{setting} must be a list of values to try")
        group, dot, _ = setting.partition(".")
        if policy is None and setting != "preset" and not (dot and group in TABLES):
            raise InputError(
                f"cannot sweep {setting!r}. Name the policy that has it, or write model.NAME, demand.NAME, "
                "signals.NAME, network.NAME or preset. Loads go in arrival_rates"
            )
        if policy is not None and (group in TABLES or setting in ("name", "label", "preset")):
            raise InputError(f"{setting} is not a policy's setting; sweep it in a table without `policy`")
    if (points := prod(map(len, grid.values()))) > MAX_POINTS:
        raise InputError(f"it has {points:,} points; the limit is {MAX_POINTS}")
    return policy, grid


def _dotted(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _changed(campaign: Campaign, setting: str, value: Any) -> Campaign:
    def put(table: Any, path: list[str]) -> Any:
        if not path:
            return value
        table = table if isinstance(table, dict) else {}
        return table | {path[0]: put(table.get(path[0]), path[1:])}

    group, *path = setting.split(".")
    return replace(campaign, **{group: put(getattr(campaign, group), path)})


def _label(name: str, settings: dict[str, Any]) -> str:
    return f"{name}[{in_words(plain(settings))}]" if settings else name


def _describe_policy(policy: Policy, scenario: Scenario) -> dict[str, Any]:
    # A scenario's own programs are no fixed plan where they are actuated.
    fixed = isinstance(policy, ClockPlan) and policy.is_blind_in(policy.applied_to(scenario)[0])
    return {"kind": type(policy).__name__, "fixed_plan": fixed, "settings": _settings_of(policy)}


def _settings_of(policy: Policy) -> dict[str, Any]:
    settings = {name: value for name, value in plain(policy).items() if name != "name"}
    if isinstance(policy, FollowsPlan) and settings.pop("timings") and policy.timings:
        settings["timings"] = digest(policy.timings.read_bytes())  # so that an edit is noticed
    return settings
