"""Finds a place by its name, with Nominatim."""

from __future__ import annotations

import json
import time
from dataclasses import dataclass

import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape

from tsc_env.network.osm.online.servers import DownloadError, fetch

POINT_RADIUS = 1000.0  # m of map around a place that has no outline


@dataclass(frozen=True)
class NamedArea:
    description: str
    area: shapely.Geometry
    has_outline: bool


def find_place(name: str) -> NamedArea:
    """The best match. osmnx would pass over one without an outline for a namesake that has one."""
    from osmnx import settings, utils_geo

    time.sleep(1)  # Nominatim allows one request a second
    query = {"q": name, "format": "json", "limit": 1, "polygon_geojson": 1, "key": settings.nominatim_key}
    body = fetch("GET", settings.nominatim_url, "search", params=query)
    try:
        if (matches := json.loads(body)) == []:
            raise DownloadError("the place was not found")
        best = matches[0]
        north, east = float(best["lat"]), float(best["lon"])
        title = "".join(filter(str.isprintable, best["display_name"]))[:200]
        kind = best.get("addresstype") or best.get("type") or "place"
        description = f"{title} ({kind} at latitude {north:.4f}, longitude {east:.4f})"
        if best.get("geojson", {}).get("type") in ("Polygon", "MultiPolygon"):
            return NamedArea(description, shape(best["geojson"]), has_outline=True)
    except (ValueError, LookupError, TypeError, AttributeError, ShapelyError):
        raise DownloadError(f"the reply from {settings.nominatim_url} is not a list of places") from None
    return NamedArea(
        f"{description}. It has no outline, so the map reaches {POINT_RADIUS / 1000:g} km each way",
        shapely.box(*utils_geo.bbox_from_point((north, east), POINT_RADIUS)),
        has_outline=False,
    )
