"""Asks Overpass for the roads of an area, with all their tags, their nodes and their turn restrictions.

osmnx's own client is not used: it leaves out turn restrictions, retries without end, and keeps replies that
report an error.
"""

from __future__ import annotations

import json
import re
from math import cos, radians

import shapely

from tsc_env.network.osm.online.servers import DownloadError, fetch
from tsc_env.network.osm.tags import ROAD_CLASSES

DEGREE = 111_320.0  # m of latitude
DATE_SETTING = re.compile(r"""\[\s*date\s*:\s*["']?([^]"']*)["']?\s*]""")


def fetch_roads(area: shapely.Geometry, moment: str | None) -> bytes:
    from osmnx import settings

    return _checked(fetch("POST", settings.overpass_url, "interpreter", data={"data": _query(area, moment)}))


def _query(area: shapely.Geometry, moment: str | None) -> str:
    from osmnx import settings

    west, south, east, north = area.bounds
    size = area.area * DEGREE**2 * cos(radians((south + north) / 2))
    if size > settings.max_query_area_size:
        limit = settings.max_query_area_size / 1e6
        raise DownloadError(f"it covers {size / 1e6:,.0f} km2, over the limit of {limit:,.0f}")
    if area.equals(area.envelope):
        filters = [f"({south:.7f},{west:.7f},{north:.7f},{east:.7f})"]
    else:
        rings = (part.exterior.coords[:-1] for part in shapely.get_parts(area.simplify(20 / DEGREE)))
        filters = [f'(poly:"{" ".join(f"{y:.6f} {x:.6f}" for x, y in ring)}")' for ring in rings]
    classes = "|".join([*ROAD_CLASSES, "busway"])
    ways = "".join(f'way["highway"~"^({classes})$"]{where};' for where in filters)
    memory = "" if settings.overpass_memory is None else f"[maxsize:{settings.overpass_memory}]"
    header = settings.overpass_settings.format(timeout=round(settings.requests_timeout), maxsize=memory)
    if moment:
        header = DATE_SETTING.sub("", header) + f'[date:"{moment}"]'
    return f'{header};({ways})->.roads;(.roads;node(w.roads);rel(bw.roads)["type"~"^restriction"];);out;'


def _checked(body: bytes) -> bytes:
    """The status is sent before the query runs, so a failure comes inside a reply with status 200."""
    try:
        reply = json.loads(body)
        remark, has_roads = str(reply.get("remark", "")), any(e["type"] == "way" for e in reply["elements"])
    except (ValueError, KeyError, TypeError, AttributeError):
        text = " ".join(re.sub(r"<[^>]*>", " ", body[:4000].decode(errors="replace")).split())
        said = re.search(r"(runtime|static|parse) error.{0,200}", text)
        cause = f"Overpass reports: {said[0]}" if said else "the reply is empty, cut off or not from Overpass"
        raise DownloadError(cause) from None
    if "error" in remark:
        raise DownloadError(f"Overpass reports: {remark[:200].rstrip('.')}")
    if not has_roads:
        raise DownloadError("there are no roads there (a box is west, south, east, north)")
    return body
