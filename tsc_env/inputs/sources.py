"""The first step of loading: from a source and a caller's changes to one checked set of settings."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

from tsc_env.errors import InputError
from tsc_env.inputs.roads import file_format
from tsc_env.inputs.settings import TRAFFIC_FILES, VERSION, Keys, Settings
from tsc_env.support.checked import choose, from_table
from tsc_env.support.text import read_toml

BUILT_IN = ("demo", "grid", "intersection", "short-link", "tel-aviv")
_FILE_KEYS = {"network": ("map",), "demand": (*TRAFFIC_FILES, "rates"), "signals": ("timings",)}


@dataclass(frozen=True)
class Wanted:
    """What a scenario is to be built from."""

    settings: Settings
    table: Keys  # the same settings as in a TOML file, without the defaults
    where: str  # how messages name the scenario


def keyword_changes(values: Keys, tables: Keys, roads: Keys) -> Keys:
    """`load_scenario`'s keywords as a table. `roads` are those that stand for keys of `[network]`."""
    for name, value in _given(tables).items():
        if not isinstance(value, Mapping):
            raise InputError(f"{name} must be a dict of settings, not {type(value).__name__}")
    network = {**(tables["network"] or {}), **_given(roads)}
    return with_absolute_paths(_given(values | tables) | {"network": network}, Path())


def request_for(source: Any, own: Keys, changes: Keys, where: str) -> Wanted:
    """Lay the changes over the source's own settings, and check the result."""
    table = overridden(own, changes)
    settings = from_table(Settings, table, where)
    network = settings.network
    # Only the table tells a `true` that was asked for from the default.
    if network.map and table["network"].get("merge_junctions") and file_format(network.map) != "osm":
        raise InputError(
            f"{network.map}: the junctions of a SUMO or CityFlow network are never merged. "
            "Leave merge_junctions out, or set it to false."
        )
    if is_graph(source):
        if network.map or network.place or network.generator:
            raise InputError("give a graph, or a map, place or generator, but not both")
        table["network"].pop("bbox", None)  # a later override must not take it for a box to download
    return Wanted(settings, table, where)


def _given(values: Keys) -> Keys:
    return {name: value for name, value in values.items() if value is not None}


def settings_of(source: Any) -> tuple[Keys, str]:
    """The source's own settings, and how messages name it."""
    if source is None or is_graph(source):
        return {}, "the scenario"
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"a scenario is a name, a file, an osmnx graph or a Scenario, not {type(source).__name__}"
        )
    name = os.fspath(source)
    if name in BUILT_IN and (isinstance(source, str) or not os.path.exists(name)):
        return _read(Path(str(files("tsc_env.configs") / "scenarios" / f"{name}.toml"))), name
    path = Path(os.path.expanduser(name))
    if not name or not (os.path.exists(path) or path.suffix or len(path.parts) > 1):
        choose(name, BUILT_IN, "scenario")
    if path.suffix.lower() == ".toml":
        return _read(path), name
    return {"name": _name_of(path), "network": {"map": path.absolute()}}, name


def is_graph(source: Any) -> bool:
    return hasattr(source, "nodes") and hasattr(source, "edges")


def _read(path: Path) -> Keys:
    """A scenario file as a checked table, with its file names made absolute."""
    table = read_toml(path)
    version = table.get("version", VERSION)
    if isinstance(version, int) and version > VERSION:
        raise InputError(f"{path}: version {version} is from a newer tsc-env, and this one reads {VERSION}")
    if table.keys() & {"seeds", "policies", "arrival_rates"}:
        raise InputError(f"{path}: this is a campaign, not a scenario. Run it with `tsc-env campaign`.")
    table = {"name": path.stem} | with_absolute_paths(table, path.parent)
    from_table(Settings, table, str(path))
    return table


def with_absolute_paths(table: Keys, folder: Path) -> Keys:
    changes: Keys = {}
    for section, keys in _FILE_KEYS.items():
        for key in keys:
            name = table[section].get(key) if isinstance(table.get(section), Mapping) else None
            if isinstance(name, str | os.PathLike):
                changes.setdefault(section, dict(table[section]))[key] = _absolute(name, folder)
    routes = table["network"].get("routes") if isinstance(table.get("network"), Mapping) else None
    if isinstance(routes, str | os.PathLike | list | tuple):
        names = [routes] if isinstance(routes, str | os.PathLike) else routes
        if isinstance(routes, str) and not (folder / routes).exists():  # as on SUMO's command line
            names = [name.strip() for name in routes.split(",")]
        paths = [_absolute(name, folder) for name in names]
        changes.setdefault("network", dict(table["network"]))["routes"] = paths
    return table | changes


def _absolute(name: Any, folder: Path) -> Any:
    if not isinstance(name, str | os.PathLike):
        return name  # for the settings' check to refuse
    return (folder / os.path.expanduser(os.fspath(name).replace("\\", "/"))).absolute()


def overridden(table: Keys, changes: Keys) -> Keys:
    """Lay changes over a table, dropping what only described the roads or the traffic that they replace."""
    network, demand = (changes.get(key) or {} for key in ("network", "demand"))
    path, place, generator = map(network.get, ("map", "place", "generator"))
    old_network, old_demand = table.get("network", {}), table.get("demand", {})
    was_generator = old_network.get("generator")
    brings_traffic = isinstance(path, Path) and (
        file_format(path) in ("sumo", "cityflow") or network.get("routes")
    )

    stale: Keys = {}
    leaves_generator = was_generator and (path or network.get("bbox"))
    if leaves_generator or place or brings_traffic or generator not in (None, was_generator):
        stale["network"] = dict.fromkeys(old_network.keys() - {"driving_side", "merge_junctions"})
    if "name" not in table or (table["name"] in BUILT_IN and "network" in stale):
        stale["name"] = _name_of(path) if isinstance(path, Path) else str(place or generator or "map")
    if network.get("bbox"):
        stale.setdefault("network", {"place": None})
    if demand.get("rates") is not None:
        stale["arrival_rate"] = None
    if any(map(demand.get, TRAFFIC_FILES)) or brings_traffic or network.get("routes"):
        stale |= dict.fromkeys(["arrival_rate", "warmup", "window"])
        stale["demand"] = dict.fromkeys(old_demand.keys() - {"fleet", "turn_penalties", "route_choice"})
    return _merged(_merged(table, stale), changes)


def _merged(table: Mapping[str, Any], changes: Mapping[str, Any]) -> Keys:
    """Tables merge key by key, and None removes a key."""
    result = dict(table)
    for name, value in changes.items():
        key = str(name)  # a way's id is text in a file, and may be a number in Python
        if isinstance(value, Mapping):
            result[key] = _merged(result[key] if isinstance(result.get(key), Mapping) else {}, value)
        elif value is None:
            result.pop(key, None)
        else:
            result[key] = value
    return result


def _name_of(path: Path) -> str:
    path = Path(os.path.abspath(path))
    name = path.name if os.path.isdir(path) else Path(path.name.removesuffix(".gz").removesuffix(".bz2")).stem
    name = name.removesuffix(".osm").removesuffix(".net")
    return path.parent.name if name == "config" else name
