"""report.html: one page that needs no network and runs no script."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from importlib.resources import files

from tsc_env.benchmarks.campaign.store.street_map import StreetMap
from tsc_env.benchmarks.report import bar_figures, figures, junction_delay, page_tables, published, reversals
from tsc_env.benchmarks.report.analysis import Analysis
from tsc_env.benchmarks.report.numbers import Html, figure, join, table, tag
from tsc_env.evaluation.statistics import EXACT_PAIRS, RANDOM_FLIPS

MOST_LINES = 12  # in one plot; the policies that a campaign lists come before its sweeps' points
MOST_PANELS = 12
SECURITY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
GRID_NOTE = " Where settings vary together, each point is the best over the others."


class Page:
    def __init__(self, analysis: Analysis, street_map: StreetMap | None) -> None:
        self.analysis = analysis
        self.street_map = street_map
        self.manifest = analysis.manifest
        self.paper = published.for_campaign(self.manifest)
        self.plotted = list(self.manifest.policies)[:MOST_LINES]
        self.figures: dict[str, bytes] = {}  # SVG by name, once the page is rendered

    def figure(self, name: str, image: bytes, caption: str) -> Html:
        self.figures[name] = image
        return figure(image, caption)

    def render(self) -> str:
        title = f"{self.manifest.name} on {self.manifest.scenario}"
        sections = {
            "Time spent": self.overview(),
            "Sweeps": self.sweeps(),
            "Tuned and confirmed": self.confirmation(),
            "Against the best fixed plan": self.best_fixed(),
            "Paired differences": self.differences(),
            "Accounting": self.accounting(),
            "Phases and trips": self.telemetry(),
            "Truncated greens": self.truncations(),
            "Delay by junction": junction_delay.section(self.analysis, self.street_map),
            "Population": self.population(),
            "Settings": self.settings(),
        }
        filled = {name: html for name, parts in sections.items() if (html := join(parts))}
        head = tag(
            "head",
            tag("meta", charset="utf-8"),
            tag("meta", **{"http-equiv": "Content-Security-Policy", "content": SECURITY}),
            tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
            tag("title", title),
            tag("style", Html((files("tsc_env.benchmarks.report") / "page.css").read_text())),
        )
        body = tag(
            "body",
            tag("h1", title),
            *self.preface(),
            tag("nav", *(tag("a", name, href=f"#{_anchor(name)}") for name in filled)),
            *(tag("section", tag("h2", name), html, id=_anchor(name)) for name, html in filled.items()),
            tag("footer", self.manifest.attribution),
        )
        return "<!doctype html>\n" + tag("html", head, body, lang="en") + "\n"

    def preface(self) -> Iterator[Html]:
        m = self.manifest
        yield tag(
            "p",
            f"Runs: {len(self.analysis.runs):,} · policies: {len(m.policies)} · loads: {len(m.loads())} · "
            f"paired seeds: {len(m.seeds)} · {m.warmup:,g} s of warm-up, {m.window:,g} s measured",
            class_="lead",
        )
        if self.paper:
            grey = tag("span", "grey italics", class_="paper")
            yield tag("p", "Figures in ", grey, f" are from {published.CITATION}. {published.caveat(m)}")
        if findings := list(reversals.in_sentences(self.analysis)):
            yield tag("div", *(tag("p", finding) for finding in findings), class_="findings")
        if warnings := list(self.analysis.warnings()):
            yield tag("ul", *(tag("li", warning) for warning in warnings), class_="warnings")

    def overview(self) -> Iterator[Html]:
        yield tag(
            "p",
            "Vehicle-seconds on the road and waiting to enter, for each trip offered in the window. A trip "
            "that is removed or abandoned is charged until the window ends. The lowest mean is in bold.",
        )
        yield from page_tables.time_spent(self.analysis, self.paper)
        if self.paper:
            yield page_tables.rank_correlations(self.analysis, self.paper)
        if len(self.manifest.loads()) > 2:
            yield self.figure(
                "loads", figures.loads(self.analysis, self.plotted), "Mean time spent against load."
            )

    def sweeps(self) -> Iterator[Html]:
        sweeps = self.manifest.sweeps
        ratios = (
            f"Mean time spent, divided by that of {self.manifest.reference} at the same load. "
            "Points under the dotted line beat it."
        )
        if of_policies := [sweep for sweep in sweeps if sweep.policy is not None]:
            caption = ratios + GRID_NOTE * any(len(sweep.settings) > 1 for sweep in of_policies)
            yield self.figure("policy-sweeps", figures.policy_sweeps(self.analysis, self.paper), caption)
        for n, sweep in enumerate(sweeps, 1):
            if sweep.policy is None:
                caption = f"Mean time spent against {', '.join(sweep.settings)}."
                caption += GRID_NOTE * (len(sweep.settings) > 1)
                yield self.figure(f"sweep-{n}", figures.scenario_sweep(self.analysis, sweep), caption)
                if len(self.manifest.loads()) > 2 and len(sweep.points) <= MOST_PANELS:
                    image = figures.ratios_by_load(self.analysis, sweep)
                    yield self.figure(f"sweep-{n}-loads", image, ratios)

    def confirmation(self) -> Iterator[Html]:
        if tested := self.analysis.family("confirmation"):
            yield tag(
                "p",
                f"Each family's best setting was chosen on seeds {_seeds(self.manifest.seeds)} and run again "
                f"on seeds {_seeds(self.manifest.confirm_seeds)}, which had no part in the choice.",
            )
            yield from page_tables.winners(self.analysis)
            caption = "Time spent on the fresh seeds. A bar is the mean, and a dot is one seed."
            yield self.figure("ranking", bar_figures.ranking(self.analysis), caption)
            yield tag("p", f"Paired differences on the fresh seeds, adjusted over {len(tested)} comparisons.")
            yield from page_tables.paired(tested, {})

    def best_fixed(self) -> Iterator[Html]:
        if self.analysis.best_fixed:
            yield tag(
                "p",
                "The best plan is picked from the same runs, so this is exploratory. Each p value keeps the "
                "adjustment of the family of comparisons that it belongs to below.",
            )
            yield from page_tables.paired(self.analysis.best_fixed, self.paper)

    def differences(self) -> Iterator[Html]:
        if tested := self.analysis.family("reference"):
            yield tag(
                "p",
                f"Each policy minus {self.manifest.reference}, seed by seed; negative is better. Intervals "
                f"are Student's, unadjusted. Holm's adjustment covers these {len(tested)} comparisons, and "
                f"bold marks an adjusted p under 0.05. The sign-flip test is exact up to {EXACT_PAIRS} pairs "
                f"and uses {RANDOM_FLIPS:,} random flips beyond.",
            )
            yield from page_tables.paired(tested, self.paper)
        if others := self.analysis.family("pairwise"):
            summary = f"The {len(others):,} comparisons among the other policies, adjusted as one family"
            yield tag("details", tag("summary", summary), *page_tables.paired(others, {}))

    def accounting(self) -> Iterator[Html]:
        yield tag(
            "p",
            "Means over seeds of the vehicles present as the window opens and closes, and of the trips "
            "within it. Initial + offered = completed + removed + abandoned + final.",
            " The paper's counts are for one hour." if self.paper else "",
        )
        yield from page_tables.means(self.analysis, self.paper, page_tables.ACCOUNTING)

    def telemetry(self) -> Iterator[Html]:
        yield tag("p", "Means over seeds. Travel time and delay count completed trips only.")
        yield from page_tables.means(self.analysis, self.paper, page_tables.TELEMETRY)

    def truncations(self) -> Iterator[Html]:
        if self.analysis.truncating:
            yield tag(
                "p",
                "A green is truncated when the no-discharge rule alone ends it: it still has demand, and is "
                "short of its maximum. The cause is what held up the next vehicle due to cross the line.",
            )
            caption = "Truncated greens as a share of all greens, by cause."
            yield self.figure("truncations", bar_figures.truncations(self.analysis), caption)
            yield page_tables.truncations(self.analysis)

    def population(self) -> Iterator[Html]:
        if any(record.get("population") for record in self.analysis.runs.values()):
            caption = "Vehicles on the road or waiting to enter, averaged over seeds. A settled run is level."
            yield self.figure("population", figures.population(self.analysis, self.plotted), caption)
            yield tag("details", tag("summary", "As a table"), page_tables.population(self.analysis))

    def settings(self) -> Iterator[Html]:
        m = self.manifest
        facts = {"seeds": _seeds(m.seeds), **m.versions, **m.overrides}
        facts |= {f"map {name}": value for name, value in m.map.items()}
        yield table("Seeds and versions", ["Name", "Value"], ([k, str(v)] for k, v in facts.items()), names=2)
        details = {"scenario": m.conditions[0].scenario, "policies": m.policies}
        text = tag("pre", json.dumps(details, indent=2, ensure_ascii=False))
        yield tag("details", tag("summary", "The scenario at its first load, and the policies"), text)


def _seeds(seeds: Sequence[int]) -> str:
    if len(seeds) > 2 and seeds[-1] - seeds[0] == len(seeds) - 1:
        return f"{seeds[0]} to {seeds[-1]}"
    return ", ".join(map(str, seeds))


def _anchor(name: str) -> str:
    return name.lower().replace(" ", "-")
