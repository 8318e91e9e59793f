"""Downloads a map once and keeps it. Servers and time-outs are those in `osmnx.settings`."""

from __future__ import annotations

import datetime
import logging
import sys
from pathlib import Path

import shapely

from tsc_env.errors import InputError
from tsc_env.network.osm.extract import Box, checked_box
from tsc_env.network.osm.online.geocoder import NamedArea, find_place
from tsc_env.network.osm.online.overpass import DATE_SETTING, fetch_roads
from tsc_env.network.osm.online.servers import DownloadError
from tsc_env.network.osm.read import read_map
from tsc_env.support.cache import cache_dir
from tsc_env.support.files import write_atomically
from tsc_env.support.fingerprints import digest

log = logging.getLogger(__name__)

FORMAT = 1  # of the kept files
DEFAULT_SERVER = "https://overpass-api.de/api"
FIRST_DAY = datetime.date(2012, 9, 12)  # of the history that Overpass holds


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
