"""The report's figures, as SVG."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from math import ceil, nan
from typing import Any
from unicodedata import category, east_asian_width

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator

from tsc_env.benchmarks.campaign.store.criteria import TIME_SPENT, Criterion
from tsc_env.benchmarks.campaign.store.manifest import BASE, Cell, Condition, Sweep, in_words
from tsc_env.benchmarks.campaign.store.records import Summary, mean_population, of_cell
from tsc_env.benchmarks.report import diagnostics, published
from tsc_env.benchmarks.report.analysis import Analysis

COLOURS = ("#0b3d91", "#d95f02", "#1b9e77", "#8c2d04", "#7570b3", "#e7298a", "#3690c0", "#a6761d", "#555555")
MARKERS = "so^Dv"
DASHES = ("-", "--", "-.", ":")
ZERO, RATIOS = (0,), (0.8, 1.2)  # what the axis of an amount, and of a ratio, always shows
AXIS_LABELS = {
    "max_green_factor": "Maximum-green multiplier",
    "total_green": "Total green (s)",
    "no_discharge": "No-discharge threshold (s)",
    "passage_time": "Passage time (s)",
    "saturation_flow": "Assumed saturation flow (vehicles/h)",
    "decision_interval": "Decision interval (s)",
    "max_wait": "Longest wait (s)",
    "threshold": "Threshold (vehicle-seconds)",
    "preset": "Preset",
    "demand.peaks": "Directional peak",
    "network.options.length": "Link length (m)",
    "model.min_green": "Minimum green (s)",
    "model.remove_after": "Removal time (s)",
    "model.start_up_delay": "Start-up delay (reaction times)",
}
STYLE: Any = {
    "font.size": 9,
    "text.parse_math": False,  # a $ in a name is a $
    "svg.fonttype": "none",  # real text, for which the viewer finds a font in any script
    "font.sans-serif": ["DejaVu Sans", "Arial"],  # which is narrower, so it fits where the first was measured
    "svg.hashsalt": "tsc-env",  # the same runs give the same bytes
    "axes.grid": True,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e6e6e6",
    "lines.markersize": 4.5,
}


@dataclass(frozen=True)
class Picture:
    image: bytes
    kind: str = "svg+xml"

    @property
    def url(self) -> str:
        return f"data:image/{self.kind};base64," + base64.b64encode(self.image).decode()


def policy_sweeps(analysis: Analysis, paper: Summary) -> bytes:
    """The paper's figure: for each swept setting, the measure as a ratio to the reference's."""
    manifest = analysis.manifest
    panels = [(s, n) for s in manifest.sweeps if s.policy is not None for n in range(len(s.settings))]
    rates = [condition.arrival_rate for condition in manifest.loads()]
    theirs = [
        [[_published_ratio(paper, rate, point.label) for point in sweep.points] for rate in rates]
        for sweep, _ in panels
    ]
    with_paper = manifest.reference == published.REFERENCE and any(np.isfinite(r).any() for r in theirs)
    columns = min(len(panels), 3)
    with canvas(len(panels), columns, blocks=2 if with_paper else 1) as (figure, axes):
        for panel, (sweep, setting) in enumerate(panels):
            responses = diagnostics.responses(manifest, analysis.runs, sweep)
            ours = [
                [m / r if r else nan for m, r in zip(x.means, x.references, strict=True)] for x in responses
            ]
            sources = [(f"{sweep.policy}", ours), (f"{sweep.policy}, in the paper", theirs[panel])]
            for block, (title, ratios) in enumerate(sources[: 1 + with_paper]):
                ax = axes[block * len(panels) + panel]
                if panel and with_paper:
                    ax.sharey(axes[block * len(panels)])
                _draw_sweep(ax, sweep, setting, ratios, analysis.criterion)
                ax.axhline(1, color="black", linestyle=":", linewidth=1)
                _reach(ax, RATIOS)
                ax.set(title=short(title), ylabel=_ratio_label(analysis.criterion))
        return svg(figure, analysis, [f"{rate:.4g} arrivals/s" for rate in rates])


def scenario_sweep(analysis: Analysis, sweep: Sweep) -> bytes:
    """The measure under each policy, with a panel for each setting and load."""
    responses = diagnostics.responses(analysis.manifest, analysis.runs, sweep)
    rates = list(dict.fromkeys(response.arrival_rate for response in responses))
    panels = [(setting, rate) for setting in range(len(sweep.settings)) for rate in rates]
    with canvas(len(panels), min(len(panels), 3)) as (figure, axes):
        for ax, (setting, rate) in zip(axes, panels, strict=True):
            lines = [response.means for response in responses if response.arrival_rate == rate]
            _draw_sweep(ax, sweep, setting, lines, analysis.criterion)
            ax.set(title=f"{rate:.4g} arrivals/s", ylabel=analysis.criterion.label)
            _reach(ax, ZERO)
        return svg(figure, analysis, list(dict.fromkeys(str(response.policy) for response in responses)))


def ratios_by_load(analysis: Analysis, sweep: Sweep) -> bytes:
    """The measure as a ratio to the reference's, with a panel for each point of a sweep of the scenario."""
    manifest = analysis.manifest
    policies = min((manifest.loads(point.label)[0].policies for point in sweep.points), key=len)
    names = [AXIS_LABELS.get(setting, setting) for setting in sweep.settings]
    with canvas(len(sweep.points), min(len(sweep.points), 3)) as (figure, axes):
        for ax, point in zip(axes, sweep.points, strict=True):
            conditions = sorted(manifest.loads(point.label), key=lambda condition: condition.arrival_rate)
            references = [mean or nan for mean in _means(analysis, conditions, manifest.reference)]
            for index, policy in enumerate(policies):
                means = _means(analysis, conditions, policy)
                style = {"color": "black", "ls": ":"} if policy == manifest.reference else _line(index)
                ax.plot([c.arrival_rate for c in conditions], np.divide(means, references), **style)
            title = ", ".join(f"{name}: {in_words(v)}" for name, v in zip(names, point.values, strict=True))
            ax.set(title=short(title), xlabel="Arrivals/s", ylabel=_ratio_label(analysis.criterion))
            _spread_out(ax, RATIOS)
        figure.set_figheight(1.2 * figure.get_figheight())
        return svg(figure, analysis, policies, axes[0].lines)


def loads(analysis: Analysis, policies: Sequence[str]) -> bytes:
    conditions = sorted(analysis.manifest.loads(), key=lambda condition: condition.arrival_rate)
    with canvas(1, 1) as (figure, (ax,)):
        for index, policy in enumerate(policies):
            means = _means(analysis, conditions, policy)
            ax.plot([condition.arrival_rate for condition in conditions], means, **_line(index))
        ax.set(xlabel="Arrivals/s", ylabel=analysis.criterion.label)
        figure.set_figheight(4.6)
        _spread_out(ax, ZERO)
        return svg(figure, analysis, policies)


def population(analysis: Analysis, policies: Sequence[str]) -> bytes:
    manifest = analysis.manifest
    conditions = manifest.loads()
    with canvas(len(conditions), min(len(conditions), 3)) as (figure, axes):
        for ax, condition in zip(axes, conditions, strict=True):
            for index, policy in enumerate(policies):
                records = of_cell(analysis.runs, condition.cell(policy), manifest.seeds)
                if len(mean := mean_population(records)):
                    minutes = (np.arange(len(mean)) + 0.5) / len(mean) * manifest.window / 60
                    ax.plot(minutes, mean, linewidth=1.2, markevery=(index % 10, 10), **_line(index))
            ax.set(title=f"{condition.arrival_rate:.4g} arrivals/s", xlabel="Minutes into the window")
            ax.set(ylabel="Vehicles present", xlim=(0, manifest.window / 60))
            _reach(ax, ZERO)
        return svg(figure, analysis, policies)


def _means(analysis: Analysis, conditions: Sequence[Condition], policy: str) -> list[float]:
    return [analysis.summary[condition.cell(policy)][analysis.manifest.measure] for condition in conditions]


def _ratio_label(criterion: Criterion) -> str:
    return "Time-spent ratio" if criterion.field == TIME_SPENT else f"{criterion.title} (ratio)"


def _published_ratio(paper: Summary, rate: float, policy: str) -> float:
    row = paper.get(Cell(BASE, rate, policy))
    return row[TIME_SPENT] / paper[Cell(BASE, rate, published.REFERENCE)][TIME_SPENT] if row else nan


def _draw_sweep(
    ax: Axes, sweep: Sweep, setting: int, lines: Sequence[Sequence[float]], criterion: Criterion
) -> None:
    """In a grid, each value of this setting is drawn at its best over the other settings."""
    values = [point.values[setting] for point in sweep.points]
    levels = [value for n, value in enumerate(values) if value not in values[:n]]
    numeric = all(type(value) in (int, float) for value in levels)
    levels = sorted(levels) if numeric else levels
    positions = levels if numeric else range(len(levels))
    better = np.fmax if criterion.more_is_better else np.fmin
    for index, line in enumerate(lines):
        best = [better.reduce(np.array(line)[[value == level for value in values]]) for level in levels]
        ax.plot(positions, best, **_line(index))
    if numeric and 0 < 8 * levels[0] <= levels[-1] and np.isfinite(levels[-1]):
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_locator(NullLocator())
    if not numeric or len(levels) <= 10:
        names = [
            f"{level:g}" if numeric else short(in_words(level).strip("[]") or "none") for level in levels
        ]
        ax.set_xticks(positions, names)
    ax.set_xlabel(AXIS_LABELS.get(sweep.settings[setting], short(sweep.settings[setting])))


def _reach(ax: Axes, values: Sequence[float]) -> None:
    """Stretch the vertical axis to these values. Fitted to the data alone, it draws any gap as steep."""
    ax.update_datalim([(1, value) for value in values], updatex=False)
    ax.autoscale(axis="y")
    if 0 in values:
        ax.set_ylim(bottom=0)


def _spread_out(ax: Axes, otherwise: Sequence[float]) -> None:
    """On a linear scale, one jammed run would flatten all the others."""
    low, high = ax.dataLim.intervaly
    if 0 < 2.5 * low < high:
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 4, 5, 7) if high < 30 * low else (1, 3)))
        ax.yaxis.set_major_formatter("{x:,g}")
        ax.yaxis.set_minor_formatter(NullFormatter())
    else:
        _reach(ax, otherwise)


def _line(index: int) -> dict[str, Any]:
    dashes = DASHES[index // len(COLOURS) % len(DASHES)]
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)], "ls": dashes}


def short(name: str, most: int = 44) -> str:
    """At most so many columns wide, of which a Chinese character takes two."""
    name = "".join(" " if category(c) in ("Cc", "Cs", "Cn") else c for c in name)  # XML forbids some
    if _width(name) <= most:
        return name
    name = name[:most]
    while _width(name) >= most:
        name = name[:-1]
    return name + "…"


def _width(text: str) -> int:
    return sum(1 + (east_asian_width(c) in "WF") for c in text)


@contextmanager
def canvas(panels: int, columns: int, blocks: int = 1) -> Iterator[tuple[Figure, list[Axes]]]:
    """Each block of panels starts on a new row."""
    rows = ceil(panels / columns)
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # matplotlib only measures the text
        figure = Figure(figsize=(10, 2.9 * rows * blocks + 0.7))
        figure.set_layout_engine("constrained", hspace=0.08, wspace=0.04)
        places = [block * rows * columns + panel + 1 for block in range(blocks) for panel in range(panels)]
        yield figure, [figure.add_subplot(rows * blocks, columns, place) for place in places]


def svg(figure: Figure, analysis: Analysis, legend: Sequence[str], handles: Sequence[Artist] = ()) -> bytes:
    """With the map's credit, since a figure also stands alone. The legend's handles default to lines."""
    if legend:
        handles = handles or [Line2D([], [], **_line(index)) for index in range(len(legend))]
        names = [" " + short(name) for name in legend]  # matplotlib hides a label that starts with _
        longest = max(map(_width, names))
        columns = 5 if longest < 21 else 4 if longest < 28 else 3
        figure.set_figheight(figure.get_figheight() + 0.2 * (len(names) // columns))
        figure.legend(handles, names, loc="outside lower center", ncols=columns, frameon=False)
    if credit := analysis.manifest.attribution:
        figure.suptitle(short(f"Map data {credit}"), x=0.995, ha="right", size=7, color="#555555")
    data = io.BytesIO()
    figure.savefig(data, format="svg", metadata={"Date": None})
    return data.getvalue()
