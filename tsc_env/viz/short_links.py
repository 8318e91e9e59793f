"""Short links on a network's map: a mark on each, and a table of them."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from tsc_env.network.model import LANE_WIDTH, Network
from tsc_env.network.short_links import ShortLink, shapes, street_names

SHORT_LINK = "#a01bd6"
MARK: dict[str, Any] = {"marker": "D", "color": SHORT_LINK, "mec": "white", "mew": 0.4, "linestyle": ""}
MAX_ROWS = 150
ROW, COLUMN, HEADING = 0.125, 3.45, 0.5  # inches
CELLS = {"Signal": 0.0, "Room": 0.52, "Cars": 0.93, "From": 1.25, "Along": 2.32}  # inches into the column
MAX_LETTERS = 19


def draw_marks(ax: Axes, network: Network, links: Sequence[ShortLink], scale: float) -> None:
    """The road between the stop lines, and a diamond, which shows from afar, at the second."""
    if not links:
        return
    roads = [shapes(network, link) for link in links]
    width = LANE_WIDTH * scale
    lines = [np.concatenate(road) for road in roads]
    ax.add_collection(LineCollection(lines, colors=SHORT_LINK, linewidths=max(0.5 * width, 1.2), zorder=4))
    ax.plot(*np.transpose([line[-1] for line in lines]), markersize=max(0.7 * width, 3.2), zorder=4.5, **MARK)


def table_height(links: Sequence[ShortLink], width: float) -> float:
    """Inches, for a table this many inches wide."""
    return HEADING + ROW * (_rows(links, width) + 1) if links else 0.0


def draw_table(
    figure: Figure, network: Network, links: Sequence[ShortLink], margin: float, colour: str
) -> None:
    """Along the bottom of the figure, `margin` inches in from each side."""
    if not links:
        return
    width = figure.get_figwidth() - 2 * margin
    top, rows = table_height(links, width), _rows(links, width)

    def write(x: float, y: float, text: str, **style: Any) -> None:
        style.setdefault("size", 6.5)
        style.setdefault("color", colour)
        figure.text(margin + x, top - y, text, transform=figure.dpi_scale_trans, **style)

    tightest = set(sorted(links, key=lambda link: link.room)[:MAX_ROWS])
    listed = [link for link in links if link in tightest]
    title = "Short links: a green, little room, then a stop line that does not share that green"
    if len(listed) < len(links):
        title += f" (the {len(listed)} shortest of {len(links):,})"
    write(0, 0.2, title, size=9, weight="bold", color=SHORT_LINK)
    for number, link in enumerate(listed):
        column, row = divmod(number, rows)
        # Each name is a text of its own, so that one written from right to left cannot reorder the row.
        for (heading, x), text in zip(CELLS.items(), _cells(network, link), strict=True):
            if row == 0:
                write(column * COLUMN + x, HEADING - ROW, heading, weight="bold")
            write(column * COLUMN + x, HEADING + row * ROW, text)


def _rows(links: Sequence[ShortLink], width: float) -> int:
    return ceil(min(len(links), MAX_ROWS) / int(width // COLUMN))


def _cells(network: Network, link: ShortLink) -> list[str]:
    signals = str(link.signal) if link.signal == link.next_signal else f"{link.signal}→{link.next_signal}"
    names = [", ".join(street_names(network, segments)) for segments in (link.approaches, link.segments)]
    cut = [name if len(name) <= MAX_LETTERS else name[: MAX_LETTERS - 1] + "…" for name in names]
    return [signals, f"{link.room:.1f} m", str(link.cars), *cut]
