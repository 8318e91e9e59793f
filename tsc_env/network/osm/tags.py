"""What the tags of a way mean to a driver. Parsers return None for what they do not understand."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Literal, NamedTuple

Tags = Mapping[str, str]
Direction = Literal["forward", "backward"]
Arrows = tuple[frozenset[str], ...]  # the markings of each lane

MAX_LANES = 12
KMH = 1 / 3.6  # m/s
MPH = 0.44704  # m/s


class RoadClass(NamedTuple):
    rank: int  # the higher has right of way
    speed: float  # km/h, where no road of the class in the map has a limit
    lanes: int = 1  # in each direction, where too few roads of the class have theirs tagged


ROAD_CLASSES = {
    "motorway": RoadClass(13, 110, 2),
    "trunk": RoadClass(12, 80, 2),
    "primary": RoadClass(11, 50),
    "secondary": RoadClass(10, 50),
    "tertiary": RoadClass(9, 50),
    "motorway_link": RoadClass(8, 60),
    "trunk_link": RoadClass(7, 50),
    "primary_link": RoadClass(6, 50),
    "secondary_link": RoadClass(5, 50),
    "tertiary_link": RoadClass(4, 40),
    "unclassified": RoadClass(3, 40),
    "residential": RoadClass(2, 30),
    "road": RoadClass(2, 30),
    "living_street": RoadClass(1, 10),
}

# Degrees to the left.
ARROW_ANGLES = {
    "sharp_right": -135,
    "right": -90,
    "slight_right": -30,
    "through": 0,
    "slight_left": 30,
    "left": 90,
    "sharp_left": 135,
}
_OTHER_ARROWS = {"reverse", "merge_to_left", "merge_to_right"}

_UNITS = {"": KMH, "km/h": KMH, "kmh": KMH, "kph": KMH, "mph": MPH, "knots": 1.852 * KMH}
# km/h. `none` is Germany's advisory speed.
_WORDS = {"walk": 7, "none": 130, "living_street": 10, "bicycle_road": 30, "urban": 50, "rural": 90}
_WORDS |= {"trunk": 100, "expressway": 110, "motorway": 120}
_COUNTRY_ZONES = {  # km/h, where they differ from the above
    "rural": {"at": 100, "de": 100} | dict.fromkeys(("ch", "dk", "fi", "fr", "il", "nl", "no"), 80),
    "urban": {"by": 60, "ru": 60},
    "motorway": dict.fromkeys(("at", "cz", "de", "dk", "fr", "hu", "it", "ro", "sk"), 130)
    | {"il": 110, "pl": 140, "ru": 110},
    "living_street": {"at": 7, "de": 7, "ru": 20},
    "trunk": {"il": 90},
}
_BRITISH_ZONES = {"nsl_single": 60, "nsl_dual": 70, "nsl_restricted": 30, "national": 60}  # mph
_BRITISH_ZONES |= {"motorway": 70, "urban": 30, "rural": 60}


def parse_speed(text: str) -> float | None:
    """A limit in m/s from a number, a zone code or a word; of a list, the lowest."""
    speeds = (_one_speed(part.strip()) for part in re.split(r"[;|]|,(?! ?\d(?!\d))", text.lower()))
    return min((speed for speed in speeds if speed and 1 <= speed <= 200 * KMH), default=None)


def _one_speed(text: str) -> float | None:
    if match := re.fullmatch(r"([0-9]{1,3}(?:[.,][0-9]+)?) *([a-z/]*)", text):
        return float(match[1].replace(",", ".")) * _UNITS.get(match[2], 0)
    country, _, zone = text.partition(":") if ":" in text else ("", "", text)
    country = country.partition("-")[0]
    british = country in ("gb", "uk")
    if match := re.fullmatch(r"(?:zone:?)?([0-9]{1,3})", zone):
        return int(match[1]) * (MPH if british or country == "us" else KMH)
    if zone in _BRITISH_ZONES and (british or zone not in _WORDS):
        return _BRITISH_ZONES[zone] * MPH
    return _COUNTRY_ZONES.get(zone, {}).get(country, _WORDS.get(zone, 0)) * KMH


def parse_lanes(text: str) -> int | None:
    """A number of lanes, rounded down; of a list, the lowest."""
    matches = [re.fullmatch(r"([0-9]{1,2})(?:[.,][0-9]+)?", part.strip()) for part in text.split(";")]
    counts = [int(match[1]) for match in matches if match]
    return min(counts) if len(counts) == len(matches) and max(counts) <= MAX_LANES else None


def parse_arrows(text: str) -> Arrows | None:
    """`turn:lanes`, from the driver's left. An unmarked lane has no arrows."""
    marks = (lane.split(";") for lane in text.lower().split("|"))
    lanes = tuple(frozenset(map(str.strip, arrows)) - {"", "none"} for arrows in marks)
    known = all(lane <= ARROW_ANGLES.keys() | _OTHER_ARROWS for lane in lanes)
    return lanes if known and len(lanes) <= MAX_LANES else None


def parse_oneway(text: str) -> tuple[Direction, ...] | None:
    """The directions of travel. A reversible road has none that can be relied on."""
    meanings: dict[tuple[str, ...], tuple[Direction, ...]] = {
        ("yes", "true", "1"): ("forward",),
        ("-1", "reverse"): ("backward",),
        ("no", "false", "0", "alternating"): ("forward", "backward"),
        ("reversible",): (),
    }
    return next((ways for words, ways in meanings.items() if text.strip().lower() in words), None)


def is_roundabout(tags: Tags) -> bool:
    return tags.get("junction") in ("roundabout", "circular")


def is_area(tags: Tags) -> bool:
    """The way is the outline of a square, and not a line to drive along."""
    return tags.get("area") == "yes"
