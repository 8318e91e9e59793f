"""From a scenario's source to its network, and whatever else the source's files hold."""

from __future__ import annotations

import hashlib
import inspect
import re
from dataclasses import dataclass, field, make_dataclass, replace
from pathlib import Path
from typing import Any, Literal, get_type_hints

from tsc_env.errors import InputError
from tsc_env.inputs.settings import NetworkSettings
from tsc_env.network.demand import Demand
from tsc_env.network.model import Network
from tsc_env.network.plans import PlanSettings
from tsc_env.network.short_links import with_short_links
from tsc_env.support.cache import cached, remembered
from tsc_env.support.checked import from_table
from tsc_env.support.fingerprints import digest

Format = Literal["osm", "sumo-network", "sumo", "cityflow"]
_MAX_HASHED_BYTES = 2 << 30


@dataclass(frozen=True, eq=False)
class RoadSource:
    network: Network
    has_own_plans: bool = False
    demand: Demand | None = None
    duration: float | None = None  # s that the demand spans
    model: dict[str, float] = field(default_factory=dict)


def load_roads(settings: NetworkSettings, plan: PlanSettings, graph: Any = None) -> RoadSource:
    """Equal inputs give the very same objects."""
    plan = replace(plan, yellow=None, all_red=None)  # these are laid over any network afterwards
    if settings.generator:
        return RoadSource(cached("network", (settings, plan), lambda: _generate(settings, plan)))
    if graph is not None:
        return _shared(RoadSource(_from_osm(graph, settings, plan)))
    path = map_file(settings)
    kind = file_format(path)
    if settings.routes and kind != "sumo-network":
        raise InputError(f"{path}: a route file goes with a SUMO network (.net.xml), which this is not")
    if kind != "osm":
        return _shared(_import(path, kind, settings, plan))
    choices = (settings.bbox, settings.driving_side, settings.merge_junctions, settings.corrections)
    key = (_content(path), path.name, choices, plan)
    return RoadSource(cached("network", key, lambda: _from_osm(path, settings, plan)))


def file_format(path: Path) -> Format:
    """Told by the name, or else by how the file begins. Each reader reports a wrong kind of file itself."""
    name = path.name.lower().removesuffix(".gz")
    if name.endswith((".sumocfg", ".sumo.cfg")):
        return "sumo"
    if name.endswith(".net.xml"):
        return "sumo-network"
    try:
        if path.is_dir():
            return "cityflow"
        with path.open("rb") as file:
            head = file.read(1 << 14).replace(b"\0", b"")  # UTF-16 reads as ASCII without its zeros
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    marks: dict[Format, bytes] = {
        "sumo": rb"<(sumoC|c)onfiguration[\s>]|<routes[\s>]",
        "sumo-network": rb"<net[\s>]",
        "cityflow": rb'"(roadnetFile|intersections|roads|vehicle)"\s*:\s*["\[{]',
    }
    if re.search(rb'<osm[\s>]|"elements"\s*:', head):
        return "osm"
    return next((kind for kind, mark in marks.items() if re.search(mark, head)), "osm")


def _generate(settings: NetworkSettings, plan: PlanSettings) -> Network:
    from tsc_env.network import generated

    generator = getattr(generated, str(settings.generator))
    hints = get_type_hints(generator, include_extras=True)
    parameters = inspect.signature(generator).parameters.values()
    shared = {
        "driving_side": settings.driving_side or "right",
        "merge_junctions": settings.merge_junctions,
        "plan": plan,
    }
    schema = make_dataclass(
        "Options", [(p.name, hints[p.name], p.default) for p in parameters if p.name not in shared]
    )
    options = vars(from_table(schema, settings.options, f"options of {settings.generator}"))
    return with_short_links(generator(**options, **shared))


def _from_osm(source: Any, settings: NetworkSettings, plan: PlanSettings) -> Network:
    from tsc_env.network.osm import load_network

    network = load_network(
        source,
        bbox=settings.bbox,
        driving_side=settings.driving_side,
        merge_junctions=settings.merge_junctions,
        corrections=settings.corrections,
        plan=plan,
    )
    return with_short_links(network)


def map_file(settings: NetworkSettings) -> Path:
    """The one that was given, or else the download."""
    return settings.map or _download(settings)


def _download(settings: NetworkSettings) -> Path:
    from tsc_env.network.osm.online.download import download_map

    date = str(settings.date) if settings.date else None
    return download_map(place=settings.place, bbox=None if settings.place else settings.bbox, date=date)


def _import(path: Path, kind: Format, settings: NetworkSettings, plan: PlanSettings) -> RoadSource:
    if settings.bbox or settings.place:
        raise InputError(f"{path}: a bbox or place applies to OpenStreetMap data only")
    if settings.corrections:
        raise InputError(f"{path}: corrections apply to OpenStreetMap data only")
    if plan != PlanSettings():
        raise InputError(
            f"{path} has its own signal plans, so the only signals settings it takes are yellow, all_red and "
            "timings. For a minimum green, set model.min_green"
        )
    if kind == "sumo-network" and not settings.routes:
        from tsc_env.network.sumo import load_sumo_network

        roads = RoadSource(load_sumo_network(path), has_own_plans=True)
    else:
        from tsc_env.network.cityflow import load_cityflow
        from tsc_env.network.sumo import load_sumo, load_sumo_files

        if settings.routes:
            imported = load_sumo_files(path, settings.routes)
        else:
            imported = (load_sumo if kind == "sumo" else load_cityflow)(path)
        roads = RoadSource(imported.network, True, imported.demand, imported.duration, imported.model)
    if settings.driving_side not in (None, roads.network.driving_side):
        raise InputError(f"{path} is drawn for driving on the {roads.network.driving_side}")
    return replace(roads, network=with_short_links(roads.network))


def _shared(roads: RoadSource) -> RoadSource:
    """For sources that must be read again each time, as their content is not one file."""
    network = remembered("imported network", digest(roads.network), lambda: roads.network)
    demand = remembered("imported demand", digest(roads.demand), lambda: roads.demand)
    return RoadSource(network, roads.has_own_plans, demand, roads.duration, roads.model)


def _content(path: Path) -> str:
    if path.stat().st_size > _MAX_HASHED_BYTES or not path.is_file():
        raise InputError(f"{path}: not a map file of at most {_MAX_HASHED_BYTES >> 30} GiB")
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
