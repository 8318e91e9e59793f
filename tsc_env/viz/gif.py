"""A replay as an animated GIF."""

from __future__ import annotations

import io
from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np
from matplotlib.colors import to_rgba_array
from PIL import Image

from tsc_env.errors import InputError
from tsc_env.scenario import Scenario
from tsc_env.viz.camera import Moment
from tsc_env.viz.frames import Painter
from tsc_env.viz.scenery import ASPECT_COLOURS, COLOURS, SPEED_COLOURS, Area

MOST_PIXELS = 500_000_000  # over all frames, which are held in memory at a byte each
SHORTEST_FRAME, LONGEST_FRAME = 0.02, 600.0  # s; browsers slow down anything shorter
GAP = 2  # pixels between panels


def replay_gif(
    scenario: Scenario,
    titles: Sequence[str],
    frames: Iterable[Sequence[Moment]],
    *,
    count: int,
    frame_time: float,
    area: Area,
    width: int,
) -> bytes:
    """`frames` gives a moment for each title, `count` times. Each is on screen for `frame_time` seconds."""
    if not SHORTEST_FRAME <= round(frame_time, 6) <= LONGEST_FRAME:
        raise InputError(
            f"a GIF shows each frame for {SHORTEST_FRAME:g} to {LONGEST_FRAME:g} s, not {frame_time:.3g} s: "
            "change the speed or the interval"
        )
    painters = [Painter(scenario, area, width, title) for title in titles]
    height = painters[0].size[1]
    if (pixels := count * len(titles) * width * height) > MOST_PIXELS:
        raise InputError(
            f"this GIF would hold {pixels / 1e6:,.0f} million pixels, above the limit of "
            f"{MOST_PIXELS / 1e6:,.0f} million: make it shorter or narrower, or write an .html page"
        )
    palette, images = _palette(), []
    gap = np.broadcast_to(_rgb([COLOURS["kerb"]]), (height, GAP, 3))
    for moments in frames:
        panels = [part for paint, seen in zip(painters, moments, strict=True) for part in (gap, paint(seen))]
        image = Image.fromarray(np.hstack(panels[1:]))
        images.append(image.quantize(palette=palette, dither=Image.Dither.NONE))
    data = io.BytesIO()
    milliseconds = 10 * round(100 * frame_time)
    images[0].save(data, "GIF", save_all=True, append_images=images[1:], duration=milliseconds, loop=0)
    return data.getvalue()


def _palette() -> Image.Image:
    """Every ink, and its blends with the ground and the road. With one palette, only changes are stored."""
    inks = _rgb([*COLOURS.values(), *ASPECT_COLOURS.values(), *SPEED_COLOURS.values()])
    grounds = _rgb([COLOURS["ground"], COLOURS["road"]])
    mixes = product(inks, grounds, (0.33, 0.66, 1.0))
    blends = [share * ink + (1 - share) * under for ink, under, share in mixes]
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.unique(np.round(blends).astype(np.uint8), axis=0).tobytes())
    return palette


def _rgb(colours: list[str]) -> np.ndarray:
    return np.round(255 * to_rgba_array(colours)[:, :3]).astype(np.uint8)
