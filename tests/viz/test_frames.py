import io
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from driving import first_state
from PIL import Image, ImageColor, ImageSequence

import tsc_env
from tsc_env.cli import main
from tsc_env.errors import InputError
from tsc_env.viz import gif, scenery
from tsc_env.viz.frames import FOOTER, HEADER, Painter, Renderer

CLOSE = {"signal": 0, "radius": 50.0}


def colour_at(frame, area, point):
    """In a square picture of a square area."""
    side = frame.shape[1]
    x, y = (np.subtract(point, area[:2]) / area.width + 0.5) * side
    return tuple(frame[HEADER + int(side - y), int(x)].tolist())


def test_vehicles_and_signals_are_drawn_where_they_are(scenario, moments):
    area = scenery.area(scenario.network, **CLOSE)
    moment = max(moments, key=lambda moment: moment.standing)
    paint = Painter(scenario, area, 800, "title")
    paint(moments[60])  # must leave no trace
    frame = paint(moment)
    assert np.array_equal(frame, Painter(scenario, area, 800, "title")(moment))
    vehicles = moment.vehicles
    middles = 0.3 * vehicles.front + 0.7 * vehicles.rear
    standing = middles[(vehicles.speed == 0) & (np.abs(middles - area[:2]).max(1) < 48)]
    assert {colour_at(frame, area, point) for point in standing} == {(255, 255, 255)}
    inks = [ImageColor.getrgb(colour) for colour in scenery.ASPECT_COLOURS.values()]
    drawn = [colour_at(paint(moments[0]), area, bar.mean(0)) for bar in scenery.heads(scenario.network)]
    assert drawn == [inks[aspect] for aspect in scenario.network.signals[0].phases[0].aspects]


@pytest.mark.filterwarnings("error")
def test_any_name_is_drawn_and_the_map_is_credited(scenario, moments, street):
    def footer(attribution):
        credited = replace(scenario, network=replace(scenario.network, attribution=attribution))
        return Painter(credited, scenery.area(scenario.network), 400, street + "路")(moments[0])[-FOOTER:]

    assert not np.array_equal(footer(scenario.network.attribution), footer(""))
    assert not np.array_equal(footer(street + "路"), footer(""))


def test_render_modes(scenario):
    env = tsc_env.make(scenario)
    state = first_state(env, 1)
    frame = Renderer(scenario, "rgb_array").render(env, state)
    assert frame.dtype == np.uint8 and frame.shape[1:] == (800, 3) and len(frame) % 2 == 0
    assert len(np.unique(frame.reshape(-1, 3), axis=0)) > 20

    matplotlib.use("agg")
    from matplotlib import pyplot

    window = Renderer(scenario, "human")
    with pytest.warns(UserWarning, match="needs a screen"):
        assert window.render(env, state) is None
    assert np.array_equal(pyplot.gcf().axes[0].images[0].get_array(), frame)
    window.close()
    window.close()
    assert not pyplot.get_fignums()
    with pytest.raises(InputError, match="rgb_array"):
        Renderer(scenario, "rgb")


def test_a_gif_shows_two_controllers_on_the_same_traffic(map_file, tmp_path):
    out = tmp_path / "two.gif"
    arguments = ["replay", str(map_file), "--out", str(out), "--policy", "fixed-green40", "fixed-green90"]
    options = "--arrival-rate 0.25 --warmup 0 --window 120 --start 4 --duration 30 --interval 5 --speed 10"
    assert main([*arguments, *options.split(), "--width", "400"]) == 0
    with Image.open(out) as image:
        assert (image.n_frames, image.width, image.info["duration"]) == (7, 802, 500)
        frames = [np.array(frame.convert("RGB"))[HEADER:] for frame in ImageSequence.Iterator(image)]
    same = [np.array_equal(frame[:, :400], frame[:, 402:]) for frame in frames]
    assert same[0] and not same[-1]  # both begin with the minimum green


def test_a_gif_keeps_the_colours(scenario, moments):
    area, frames = scenery.area(scenario.network, **CLOSE), [[moments[0]], [moments[150]]]
    data = gif.replay_gif(scenario, ["a"], frames, count=2, frame_time=0.1, area=area, width=400)
    with Image.open(io.BytesIO(data)) as image:
        image.seek(1)
        error = np.array(image.convert("RGB"), int) - Painter(scenario, area, 400, "a")(moments[150])
    assert np.abs(error).mean() < 0.5 and np.abs(error).max() < 64


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--out film.mp4", ".html or .gif"),
        ("--out nowhere/a.html", "no folder"),
        ("--policy actuated fixed-time fixed-green40", "one controller or two"),
        ("--policy actuatd", "actuated"),
        ("--signal 1", "from 0 to 0"),
        ("--signal 0 --radius nan", "radius"),
        ("--speed 0", "speed"),
        ("--seed -1", "seed"),
        ("--start 9999", "within the run"),
        ("--duration 3000 --interval 0.1", "7,201 frames"),
        ("--out a.gif --width 10", "width"),
        ("--out a.gif --speed 100", "speed or the interval"),
        ("--out a.gif --duration 3000", "million pixels"),
    ],
)
def test_mistakes_are_named_before_simulating(options, cause, map_file, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr("tsc_env.evaluation.rollout.start")
    assert main(["replay", str(map_file), *options.split()]) == 1
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
