"""Numbers as the report and the terminal show them."""

from __future__ import annotations


def number(value: float | None, spec: str = ",.1f") -> str:
    if value is None or value != value:
        return "\N{EN DASH}"
    return format(value, spec).replace("-", "\N{MINUS SIGN}")


def interval(low: float | None, high: float | None, spec: str = ",.1f") -> str:
    return number(None) if low is None or low != low else f"[{number(low, spec)}, {number(high, spec)}]"


def p_value(p: float) -> str:
    return "<0.001" if p < 0.001 else number(p, ".3f")
