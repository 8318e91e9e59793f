"""What SUMO's files hold that is not read: everything that the vocabulary does not excuse."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from tsc_env.network.sumo import vocabulary as known
from tsc_env.network.sumo.elements import TRUTH, Element, to_float
from tsc_env.network.sumo.roads import PEDESTRIAN_EDGES, SumoNetwork
from tsc_env.network.sumo.vehicles import OLD_NAMES, OTHER_CLASSES, RAIL_CLASSES

NAMES = {
    "person": "pedestrians and passengers",
    "personFlow": "flows of pedestrians and passengers",
    "container": "containers",
    "containerFlow": "flows of containers",
    "rerouter": "rerouters",
    "variableSpeedSign": "variable speed signs",
    "calibrator": "calibrators",
    "stop": "stops (vehicles drive on)",
    "stopOffset": "stop lines set back by stopOffset",
    "neigh": "overtaking on the opposite lane, by neigh",
    "restriction": "speed limits for one vehicle class, by an edge type's restriction",
    "roundabout": "the use of inner lanes at a roundabout",
}
MAX_KEYS = 12  # of one element's params in the warning; users make up their own without limit


def count_left_out(roads: SumoNetwork, definitions: Sequence[Element], options: Element) -> Counter[str]:
    """One entry for each kind of element, and one for all the unread attributes or params of a kind."""
    counts: Counter[str] = Counter()
    names: dict[tuple[str, str], set[str]] = defaultdict(set)
    holders: Counter[tuple[str, str]] = Counter()
    edge_types = {edge.text("type", "") for edge in roads.edges.values()}

    def visit(element: Element) -> None:
        tag = element.tag
        if tag in known.SIGNALS or tag in known.HARMLESS_ELEMENTS or _is_idle(element, roads, edge_types):
            return
        if tag not in known.READ:
            counts[NAMES.get(tag, f"<{tag[:40]}> elements")] += 1
            return
        if tag == "vType" and element.text("carFollowModel", "IDM") != "IDM":
            counts["vehicle types with another car-following model (they follow IDM)"] += 1
        keys = [param.text("key", "") for param in element.all("param")]
        keys = [key for key in keys if not known.HARMLESS_PARAMS.fullmatch(key)]
        for kind, found in (("attributes", _unread_attributes(element)), ("params", keys)):
            if found:
                names[tag, kind].update(found)
                holders[tag, kind] += 1
        for child in element.children:
            if child.tag != "param" and not (tag == "vType" and child.tag.startswith("carFollowing-")):
                visit(child)

    for element in (roads.root, *definitions):
        if element.tag != "param":
            visit(element)
    for (tag, kind), found in names.items():
        counts[f"{tag} {kind} {_listed(found, MAX_KEYS if kind == 'params' else None)}"] = holders[tag, kind]
    if unread := _unread_options(options):
        counts[f"options {_listed(unread)}"] = len(unread)
    if shared := roads.permissions.shared:
        counts[f"lane permissions of the classes {_listed(shared)}, which take their kin's"] = len(shared)
    return counts


def _is_idle(element: Element, roads: SumoNetwork, edge_types: set[str]) -> bool:
    """Whether the element can have no effect on this scenario's road vehicles."""
    match element.tag:
        case "edge":
            return element.text("function", "") in PEDESTRIAN_EDGES
        case "lane":
            return not roads.permissions.access(element)
        case "type":
            return element.text("id", "") not in edge_types
        case "restriction":
            name = element.text("vClass", "")
            return OLD_NAMES.get(name, name) not in roads.permissions.in_use
        case "stopOffset":
            return to_float(element.text("value", "")) == 0
        case "roundabout":
            edges = element.text("edges", "").split()
            lanes = [roads.edges[name].all("lane") for name in edges if name in roads.edges]
            return all(sum(bool(roads.permissions.access(lane)) for lane in side) < 2 for side in lanes)
        case "vType":
            return element.text("vClass", "") in RAIL_CLASSES | OTHER_CLASSES
    return False


def _unread_attributes(element: Element) -> list[str]:
    read, harmless = known.READ[element.tag], known.HARMLESS.get(element.tag, ())
    found = []
    for name, value in element.attributes.items():
        usual = known.USUAL.get(name, ())
        if name in read:
            if value in known.APPROXIMATED.get(name, ()):
                found.append(f"{name}={value}")
        elif not (name in harmless or name.startswith(("xmlns", "xsi:")) or _is_one_of(value, usual)):
            found.append(name)
    return found


def _unread_options(options: Element) -> list[str]:
    approximated = {f"default.{name.lower()}": values for name, values in known.APPROXIMATED.items()}
    return [
        name
        for name, value in options.attributes.items()
        if value in approximated.get(name, ())
        or not (
            name in known.READ_OPTIONS
            or known.HARMLESS_OPTIONS.fullmatch(name)
            or _is_one_of(value, known.USUAL_OPTIONS.get(name, ()))
        )
    ]


def _is_one_of(value: str, usual: Iterable[str]) -> bool:
    """However it is spelled: 0, 0.00 and False are the same."""
    value = value.strip()
    number = float(TRUTH.get(value.lower(), to_float(value)))
    return not value or any(value == other or number == to_float(other) for other in usual)


def _listed(names: Iterable[str], limit: int | None = None) -> str:
    ordered = sorted(name[:60] for name in names)
    more = f" and {len(ordered) - limit} more" if limit and len(ordered) > limit else ""
    return f"[{' '.join(ordered[:limit])}{more}]"
