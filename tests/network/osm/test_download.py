import datetime
import hashlib
import json
import socket
import threading
import time
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.metadata import version
from urllib.parse import parse_qs

import pytest
from drawing import BERLIN, LONDON, crossroads, moves
from osmnx import settings

from tsc_env.errors import InputError
from tsc_env.network.osm import load_network
from tsc_env.network.osm.online import servers
from tsc_env.network.osm.online.download import download_map

BOX = (13.39, 52.49, 13.41, 52.51)
HANG = object()


def good_reply(place=BERLIN):
    drawing = crossroads(place)
    drawing.restrict("no_left_turn", 1, (0, 0), 4)
    return 200, json.dumps({"elements": drawing.elements}), {}


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        form = self.rfile.read(int(self.headers["Content-Length"])).decode()
        self.server.queries.append(parse_qs(form)["data"][0])
        replies = self.server.replies
        reply = replies.pop(0) if len(replies) > 1 else replies[0]
        if reply is HANG:
            self.server.finished.wait()
        else:
            self.answer(*reply)

    def do_GET(self):
        self.answer(*self.server.places, {})

    def answer(self, status, text, headers):
        self.server.requests.append(self.headers)
        self.send_response(status)
        for name, value in ({"Content-Length": len(text)} | headers).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    """Overpass and Nominatim on loopback. Pauses are recorded, not served."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.replies, server.queries, server.pauses = [good_reply()], [], []
        server.requests = []
        server.finished = threading.Event()
        for name in ("overpass_url", "nominatim_url"):
            monkeypatch.setattr(settings, name, f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("TSC_ENV_CACHE", str(tmp_path / "kept"))
        monkeypatch.setattr(time, "sleep", server.pauses.append)
        monkeypatch.chdir(tmp_path)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.finished.set()
        server.shutdown()


def test_a_box_is_downloaded_once_with_its_restrictions(server):
    path = download_map(bbox=BOX, date="2023-04-07")
    assert download_map(bbox=list(BOX), date="2023-04-07") == path
    [query] = server.queries
    assert "(52.4900000,13.3900000,52.5100000,13.4100000)" in query
    assert '[date:"2023-04-07T00:00:00Z"]' in query and "restriction" in query
    assert len(moves(load_network(path))) == 11
    assert download_map(bbox=BOX) != path


def match(name, place, outline=True):
    east, north = place
    ring = [[east - 0.1, north - 0.1], [east + 0.1, north - 0.1], [east, north + 0.1]]
    polygon = {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}
    geojson = polygon if outline else {"type": "Point", "coordinates": place}
    return {"display_name": name, "type": "town", "lat": str(north), "lon": str(east), "geojson": geojson}


@pytest.mark.parametrize(("outline", "expected"), [(True, "52.600000 13.400000"), (False, "(52.4910")])
def test_a_place_is_the_best_match_and_is_named_every_time(server, tmp_path, caplog, outline, expected):
    server.places = 200, json.dumps([match("Town, Germany", BERLIN, outline), match("Town, UK", LONDON)])
    assert download_map(place="Town") == download_map(place=" town")
    [query] = server.queries
    assert expected in query and len(server.requests) == 2
    assert caplog.text.count("is Town, Germany (town at latitude 52.5000, longitude 13.4000)") == 2
    assert ("no outline" in caplog.text) != outline
    assert [path.name for path in tmp_path.iterdir()] == ["kept"]


@pytest.mark.parametrize(
    ("reply", "cause", "attempts"),
    [((200, "[]"), "not found", 1), ((200, "<html>"), "not a list of places", 1), ((429, ""), "429", 4)],
)
def test_a_place_that_cannot_be_found(server, reply, cause, attempts):
    server.places = reply
    with pytest.raises(InputError, match=f"Nowhere.*{cause}.*--map"):
        download_map(place="Nowhere")
    assert len(server.requests) == attempts


def test_both_servers_are_told_who_asks(server, monkeypatch):
    server.places = 200, json.dumps([match("Town", BERLIN)])
    download_map(place="Town")
    monkeypatch.setattr(settings, "http_user_agent", "me@example.org")
    monkeypatch.setattr(settings, "requests_kwargs", {"headers": {"X-Token": "7"}})
    download_map(bbox=BOX)
    ours = f"tsc-env/{version('tsc-env')}"
    assert [headers["User-Agent"] for headers in server.requests] == [ours, ours, f"{ours} me@example.org"]
    assert "osmnx" not in "".join(map(str, server.requests)).lower()
    assert server.requests[-1]["X-Token"] == "7"


def test_a_busy_server_gets_30_seconds_or_what_it_asks(server, caplog):
    asked = [7, 45, formatdate(time.time() + 200, usegmt=True)]
    server.replies = [*((429, "", {"Retry-After": wait}) for wait in asked), good_reply()]
    assert download_map(bbox=BOX).is_file()
    assert server.pauses == [30, 45, pytest.approx(200, abs=10)] and len(server.requests) == 4
    assert "429 (too many requests). Waiting 30 s before attempt 2 of 4" in caplog.text


def test_a_date_in_osmnx_s_settings_and_the_server_tell_maps_apart(server, monkeypatch):
    today = download_map(bbox=BOX)
    monkeypatch.setattr(settings, "overpass_settings", '[out:json][date:"2019-10-28T00:00:00Z"]')
    then = download_map(bbox=BOX)
    assert then == download_map(bbox=BOX, date="2019-10-28")
    first = download_map(bbox=BOX, date="2012-09-12")
    assert [query.count("[date:") for query in server.queries] == [0, 1, 1]
    assert "2019-10-28" in server.queries[1] and "2012-09-12" in server.queries[2]
    monkeypatch.setattr(settings, "overpass_url", f"{settings.overpass_url}/mirror")
    assert len({today, then, first, download_map(bbox=BOX)}) == 4
    monkeypatch.setattr(settings, "overpass_settings", '[out:json][date:"2010-01-01T00:00:00Z"]')
    with pytest.raises(InputError, match="before 2012-09-12"):
        download_map(bbox=BOX)


def kept_by_the_first_release(folder, name, box, place=BERLIN):
    key = hashlib.sha256(json.dumps([1, name, box, None]).encode()).hexdigest()[:32]
    (path := folder / f"kept/maps/{key}.overpass.json").parent.mkdir(parents=True)
    path.write_text(good_reply(place)[1])
    return path


def test_an_old_map_of_a_box_is_found(server, tmp_path):
    old = kept_by_the_first_release(tmp_path, "", BOX)
    assert download_map(bbox=BOX) == old and not server.requests


@pytest.mark.parametrize(
    ("shown", "outline", "is_right"), [(BERLIN, True, True), (LONDON, True, False), (BERLIN, False, False)]
)
def test_an_old_map_of_a_place_is_checked_once(server, tmp_path, caplog, shown, outline, is_right):
    """The map is 400 m across, so it is not the 2 km around a point."""
    old = kept_by_the_first_release(tmp_path, "town", None, shown)
    server.places = 403, ""
    assert download_map(place="Town") == old and "without checking" in caplog.text
    server.places, server.requests = (200, json.dumps([match("Town", BERLIN, outline)])), []
    assert [download_map(place="Town") == old for _ in range(2)] == [is_right] * 2
    assert len(server.requests) == (1 if is_right else 2)


@pytest.mark.parametrize(
    ("reply", "cause", "attempts"),
    [
        ((429, "", {}), "too many requests", 4),
        ((429, "", {"Retry-After": 3600}), "60 minutes", 1),
        ((504, "", {}), "too busy", 4),
        ((400, "", {}), "400", 1),
        ((200, "", {}), "empty", 1),
        ((200, '{"elements": []}', {}), "no roads", 1),
        (
            (200, '{"elements": [{"type": "way"}], "remark": "runtime error: Query timed out"}', {}),
            "timed out",
            1,
        ),
        ((200, "<p><strong>Error</strong>: runtime error: open64: busy</p>", {}), "open64: busy", 1),
        ((200, '{"elements": [', {"Content-Length": 500}), "cut off", 1),
        ((200, " " * 6000, {}), "over the limit", 1),
        (HANG, "in time", 1),
    ],
)
def test_a_failure_is_explained_and_never_kept(server, tmp_path, monkeypatch, reply, cause, attempts):
    monkeypatch.setattr(servers, "MAX_OTHER_BYTES", 5000)
    monkeypatch.setattr(settings, "requests_timeout", 0.3 if reply is HANG else 60)
    server.replies = [reply]
    with pytest.raises(InputError, match=f"{cause}.*--map FILE"):
        download_map(bbox=BOX)
    assert len(server.queries) <= attempts and (len(server.queries) == attempts or reply is HANG)
    assert not list(tmp_path.iterdir())


def test_a_refused_connection(monkeypatch):
    with socket.socket() as bound:  # ours, and not listening
        bound.bind(("127.0.0.1", 0))
        monkeypatch.setattr(settings, "overpass_url", f"http://127.0.0.1:{bound.getsockname()[1]}")
        with pytest.raises(InputError, match=r"no connection.*--map FILE"):
            download_map(bbox=BOX)


def test_a_cache_that_cannot_be_written(tmp_path):
    (tmp_path / "kept").touch()
    with pytest.raises(InputError, match="cannot be saved"):
        download_map(bbox=BOX)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "either"),
        ({"bbox": BOX, "date": "April"}, "date"),
        ({"place": "Town", "date": "2012-09-11"}, "before 2012-09-12"),
        ({"bbox": BOX, "date": datetime.date.today() + datetime.timedelta(2)}, "future"),
        ({"bbox": (0, 0, 9, 9)}, "over the limit"),
    ],
)
def test_bad_requests_are_never_sent(server, options, cause):
    with pytest.raises(InputError, match=cause):
        download_map(**options)
    assert not server.requests
