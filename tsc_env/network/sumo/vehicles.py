"""SUMO's vehicle classes and types."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from tsc_env.network.demand import Normal, VehicleType
from tsc_env.network.imported import PLAIN_DRIVER, constant
from tsc_env.network.model import Access
from tsc_env.network.sumo.elements import Element, to_float


class Defaults(NamedTuple):
    kind: Access  # the nearest of ours
    length: float = 5.0
    min_gap: float = 2.5
    accel: float = 2.6
    decel: float = 4.5
    emergency_decel: float = 9.0
    max_speed: float = 200 / 3.6
    speed_dev: float = 0.1
    desired_speed: float = 1e6


# As SUMO 1.28 reports them.
ROAD_CLASSES = {
    "passenger": Defaults(Access.CAR),
    "bus": Defaults(Access.BUS, 12.0, 2.5, 1.2, 4.0, 7.0, 100 / 3.6, 0.0),
    "truck": Defaults(Access.TRUCK, 7.1, 2.5, 1.3, 4.0, 7.0, 130 / 3.6, 0.05),
    "taxi": Defaults(Access.TAXI, speed_dev=0.05),
    "delivery": Defaults(Access.DELIVERY, 6.5, speed_dev=0.05),
    "motorcycle": Defaults(Access.MOTORCYCLE, 2.2, 2.5, 6.0, 10.0, 10.0),
    "bicycle": Defaults(Access.BICYCLE, 1.6, 0.5, 1.2, 3.0, 7.0, 50 / 3.6, desired_speed=20 / 3.6),
    "coach": Defaults(Access.BUS, 14.0, 2.5, 2.0, 4.0, 7.0, 100 / 3.6, 0.05),
    "trailer": Defaults(Access.TRUCK, 16.5, 2.5, 1.1, 4.0, 7.0, 130 / 3.6, 0.05),
    "moped": Defaults(Access.MOTORCYCLE, 2.1, 2.5, 1.1, 7.0, 10.0, 60 / 3.6),
    "scooter": Defaults(Access.BICYCLE, 1.2, 0.5, 1.2, 3.0, 7.0, 25 / 3.6, desired_speed=20 / 3.6),
    "emergency": Defaults(Access.DELIVERY, 6.5, speed_dev=0.0),
    **dict.fromkeys(("private", "vip", "hov", "evehicle", "custom1", "custom2"), Defaults(Access.CAR)),
    **dict.fromkeys(("authority", "army", "ignoring"), Defaults(Access.CAR, speed_dev=0.0)),
}
RAIL_CLASSES = {"tram", "rail", "rail_urban", "rail_electric", "rail_fast", "subway", "cable_car"}
OTHER_CLASSES = {"pedestrian", "wheelchair", "ship", "container", "aircraft", "drone"}
OLD_NAMES = {
    "public_transport": "bus",
    "public_emergency": "emergency",
    "public_authority": "authority",
    "public_army": "army",
    "transport": "truck",
    "lightrail": "tram",
    "cityrail": "rail_urban",
    "rail_slow": "rail",
}
BUILT_IN_TYPES = {
    "DEFAULT_VEHTYPE": "passenger",
    "DEFAULT_BIKETYPE": "bicycle",
    "DEFAULT_TAXITYPE": "taxi",
    "DEFAULT_RAILTYPE": "rail",
    "DEFAULT_PEDTYPE": "pedestrian",
}
SPEED_FACTOR_RANGE = (0.2, 2.0)


@dataclass(frozen=True)
class SumoType:
    vehicle_class: str
    vehicle: VehicleType | None  # None: not a road vehicle
    probability: float = 1.0  # within a distribution
    scale: float = 1.0


TypeMix = list[tuple[SumoType, float]]  # the types that an id can stand for, and their weights


class Permissions:
    """Which SUMO class each kind of `Access` stands for.

    SUMO has more classes than there are kinds. A class in use that has no kind of its own borrows one that
    the scenario does not use, and so keeps its exact lane permissions. Failing that, it shares its nearest.
    """

    def __init__(self, in_use: Iterable[str] = ()) -> None:
        self.classes = {kind: kind.name.lower() for kind in Access if kind.name} | {Access.CAR: "passenger"}
        self.in_use = used = set(in_use) & set(ROAD_CLASSES)
        spare = [kind for kind, name in self.classes.items() if name not in {*used, "passenger"}]
        if "ignoring" in used:  # it has no kin, so it must have a kind
            self.classes[spare.pop(0) if spare else Access.TAXI] = "ignoring"
        for name in sorted(used - set(self.classes.values()))[: len(spare)]:
            kind = ROAD_CLASSES[name].kind if ROAD_CLASSES[name].kind in spare else spare[0]
            spare.remove(kind)
            self.classes[kind] = name
        self.kinds = {name: kind for kind, name in self.classes.items()}
        self.shared = used - set(self.kinds)
        self._known: dict[tuple[str, str], Access] = {}

    def kind(self, vehicle_class: str) -> Access:
        nearest = ROAD_CLASSES[vehicle_class].kind
        lent = self.classes[nearest] != str(nearest.name).lower()
        return self.kinds.get(vehicle_class, Access.CAR if lent else nearest)

    def access(self, element: Element) -> Access:
        """Who may use a lane or a connection."""
        allow, disallow = key = element.text("allow", ""), element.text("disallow", "")
        if key not in self._known:
            listed = {OLD_NAMES.get(name, name) for name in (allow or disallow).split()}
            named = sum(kind for name, kind in self.kinds.items() if name in listed or "all" in listed)
            admitted = named if allow else Access.ALL - named
            self._known[key] = Access(admitted | self.kinds.get("ignoring", 0))
        return self._known[key]


def read_types(definitions: Sequence[Element], options: Element) -> dict[str, TypeMix]:
    """For the id of each vType and vTypeDistribution, the types that it can be and their weights."""
    built_in = {
        name: [(_read_type(Element("vType", {"id": name, "vClass": kind}, options.path, 0), options), 1.0)]
        for name, kind in BUILT_IN_TYPES.items()
    }
    types: dict[str, TypeMix] = {}

    def define(element: Element, members: TypeMix) -> None:
        if types.setdefault(element.text("id"), members) is not members:
            raise element.error("defined twice")

    def members_of(element: Element, name: str, weight: float | None) -> TypeMix:
        members = types.get(name) or built_in.get(name)
        if members is None:
            raise element.error(f"unknown vType {name!r}")
        if len(members) == 1:
            return [(members[0][0], members[0][0].probability if weight is None else weight)]
        factor = (1.0 if weight is None else weight) / sum(share for _, share in members)
        return [(member, share * factor) for member, share in members]

    stated = {name: {"vClass": kind} for name, kind in BUILT_IN_TYPES.items()}  # each type's attributes
    mixes = {element.text("id") for element in definitions if element.tag == "vTypeDistribution"}

    def only_refers(member: Element) -> bool:
        base = member.text("refId", "")
        return bool(base) and (member.text("id", base) == base or base in mixes)

    for element in definitions:
        for single in [element] if element.tag == "vType" else element.all("vType"):
            if only_refers(single):
                continue
            for child in single.children:  # old files nest the driving parameters
                if child.tag.startswith("carFollowing-"):
                    single.attributes |= {"carFollowModel": child.tag.partition("-")[2]} | child.attributes
            base = single.text("refId", "")
            if base and base not in stated:
                raise single.error(f"unknown vType {base!r}")
            attributes = stated[single.text("id")] = stated.get(base, {}) | single.attributes
            define(single, [(_read_type(replace(single, attributes=attributes), options), 1.0)])
    for element in definitions:
        if element.tag == "vTypeDistribution":
            listed = listed_weights(element, "vTypes")
            for child in element.all("vType"):
                weight = child.number("probability") if "probability" in child else None
                listed.append((child.text("refId" if only_refers(child) else "id"), weight))
            merged: dict[SumoType, float] = {}
            for name, weight in listed:
                for member, share in members_of(element, name, weight):
                    merged[member] = merged.get(member, 0.0) + share
            if not sum(merged.values()) > 0:
                raise element.error("no type has a probability above 0")
            define(element, list(merged.items()))
    return built_in | types


def listed_weights(distribution: Element, attribute: str) -> list[tuple[str, float | None]]:
    """The ids that a distribution lists in an attribute, each with its probability if that is given."""
    names = distribution.text(attribute, "").split()
    weights = [to_float(weight) for weight in distribution.text("probabilities", "").split()]
    if weights and (len(weights) != len(names) or not all(0 <= weight < 1e300 for weight in weights)):
        raise distribution.invalid("probabilities", f"{len(names)} numbers of at least 0")
    return [(name, weights[index] if weights else None) for index, name in enumerate(names)]


def _read_type(element: Element, options: Element) -> SumoType:
    name = element.text("vClass", "passenger")
    name = OLD_NAMES.get(name, name)
    probability, scale = element.number("probability", 1.0), element.number("scale", 1.0)
    if name in RAIL_CLASSES | OTHER_CLASSES:
        return SumoType(name, None, probability, scale)
    if name not in ROAD_CLASSES:
        raise element.invalid("vClass", "one of SUMO's vehicle classes")
    defaults = ROAD_CLASSES[name]

    def positive(attribute: str, default: float) -> float:
        return element.number(attribute, default, low=1e-3, high=1e6)

    deviation = options.number("default.speeddev", -1.0, low=-1.0)
    decel, top_speed = positive("decel", defaults.decel), positive("maxSpeed", defaults.max_speed)
    usual_speed = top_speed if "maxSpeed" in element else defaults.desired_speed
    desired_speed = positive("desiredMaxSpeed", usual_speed)
    vehicle = replace(
        PLAIN_DRIVER,
        name=element.text("id"),
        length=positive("length", defaults.length),
        min_gap=element.number("minGap", defaults.min_gap, high=1e3),
        acceleration=positive("accel", defaults.accel),
        deceleration=decel,
        emergency_deceleration=max(decel, positive("emergencyDecel", defaults.emergency_decel)),
        max_speed=min(top_speed, desired_speed),
        speed_factor=_speed_factor(element, defaults.speed_dev if deviation < 0 else deviation),
        headway=constant(element.number("tau", 1.0, high=1e3)),
    )
    return SumoType(name, vehicle, probability, scale)


def _speed_factor(element: Element, deviation: float) -> Normal:
    """A mean, norm(mean, deviation) or normc(mean, deviation, low, high). speedDev has the last word."""
    text = element.text("speedFactor", "1")
    match = re.fullmatch(r"normc?\((.*)\)", text)
    given = [to_float(part) for part in match[1].split(",")] if match else [to_float(text), deviation]
    is_cut = len(given) == 4
    if len(given) == 2:
        given += [min(SPEED_FACTOR_RANGE[0], given[0]), max(SPEED_FACTOR_RANGE[1], given[0])]
    if len(given) != 4 or not (0 < given[0] < 1e3 and 0 <= given[1] < 1e3 and given[2] <= given[3] > 0):
        raise element.invalid("speedFactor", "a number above 0, norm(mean,dev) or normc(mean,dev,min,max)")
    mean, deviation, low, high = given
    high = min(high, 1e3)
    # A factor of zero would never move.
    factor = Normal(mean, element.number("speedDev", deviation, high=1e3), min(max(low, 0.01), high), high)
    return _as_if_redrawn(factor) if is_cut or (not match and low < mean < high) else factor


def _as_if_redrawn(normal: Normal) -> Normal:
    """SUMO draws again when a value is out of bounds, where the simulator clamps it.

    This is the clamped distribution with the mean and deviation of the redrawn one.
    """
    low, high = normal.low, normal.high
    if not normal.deviation:
        return normal
    source = NormalDist(normal.mean, normal.deviation)
    below, within = source.cdf(low), source.cdf(high) - source.cdf(low)
    if not 1e-9 < within < 0.999:
        return normal
    shares = (np.arange(1000) + 0.5) / 1000
    wanted = np.array([source.inv_cdf(below + share * within) for share in shares])
    standard = np.array([NormalDist().inv_cdf(share) for share in shares])
    mean, deviation = wanted.mean(), wanted.std()
    for _ in range(50):
        clamped = np.clip(mean + deviation * standard, low, high)
        mean, deviation = mean + wanted.mean() - clamped.mean(), deviation * wanted.std() / clamped.std()
    return Normal(round(float(mean), 6), round(float(deviation), 6), low, high)
