"""The report's section on where the delay is: maps, and a table of the worst junctions."""

from __future__ import annotations

import io
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.font_manager import findfont, get_font
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray

from tsc_env.benchmarks.campaign.comparisons import best
from tsc_env.benchmarks.campaign.store.manifest import Condition
from tsc_env.benchmarks.campaign.store.records import of_cell
from tsc_env.benchmarks.campaign.store.street_map import StreetMap
from tsc_env.benchmarks.report.analysis import Analysis
from tsc_env.benchmarks.report.figures import Picture, canvas, short
from tsc_env.benchmarks.report.numbers import number
from tsc_env.benchmarks.report.page_tables import PageTable

MOST_LOADS, WORST = 4, 8
LARGEST_DISC = 420  # square points
DELAY, LESS, MORE, ROAD = "#d95f02", "#1f6fc4", "#c2182b", "#c3c9d2"


class AtLoad(NamedTuple):
    arrival_rate: float
    policies: list[str]
    maps: Picture | None  # if the folder has the network's drawing
    worst: PageTable


def by_load(analysis: Analysis, street_map: StreetMap | None) -> list[AtLoad]:
    """The heaviest load comes first."""
    loads = sorted(analysis.manifest.loads(), key=lambda condition: -condition.arrival_rate)
    measured = [(load, found) for load in loads if (found := stopped_delay(analysis, load))][:MOST_LOADS]
    return [_at_load(load, delays, street_map, analysis.manifest.attribution) for load, delays in measured]


def stopped_delay(analysis: Analysis, load: Condition) -> dict[str, NDArray]:
    """[signals] for the reference and for the best other policy, over the seeds that both have."""
    manifest = analysis.manifest
    others = [policy for policy in load.policies if policy != manifest.reference]
    by_seed = {}
    for policy in filter(None, (manifest.reference, best(manifest, analysis.runs, load, others))):
        records = of_cell(analysis.runs, load.cell(policy), manifest.seeds)
        if found := {r["seed"]: r["stopped_by_signal"] for r in records if r.get("stopped_by_signal")}:
            by_seed[policy] = found
    seeds = [seed for seed in manifest.seeds if all(seed in found for found in by_seed.values())]
    if len({len(found[seed]) for found in by_seed.values() for seed in seeds}) != 1:
        return {}
    return {policy: np.mean([found[seed] for seed in seeds], axis=0) for policy, found in by_seed.items()}


def _at_load(
    load: Condition, delays: dict[str, NDArray], street_map: StreetMap | None, attribution: str
) -> AtLoad:
    columns = list(delays.values())
    worst = np.argsort(-np.max(columns, axis=0), kind="stable")[:WORST]
    rate, streets = f"{load.arrival_rate:.4g} arrivals/s", [""] * len(columns[0])
    maps = None
    if street_map and len(street_map.signals) == len(streets):
        streets = street_map.streets
        maps = Picture(_maps(street_map, delays, worst, attribution), "webp")

    def cells(values: list[float]) -> list[str]:
        return [*(number(value, ",.2f") for value in values), *(number(d, "+,.2f") for d in np.diff(values))]

    rows = [[f"signal_{n}", streets[n], *cells([column[n] for column in columns])] for n in worst]
    rows.append(["All signals", "", *cells([column.sum() for column in columns])])
    header = ["Agent", "Streets", *delays, *["Difference"] * (len(delays) - 1)]
    table = PageTable(f"The most stopped delay at {rate}", header, rows, names=2)
    return AtLoad(load.arrival_rate, list(delays), maps, table)


def _maps(street_map: StreetMap, delays: dict[str, NDArray], worst: NDArray, attribution: str) -> bytes:
    panels: list[tuple[str, NDArray, str | NDArray]] = [
        (_drawable(short(policy), f"Policy {n}, named below"), delay, DELAY)
        for n, (policy, delay) in enumerate(delays.items(), 1)
    ]
    if len(delays) == 2:
        change = panels[1][1] - panels[0][1]
        panels.append(("Difference: blue is less, red is more", change, np.where(change < 0, LESS, MORE)))
    peak = max(np.abs(values).max() for _, values, _ in panels) or 1.0
    shape = np.ptp(np.concatenate(street_map.roads), axis=0) + 1
    with canvas(len(panels), len(panels)) as (drawing, axes):
        drawing.set_figheight(min(10 / len(panels) * np.clip(shape[1] / shape[0], 0.5, 1.4), 6) + 0.8)
        for ax, (title, values, colours) in zip(axes, panels, strict=True):
            _draw(ax, street_map, LARGEST_DISC * np.abs(values) / peak, colours, worst)
            ax.set_title(title)
        steps = [float(f"{share * peak:.1g}") for share in (0.1, 0.3, 0.7)]
        sizes = (LARGEST_DISC * step / peak for step in steps)
        discs = [axes[0].scatter([], [], size, "none", edgecolors="#555555") for size in sizes]
        labels = [f"{steps[0]:g}", f"{steps[1]:g}", f"{steps[2]:g} vehicle-hours an hour"]
        drawing.legend(discs, labels, loc="outside lower left", ncols=3, frameon=False, borderpad=0.9)
        credit = _drawable(attribution, "The map's credit is at the foot of the page")
        drawing.text(0.99, 0.04, credit, ha="right", size=8, color="#555555")
        data = io.BytesIO()
        drawing.savefig(data, format="webp", dpi=160)  # as SVG, a district would take a megabyte
    return data.getvalue()


def _drawable(text: str, otherwise: str) -> str:
    """In pixels, a letter that matplotlib's font lacks would be a box. The page gives the text instead."""
    letters = get_font(findfont("DejaVu Sans")).get_charmap()
    return text if all(ord(letter) in letters for letter in text) else otherwise


def _draw(ax: Axes, street_map: StreetMap, areas: NDArray, colours: str | NDArray, worst: NDArray) -> None:
    ax.add_collection(LineCollection(street_map.roads, colors=ROAD, linewidths=0.7, zorder=1))
    signals = np.array(street_map.signals)
    x, y = signals.T
    ax.scatter(x, y, areas, colours, alpha=0.65, edgecolors="white", linewidths=0.4, clip_on=False)
    halo = [withStroke(linewidth=1.5, foreground="white")]
    for n in worst:
        offset = (np.sqrt(areas[n]) * 0.36 + 1,) * 2
        ax.annotate(str(n), signals[n], offset, textcoords="offset points", size=7, path_effects=halo)
    ax.set_aspect("equal", "datalim")
    ax.set_axis_off()
