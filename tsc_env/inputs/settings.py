"""A scenario's settings: the keys of its TOML file."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, field, fields
from math import inf
from pathlib import Path
from typing import Annotated, Any, Literal

from tsc_env.errors import InputError
from tsc_env.inputs.demand.synthetic import TripSettings
from tsc_env.inputs.presets import PRESETS
from tsc_env.network.corrections import Correction
from tsc_env.network.plans import PlanSettings
from tsc_env.support.checked import Positive, Range, Signed, choose, from_table, located

VERSION = 1
MAX_RATE = 100.0  # vehicles/s
TRAFFIC_FILES = ("trips", "flows", "counts")
Keys = dict[str, Any]
Rate = Annotated[float, Range(high=MAX_RATE)]
Longitude = Annotated[float, Range(low=-180, high=180)]
Latitude = Annotated[float, Range(low=-90, high=90)]
Green = Annotated[float, Range(positive=True, high=3600)]
Toward = Literal["north", "east", "south", "west", "centre", "edge"]


@dataclass(frozen=True)
class NetworkSettings:
    generator: Literal["demo", "grid", "intersection", "short_link"] | None = None
    options: dict[str, Any] = field(default_factory=dict)  # the generator's arguments
    map: Path | None = None
    routes: tuple[Path, ...] = ()  # SUMO route files, for a map that is a .net.xml
    place: str | None = None
    bbox: tuple[Longitude, Latitude, Longitude, Latitude] | None = None  # west, south, east, north
    date: datetime.date | str | None = None  # of a download
    driving_side: Literal["right", "left"] | None = None
    merge_junctions: bool = True  # nodes with no room to queue between them become one junction
    corrections: dict[str, Correction] = field(default_factory=dict)  # by OSM way

    def __post_init__(self) -> None:
        if self.generator and (self.map or self.place or self.bbox or self.date):
            raise InputError("a generator takes no map, place, bbox or date")
        if self.generator and self.corrections:
            raise InputError("corrections are for an OpenStreetMap map. A generator has options instead")
        if self.routes and not self.map:
            raise InputError("a route file needs its network: give net_file too")
        if self.options and not self.generator:
            raise InputError("options are for a generator, and none is named")
        if self.bbox and not (self.bbox[0] < self.bbox[2] and self.bbox[1] < self.bbox[3]):
            raise InputError(f"bbox must be west, south, east, north, in that order, not {list(self.bbox)}")

    @property
    def names_roads(self) -> bool:
        return bool(self.generator or self.map or self.place or self.bbox)


@dataclass(frozen=True)
class Peak:
    toward: Toward | Annotated[float, Range(high=360)]  # a number: degrees clockwise from north
    ratio: Annotated[float, Range(low=1, high=1000)] = 2.0  # trips that way, for each the other way
    start: float = 0.0  # s
    end: Annotated[float, Range(infinite=True)] = inf  # s

    def __post_init__(self) -> None:
        if self.end <= self.start:
            raise InputError("end must come after start")


@dataclass(frozen=True)
class DemandSettings(TripSettings):
    rates: Path | tuple[tuple[float, Rate], ...] | None = None  # (start, rate) of each period
    peaks: tuple[Peak, ...] = ()
    trips: Path | None = None
    flows: Path | None = None
    counts: Path | None = None  # of turning movements
    day: datetime.date | str | None = None  # the one to read, of a table that has several
    skip_unconnected: bool = False  # rows of trips or flows that have no route
    route_choice: bool | None = None  # None: only SUMO's trips that state no route choose one
    fleet: dict[str, dict[str, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        given = [key for key in TRAFFIC_FILES if getattr(self, key)]
        if len(given) > 1:
            raise InputError(f"give {given[0]} or {given[1]}, not both")
        if given and self.synthetic_keys:
            raise InputError(f"{self.synthetic_keys[0]} cannot be combined with a file of {given[0]}")
        if self.day is not None and not (given or isinstance(self.rates, Path)):
            raise InputError("day chooses among the dates in a table, and no table is given")

    @property
    def file(self) -> Path | None:
        """The table that takes the place of synthetic demand."""
        return self.trips or self.flows or self.counts

    @property
    def synthetic_keys(self) -> list[str]:
        """The keys in use that only shape synthetic demand."""
        used = [key for key in ("edge_weights", "inner_weights", "rates", "peaks") if getattr(self, key)]
        changed = [key for key in ("mix", "pool_size") if getattr(self, key) != getattr(TripSettings, key)]
        return used + changed


@dataclass(frozen=True)
class Timing:
    greens: tuple[Green, ...] | None = None  # s, one for each phase
    offset: Signed | None = None  # s


@dataclass(frozen=True)
class _Timings:
    timings: Path | dict[str, Timing] | None = None


@dataclass(frozen=True)
class Settings:
    version: int = VERSION
    name: str = "scenario"
    preset: str = "paper"
    arrival_rate: Rate | None = None
    warmup: float | None = None
    window: Positive | None = None
    default_policy: str | None = None
    network: NetworkSettings = field(default_factory=NetworkSettings)
    demand: DemandSettings = field(default_factory=DemandSettings)
    signals: dict[str, Any] = field(default_factory=dict)  # PlanSettings, and the timings
    model: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        choose(self.preset, PRESETS, "preset")
        known = [*(field.name for field in fields(PlanSettings)), "timings"]
        for key in self.signals:
            located("signals", choose, key, known, "key")
        _ = self.plan, self.timings  # a mistake is reported with its file

    def same_roads_and_traffic(self, other: Settings) -> bool:
        return all(getattr(self, k) == getattr(other, k) for k in ("network", "demand", "signals", "preset"))

    @property
    def plan(self) -> PlanSettings:
        return from_table(PlanSettings, {k: v for k, v in self.signals.items() if k != "timings"}, "signals")

    @property
    def timings(self) -> Path | dict[str, Timing] | None:
        return from_table(_Timings, {"timings": self.signals.get("timings")}, "signals").timings
