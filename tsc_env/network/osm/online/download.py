"""Downloads a map once and keeps it. Servers and time-outs are those in `osmnx.settings`."""

from __future__ import annotations

import datetime
import json
import logging
import re
import sys
import time
from dataclasses import dataclass
from math import cos, radians
from pathlib import Path

import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape

from tsc_env.errors import InputError
from tsc_env.network.osm.extract import Box, checked_box
from tsc_env.network.osm.online.servers import DownloadError, fetch
from tsc_env.network.osm.read import read_map
from tsc_env.network.osm.tags import ROAD_CLASSES
from tsc_env.support.cache import cache_dir
from tsc_env.support.files import write_atomically
from tsc_env.support.fingerprints import digest

log = logging.getLogger(__name__)

FORMAT = 1  # of the kept files
DEFAULT_SERVER = "https://overpass-api.de/api"
FIRST_DAY = datetime.date(2012, 9, 12)  # of the history that Overpass holds
POINT_RADIUS = 1000.0  # m of map around a place that has no outline
DEGREE = 111_320.0  # m of latitude
DATE_SETTING = re.compile(r"""\[\s*date\s*:\s*["']?([^]"']*)["']?\s*]""")


@dataclass(frozen=True)
class NamedArea:
    description: str
    area: shapely.Geometry
    has_outline: bool


def download_map(
    *, place: str | None = None, bbox: Box | None = None, date: str | datetime.date | None = None
) -> Path:
    """The file with the roads and turn restrictions of a place or a box, today or at the start of a date."""
    if (place is None) == (bbox is None) or (place is not None and not place.strip()):
        raise InputError("Give either a place or a box to download.")
    box = None if bbox is None else checked_box(bbox)
    server, set_date = osmnx_settings()
    date = set_date if date is None else date
    moment = None if date is None else _moment(date)
    key = (FORMAT, " ".join((place or "").casefold().split()), box, moment)
    # Release 0.1.0 named its files without the server.
    path, old = (cache_dir() / "maps" / f"{digest(each)}.overpass.json" for each in ((*key, server), key))
    try:
        found = _map_of_box(box, moment, path, old) if box else _map_of_place(str(place), moment, path, old)
    except DownloadError as error:
        raise InputError(
            f"Cannot download the map of {place or box}: {error}. To use a file instead, export the area "
            "from openstreetmap.org or cut it from a regional extract, and pass it with --map FILE."
        ) from None
    if found == old and server != DEFAULT_SERVER:
        log.warning("%s may be from another server than %s. Delete it to fetch it again.", old, server)
    return found


def osmnx_settings() -> tuple[str, str | None]:
    """The server and any date. osmnx is slow to import, and until it is, nobody can have changed them."""
    if (settings := sys.modules.get("osmnx.settings")) is None:
        return DEFAULT_SERVER, None
    date = DATE_SETTING.search(settings.overpass_settings)
    return settings.overpass_url.rstrip("/"), date[1] if date else None


def _moment(date: str | datetime.date) -> str:
    try:
        moment = datetime.datetime.fromisoformat(str(date))
        moment = moment.astimezone(datetime.UTC).replace(tzinfo=None) if moment.tzinfo else moment
    except (ValueError, OverflowError):
        raise InputError(f"The map's date must be written like 2023-04-07, not {date!r}.") from None
    if moment.date() < FIRST_DAY:
        raise InputError(f"The map's date, {date}, is before {FIRST_DAY}, when Overpass's history begins.")
    now = datetime.datetime.now(datetime.UTC)
    # East of Greenwich, today may not have begun in UTC.
    if moment > now.replace(tzinfo=None) and str(date) != str(now.astimezone().date()):
        raise InputError(f"The map's date, {date}, is in the future. Leave it out for today's map.")
    return f"{moment:%Y-%m-%dT%H:%M:%SZ}"


def _map_of_box(box: Box, moment: str | None, path: Path, old: Path) -> Path:
    if kept := next(filter(Path.is_file, (path, old)), None):
        return kept
    _save(path, fetch_roads(shapely.box(*box), moment))
    return path


def _map_of_place(name: str, moment: str | None, path: Path, old: Path) -> Path:
    """A note beside the map says which place it shows. An old map has none, and may show a namesake."""
    for kept in (path, old):
        if kept.is_file() and (note := kept.with_suffix(".txt")).is_file():
            log.warning("%r is %s.", name, note.read_text("utf-8", errors="replace"))
            return kept
    try:
        place = find_place(name)
    except DownloadError as error:
        if not old.is_file():
            raise
        log.warning("Using %s without checking that it shows %r: %s.", old, name, error)
        return old
    log.warning("%r is %s.", name, place.description)
    if _shows(old, place):
        path = old
    else:
        _save(path, fetch_roads(place.area, moment))
    _save(path.with_suffix(".txt"), place.description.encode())
    return path


def _shows(path: Path, place: NamedArea) -> bool:
    try:
        nodes = shapely.MultiPoint([(p.real, p.imag) for p in read_map(path).points.values()])
    except InputError:  # missing or damaged
        return False
    shapely.prepare(place.area)
    inside = shapely.intersects(place.area, shapely.get_parts(nodes))
    # Around a point, it could be the map of a park or a building of the same name.
    is_whole = place.has_outline or nodes.envelope.area > place.area.area / 4
    return bool(is_whole and 2 * inside.sum() > len(inside))


def _save(path: Path, body: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, body)
    except OSError as error:
        raise DownloadError(f"it cannot be saved in {path.parent} ({error.strerror})") from None


def find_place(name: str) -> NamedArea:
    """Nominatim's best match. osmnx would pass over one without an outline for a namesake that has one."""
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


def fetch_roads(area: shapely.Geometry, moment: str | None) -> bytes:
    """Asks Overpass for the roads of an area, with all their tags, their nodes and their turn restrictions.

    osmnx's own client is not used: it leaves out turn restrictions, retries without end, and keeps replies
    that report an error.
    """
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
