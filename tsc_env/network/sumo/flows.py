"""When the vehicles of a SUMO flow depart."""

from __future__ import annotations

import math
import re

import numpy as np
from numpy.typing import NDArray

from tsc_env.network.imported import MAX_DEPARTURES, MAX_TIME
from tsc_env.network.sumo.elements import Element, to_float

DAY = 86400.0  # s that a flow lasts when nothing ends it
POISSON_CHANCE = 0.1  # of each slot in a Poisson flow; counts then have 90% of the Poisson variance
PER_HOUR = ("vehsPerHour", "perHour", "personsPerHour", "containersPerHour")
RATES = ("period", "probability", *PER_HOUR)
Span = tuple[float, float]  # s, a begin and an end


def flow_departures(
    flow: Element, begin: float, span: Span, scale: float, room: int, rng: np.random.Generator
) -> tuple[NDArray[np.float64], float]:
    """The times before the span's end at which a vehicle may depart, and the chance that one does.

    `room` is the number of departures that the timetable can still take.
    """
    given = [name for name in RATES if name in flow]
    if len(given) > 1:
        raise flow.error(f"{given[0]} and {given[1]} cannot both be given")
    if not given and "number" not in flow:
        raise flow.error("needs one of number, period, vehsPerHour and probability")
    number = min(flow.integer("number"), 1e18) if "number" in flow else math.inf
    unstated = math.inf if given and "number" in flow else span[1] if span[1] < math.inf else begin + DAY
    end = flow.time("end", max(unstated, begin))
    if end < begin:
        raise flow.error(f"ends ({end:g} s) before it begins ({begin:g} s)")
    if not (number and scale):
        return np.zeros(0), 1.0
    if "probability" in flow or flow.text("period", "").startswith("exp("):
        if number < math.inf:  # SUMO counts them from the start of the run
            begin, number = max(begin, span[0]), _scaled(number, scale)
        return _random(flow, begin, min(end, span[1]), number, scale, room, rng)
    period = _period(flow, given[0]) if given else _on_clock((end - begin) / number, round_up_from=1.0)
    if period == math.inf:
        return np.zeros(0), 1.0
    return _regular(flow, (begin, end), span, number, _on_clock(period), scale, room), 1.0


def _regular(
    flow: Element, own_span: Span, span: Span, number: float, period: float, scale: float, room: int
) -> NDArray[np.float64]:
    """SUMO counts the flow's vehicles and skips those before the run, and only then applies the scale."""
    begin, end = own_span
    if not period:
        return np.full(int(_checked(flow, _scaled(number, scale), room)), begin)
    if number == math.inf:
        number = math.ceil(min((end - begin) / period - 1e-9, 1e18))
    skipped = math.ceil(min(max((span[0] - begin) / period - 1e-9, 0), number))
    first, spacing = begin + skipped * period, _on_clock(period / scale, round_up_from=1.0)
    left = min(_scaled(number, scale) - skipped, (span[1] - first) / spacing) - 1e-9
    count = math.ceil(_checked(flow, skipped + max(left, 0), room)) - skipped
    times = np.concatenate([begin + period * np.arange(skipped), first + spacing * np.arange(count)])
    return times[times <= end + 1e-6].round(6)


def _random(
    flow: Element, begin: float, end: float, number: float, scale: float, room: int, rng: np.random.Generator
) -> tuple[NDArray[np.float64], float]:
    poisson = "period" in flow
    if poisson:
        match = re.fullmatch(r"exp\((.*)\)", flow.text("period"))
        per_second = to_float(match[1]) * scale if match else math.nan
        if not 0 < per_second < math.inf:
            raise flow.invalid("period", "exp(rate) with a rate above 0")
        period, chance = POISSON_CHANCE / per_second, POISSON_CHANCE
    else:
        per_second = min(flow.number("probability", high=1.0) * scale, 1e18)
        if not per_second:
            return np.zeros(0), 1.0
        period, chance = 1 / math.ceil(per_second), per_second / math.ceil(per_second)
    slots = max((end - begin) / period - 1e-9, 0)
    if number < math.inf:  # a set number of random departures cannot vary by seed
        _checked(flow, min(slots * chance, number), room)
        gaps = rng.geometric(chance, int(min(number, room, 2 * slots * chance + 100)))
        slot = np.cumsum(gaps, dtype=float) - 1
        slot, chance = slot[slot < slots], 1.0
    else:
        slot = np.arange(math.ceil(_checked(flow, slots, room)), dtype=float)
    times = begin + period * (slot + rng.random(len(slot)) if poisson else slot)
    return times[times < end], chance


def _period(flow: Element, rate: str) -> float:
    if rate in PER_HOUR:
        return 3600 / flow.number(rate) if flow.number(rate) else math.inf
    if flow.time(rate) == 0:
        raise flow.invalid(rate, "above 0")
    return flow.time(rate)


def _on_clock(period: float, round_up_from: float = 0.5) -> float:
    """SUMO's clock counts milliseconds. It rounds a stated period, and cuts a computed one short."""
    return math.floor(min(period, MAX_TIME) * 1000 + 1 - round_up_from + 1e-6) / 1000 or period


def _scaled(number: float, scale: float) -> int:
    return math.floor(min(number * scale, 1e18) + 0.5)


def _checked(flow: Element, count: float, room: int) -> float:
    if count > room:
        raise flow.error(
            f"the scenario would have over {MAX_DEPARTURES:,} possible departures; end it sooner"
        )
    return count
