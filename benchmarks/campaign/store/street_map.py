"""map.json: just enough of a campaign's network to draw it. A report can do without it."""

from __future__ import annotations

import json
import warnings
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from tsc_env.benchmarks.campaign.store.manifest import Manifest
from tsc_env.errors import InputError
from tsc_env.network.fingerprint import fingerprint
from tsc_env.network.model import Network, Turn
from tsc_env.support import checked
from tsc_env.support.text import read_text
from tsc_env.viz.scenery import streets_at

MAP = "map.json"
FORMAT = 1
MAX_BYTES = 64 << 20
TOLERANCE = 2.0  # m by which a road may be straightened

Metres = Annotated[int, checked.Range(-(10**9), 10**9)]
MapPoint = tuple[Metres, Metres]


@dataclass(frozen=True)
class StreetMap:
    network_fingerprint: str
    roads: list[list[MapPoint]]
    signals: list[MapPoint]
    streets: list[str]  # that meet at each signal

    def __post_init__(self) -> None:
        if len(self.streets) != len(self.signals) or min(map(len, self.roads), default=0) < 2:
            raise InputError("its roads or signals are incomplete")

    @classmethod
    def of(cls, network: Network) -> StreetMap:
        import shapely

        lines = [network.lanes[segment.lanes[-1]].shape for segment in network.segments]
        links = {network.segments_of(c): c.shape for c in network.connections if c.turn == Turn.STRAIGHT}
        roads = shapely.simplify([shapely.LineString(line) for line in (*lines, *links.values())], TOLERANCE)
        return cls(
            fingerprint(network),
            [_whole_metres(road.coords) for road in roads],
            _whole_metres([signal.position for signal in network.signals]),
            [streets_at(network, signal) for signal in network.signals],
        )

    def to_json(self) -> str:
        return json.dumps({"format": FORMAT, **asdict(self)}, separators=(",", ":")) + "\n"

    @classmethod
    def beside(cls, manifest: Manifest, folder: Path) -> StreetMap | None:
        """The folder's map, if it has one that belongs to these runs."""
        path = folder / MAP
        if not path.exists():
            return None
        try:
            street_map = cls._read(path)
            if street_map.network_fingerprint != manifest.loads()[0].scenario.get("network_fingerprint"):
                raise InputError(f"{path} is of another network")
        except InputError as error:
            warnings.warn(f"{error}. The report leaves the map out", stacklevel=2)
            return None
        return street_map

    @classmethod
    def _read(cls, path: Path) -> StreetMap:
        text = read_text(path, MAX_BYTES)
        try:
            table = json.loads(text)
            newer = table.pop("format") > FORMAT
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            raise InputError(f"{path} is cut off, or is not a campaign's map") from None
        if newer:
            raise InputError(f"{path} is from a newer tsc-env")
        return checked.from_table(cls, table, str(path))


def _whole_metres(points: ArrayLike) -> list[MapPoint]:
    return [(x, y) for x, y in np.asarray(points).round().astype(int).tolist()]
