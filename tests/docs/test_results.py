"""The pages that report results, against the committed records.

Each function below yields the passages of a page that hold figures, with every figure taken from a named cell
and every verdict from a condition. The page must contain each passage, and no figure outside them.
"""

import re

import numpy as np
import pandas as pd
import pytest
from releases import ROOT
from scipy.stats import spearmanr

from studies import Cells, shown
from tsc_env.benchmarks.campaign.design import load_campaign
from tsc_env.benchmarks.campaign.store.folder import Folder
from tsc_env.benchmarks.resco.rules import SCENARIOS as RESCO
from tsc_env.benchmarks.resco.score import published

STUDIES = sorted(path.parent.name for path in ROOT.glob("studies/*/runs.csv"))
EIGHT = load_campaign("paper").policies
F40, F60, F90, M125, M150, M200, M300, CUT = EIGHT
FIXED, ACTUATED = [F40, F60, F90], [M125, M150, M200, M300]
LOADS = 0.12, 0.2, 0.24
SIDE_BY_SIDE = "published", "paper", "paper-merged"
# Loads, settings and versions, which are not results
DESIGN = {
    "0.1",
    "0.12",
    "0.20",
    "0.24",
    "0.35",
    "0.9",
    "1.28",
    "1.2",
    "1.25",
    "1.4",
    "1.5",
    "1.6",
    "2.0",
    "2.4",
    "95%",
}


def holds(condition, otherwise="Does not hold"):
    return "Holds" if condition else otherwise


def claim(words, figures, verdict, rate=0.24):
    """A row of the table of claims. The two functions are given a study's cells at one load."""
    paper, *ours = (Cells(study, rate) for study in SIDE_BY_SIDE)
    return (
        f"| {words} | {figures(paper)} | "
        + " | ".join(f"**{verdict(c)}.** {figures(c)}" for c in ours)
        + " |"
    )


def at_each_load(cells):
    return [cells._replace(rate=rate) for rate in LOADS]


def headline():
    ours = Cells("paper", 0.24)
    assert (ours.side(M125, F60), ours.side(M300, F60)) == (-1, 1)
    yield (
        f"trips take {ours.lead(M125, F60, '.0f')}% less time than under a fixed plan when the maximum "
        f"green is short, and {ours.change(M300, F60):.0f}% more when it is long"
    )
    yield f"come out nearly in its order: the rank correlation is {rank_correlation(ours)}."


def the_papers_claims():
    yield from headline()
    yield claim(
        "The maximum green alone reverses the comparison with the 60 s plan",
        lambda c: f"{c.percent(M125, F60)} at 1.25, {c.percent(M300, F60)} at 3",
        lambda c: holds((c.side(M125, F60), c.side(M300, F60)) == (-1, 1)),
    )
    yield claim(
        "The default maximum, 2, is already behind that plan",
        lambda c: c.percent(M200, F60),
        lambda c: {1: "Holds", 0: "Not shown", -1: "Does not hold"}[c.side(M200, F60)],
    )
    yield claim(
        "The shortest maximum is the best of the four",
        lambda c: c(*ACTUATED),
        lambda c: holds(c.ranked(ACTUATED)[0] == M125),
    )
    yield claim(
        "Truncation is the best of the eight",
        lambda c: f"{c(CUT)}, against {c(c.ranked(EIGHT[:-1])[0])}",
        lambda c: holds(c.ranked(EIGHT)[0] == CUT),
    )
    yield claim(
        "It is the best at the two lighter loads too",
        lambda c: "Ranks " + " and ".join(str(e.ranked(EIGHT).index(CUT) + 1) for e in at_each_load(c)[:2]),
        lambda c: holds(all(each.ranked(EIGHT)[0] == CUT for each in at_each_load(c))),
    )
    yield claim(
        "The fixed plans rank 40, 60, 90 s at each load",
        lambda c: c(*FIXED),
        lambda c: holds(all(each.ranked(FIXED) == FIXED for each in at_each_load(c))),
    )
    yield claim(
        "Truncation beats the 40 s plan at each load",
        lambda c: "By " + ", ".join(each.lead(CUT, F40) for each in at_each_load(c)) + "%",
        lambda c: holds(all(each.side(CUT, F40) == -1 for each in at_each_load(c))),
    )
    yield claim(
        "Retiming the fixed plan shrinks truncation's lead",
        lambda c: f"From {c.lead(CUT, F60)}% to {c.lead(CUT, F40)}%",
        lambda c: holds(c.mean(F40) < c.mean(F60)),
    )
    yield claim(
        "At 0.12, every actuated setting beats every fixed plan",
        lambda c: f"At most {c(c.ranked(ACTUATED)[-1])}, against {c(F40)}",
        lambda c: holds(all(c.side(policy, plan) == -1 for policy in ACTUATED for plan in FIXED)),
        rate=0.12,
    )
    yield claim(
        "All 21 comparisons with the 60 s plan agree in sign on every seed",
        lambda c: f"{21 if c.study == 'published' else unanimous(c)} do",
        lambda c: holds(unanimous(c) == 21, "Nearly holds"),
    )
    yield claim(
        "Truncating greens stay near the 7 s minimum",
        lambda c: f"{c(CUT, field='mean_green_s')} s",
        lambda c: holds(c.mean(CUT, "mean_green_s") < 7.5),
    )
    yield claim(
        "Actuation jams although few greens reach their maximum",
        lambda c: f"{c(M200, field='max_out_share', spec='.1%')} do; {c(M200, field='removed')} removed",
        lambda c: holds(c.mean(M200, "removed") > 10 and c.mean(M200, "max_out_share") < 0.05),
    )
    yield claim(
        "A long maximum piles up traffic",
        lambda c: "{} present at 1.25, {} at 3".format(
            *(c(p, field="final_population") for p in (M125, M300))
        ),
        lambda c: holds(c.mean(M300, "final_population") > 2 * c.mean(M125, "final_population")),
    )
    ours = Cells("paper", 0.24)
    yield f"its difference from the plan is {ours.difference(M200, F60)}"
    columns = [Cells(study, rate) for rate in LOADS for study in SIDE_BY_SIDE]
    for policy in EIGHT:
        yield f"| `{policy}` | " + " | ".join(cells(policy) for cells in columns) + " |"
    yield "| Rank correlation | " + " | ".join(map(rank_correlation, columns)) + " |"
    yield f"removes {Cells('paper', 0.2)(CUT, field='removed')} vehicles an hour at 0.20"
    yield f"where a maximum of 1.25 removes {Cells('paper', 0.2)(M125, field='removed')}."
    removed = (Cells(study, 0.12)(F60, field="removed") for study in SIDE_BY_SIDE)
    yield f"| Vehicles removed an hour at 0.12, under the 60 s plan | {' | '.join(removed)} |"


def in_sumo():
    studies = [Cells(study, 0.24) for study in ("paper", "paper-sumo", "paper-merged", "paper-sumo-merged")]
    ours, sumo, _, merged = studies
    assert (ours.side(M300, F60), sumo.side(M300, F60), merged.side(M300, F60)) == (1, -1, -1)
    yield f"a maximum of 3 still takes {sumo.lead(M300, F60)}% less time than the 60 s plan"
    assert sumo.ranked(ACTUATED) == ACTUATED
    yield f"It trails a maximum of 1.25 by {sumo.difference(M300, M125)}"
    for policy in EIGHT:
        yield f"| `{policy}` | " + " | ".join(cells(policy) for cells in studies) + " |"


def unanimous(cells):
    signs = [np.sign(c.values(p) - c.values(F60)) for c in at_each_load(cells) for p in EIGHT if p != F60]
    return sum(len(set(each)) == 1 for each in signs)


def rank_correlation(cells):
    means = ([c.mean(policy) for policy in EIGHT] for c in (cells, cells._replace(study="published")))
    return shown(spearmanr(*means).statistic, ".2f")


def load_and_green_times():
    at = {rate: Cells("load", rate) for rate in load_campaign("load").arrival_rates}
    assert all(cells.side(M300, F60) == -1 for cells in at.values())
    leads = (at[rate].lead(M300, F60) for rate in (0.12, 1.6, 2.4))
    yield "ahead of the 60 s plan at all seven loads: by {}% at 0.12, {}% at 1.6 and {}% at 2.4".format(
        *leads
    )
    yield f"{at[0.12].cause('no_arrival')} of its truncations at 0.12"
    yield f"and {at[1.2].cause('no_arrival')} at 1.2"
    yield f"another {at[1.2].cause('slow_start')} cut off a slow start"
    yield f"explains {at[1.2].cause('blocked')} at 1.2 and {at[2].cause('blocked')} at 2.0"
    yield f"does not overtake plain actuation: its difference is {at[2].difference(CUT, M200)}"

    light, heavy = Cells("green-times", 0.24), Cells("green-times", 1.4)
    factor, total = "actuated[max_green_factor={}]".format, "fixed-time[total_green={}]".format
    yield f"from {light(factor(0.1))} s when every green is the minimum to {light(factor(1.25))}"
    yield f"{light(total(16))} s at the minimum of 16 s and {light(total(22))} at 22 s"
    yield f"2 or 3, at {heavy(M200)} and {heavy(factor(3))} s"
    yield f"against {heavy(factor(1.25))} at 1.25 and {heavy(factor(10))} at 10"


def start_up_loss_and_timers():
    light, heavy = Cells("start-up-loss", 0.24), Cells("start-up-loss", 1.4)
    calibrated, slow = (heavy._replace(variant=v) for v in ("preset=calibrated", "model.start_up_delay=2"))
    yield f"trails in heavy traffic by {heavy.difference(CUT, M200)} with the paper's drivers"
    yield f"by {calibrated.difference(CUT, M200)} under `calibrated`"
    yield f"by {slow.difference(CUT, M200)} when drivers wait"
    yield f"rise from {heavy.cause('slow_start')} of its truncations"
    yield f"to {calibrated.cause('slow_start')} under"
    yield f"{light.lead(CUT, F40)}% against {calibrated._replace(rate=0.24).lead(CUT, F40)}% in light traffic"
    yield f"and {heavy.lead(CUT, F40)}% against {calibrated.lead(CUT, F40)}% in heavy"

    timers = Cells("timers", 1.4)
    variants = "model.min_green=2", "model.min_green=4", "", "model.min_green=12"
    yield "takes {}, {}, {} and {} s at 2, 4, 7 and 12 s".format(
        *(timers._replace(variant=v)(M200) for v in variants)
    )
    passage, idle = "gap-actuated[passage_time={}]".format, "actuated-truncating[no_discharge={}]".format
    yield f"takes {timers(passage(0))} s at 0 and {timers(passage(4))} at 4 s"
    yield f"{timers(idle(2))} s at 2 s, {timers(CUT)} at the paper's 4 s, and {timers(idle(10))} at 10 s"
    soon, usual, never = (
        Cells("removal", 2, v)(M200) for v in ("model.remove_after=120", "", "model.remove_after=2700")
    )
    yield f"takes {soon} s at 120 s, {usual} at the paper's 400 s, and {never} when nobody is removed"


def peak_and_tuning():
    even, peak = Cells("peak", 1.2), Cells("peak", 1.2, "demand.peaks=[toward=north ratio=9]")
    yield f"a maximum of 3 leads one of 1.25 by {even.difference(M125, M300)} with no peak"
    yield f"by {peak.difference(M125, M300)} when northbound"
    yield f"takes {peak(CUT)} s, against {peak(M300)} for the long maximum"
    yield f"and {peak('webster')} for `webster`"

    light, heavy = Cells("controllers", 0.24), Cells("controllers", 1.4)
    fresh_light, fresh = (cells._replace(stage="confirmation") for cells in (light, heavy))
    assert (fresh_light.side("ppo", "generalist"), fresh.side("ppo", "generalist")) == (-1, 0)
    yield f"`ppo` leads max-pressure by {fresh_light.difference('max-pressure[max_wait=120]', 'ppo')}"
    yield f"and `generalist` by {fresh_light.difference('generalist', 'ppo')}"
    gap = "gap-actuated[passage_time=0 max_green_factor=2]"
    yield f"`generalist` leads gap actuation by {fresh.difference(gap, 'generalist')}"
    yield f"and `ppo` by {fresh.difference('ppo', 'generalist')}"
    quick, slow = "max-pressure[max_wait=120]", "max-pressure[decision_interval=12]"
    yield f"takes {heavy(quick)} s when it decides each second"
    yield f"actuation's {heavy('actuated[max_green_factor=2]')}, and {heavy(slow)} when it decides every 12 s"
    yield f"costs it, at {light(slow)} against {light(quick)}"
    yield f"from its demand, takes {fresh('webster[saturation_flow=1650]')} s"
    yield f"the best of them takes {fresh('fixed-time[total_green=40]')}"


def against_an_optimised_plan():
    light, heavy = Cells("optimised", 0.24), Cells("optimised", 1.4)
    yield f"In light traffic, it beats `actuated` by {light.difference(M200, 'optimised-light')}"
    assert light.side("optimised-light", CUT) == -1
    for policy in load_campaign("optimised").policies:
        name = policy if isinstance(policy, str) else policy["label"]
        yield f"| `{name}` | {light(name)} | {heavy(name)} |"

    def surviving(cells, policy, plan):
        return f"{(cells.mean(plan) - cells.mean(policy)) / (cells.mean(F60) - cells.mean(policy)):.0%}"

    for cells, plan in ((light, "optimised-light"), (heavy, "optimised-heavy")):
        gap, learned = (surviving(cells, policy, plan) for policy in ("gap-actuated", "generalist"))
        yield f"gap actuation keeps {gap} and `generalist` {learned}"
    yield f"`actuated` keeps {surviving(heavy, M200, 'optimised-heavy')}"


def warm_up():
    light, heavy = Cells("warm-up", 0.24), Cells("warm-up", 1.4)

    def second_and_last(cells, policy):
        tenths = cells.values(policy, "population").mean(0).reshape(10, -1).mean(1)
        return shown(tenths[1]), shown(tenths[-1])

    yield "{} vehicles are present in the second 900 s and {} in the last".format(
        *second_and_last(light, M200)
    )
    yield f"It takes {Cells('green-times', 0.24)(M200)} s a trip"
    yield f"and {Cells('paper-merged', 0.24)(M200)} s after the 32,400 s"
    rises = (*second_and_last(heavy, M200), *second_and_last(heavy, "gap-actuated"))
    yield "from {} to {} under `actuated`, and from {} to {} under gap".format(*rises)
    for policy in (CUT, "webster", "generalist", "max-pressure", "max-pressure-12s", "ppo"):
        second, last = map(float, second_and_last(heavy, policy))
        assert (last < 1.1 * second) == (policy in (CUT, "webster", "generalist"))
    yield f"at 12 s intervals takes {heavy('max-pressure-12s')} s a trip"
    yield f"behind gap actuation's {heavy('gap-actuated')} and plain actuation's {heavy(M200)}"
    yield f"`generalist` takes {heavy('generalist')} and `ppo` {heavy('ppo')}"


def short_links():
    rates = load_campaign("link-length").arrival_rates
    yield f"| Link | {' | '.join(map(str, rates))} |"
    for length, cars in ((5, "1 car"), (15, "2 cars"), (28, "4 cars")):
        row = [
            Cells("link-length", rate, f"network.options.length={length}" * (length != 5)) for rate in rates
        ]
        marks = [("**{}**" if c.side(M300, F60) == 1 else "{}").format(c.percent(M300, F60)) for c in row]
        yield f"| {length} m, {cars} | {' | '.join(marks)} |"
    heavy = Cells("link-length", 0.2)
    for policy, main_green in ((CUT, None), (M125, 37.5), (F60, None), (M200, 60), (M300, 90)):
        cycle = {CUT: 7 + 7, F60: 60}.get(policy) or main_green + 7
        cycle += 13.5  # the yellows and all-reds
        yield (
            f"| `{policy}` | {cycle:.0f} | {1 / (cycle * 0.138):.3f} | "
            f"{7200 / heavy.mean(policy, 'greens_per_signal_hour'):.0f} | {heavy(policy)} |"
        )


def resco():
    runs = pd.read_csv(ROOT / "studies/resco.csv")
    for name in RESCO:
        delays = runs[runs.scenario == name].set_index("policy").delay_s
        trained, theirs = delays.filter(like="trained"), published()[name]
        assert len(trained) == 15
        best = min(theirs, key=theirs.get)
        mean = ("**{}**" if trained.mean() <= theirs[best] else "{}").format(shown(trained.mean()))
        cells = [mean, shown(trained.median()), (trained > 2 * trained.min()).sum()]
        cells += [
            f"{theirs[best]} ({best})",
            *(shown(delays[p].mean()) for p in ("generalist", "scenario-plan")),
        ]
        yield f"| {name} | {' | '.join(map(str, cells))} | {theirs.get('FIXED', '')} |".replace("|  |", "| |")


PAGES = {
    "docs/results.md": [
        the_papers_claims,
        in_sumo,
        load_and_green_times,
        start_up_loss_and_timers,
        peak_and_tuning,
        against_an_optimised_plan,
        warm_up,
    ],
    "docs/short-links.md": [short_links],
    "docs/resco.md": [resco],
}


def text_of(page):
    return " ".join((ROOT / page).read_text("utf-8").split())


def test_the_readmes_headline():
    for passage in headline():
        assert passage in text_of("README.md")


@pytest.mark.parametrize("page", PAGES)
def test_every_figure_is_that_of_its_cell(page):
    text = text_of(page)
    for passages in PAGES[page]:
        for passage in passages():
            assert passage in text
            text = text.replace(passage, "")
    if page == "docs/results.md":  # the other page derives figures too
        assert set(re.findall(r"\d[\d,]*\.\d+%?|\d+%", text)) <= DESIGN


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_is_whole_and_balanced_and_follows_its_design(name):
    folder, design = Folder.read(ROOT / "studies" / name), load_campaign(name)
    manifest = folder.manifest
    assert (manifest.seeds, manifest.warmup, manifest.window) == (
        list(design.seeds),
        design.warmup,
        design.window,
    )
    assert manifest.overrides.get("network", {}) == design.network
    assert not any(folder.missing(cell, manifest.seeds) for cell in manifest.cells)
    assert manifest.scenario != "tel-aviv" or manifest.map["sha256"] in text_of("docs/results.md")
    for r in folder.runs.values():
        gone = r["completed"] + r["removed"] + r["abandoned"]
        assert r["initial_population"] + r["offered"] == gone + r["final_population"]
