"""Named cells of the committed records, worked out from runs.csv without the report's code."""

import csv
import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

ROOT = Path(__file__).parents[1]
TIME = "time_spent_s"


def shown(value, spec=",.1f"):
    return format(value, spec).replace("-", "\N{MINUS SIGN}")


@cache
def _rows(path):
    return list(csv.DictReader((ROOT / path).read_text("utf-8").splitlines()))


class Cells(NamedTuple):
    """One study at one load. The study "published" is the paper's own table of means."""

    study: str
    rate: float
    variant: str = ""
    stage: str = "main"

    def values(self, policy, field=TIME):
        """By seed."""
        path = (
            "benchmarks/report/published.csv"
            if self.study == "published"
            else f"studies/{self.study}/runs.csv"
        )
        wanted = policy, self.rate, self.variant, self.stage
        found = [
            json.loads(row[field])
            for row in sorted(_rows(path), key=lambda row: int(row.get("seed", 0)))
            if (row["policy"], float(row["arrival_rate"]), row.get("variant", ""), row.get("stage", "main"))
            == wanted
        ]
        assert found, (self, policy)
        return np.array(found)

    def mean(self, policy, field=TIME):
        return self.values(policy, field).mean()

    def __call__(self, *policies, field=TIME, spec=",.1f"):
        """The means, as the pages show them."""
        return ", ".join(shown(self.mean(policy, field), spec) for policy in policies)

    def ranked(self, policies):
        return sorted(policies, key=self.mean)

    def change(self, policy, reference):
        """Percent of the reference's time spent."""
        return 100 * (self.mean(policy) / self.mean(reference) - 1)

    def percent(self, policy, reference):
        return shown(self.change(policy, reference), "+.1f") + "%"

    def lead(self, policy, reference, spec=".1f"):
        """By how many percent the policy is ahead, which it must be."""
        assert self.change(policy, reference) < 0
        return shown(-self.change(policy, reference), spec)

    def interval(self, policy, reference):
        return stats.ttest_rel(self.values(policy), self.values(reference)).confidence_interval()

    def difference(self, policy, reference):
        """In seconds, with its paired 95% interval."""
        low, high = self.interval(policy, reference)
        return f"{shown(self.mean(policy) - self.mean(reference))} s [{shown(low)}, {shown(high)}]"

    def side(self, policy, reference):
        """1 if the policy is clearly behind, -1 if it is clearly ahead, and 0 if the seeds cannot tell."""
        low, high = self.interval(policy, reference)
        return int(low > 0) - int(high < 0)

    def share(self, cause):
        """Its share of the truncated greens."""
        counts = (self.mean("actuated-truncating", field) for field in (f"truncated_{cause}", "truncated"))
        return np.divide(*counts)

    def cause(self, name):
        return shown(self.share(name), ".1%")
