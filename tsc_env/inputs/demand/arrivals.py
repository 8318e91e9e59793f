"""When trips arrive: rates that vary over time, directional peaks, and scaling to a mean rate."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from math import ceil, inf, isclose, radians
from pathlib import Path

import numpy as np

from tsc_env.errors import InputError
from tsc_env.inputs.demand.synthetic import Floats, segment_ends
from tsc_env.inputs.settings import MAX_RATE, DemandSettings, Peak
from tsc_env.inputs.tables.table import Table, warn
from tsc_env.inputs.tables.times import PERIOD_COLUMNS, Day, bin_ends, read_times, required_starts
from tsc_env.inputs.tables.volumes import RATES, VOLUME_COLUMNS, rate_of
from tsc_env.network.demand import Demand, RandomArrivals, Timetable
from tsc_env.network.model import Network

MAX_PERIODS = 2000
MAX_WEIGHTS = 30_000_000  # periods x routes
MAX_TRIPS = 10_000_000  # expected in one run
SPREAD = 30.0  # s either way, by which a copy of a trip is moved, lest the two drive as a convoy
_BEARINGS = {"north": 0.0, "east": 90.0, "south": 180.0, "west": 270.0}


def check_periods(periods: int, routes: int) -> None:
    if periods > (most := min(MAX_PERIODS, MAX_WEIGHTS // routes)):
        raise InputError(f"the demand changes {periods:,} times, and the limit with its routes is {most:,}")


def varied(demand: Demand, network: Network, settings: DemandSettings) -> Demand:
    """Constant random arrivals, with the settings' rates and peaks laid over them."""
    steady = demand.arrivals
    if not isinstance(steady, RandomArrivals) or (settings.rates is None and not settings.peaks):
        return demand
    profile = [(0.0, steady.rates[0])] if settings.rates is None else _profile(settings.rates, settings.day)
    starts, rates = np.transpose(profile)
    edges = [time for peak in settings.peaks for time in (peak.start, peak.end) if time < inf]
    periods = np.unique([*starts, *edges])
    check_periods(len(periods), len(demand.routes))
    weights = np.tile(steady.weights, (len(periods), 1))
    for peak in settings.peaks:
        during = (periods >= peak.start) & (periods < peak.end)
        weights[during] *= peak.ratio ** (_alignment(demand, network, peak) / 2)
        weights /= weights.sum(axis=1, keepdims=True)
    rates = rates[np.searchsorted(starts, periods, side="right") - 1]
    return replace(demand, arrivals=RandomArrivals(periods, rates, weights, steady.starts_inside))


def _profile(rates: Path | tuple[tuple[float, float], ...], day: Day) -> list[tuple[float, float]]:
    profile = _read_rates(rates, day) if isinstance(rates, Path) else list(rates)
    where = rates if isinstance(rates, Path) else "demand: rates"
    profile.sort()
    if not profile or profile[0][0] != 0:
        raise InputError(f"{where}: the first period must start at 0")
    if len(dict(profile)) < len(profile):
        raise InputError(f"{where}: two periods start at the same time")
    return profile


def _read_rates(path: Path, day: Day) -> list[tuple[float, float]]:
    """A rate holds until the next begins, unless its row ends sooner."""
    table = Table(path, PERIOD_COLUMNS | VOLUME_COLUMNS)
    if table.positions.keys() & RATES:
        table.positions.pop("count", None)
    volume = table.one_of(*VOLUME_COLUMNS)
    times = read_times(table, "start", day, prefer_clock=True)  # seconds would begin at 0
    starts = required_starts(table, "start", times)
    ends = bin_ends(table, starts, times.ends) if volume == "count" else times.ends
    periods = sorted(zip(starts, ends, table.rows, strict=True), key=lambda period: period[0])
    profile = [(start, rate_of(row, volume, start, end)) for start, end, row in periods]
    for (_, end, row), (later, *_) in pairwise(periods):
        if end and end > later:
            raise row.error("its period overlaps the next")
        if end and end < later:
            profile.append((end, 0.0))
    if periods[-1][1]:
        table.notes.append("the last period's rate goes on after its end")
    warn(path, table.remarks())
    return profile


def _alignment(demand: Demand, network: Network, peak: Peak) -> Floats:
    """[routes] from 1, for a trip that heads straight the peak's way, to -1 for one straight against it."""
    ends, routes = segment_ends(network), demand.routes
    origin = ends[routes.segments[routes.starts[:-1]], 0]
    destination = ends[routes.segments[routes.starts[1:] - 1], 1]
    if peak.toward in ("centre", "edge"):
        centre = (ends.min(axis=(0, 1)) + ends.max(axis=(0, 1))) / 2
        gain = np.hypot(*(origin - centre).T) - np.hypot(*(destination - centre).T)
        gain *= 1 if peak.toward == "centre" else -1
    else:
        bearing = radians(_BEARINGS[peak.toward] if isinstance(peak.toward, str) else peak.toward)
        gain = (destination - origin) @ np.array([np.sin(bearing), np.cos(bearing)])
    return gain / np.maximum(np.hypot(*(destination - origin).T), 1.0)


def mean_rate(arrivals: RandomArrivals | Timetable, start: float, span: float) -> float:
    """Vehicles a second that are expected over a span of time."""
    if isinstance(arrivals, Timetable):
        within = (arrivals.depart >= start) & (arrivals.depart < start + span)
        return float(arrivals.chance[within].sum() / span)
    overlap = np.diff(np.clip([*arrivals.period_starts, inf], start, start + span))
    return float(arrivals.rates @ (overlap / overlap.sum()))


def scaled(demand: Demand, rate: float, warmup: float, window: float) -> Demand:
    """The same pattern with this mean rate over the window. Listed trips are thinned or repeated."""
    arrivals, now = demand.arrivals, mean_rate(demand.arrivals, warmup, window)
    if isclose(rate, now, rel_tol=1e-12):
        return demand
    if isinstance(arrivals, RandomArrivals) and np.ptp(arrivals.rates) == 0:
        return replace(demand, arrivals=replace(arrivals, rates=np.full(len(arrivals.rates), rate)))
    if not now:
        raise InputError(f"arrival_rate cannot be {rate:g}: the demand has no trips in the window to scale")
    if isinstance(arrivals, RandomArrivals):
        return replace(demand, arrivals=replace(arrivals, rates=arrivals.rates / now * rate))
    if rate <= (most := now / arrivals.chance.max()) * (1 + 1e-9):
        chance = np.minimum(arrivals.chance / now * rate, 1.0)
        return replace(demand, arrivals=replace(arrivals, chance=chance))
    return replace(demand, arrivals=_repeated(arrivals, rate / most, warmup, warmup + window))


def _repeated(table: Timetable, factor: float, start: float, end: float) -> Timetable:
    """Every trip, and copies of it at about its time. The last copy is made only by chance."""
    count, copies = len(table.depart), ceil(factor - 1e-9)
    if count * copies > MAX_TRIPS:
        raise InputError(f"at this arrival_rate the scenario would list over {MAX_TRIPS:,} trips")
    original, copy = np.tile(np.arange(count), copies), np.repeat(np.arange(copies), count)
    depart = table.depart[original]
    moved = depart + np.random.default_rng(0).uniform(-SPREAD, SPREAD, len(depart))
    # A copy stays on its original's side of the window's edges, so that the rate is exact.
    same_part = np.digitize(moved, [0, start, end]) == np.digitize(depart, [0, start, end])
    depart = np.where((copy > 0) & same_part, moved, depart)
    chance = table.chance[original] / table.chance.max() * np.minimum(factor - copy, 1)
    columns = {name: column[original] for name, column in vars(table).items()}
    columns |= {"depart": depart, "chance": chance}
    order = np.argsort(depart, kind="stable")
    return Timetable(*(column[order] for column in columns.values()))


def check_volume(arrivals: RandomArrivals | Timetable, warmup: float, window: float) -> None:
    if isinstance(arrivals, Timetable):
        if warmup > (last := arrivals.depart.max(initial=0.0)):
            raise InputError(f"the warm-up of {warmup:g} s ends after the last departure, at {last:g} s")
    elif (peak := arrivals.rates.max()) > MAX_RATE:
        raise InputError(f"the demand reaches {peak:g} vehicles a second, and the limit is {MAX_RATE:g}")
    if (trips := mean_rate(arrivals, 0.0, warmup + window) * (warmup + window)) > MAX_TRIPS:
        raise InputError(f"a run would offer {trips:,.0f} trips, and the limit is {MAX_TRIPS:,}")
