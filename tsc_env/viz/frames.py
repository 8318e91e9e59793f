"""Single pictures of the traffic: the environments' render modes, and the frames of a GIF."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.text import Text
from matplotlib.transforms import IdentityTransform
from numpy.typing import NDArray

from tsc_env.errors import InputError
from tsc_env.network.model import LANE_WIDTH, Polyline
from tsc_env.scenario import Scenario
from tsc_env.signals.model import Aspect
from tsc_env.support.checked import choose
from tsc_env.traffic.rows import Sight
from tsc_env.viz import scenery
from tsc_env.viz.camera import Camera, Moment, Outlines
from tsc_env.viz.lettering import lettering
from tsc_env.viz.scenery import ASPECT_COLOURS, COLOURS, DETAIL, SPEED_COLOURS, Area

MODES = ("human", "rgb_array")
HEADER, FOOTER, MARGIN = 48, 48, 12  # pixels
NARROWEST, WIDEST = 400, 4000  # pixels
LONGEST_PART = 100.0  # m, of a vehicle or a path across a junction
DPI = 72  # so that a point is a pixel
PIXELS = IdentityTransform()


class Watchable(Protocol):
    """An environment, as far as drawing needs one."""

    def sight(self, state: Any) -> Sight: ...


class Renderer:
    """Draws the states of a functional environment. Call `render(env, state)` for each picture.

    Args:
        scenario: The environment's scenario.
        mode: "rgb_array" to return each picture, or "human" to show it in a window.
        signal: The number of a signal to zoom in on. By default the whole network is drawn.
        radius: Metres to show around that signal.
        width: The picture's width in pixels.
    """

    def __init__(
        self,
        scenario: Scenario,
        mode: str,
        *,
        signal: int | None = None,
        radius: float = 90.0,
        width: int = 800,
    ) -> None:
        self.mode = choose(mode, MODES, "render mode")
        self._title = scenario.name
        self._camera = Camera(scenario)
        area = scenery.area(scenario.network, signal, radius)
        self._painter = Painter(scenario, area, width, scenario.name)
        self._window: _Window | None = None

    def render(self, env: Watchable, state: Any) -> NDArray[np.uint8] | None:
        """[height, width, 3] for "rgb_array". For "human", it shows the picture in a window."""
        frame = self._painter(self._camera(env.sight(state)))
        if self.mode == "rgb_array":
            return frame
        self._window = self._window or _Window(self._title, frame)
        self._window.show(frame)
        return None

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
        self._window = None


class Painter:
    """Turns moments into RGB arrays. The roads are drawn once."""

    @lettering()
    def __init__(self, scenario: Scenario, area: Area, width: int, title: str) -> None:
        if not NARROWEST <= width <= WIDEST:
            raise InputError(f"the width must be from {NARROWEST} to {WIDEST:,} pixels, not {width}")
        network, self._pace_limits = scenario.network, scenery.pace_limits(scenario.model.stopped_speed)
        height = 2 * round(width * np.clip(area.height / area.width, 0.4, 1) / 2)  # video codecs want it even
        self.size = width, height + HEADER + FOOTER
        self._scale = scale = min(width / area.width, height / area.height)  # pixels a metre
        inches = (width + 1e-3) / DPI, (self.size[1] + 1e-3) / DPI
        self._figure = Figure(inches, DPI, facecolor=COLOURS["ground"])
        self._canvas = FigureCanvasAgg(self._figure)
        self._axes = self._figure.add_axes((0, FOOTER / self.size[1], 1, height / self.size[1]))
        self._axes.set_axis_off()
        self._axes.set_xlim(area.x - width / scale / 2, area.x + width / scale / 2)
        self._axes.set_ylim(area.y - height / scale / 2, area.y + height / scale / 2)

        roads = [lane.shape for lane in network.lanes] + [path.shape for path in network.connections]
        self._lines(roads, COLOURS["kerb"], (LANE_WIDTH + 0.2) * scale + 1.5, capstyle="round")
        self._lines(roads, COLOURS["road"], (LANE_WIDTH + 0.2) * scale, capstyle="round")
        if scale > DETAIL:
            thin = max(0.15 * scale, 0.6)
            dashes = (0, (2.5 * scale / thin, 3.5 * scale / thin))
            dashed, solid = scenery.markings(network)
            self._lines(dashed, COLOURS["marking"], thin, linestyles=[dashes])
            self._lines(solid, COLOURS["kerb"], thin)
        self._text(MARGIN, -21, title[: int(width / 11) - 7], size=15, weight="bold", color=COLOURS["text"])
        self._draw_footer(network.attribution)
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(self._figure.bbox)

        heads, controlled = scenery.heads(network), network.heads
        self._shown = np.flatnonzero(self._near(heads[:, 0]))
        paths = [network.connections[controlled[head]].shape for head in self._shown]
        self._paths = self._lines(paths if scale > DETAIL else [], "none", max(0.25 * scale, 0.8))
        # From afar a bar would vanish, so it becomes a dot.
        cap = "butt" if scale > DETAIL else "round"
        depth = max(scenery.HEAD_DEPTH * scale, 2)
        self._heads = self._lines(list(heads[self._shown]), "none", depth, capstyle=cap)
        self._bodies = PolyCollection([], linewidths=0)
        self._glass = PolyCollection([], linewidths=0, facecolors=COLOURS["ground"])
        self._axes.add_collection(self._bodies, autolim=False)
        self._axes.add_collection(self._glass, autolim=False)
        self._clock = self._text(-MARGIN, -21, "", size=15, ha="right", color=COLOURS["text"])
        self._counts = self._text(MARGIN, -39, "", size=11)

    def __call__(self, moment: Moment) -> NDArray[np.uint8]:
        near = self._near(moment.vehicles.front)
        vehicles = Outlines(*(values[near] for values in moment.vehicles))
        aspects = moment.aspects[self._shown]
        colours = to_rgba_array(list(ASPECT_COLOURS.values()))[aspects]
        self._heads.set_color(colours.copy())
        colours[:, 3] = np.where(aspects == Aspect.RED, 0, 0.35)
        self._paths.set_color(colours)
        pace = np.digitize(vehicles.speed, self._pace_limits)
        self._bodies.set_facecolor(to_rgba_array(list(SPEED_COLOURS.values()))[pace].tolist())
        self._bodies.set_verts(self._outlines(vehicles, scenery.BODY))
        self._glass.set_verts(self._outlines(vehicles, scenery.WINDSCREEN) if self._scale > 2 else [])
        self._clock.set_text(clock(moment.time))
        waiting = f" · {moment.waiting:,} waiting to enter" * (moment.waiting > 0)
        self._counts.set_text(f"{len(near):,} on the network · {moment.standing:,} standing{waiting}")

        self._canvas.restore_region(self._background)
        for artist in (self._paths, self._heads, self._bodies, self._glass, self._clock, self._counts):
            self._figure.draw_artist(artist)
        return np.asarray(self._canvas.buffer_rgba())[..., :3].copy()

    def _near(self, points: NDArray) -> NDArray:
        """Whether what begins at each point might reach into the picture."""
        low, high = self._axes.viewLim.padded(LONGEST_PART).get_points()
        return ((low < points) & (points < high)).all(-1)

    def _outlines(self, vehicles: Outlines, outline: NDArray) -> Any:
        """[vehicles, corners, 2] m. To scale, but never too small to see."""
        chord = vehicles.front - vehicles.rear
        ahead = scenery.unit(chord)
        length = np.maximum(np.hypot(*chord.T), 5 / self._scale)
        across = scenery.left_of(ahead) * max(scenery.VEHICLE_WIDTH, 2.8 / self._scale)
        back = outline[:, 0] * length[:, None] + outline[:, 1]
        return vehicles.front[:, None] - back[..., None] * ahead[:, None] + outline[:, 2:] * across[:, None]

    def _lines(self, shapes: Sequence[Polyline], colour: str, pixels: float, **style: Any) -> LineCollection:
        lines = LineCollection(
            shapes, colors=colour, linewidths=pixels, joinstyle="round", snap=False, **style
        )
        self._axes.add_collection(lines, autolim=False)
        return lines

    def _text(self, x: float, y: float, text: str, **style: Any) -> Text:
        """Negative pixels count from the right and from the top."""
        style = {"size": 10, "color": COLOURS["faint"], "parse_math": False, **style}
        label = Text(x % self.size[0], y % self.size[1], text, transform=PIXELS, **style)
        self._figure.add_artist(label)
        return label

    def _draw_footer(self, attribution: str) -> None:
        x: float = MARGIN
        for name, colour in (SPEED_COLOURS | ASPECT_COLOURS).items():
            size = (9, 5) if name in SPEED_COLOURS else (4, 9)
            swatch = Rectangle((x, 32 - size[1] / 2), *size, color=colour, linewidth=0, transform=PIXELS)
            self._figure.add_artist(swatch)
            x = self._text(x + size[0] + 3, 29, name, size=9).get_window_extent().x1 + 8
        metres = scenery.round_length(self.size[0] / 8 / self._scale)
        end = MARGIN + metres * self._scale
        self._figure.add_artist(Line2D([MARGIN, end], [13, 13], color=COLOURS["faint"], transform=PIXELS))
        label = self._text(end + 6, 10, f"{metres:,g} m", size=9)
        free = self.size[0] - MARGIN - label.get_window_extent().x1
        credit = self._text(-MARGIN, 10, attribution, ha="right")
        credit.set_fontsize(10 * min(1, (free - 8) / max(credit.get_window_extent().width, 1)))


def clock(seconds: float) -> str:
    minutes, seconds = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


class _Window:
    """Once the user has closed it, it stays closed and the run goes on."""

    def __init__(self, title: str, frame: NDArray[np.uint8]) -> None:
        from matplotlib import pyplot

        size = frame.shape[1] / 100, frame.shape[0] / 100
        self._figure = pyplot.figure(figsize=size, dpi=100, facecolor=COLOURS["ground"])
        axes = self._figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        self._image = axes.imshow(frame)
        canvas = self._figure.canvas
        self._open = canvas.required_interactive_framework is not None
        if self._open and canvas.manager is not None:
            canvas.manager.set_window_title(f"tsc-env: {title}")
            canvas.manager.show()
            canvas.mpl_connect("close_event", lambda _: setattr(self, "_open", False))
        else:
            warnings.warn(
                'render mode "human" needs a screen and Tk or Qt for matplotlib; "rgb_array" needs neither',
                stacklevel=3,
            )

    def show(self, frame: NDArray[np.uint8]) -> None:
        if self._open:
            self._image.set_data(frame)
            self._figure.canvas.draw_idle()
            self._figure.canvas.flush_events()

    def close(self) -> None:
        from matplotlib import pyplot

        pyplot.close(self._figure)
