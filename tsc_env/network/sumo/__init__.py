"""SUMO files to network and demand. SUMO itself is not needed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from math import ceil, inf
from os import PathLike
from pathlib import Path

from tsc_env.errors import InputError
from tsc_env.network.demand import Timetable
from tsc_env.network.imported import ImportedFiles
from tsc_env.network.model import Network
from tsc_env.network.sumo.config import model_settings, named_files, read_options, time_span
from tsc_env.network.sumo.definitions import TRAFFIC, count_unsorted, read_definitions, start_times
from tsc_env.network.sumo.elements import Element
from tsc_env.network.sumo.left_out import count_left_out
from tsc_env.network.sumo.programs import add_signals
from tsc_env.network.sumo.roads import read_roads
from tsc_env.network.sumo.trips import read_demand
from tsc_env.network.sumo.vehicles import Permissions, read_types

DRAIN = 900.0  # s after the last departure, when the configuration gives no end
EARLY_START = 300.0  # s; routes that begin sooner were written for a run from 0

File = str | PathLike[str]


def load_sumo(path: File) -> ImportedFiles:
    """The scenario of a .sumocfg."""
    options = read_options(Path(path))
    net_files = named_files(options, "net-file")
    if len(net_files) != 1:
        raise InputError(f"{path}: net-file must name one file")
    additional, routes = _read(named_files(options, "additional-files"), named_files(options, "route-files"))
    return _load(net_files[0], additional, routes, options)


def load_sumo_files(net_file: File, route_files: Sequence[File]) -> ImportedFiles:
    """The scenario of a network and its routes, with the times taken from the routes."""
    additional, routes = _read([], list(map(Path, route_files)))
    definitions = [element for file in (*additional, *routes) for element in file]
    first = min(start_times(definitions, 0.0), default=0.0)
    begin = 0.0 if first < EARLY_START else first // 60 * 60
    options = Element("configuration", {"begin": str(begin)}, Path(net_file), 0)
    imported = _load(Path(net_file), additional, routes, options)
    end = max((flow.time("end", 0.0) for flow in definitions if flow.tag == "flow"), default=0.0)
    return replace(imported, duration=end - begin) if end - begin > _departures(imported)[1] else imported


def load_sumo_network(path: File) -> Network:
    """The roads and signal programs of a .net.xml, gzipped or not."""
    not_modelled: Counter[str] = Counter()
    roads = read_roads(Path(path), Permissions(), not_modelled)
    no_options = Element("configuration", {}, Path(path), 0)
    not_modelled.update(count_left_out(roads, [], no_options))
    return _with_report(add_signals(roads, [], no_options, not_modelled), not_modelled)


def _read(additional: list[Path], routes: list[Path]) -> tuple[list[list[Element]], list[list[Element]]]:
    """The definitions of each additional file, and of each route file."""
    for path, count in Counter(path.resolve() for path in additional + routes).items():
        if count > 1:
            raise InputError(f"{path} is loaded twice")
    return [read_definitions(path) for path in additional], [read_definitions(path) for path in routes]


def _load(
    net_file: Path, additional: list[list[Element]], routes: list[list[Element]], options: Element
) -> ImportedFiles:
    begin, end = time_span(options)
    definitions = [element for file in (*additional, *routes) for element in file]  # in SUMO's order
    types = read_types(definitions, options)
    in_use = {e.text("type", "DEFAULT_VEHTYPE") for e in definitions if e.tag in TRAFFIC} & set(types)
    permissions = Permissions(member.vehicle_class for name in in_use for member, _ in types[name])
    not_modelled: Counter[str] = Counter()
    roads = read_roads(net_file, permissions, not_modelled)
    network = add_signals(roads, definitions, options, not_modelled)
    demand = read_demand(roads, definitions, types, options, not_modelled)
    not_modelled.update(count_left_out(roads, definitions, options))
    if options.time("route-steps", 200.0, signed=True) > 0:  # else SUMO reads whole files, in any order
        unsorted = sum(count_unsorted(file, begin) for file in routes)
        not_modelled["SUMO's dropping of trips and flows that are out of time order (kept here)"] = unsorted
    imported = ImportedFiles(network, demand, end - begin, model_settings(options))
    first, last = _departures(imported)
    if first >= end - begin:
        cause = _why_empty(start_times(definitions, begin), bool(routes), begin, end)
        not_modelled[f"any traffic, since {cause}"] = 1
    duration = end - begin if end < inf else ceil(last) + DRAIN
    return replace(imported, network=_with_report(network, not_modelled, begin=begin), duration=duration)


def _departures(imported: ImportedFiles) -> tuple[float, float]:
    """The first and the last time in the timetable."""
    table = imported.demand.arrivals
    assert isinstance(table, Timetable)
    return float(table.depart.min(initial=inf)), float(table.depart.max(initial=0.0))


def _why_empty(starts: Sequence[float], has_route_files: bool, begin: float, end: float) -> str:
    if not starts:
        return "the route files hold no timed trips" if has_route_files else "no route-files are named"
    if min(starts) >= end:
        return f"the first trip departs at {min(starts):g} s and the configuration ends at {end:g} s"
    return f"no road vehicle departs between begin ({begin:g} s) and end"


def _with_report(network: Network, not_modelled: Counter[str], **more: float) -> Network:
    return replace(network, report={"source": "sumo", **more, "not_modelled": dict(+not_modelled)})
