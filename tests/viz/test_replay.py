"""The replay page, driven as a user would drive it."""

import io
from dataclasses import replace

import numpy as np
import pytest
from browser import opened
from PIL import Image, ImageColor

from tsc_env.cli import main
from tsc_env.errors import InputError
from tsc_env.viz import replay, scenery

RADIUS = 50


class Replay:
    """The left panel shows the run, and the right its first frame throughout."""

    def __init__(self, page, area):
        self.page, self.area = page, area
        self.box = page.locator("section canvas").first.bounding_box()
        self.scale = min(self.box["width"], self.box["height"]) / (2 * RADIUS)

    def pixel(self, point):
        """As the page first opens."""
        box = self.box
        x, y = np.subtract(point, self.area[:2]) * self.scale
        return box["x"] + box["width"] / 2 + x, box["y"] + box["height"] / 2 - y

    def drawn(self):
        self.page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
        return self.page

    def colours(self, pixels):
        image = Image.open(io.BytesIO(self.drawn().screenshot())).convert("RGB")
        return [image.getpixel((int(x), int(y))) for x, y in pixels]

    def tip(self, pixel):
        self.page.mouse.move(*pixel)
        tip = self.drawn().locator("#tip")
        return tip.inner_text() if tip.is_visible() else None


@pytest.fixture(scope="module")
def page(scenario, moments, street, tmp_path_factory):
    path, area = tmp_path_factory.mktemp("page") / "replay.html", scenery.area(scenario.network, 0, RADIUS)
    frames = [(moment, moments[0]) for moment in moments]
    named = replace(scenario, name="</title>" + street)
    path.write_text(replay.replay_page(named, [street, "b"], frames, seed=1, area=area, speed=60), "utf-8")
    with opened(path) as page:
        yield page


@pytest.fixture
def shown(page, scenario):
    page.reload()
    page.wait_for_selector("section .counts:not(:empty)")
    return Replay(page, scenery.area(scenario.network, 0, RADIUS))


def test_names_are_text_and_the_map_is_credited(shown, scenario, street):
    page, lane = shown.page, scenario.network.lanes[scenario.network.connections[0].from_lane].shape
    assert shown.tip(shown.pixel(lane[-1] + 25 * scenery.unit(lane[-2] - lane[-1]))).startswith(street)
    assert shown.tip(shown.pixel(np.add(shown.area[:2], 30))) is None
    assert page.locator("h1").inner_text() == "</title>" + street
    assert page.locator("h2").all_inner_texts() == [street, "b"]
    assert page.locator("#signal option").last.inner_text() == f"signal_0 · {street}"
    assert page.locator("script").count() == 2
    assert "OpenStreetMap contributors" in page.locator("footer").inner_text()


def test_the_slider_shows_each_controllers_vehicles_and_signals(shown, scenario, moments):
    inks = [ImageColor.getrgb(colour) for colour in scenery.ASPECT_COLOURS.values()]
    heads = np.array([shown.pixel(bar.mean(0)) for bar in scenery.heads(scenario.network)])
    moment = max((s for s in moments if s.aspects[0] != moments[0].aspects[0]), key=lambda s: s.standing)
    shown.page.fill("#time", str(round(2 * moment.time)))
    vehicles = moment.vehicles
    middles = 0.3 * vehicles.front + 0.7 * vehicles.rear
    standing = (vehicles.speed == 0) & (np.abs(middles - shown.area[:2]).max(1) < 40)
    assert set(shown.colours(map(shown.pixel, middles[standing]))) == {(255, 255, 255)}
    assert set(shown.colours(heads[moment.aspects == 0])) == {inks[0]}
    assert shown.colours(heads + np.array([602, 0])) == [inks[aspect] for aspect in moments[0].aspects]
    assert f"trip {vehicles.trip[standing][0]} at 0 km/h" in shown.tip(shown.pixel(middles[standing][0]))
    assert shown.page.locator(".counts").all_inner_texts() == [
        f"{len(vehicles.trip)} on the network · {moment.standing} standing",
        "0 on the network · 0 standing",
    ]


def test_pan_and_zoom_move_both_panels(shown, scenario, moments):
    red = ImageColor.getrgb(scenery.ASPECT_COLOURS["red"])
    head = np.array(shown.pixel(scenery.heads(scenario.network)[moments[0].aspects.argmin()].mean(0)))
    mouse, start, drag = shown.page.mouse, np.array([100.0, 600.0]), np.array([60.0, -90.0])
    mouse.move(*start)
    mouse.down()
    mouse.move(*start + drag)
    mouse.up()
    assert [colour == red for colour in shown.colours([head, head + drag])] == [False, True]
    pivot = np.round(head + drag) + 40
    mouse.move(*pivot)
    mouse.wheel(0, -np.log(2) / 0.002)
    mouse.move(5, 5)
    doubled = pivot + 2 * (head + drag - pivot)
    assert shown.colours([doubled, doubled + np.array([602, 0])]) == [red, red]
    shown.page.click("#whole")
    assert shown.colours([doubled]) != [red]
    shown.page.select_option("#signal", "0")
    assert "signal_0" in shown.tip(shown.pixel(shown.area[:2]))


def test_it_plays_to_the_end_and_steps_by_key(shown):
    page = shown.page
    page.click("#play")
    page.wait_for_selector("#clock:text-is('0:02:00')")
    assert page.locator("#play").inner_text() == "Play"
    page.keyboard.press("ArrowLeft")
    assert shown.drawn().locator("#clock").inner_text() == "0:01:59"


def test_a_page_stops_at_its_limit(scenario, moments, monkeypatch):
    monkeypatch.setattr(replay, "MOST_POSITIONS", 100)
    frames = ([moment] for moment in moments)
    with pytest.raises(InputError, match="up to 100 vehicle positions"):
        replay.replay_page(scenario, ["a"], frames, seed=1, area=scenery.area(scenario.network), speed=1)
    assert next(frames)[0].time < 60


def test_the_command_writes_a_page(map_file, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["replay", str(map_file), "--arrival-rate", "0.25", "--warmup", "20", "--window", "100"]) == 0
    assert capsys.readouterr().out.startswith("replay.html: 20 to 120 s, 201 frames")
    assert "<title>crossroads" in (tmp_path / "replay.html").read_text("utf-8")
