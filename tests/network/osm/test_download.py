import json
import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs

import pytest
from drawing import crossroads, moves
from osmnx import settings

from tsc_env.errors import InputError
from tsc_env.network.osm import download, load_network
from tsc_env.network.osm.download import download_map

BOX = (13.39, 52.49, 13.41, 52.51)
HANG = object()


def good_reply():
    drawing = crossroads()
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
        if self.path.endswith("/status"):
            self.answer(
                200, "Rate limit: 2\nSlot available after: 2026-01-01T00:00:11Z, in 11 seconds.\n", {}
            )
        else:
            self.answer(*self.server.places, {})

    def answer(self, status, text, headers):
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


@pytest.mark.parametrize(
    ("outline", "expected"),
    [
        (
            {"type": "Polygon", "coordinates": [[[13, 52], [13.1, 52], [13, 52.1], [13, 52]]]},
            "52.100000 13.000000",
        ),
        ({"type": "Point", "coordinates": [13, 52]}, "(51.99"),
    ],
)
def test_a_place_is_looked_up(server, tmp_path, outline, expected):
    found = {"boundingbox": [52, 52.1, 13, 13.1], "lat": 52, "lon": 13, "importance": 1, "geojson": outline}
    server.places = 200, json.dumps([found | {"display_name": "Town"}])
    assert download_map(place="Town") == download_map(place=" town")
    [query] = server.queries
    assert expected in query
    assert [path.name for path in tmp_path.iterdir()] == ["kept"] and settings.use_cache


@pytest.mark.parametrize(("reply", "cause"), [((200, "[]"), "not found"), ((429, ""), "429")])
def test_a_place_that_cannot_be_found(server, reply, cause):
    server.places = reply
    with pytest.raises(InputError, match=f"Nowhere.*{cause}.*--map"):
        download_map(place="Nowhere")


def test_a_busy_server_is_asked_again_when_it_says(server):
    server.replies = [(429, "", {"Retry-After": 7}), (429, "", {}), (504, "", {}), good_reply()]
    assert download_map(bbox=BOX).is_file()
    assert server.pauses == [7, 12, 30]


@pytest.mark.parametrize(
    ("reply", "cause", "attempts"),
    [
        ((429, "", {}), "too many requests", 4),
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
    monkeypatch.setattr(download, "MAX_OTHER_BYTES", 5000)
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
    [({}, "either"), ({"bbox": BOX, "date": "April"}, "date"), ({"bbox": (0, 0, 9, 9)}, "over the limit")],
)
def test_bad_requests_are_never_sent(server, options, cause):
    with pytest.raises(InputError, match=cause):
        download_map(**options)
    assert not server.queries
