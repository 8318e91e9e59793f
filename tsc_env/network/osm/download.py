"""Downloads a map once and keeps it. Servers, time-outs and headers are those in `osmnx.settings`.

osmnx finds the place. Its own Overpass client is not used: it leaves out turn restrictions, retries without
end, and keeps replies that report an error.
"""

from __future__ import annotations

import datetime
import json
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import cos, radians
from pathlib import Path
from typing import Any

import requests
import shapely

from tsc_env.errors import InputError
from tsc_env.network.osm.extract import Box, checked_box
from tsc_env.network.osm.read import MAX_OTHER_BYTES, MIB
from tsc_env.network.osm.tags import ROAD_CLASSES
from tsc_env.support.cache import cache_dir
from tsc_env.support.files import write_atomically
from tsc_env.support.fingerprints import digest

FORMAT = 1  # of the query, and so of the kept files
ATTEMPTS = 4
PAUSE = 30.0  # s before another attempt, when the server does not say
MAX_PAUSE = 120.0  # s
POINT_RADIUS = 1000.0  # m of map around a place that has no outline
DEGREE = 111_320.0  # m of latitude


class _Failure(Exception):
    pass


def download_map(
    *, place: str | None = None, bbox: Box | None = None, date: str | datetime.date | None = None
) -> Path:
    """The file with the roads and turn restrictions of a place or a box, today or at the start of a date."""
    if (place is None) == (bbox is None) or (place is not None and not place.strip()):
        raise InputError("Give either a place or a box to download.")
    box = None if bbox is None else checked_box(bbox)
    moment = None if date is None else _moment(date)
    name = " ".join((place or "").casefold().split())
    path = cache_dir() / "maps" / f"{digest((FORMAT, name, box, moment))}.overpass.json"
    if path.is_file():
        return path
    try:
        area = shapely.box(*box) if box else _outline(str(place))
        _save(path, _fetch(_query(area, moment)))
    except _Failure as failure:
        raise InputError(
            f"Cannot download the map of {place or box}: {failure}. To use a file instead, export the area "
            "from openstreetmap.org or cut it from a regional extract, and pass it with --map FILE."
        ) from None
    return path


def _moment(date: str | datetime.date) -> str:
    try:
        moment = datetime.datetime.fromisoformat(str(date))
    except ValueError:
        raise InputError(f"The map's date must be written like 2023-04-07, not {date!r}.") from None
    return f"{moment.astimezone(datetime.UTC) if moment.tzinfo else moment:%Y-%m-%dT%H:%M:%SZ}"


def _outline(place: str) -> shapely.Geometry:
    import osmnx

    try:
        with _geocoding():
            try:
                return osmnx.geocode_to_gdf(place).geometry.iloc[0]
            except TypeError:  # osmnx's way to say that the place has no outline
                north, east = osmnx.geocode(place)
                return shapely.box(*osmnx.utils_geo.bbox_from_point((north, east), POINT_RADIUS))
    except requests.RequestException as error:
        raise _Failure(_describe(error, osmnx.settings.nominatim_url)) from None
    except (ValueError, KeyError) as error:
        raise _Failure(f"the place was not found ({str(error)[:200]})") from None


@contextmanager
def _geocoding() -> Iterator[None]:
    """Keeps osmnx from writing to the working folder, and from asking a busy server for ever."""
    from osmnx import settings

    before = settings.use_cache, settings.requests_kwargs
    hooks = {"response": lambda response, **_: response.raise_for_status()}
    settings.use_cache, settings.requests_kwargs = False, {**settings.requests_kwargs, "hooks": hooks}
    try:
        yield
    finally:
        settings.use_cache, settings.requests_kwargs = before


def _query(area: shapely.Geometry, moment: str | None) -> str:
    from osmnx import settings

    west, south, east, north = area.bounds
    size = area.area * DEGREE**2 * cos(radians((south + north) / 2))
    if size > settings.max_query_area_size:
        limit = settings.max_query_area_size / 1e6
        raise _Failure(f"it covers {size / 1e6:,.0f} km2, over the limit of {limit:,.0f}")
    if area.equals(area.envelope):
        filters = [f"({south:.7f},{west:.7f},{north:.7f},{east:.7f})"]
    else:
        rings = (part.exterior.coords[:-1] for part in shapely.get_parts(area.simplify(20 / DEGREE)))
        filters = [f'(poly:"{" ".join(f"{y:.6f} {x:.6f}" for x, y in ring)}")' for ring in rings]
    ways = "".join(f'way["highway"~"^({"|".join(ROAD_CLASSES)})$"]{where};' for where in filters)
    memory = "" if settings.overpass_memory is None else f"[maxsize:{settings.overpass_memory}]"
    header = settings.overpass_settings.format(timeout=round(settings.requests_timeout), maxsize=memory)
    if moment:
        header = re.sub(r"\[date:[^]]*]", "", header) + f'[date:"{moment}"]'
    return f'{header};({ways})->.roads;(.roads;node(w.roads);rel(bw.roads)["type"~"^restriction"];);out;'


def _fetch(query: str) -> bytes:
    """Overpass answers 429 when the client has no free slot, and 504 when it is too busy."""
    from osmnx import settings

    url = settings.overpass_url.rstrip("/")
    try:
        for attempt in range(1, ATTEMPTS + 1):
            with _request("POST", f"{url}/interpreter", data={"data": query}, stream=True) as response:
                if response.status_code not in (429, 502, 503, 504) or attempt == ATTEMPTS:
                    response.raise_for_status()
                    body = _body(response)
                    break
            time.sleep(min(_pause(response, url), MAX_PAUSE))
    except requests.RequestException as error:
        raise _Failure(_describe(error, url)) from None
    return _checked(body)


def _request(method: str, url: str, **options: Any) -> requests.Response:
    from osmnx import settings

    headers = {"User-Agent": settings.http_user_agent, "Referer": settings.http_referer}
    # A little longer than the server may work on the query, so that its own report of a time-out arrives.
    defaults = {"headers": headers, "timeout": 1.1 * settings.requests_timeout}
    return requests.request(method, url, **{**defaults, **settings.requests_kwargs, **options})


def _pause(response: requests.Response, url: str) -> float:
    from osmnx import settings

    if (asked := response.headers.get("Retry-After", "")).isdecimal():
        return float(asked)
    if response.status_code == 429 and settings.overpass_rate_limit:
        with suppress(requests.RequestException):
            status = _request("GET", f"{url}/status").text
            if re.search(r"\b[1-9]\d* slots? available now", status):
                return 1.0
            if waits := re.findall(r"Slot available after: \S+ in (-?\d+) seconds", status):
                return max(min(map(float, waits)), 0) + 1
    return PAUSE


def _body(response: requests.Response) -> bytes:
    body = bytearray()
    for chunk in response.iter_content(MIB):
        body += chunk
        if len(body) > MAX_OTHER_BYTES:
            raise _Failure(f"the reply is over the limit of {MAX_OTHER_BYTES // MIB} MiB")
    return bytes(body)


def _checked(body: bytes) -> bytes:
    """The status is sent before the query runs, so a failure comes inside a reply with status 200."""
    try:
        reply = json.loads(body)
        remark, has_roads = str(reply.get("remark", "")), any(e["type"] == "way" for e in reply["elements"])
    except (ValueError, KeyError, TypeError, AttributeError):
        text = " ".join(re.sub(r"<[^>]*>", " ", body[:4000].decode(errors="replace")).split())
        said = re.search(r"(runtime|static|parse) error.{0,200}", text)
        cause = f"Overpass reports: {said[0]}" if said else "the reply is empty, cut off or not from Overpass"
        raise _Failure(cause) from None
    if "error" in remark:
        raise _Failure(f"Overpass reports: {remark[:200].rstrip('.')}")
    if not has_roads:
        raise _Failure("there are no roads there (a box is west, south, east, north)")
    return body


def _describe(error: requests.RequestException, url: str) -> str:
    if isinstance(error, requests.HTTPError) and error.response is not None:
        status = error.response.status_code
        hint = {429: " (too many requests; try again later)", 504: " (too busy; try again later)"}
        return f"{url} answered {status}{hint.get(status, '')}"
    if isinstance(error, requests.Timeout) or "timed out" in str(error):
        return f"{url} did not answer in time"
    if isinstance(error, requests.ConnectionError):
        return f"there is no connection to {url}"
    return f"the reply from {url} was cut off or damaged"


def _save(path: Path, body: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, body)
    except OSError as error:
        raise _Failure(f"it cannot be saved in {path.parent} ({error.strerror})") from None
