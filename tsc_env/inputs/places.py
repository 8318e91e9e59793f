"""Finding the signal that a user means, or the segments: by an id, an OSM way or a point."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsc_env.errors import InputError
from tsc_env.inputs.tables.header import Column, spellings
from tsc_env.inputs.tables.table import Row
from tsc_env.network.model import Network
from tsc_env.support.checked import Range, choose, located

MAX_DISTANCE = 250.0  # m from a point to its road
_ROAD_WIDTH = 15.0  # m beyond the nearest segment within which the other direction lies


def _end_columns(end: str, *aliases: str) -> dict[str, Column]:
    """The columns that can give one end of a trip."""

    def column(suffixes: tuple[str, ...], limits: Range | None = None) -> Column:
        return Column(tuple(f"{name} {suffix}" for name in (end, *aliases) for suffix in suffixes), limits)

    return {
        end: column(("", "segment", "edge", "id")),
        f"{end}_way": column(("way", "way id", "osm way")),
        f"{end}_lon": column(("lon", "lng", "long", "longitude"), Range(-180, 180)),
        f"{end}_lat": column(("lat", "latitude"), Range(-90, 90)),
    }


END_COLUMNS = _end_columns("origin", "from", "source") | _end_columns("destination", "to", "dest", "target")
SIGNAL_COLUMN = {
    "signal": Column(
        ("agent", "signal id"),
        also=spellings(["intersection", "junction", "site", "int"], {"id": "", "": ""}),
    )
}


def signal_names(network: Network) -> dict[str, int]:
    """An agent's name wins over a signal's id that happens to look like one."""
    names = {f"node_{node}": index for index, signal in enumerate(network.signals) for node in signal.nodes}
    names |= {signal.id: index for index, signal in enumerate(network.signals)}
    return names | {f"signal_{index}": index for index in range(len(network.signals))}


def stable_names(network: Network) -> list[str]:
    """For each signal, the name that its map gives it, which does not depend on what else was built."""
    names = signal_names(network)
    own = [f"node_{signal.nodes[0]}" if signal.nodes else signal.id for signal in network.signals]
    return [name if names[name] == index else f"signal_{index}" for index, name in enumerate(own)]


def signal_index(network: Network, name: str, where: str) -> int:
    return find_signal(signal_names(network), name, where)


def find_signal(names: Mapping[str, int], name: str, where: str) -> int:
    """`names` is from `signal_names`."""
    if isinstance(name, str) and name not in names:
        name = name.removeprefix("'")  # which keeps a cell text in a spreadsheet
        if name not in names and re.fullmatch(r"node_-?\d{1,20}", name):
            # A node with a similar number is some other place, so none is suggested.
            raise InputError(f"{where}: the network has no signal at {name}. Is it outside the box?")
    return names[located(where, choose, name, names, "signal")]


class Places:
    def __init__(self, network: Network, usable: NDArray[np.bool_]) -> None:
        self._network, self._usable = network, usable
        self._ids = {segment.id: index for index, segment in enumerate(network.segments)}
        self._found: dict[tuple[str, ...], tuple[int, ...]] = {}

    def candidates(self, row: Row, end: str) -> tuple[int, ...]:
        """The segments that the origin or destination may be: one for each direction of the road."""
        # Only the columns that are used are asked for, so that the table can name the others.
        if name := row.text(end):
            find, key = self._by_id, (end, name)
        elif way := row.text(f"{end}_way"):
            find, key = self._by_way, (f"{end}_way", way)
        elif (point := f"{row.text(f'{end}_lon')} {row.text(f'{end}_lat')}").strip():
            find, key = self._by_point, (f"{end}_point", point)
        else:
            raise row.error(f"{end} is missing: give {end}, {end}_way, or {end}_lon and {end}_lat")
        if key not in self._found:
            self._found[key] = find(row, end)
        return self._found[key]

    def _by_id(self, row: Row, end: str) -> tuple[int, ...]:
        name = row.required(end)
        if name not in self._ids:
            if name in self._ways:
                raise row.error(f"{name} is an OSM way, not a segment: name the column {end}_way")
            located(row.where, choose, name, self._ids, "segment")
        return (self._ids[name],)

    def _by_way(self, row: Row, end: str) -> tuple[int, ...]:
        """Where the way enters or leaves the map; else its longest stretch."""
        text = row.required(f"{end}_way")
        way = text.removesuffix(".0").removesuffix(",0").translate(str.maketrans("", "", ",.' \xa0\u202f"))
        if way not in self._ways:
            hint = ". A spreadsheet has rounded it: format the column as text" if "E+" in text.upper() else ""
            raise row.error(f"the network has no OSM way {text[:40]!r} that is open to cars{hint}")
        segments, lanes = self._network.segments, self._network.lanes
        edge = [
            s for s in self._ways[way] if (segments[s].is_entry if end == "origin" else segments[s].is_exit)
        ]
        longest = max(self._ways[way], key=lambda s: lanes[segments[s].lanes[0]].length)
        middle = self._lines[longest].interpolate(0.5, normalized=True)
        return tuple(edge or [s for s in self._ways[way] if self._lines[s].distance(middle) <= _ROAD_WIDTH])

    def _by_point(self, row: Row, end: str) -> tuple[int, ...]:
        """The nearest segment, and the nearest that runs the other way beside it."""
        import shapely

        if self._network.projection is None:
            raise row.error("this network is not placed on the Earth, so give segment ids, not coordinates")
        lon, lat = row.number(f"{end}_lon"), row.number(f"{end}_lat")
        point = shapely.Point(self._project(lon, lat))
        near = self._tree.query(point, "dwithin", MAX_DISTANCE) if np.isfinite(point.x) else []
        ranked = sorted((self._lines[s].distance(point), int(s)) for s in near if self._usable[s])
        if not ranked:
            raise row.error(
                f"{end} (longitude {lon:g}, latitude {lat:g}) is over {MAX_DISTANCE:g} m from any road. "
                "Is it on the map, and are the two the right way round?"
            )
        beside = [s for distance, s in ranked if distance <= ranked[0][0] + _ROAD_WIDTH]
        heading = self._heading(beside[0], point)
        return (beside[0], *[s for s in beside if self._heading(s, point) @ heading < -0.8][:1])

    def _heading(self, segment: int, point: Any) -> NDArray[np.float64]:
        line = self._lines[segment]
        along = line.project(point)
        step = np.subtract(*(line.interpolate(max(along + side, 0.0)).coords[0] for side in (1.0, -1.0)))
        return step / max(float(np.hypot(*step)), 1e-9)

    @cached_property
    def _ways(self) -> dict[str, list[int]]:
        ways = defaultdict(list)
        for index, segment in enumerate(self._network.segments):
            way = self._network.lanes[segment.lanes[0]].osm_way
            if way is not None and self._usable[index]:
                ways[str(way)].append(index)
        return dict(ways)

    @cached_property
    def _lines(self) -> list[Any]:
        import shapely

        return [shapely.LineString(self._network.lanes[s.lanes[-1]].shape) for s in self._network.segments]

    @cached_property
    def _tree(self) -> Any:
        import shapely

        return shapely.STRtree(self._lines)

    @cached_property
    def _project(self) -> Any:
        import pyproj

        return pyproj.Proj(self._network.projection)
