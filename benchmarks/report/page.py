"""report.html: one page that needs no network and runs no script. Its text is in the template, page.html."""

from __future__ import annotations

import json
from collections.abc import Sequence
from importlib.resources import files

import jinja2

from tsc_env.benchmarks.campaign.store.street_map import StreetMap
from tsc_env.benchmarks.report import bar_figures, figures, junction_delay, page_tables, published, reversals
from tsc_env.benchmarks.report.analysis import Analysis
from tsc_env.benchmarks.report.opening import Opening
from tsc_env.benchmarks.report.verdict import verdicts
from tsc_env.evaluation import statistics

MOST_LINES = 12  # in one plot; the policies that a campaign lists come before its sweeps' points
MOST_PANELS = 12


def draw_figures(analysis: Analysis) -> dict[str, bytes]:
    """The figures that suit this campaign, as SVG by name."""
    manifest, drawn = analysis.manifest, {}
    plotted, many_loads = list(manifest.policies)[:MOST_LINES], len(manifest.loads()) > 2
    for n, verdict in enumerate((v for v in verdicts(analysis) if not v.condition.variant), 1):
        if verdict.outcome != "none":
            drawn[f"verdict-{n}"] = bar_figures.standings(analysis, verdict)
    if many_loads:
        drawn["loads"] = figures.loads(analysis, plotted)
    if any(sweep.policy is not None for sweep in manifest.sweeps):
        drawn["policy-sweeps"] = figures.policy_sweeps(analysis, published.for_campaign(manifest))
    for n, sweep in enumerate(manifest.sweeps, 1):
        if sweep.policy is None:
            drawn[f"sweep-{n}"] = figures.scenario_sweep(analysis, sweep)
            if many_loads and len(sweep.points) <= MOST_PANELS:
                drawn[f"sweep-{n}-loads"] = figures.ratios_by_load(analysis, sweep)
    if analysis.family("confirmation"):
        drawn["ranking"] = bar_figures.ranking(analysis)
    if analysis.truncating:
        drawn["truncations"] = bar_figures.truncations(analysis)
    if any(record.get("population") for record in analysis.runs.values()):
        drawn["population"] = figures.population(analysis, plotted)
    return drawn


def render_page(analysis: Analysis, drawn: dict[str, bytes], street_map: StreetMap | None) -> str:
    manifest = analysis.manifest
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (files(__package__) / name).read_text("utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"formatted": format, "in_short": _in_short}
    facts = {"seeds": _in_short(manifest.seeds), **manifest.versions, **manifest.overrides}
    facts |= {f"map {name}": value for name, value in manifest.map.items()}
    details = {"scenario": manifest.conditions[0].scenario, "policies": manifest.policies}
    rows = [[name, str(value)] for name, value in facts.items()]
    page = environment.get_template("page.html").render(
        analysis=analysis,
        manifest=manifest,
        criterion=analysis.criterion,
        paper=published.for_campaign(manifest),
        published=published,
        statistics=statistics,
        tables=page_tables,
        figures={name: figures.Picture(image) for name, image in drawn.items()},
        opening=Opening.of(analysis),
        most_ranked=bar_figures.MOST_RANKED,
        findings=list(reversals.in_sentences(analysis)),
        warnings=list(analysis.warnings()),
        junction_delay=junction_delay.by_load(analysis, street_map),
        facts=page_tables.PageTable("Seeds and versions", ["Name", "Value"], rows, names=2),
        details=json.dumps(details, indent=2, ensure_ascii=False),
    )
    return page.lstrip()


def _in_short(seeds: Sequence[int]) -> str:
    if len(seeds) > 2 and seeds[-1] - seeds[0] == len(seeds) - 1:
        return f"{seeds[0]} to {seeds[-1]}"
    return ", ".join(map(str, seeds))
