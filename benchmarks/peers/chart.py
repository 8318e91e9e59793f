"""The speed benchmark's chart."""

from __future__ import annotations

import re
from pathlib import Path

from tsc_env.benchmarks.peers.timing import Rows

# By the start of its label in the table, each bar's name and colour
BARS = {
    r"SUMO$": ("SUMO", "#8c8c8c"),
    r"tsc-env, JAX": ("tsc-env, JAX tick", "#7fb2d6"),
    r"tsc-env, \d+ seeds": ("tsc-env", "#0b5d99"),
}


def draw_chart(rows: Rows, file: Path) -> None:
    """From the table of the `sumo` part, with a panel for each scenario."""
    from matplotlib.figure import Figure

    scenarios = list(dict.fromkeys(row[0] for row in rows))
    figure = Figure(figsize=(7, 0.6 + 1.3 * len(scenarios)), layout="constrained")
    panels = figure.subplots(len(scenarios), sharex=True, squeeze=False)[:, 0]
    for axes, scenario in zip(panels, scenarios, strict=True):
        for start, (name, colour) in BARS.items():
            rate, ratio = next(row[2:4] for row in rows if row[0] == scenario and re.match(start, row[1]))
            bar = axes.barh(name, float(rate), color=colour)
            axes.bar_label(bar, ["" if name == "SUMO" else f"{ratio} times SUMO"], padding=4)
        axes.set_title(scenario, loc="left", fontsize="medium", parse_math=False)
        axes.spines[["top", "right"]].set_visible(False)
        axes.invert_yaxis()
        axes.margins(x=0.25)
    panels[-1].set_xlabel("Million vehicle updates a second, on one core")
    figure.savefig(file, metadata={"Date": None} if file.suffix == ".svg" else None)
