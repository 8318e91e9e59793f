"""One line of a check's result."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf, isfinite
from typing import Any

from tsc_env.benchmarks.report.numbers import number

VERSION = 1


@dataclass(frozen=True)
class Target:
    low: float = -inf
    high: float = inf

    @classmethod
    def near(cls, value: float, share: float) -> Target:
        return cls(value * (1 - share), value * (1 + share))

    def text(self, spec: str) -> str:
        low, high = number(self.low, spec), number(self.high, spec)
        if self.low == self.high:
            return low
        return f"{low} to {high}" if isfinite(self.high) else f"at least {low}"


ZERO = Target(0, 0)


@dataclass(frozen=True)
class Finding:
    quantity: str
    value: float  # NaN where it could not be measured, which misses any target
    spec: str  # the value's format
    paper: str = ""
    target: Target | None = None  # None: stated, not judged
    note: str = ""
    margin: float = 0.0  # the target must hold this far to either side of the value

    @property
    def passed(self) -> bool | None:
        if self.target is None:
            return None
        return bool(self.target.low + self.margin <= self.value <= self.target.high - self.margin)

    def cells(self) -> list[str]:
        ours = number(self.value, self.spec) + (f" ± {self.margin:.2f}" if self.margin else "")
        return [
            self.quantity,
            f"{ours} ({self.note})" if self.note else ours,
            self.paper,
            self.target.text(self.spec) if self.target else "",
            {None: "", True: "pass", False: "FAIL"}[self.passed],
        ]

    def record(self, check: str) -> dict[str, Any]:
        """Ready for JSON, which has no NaN or infinity."""
        target = self.target or Target()
        numbers = {"value": self.value, "margin": self.margin, "low": target.low, "high": target.high}
        return (
            {"version": VERSION, "check": check, "quantity": self.quantity}
            | {name: float(value) if isfinite(value) else None for name, value in numbers.items()}
            | {"note": self.note, "paper": self.paper, "passed": self.passed}
        )
