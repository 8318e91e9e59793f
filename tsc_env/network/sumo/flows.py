"""When the vehicles of a SUMO flow depart."""

from __future__ import annotations

import math
import re

import numpy as np
from numpy.typing import NDArray

from tsc_env.network.imported import MAX_DEPARTURES
from tsc_env.network.sumo.elements import Element, to_float

DAY = 86400.0  # s that a flow lasts when nothing ends it
POISSON_CHANCE = 0.1  # of each slot in a Poisson flow; counts then have 90% of the Poisson variance
PER_HOUR = ("vehsPerHour", "perHour", "personsPerHour", "containersPerHour")
RATES = ("period", "probability", *PER_HOUR)


def flow_departures(
    flow: Element, span: tuple[float, float], scale: float, room: int, rng: np.random.Generator
) -> tuple[NDArray[np.float64], float]:
    """The times before the span's end at which a vehicle may depart, and the chance that one does.

    `room` is the number of departures that the timetable can still take.
    """
    begin = span[0] if flow.text("begin", "now") in ("now", "begin") else flow.time("begin")
    given = [name for name in RATES if name in flow]
    if len(given) > 1:
        raise flow.error(f"{given[0]} and {given[1]} cannot both be given")
    if not given and "number" not in flow:
        raise flow.error("needs one of number, period, vehsPerHour and probability")
    number = math.floor(min(flow.integer("number") * scale, 1e18) + 0.5) if "number" in flow else math.inf
    unstated = math.inf if given and "number" in flow else span[1] if span[1] < math.inf else begin + DAY
    end = flow.time("end", max(unstated, begin))
    if end < begin:
        raise flow.error(f"ends ({end:g} s) before it begins ({begin:g} s)")
    if not (number and scale):
        return np.zeros(0), 1.0

    period, chance = _spacing(flow, given[0], scale) if given else ((end - begin) / number, 1.0)
    if period == math.inf:
        return np.zeros(0), 1.0
    poisson = "period" in flow and chance < 1
    in_time = (min(end, span[1]) - begin) / period - 1e-9 if period else math.inf
    slots = min(in_time, number if chance == 1 else math.inf)
    counted = chance < 1 and number < math.inf  # a set number of random departures cannot vary by seed
    if (min(slots * chance, number) if counted else slots) > room:
        raise flow.error(
            f"the scenario would have over {MAX_DEPARTURES:,} possible departures; end it sooner"
        )
    if counted:
        slot = (
            np.cumsum(
                rng.geometric(chance, int(min(number, room, 2 * max(slots, 0) * chance + 100))), dtype=float
            )
            - 1
        )
        slot, chance = slot[slot < slots], 1.0
    else:
        slot = np.arange(math.ceil(max(slots, 0)), dtype=float)
    times = begin + period * (slot + rng.random(len(slot)) if poisson else slot)
    return times[times < min(end if poisson else math.inf, span[1])], chance


def _spacing(flow: Element, rate: str, scale: float) -> tuple[float, float]:
    """The time between possible departures, and the chance of each."""
    if rate == "probability":
        per_second = min(flow.number(rate, high=1.0) * scale, 1e18)
        slots = max(1, math.ceil(per_second))
        return (1 / slots, per_second / slots) if per_second else (math.inf, 1.0)
    if rate in PER_HOUR:
        per_second = flow.number(rate) * scale / 3600
        return (1 / per_second if per_second else math.inf), 1.0
    if match := re.fullmatch(r"exp\((.*)\)", flow.text(rate)):
        per_second = to_float(match[1]) * scale
        if not 0 < per_second < math.inf:
            raise flow.invalid(rate, "exp(rate) with a rate above 0")
        return POISSON_CHANCE / per_second, POISSON_CHANCE
    if flow.time(rate) == 0:
        raise flow.invalid(rate, "above 0")
    return flow.time(rate) / scale, 1.0
