"""Turn restrictions, as runs of links that no vehicle may follow."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from tsc_env.network.osm.access import has_hours, split_condition
from tsc_env.network.osm.extract import Restriction
from tsc_env.network.osm.streets import Link, StreetGraph
from tsc_env.network.osm.tags import Tags

LinkPath = tuple[Link, ...]

OUTCOMES = ("applied", "not_for_cars", "conditional", "off_the_network", "malformed")
KEYS = ("restriction:motorcar", "restriction:motor_vehicle", "restriction:vehicle", "restriction")
MAX_VIA_LINKS = 50


class Bans:
    def __init__(self, restrictions: Sequence[Restriction], graph: StreetGraph) -> None:
        self.graph = graph
        self.starting: dict[Link, list[LinkPath]] = defaultdict(list)  # banned paths, by their first link
        self.outcomes = dict.fromkeys(OUTCOMES, 0)
        self._links: dict[int, list[Link]] = defaultdict(list)
        for link in graph.links:
            self._links[link.street.way.id].append(link)
        for restriction in restrictions:
            self.outcomes[self._add(restriction)] += 1

    def forbid(self, path: LinkPath) -> bool:
        """Whether the path holds a banned run, or gets round one by a detour from its start to its end."""
        return any(
            link is ban[-1]
            for index, first in enumerate(path)
            for ban in self.starting.get(first, ())
            for link in path[index + 1 :]
            if len(ban) == 2 or path[index : index + len(ban)] == ban
        )

    def across(self, paths: Sequence[LinkPath]) -> list[LinkPath]:
        """The bans that span several junctions, as runs of the links between them.

        Each of `paths` leads across one junction, from an approach through inner links to an exit.
        """
        onward = defaultdict(list)
        for path in paths:
            onward[path[0]].append(path)
        return [
            (path[0], *run)
            for path in paths
            for index, link in enumerate(path[:-1])
            for ban in self.starting.get(link, ())
            for run in _following(ban, path[index:], onward)
        ]

    def _add(self, rule: Restriction) -> str:
        kind = next((rule.tags[key] for key in KEYS if key in rule.tags), None)
        exempt = {part.strip() for part in rule.tags.get("except", "").split(";")}
        if exempt & {"motorcar", "motor_vehicle"} or split_condition(rule.tags["type"])[0] not in KEYS:
            return "not_for_cars"
        if kind is None and any(key.startswith("restriction:") for key in rule.tags):
            for_cars = any(split_condition(key)[0] in KEYS for key in rule.tags)
            return "conditional" if for_cars else "not_for_cars"
        if kind and _is_part_time(kind, rule.tags):
            return "conditional"
        has_via = len(rule.via_nodes) == 1 or bool(rule.via_ways)
        if not (kind and kind.startswith(("no_", "only_")) and rule.from_ways and rule.to_ways and has_via):
            return "malformed"
        bans = list(self._only(rule) if kind.startswith("only_") else self._no(rule, kind))
        for ban in bans:
            self.starting[ban[0]].append(ban)
        return "applied" if bans else "off_the_network"

    def _no(self, rule: Restriction, kind: str) -> Iterator[LinkPath]:
        for path in self._approaches(rule):
            for link in self._exits(path, rule):
                along_one_way = len(path) == 1 and link.street.way.id == path[0].street.way.id
                # On a way that runs through the node, a ban on turning back leaves the way ahead open.
                if not (along_one_way and kind == "no_u_turn") or link.reverses(path[0]):
                    yield (*path, link)

    def _only(self, rule: Restriction) -> Iterator[LinkPath]:
        approaches = list(self._approaches(rule))
        is_mapped = any(way in self._links for way in rule.to_ways)
        for path in approaches:
            end = path[-1].nodes[-1]
            if is_mapped and not any(street.way.id in rule.to_ways for street in self.graph.at[end]):
                continue
            for step in range(1, len(path) + 1):
                allowed = path[step : step + 1] or self._exits(path, rule)
                for link in self.graph.leaving[path[step - 1].nodes[-1]]:
                    if link not in allowed:
                        yield (*path[:step], link)

    def _exits(self, path: LinkPath, rule: Restriction) -> list[Link]:
        return [link for link in self.graph.leaving[path[-1].nodes[-1]] if link.street.way.id in rule.to_ways]

    def _approaches(self, rule: Restriction) -> Iterator[LinkPath]:
        """The paths from a `from` way to the far end of the `via`."""
        firsts = [link for way in rule.from_ways for link in self._links.get(way, ())]
        if not rule.via_ways:
            yield from ((link,) for link in firsts if link.nodes[-1] == rule.via_nodes[0])
            return
        for first in firsts:
            path = [first]
            while len(path) <= MAX_VIA_LINKS:
                used = {link.street for link in path}
                ahead = self.graph.leaving[path[-1].nodes[-1]]
                via = [link for link in ahead if link.street.way.id in rule.via_ways]
                if (step := next((link for link in via if link.street not in used), None)) is None:
                    break
                path.append(step)
                is_whole = {link.street.way.id for link in path[1:]} == set(rule.via_ways)
                if is_whole and self._exits(tuple(path), rule):
                    yield tuple(path)
                    break


def _is_part_time(kind: str, tags: Tags) -> bool:
    """A condition that repeats the restriction says when it holds. One that lifts it leaves it the rule."""
    for key, value in tags.items():
        stem, has_condition = split_condition(key)
        if stem in KEYS and has_condition and (kind in value or not key.endswith(":conditional")):
            return True
    hours = any(tags.get(key, "24/7") != "24/7" for key in ("time", "hours", "opening_hours"))
    is_typed = tags["type"].endswith(":conditional")
    return hours or is_typed or has_hours(tags) or "@" in kind or kind.endswith("_on_red")


def _following(ban: LinkPath, path: LinkPath, onward: Mapping[Link, list[LinkPath]]) -> Iterator[LinkPath]:
    """The runs of junction exits by which a vehicle on this path would go on to complete the ban."""
    if path[: len(ban)] == ban:
        yield (path[-1],)
    elif ban[: len(path)] == path:
        for after in onward.get(path[-1], ()):
            yield from ((path[-1], *run) for run in _following(ban[len(path) - 1 :], after, onward))
