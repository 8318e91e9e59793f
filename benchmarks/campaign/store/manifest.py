"""manifest.json: what a campaign folder's runs are runs of.

It is resolved, so that a report needs no map, policy or TOML file. It is also a stored format: a new field of
Manifest needs a default, and any other change needs a new FORMAT and code here that still reads the old ones.
"""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any, NamedTuple

from tsc_env.benchmarks.campaign.store.criteria import CRITERIA, TIME_SPENT, Criterion
from tsc_env.errors import InputError
from tsc_env.support import checked
from tsc_env.support.fingerprints import differences
from tsc_env.support.text import read_text

MANIFEST = "manifest.json"
FORMAT = 1
MAX_BYTES = 64 << 20
BASE = ""  # the variant that no sweep has changed


class Cell(NamedTuple):
    """Runs that differ in nothing but the seed."""

    variant: str
    arrival_rate: float
    policy: str

    @property
    def condition(self) -> str:
        """The load and the variant, in words."""
        return f"{self.arrival_rate:.4g} arrivals/s" + (self.variant and f" with {self.variant}")


@dataclass(frozen=True)
class Condition:
    """One variant of the scenario at one load. Policies are compared within a condition."""

    variant: str
    arrival_rate: float
    scenario: dict[str, Any]  # its settings and fingerprints
    policies: list[str]

    def cell(self, policy: str) -> Cell:
        return Cell(self.variant, self.arrival_rate, policy)


@dataclass(frozen=True)
class SweepPoint:
    values: list[Any]  # one for each of the sweep's settings
    label: str  # of the policy or the variant that has these values


@dataclass(frozen=True)
class Sweep:
    policy: str | None  # None: the settings are the scenario's
    settings: list[str]
    points: list[SweepPoint]


@dataclass(frozen=True)
class Manifest:
    name: str
    scenario: str
    warmup: float  # s
    window: float  # s
    versions: dict[str, str]  # of everything that a run's result depends on
    conditions: list[Condition]
    policies: dict[str, dict[str, Any]]  # the settings behind each label
    reference: str
    seeds: list[int]
    confirm_seeds: list[int] = field(default_factory=list)
    sweeps: list[Sweep] = field(default_factory=list)
    overrides: dict[str, Any] = field(default_factory=dict)  # what the campaign changed in its scenario
    attribution: str = ""
    map: dict[str, str] = field(default_factory=dict)  # the file's name, SHA-256, credit and date
    measure: str = TIME_SPENT  # what policies are compared on; no run depends on it
    engine: dict[str, Any] = field(default_factory=dict)  # its name and options; empty for our own

    def __post_init__(self) -> None:
        checked.choose(self.measure, CRITERIA, "measure")

    @property
    def criterion(self) -> Criterion:
        return CRITERIA[self.measure]

    @property
    def cells(self) -> list[Cell]:
        return [condition.cell(policy) for condition in self.conditions for policy in condition.policies]

    def loads(self, variant: str = BASE) -> list[Condition]:
        return [condition for condition in self.conditions if condition.variant == variant]

    def to_json(self) -> str:
        return json.dumps({"format": FORMAT, **asdict(self)}, indent=1, allow_nan=False) + "\n"

    @classmethod
    def read(cls, path: Path) -> Manifest:
        text = read_text(path, MAX_BYTES)
        try:
            table = json.loads(text)
            newer = table["format"] > FORMAT
        except (ValueError, LookupError, TypeError, RecursionError):
            raise InputError(f"{path} is cut off, or is not a campaign's manifest") from None
        if newer:
            raise InputError(
                f"{path} is in format {table['format']}, from a newer tsc-env. Upgrade to read it"
            )
        # Fields that a later release added within this format are passed over.
        known = {key.name: table[key.name] for key in fields(cls) if key.name in table}
        manifest = checked.from_table(cls, known, str(path))
        if not manifest._is_consistent():
            raise InputError(f"{path} is damaged: its conditions, policies and sweeps do not agree")
        return manifest

    def _is_consistent(self) -> bool:
        loads = self.loads()

        def fits(sweep: Sweep, point: SweepPoint) -> bool:
            label = point.label
            is_run = label in self.policies if sweep.policy else len(self.loads(label)) == len(loads)
            return is_run and len(point.values) == len(sweep.settings)

        return (
            bool(loads)
            and all(self.reference in c.policies for c in self.conditions)
            and all({*c.policies} <= {*self.policies} for c in self.conditions)
            and all(c.policies == list(self.policies) for c in loads)
            and all(c.policies == self.loads(c.variant)[0].policies for c in self.conditions)
            and all("fixed_plan" in policy for policy in self.policies.values())
            and all(sweep.points and sweep.settings for sweep in self.sweeps)
            and all(fits(sweep, point) for sweep in self.sweeps for point in sweep.points)
        )

    def extended_by(self, new: Manifest) -> Manifest:
        """The manifest for these runs and the new ones together. Seeds and cells may be added.

        The measure stays, so that the folder's tables keep their meaning.
        """
        if clashes := self._clashes(new):
            more = f"; and {len(clashes) - 4} more" if len(clashes) > 4 else ""
            raise InputError("; ".join(clashes[:4]) + more)
        return replace(
            new,
            measure=self.measure,
            seeds=sorted({*self.seeds, *new.seeds}),
            confirm_seeds=sorted({*self.confirm_seeds, *new.confirm_seeds}),
        )

    def _clashes(self, new: Manifest) -> list[str]:
        found = list(differences(self.versions, new.versions, "version of "))
        found += differences({"engine": "jax"} | self.engine, {"engine": "jax"} | new.engine)
        conditions = {(c.variant, c.arrival_rate): c for c in new.conditions}
        for old in self.conditions:
            if match := conditions.get((old.variant, old.arrival_rate)):
                found += differences(old.scenario, match.scenario)
            elif old.variant == BASE or new.loads(old.variant):
                found.append(f"arrival rate {old.arrival_rate:g} is no longer run")
            else:
                found.append(f"variant {old.variant} is no longer run")
        for label, settings in self.policies.items():
            if label in new.policies:
                found += differences(settings, new.policies[label], f"{label}'s ")
            else:
                found.append(f"policy {label} is no longer run")
        if both := {*self.seeds, *new.seeds} & {*self.confirm_seeds, *new.confirm_seeds}:
            found.append(f"seed {min(both)} would both tune and confirm")
        return list(dict.fromkeys(found))


def in_words(value: Any) -> str:
    """A setting's value, or a table of settings, as labels show it."""
    if isinstance(value, dict):
        return " ".join(f"{name}={in_words(item)}" for name, item in value.items())
    if isinstance(value, list):
        return f"[{', '.join(map(in_words, value))}]"
    return value if isinstance(value, str) else json.dumps(value).removesuffix(".0")
