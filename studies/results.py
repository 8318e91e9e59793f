"""The manual's tables and figures, each from named cells. A table yields its header, and then its rows."""

from functools import cache

import numpy as np
import pandas as pd
from cells import ROOT, Cells, shown
from scipy.stats import spearmanr

FIXED = F40, F60, F90 = ["fixed-green40", "fixed-time", "fixed-green90"]
ACTUATED = M125, M150, M200, M300 = ["actuated-max125", "actuated-max150", "actuated", "actuated-max300"]
CUT, GAP = "actuated-truncating", "gap-actuated"
EIGHT = [*FIXED, *ACTUATED, CUT]
LOADS = 0.12, 0.2, 0.24
SEVEN_LOADS = 0.12, 0.6, 0.9, 1.2, 1.6, 2.0, 2.4
LIGHT, HEAVY = 0.24, 1.4
SIDE_BY_SIDE = "published", "paper", "paper-merged"
# Settings, as the records name them
CALIBRATED, SLOW_START = "preset=calibrated", "model.start_up_delay=2"
PEAK = "demand.peaks=[toward=north ratio=9]"
MIN_GREENS = {2: "model.min_green=2", 4: "model.min_green=4", 7: "", 12: "model.min_green=12"}
PASSAGE_TIMES = {seconds: f"{GAP}[passage_time={seconds}]" for seconds in (0, 4)}
THRESHOLDS = {2: f"{CUT}[no_discharge=2]", 4: CUT, 10: f"{CUT}[no_discharge=10]"}
REMOVAL_TIMES = {"120 s": "model.remove_after=120", "400 s": "", "Never": "model.remove_after=2700"}
MAXIMA = {n: M200 if n == 2 else f"{M200}[max_green_factor={n}]" for n in (0.1, 1.25, 2, 3, 10)}
TOTAL_GREENS = {n: F60 if n == 60 else f"{F60}[total_green={n}]" for n in (16, 22, 40, 60, 90)}
PRESSURE_1S, PRESSURE_12S = "max-pressure[max_wait=120]", "max-pressure[decision_interval=12]"
TUNED_GAP, TUNED_ACTUATED = f"{GAP}[passage_time=0 max_green_factor=2]", f"{M200}[max_green_factor=2]"
TUNED_WEBSTER = "webster[saturation_flow=1650]"


def light_and_heavy(study, variant="", stage="main"):
    return [Cells(study, rate, variant, stage) for rate in (LIGHT, HEAVY)]


def at_each_load(cells):
    return [cells._replace(rate=rate) for rate in LOADS]


def holds(condition, otherwise="Does not hold"):
    return "Holds" if condition else otherwise


def claim(words, figures, verdict, rate=LIGHT):
    """The two functions are given a study's cells at one load."""
    paper, *ours = (Cells(study, rate) for study in SIDE_BY_SIDE)
    return [words, figures(paper), *(f"**{verdict(c)}.** {figures(c)}" for c in ours)]


def unanimous(cells):
    signs = [np.sign(c.values(p) - c.values(F60)) for c in at_each_load(cells) for p in EIGHT if p != F60]
    return sum(len(set(each)) == 1 for each in signs)


def rank_correlation(cells):
    means = ([c.mean(policy) for policy in EIGHT] for c in (cells, cells._replace(study="published")))
    return shown(spearmanr(*means).statistic, ".2f")


def claims():
    yield ["Claim", "The paper", "Unmerged", "Merged"]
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


def by_policy(policies, columns):
    return ([f"`{policy}`", *(cells(policy) for cells in columns)] for policy in policies)


def paper():
    columns = [Cells(study, rate) for rate in LOADS for study in SIDE_BY_SIDE]
    yield ["Time spent (s)", *(n for rate in LOADS for n in (f"{rate:.2f}: paper", "Unmerged", "Merged"))]
    yield from by_policy(EIGHT, columns)
    yield ["Rank correlation", *map(rank_correlation, columns)]


def sumo():
    studies = "paper", "paper-sumo", "paper-merged", "paper-sumo-merged"
    yield [f"Time spent (s) at {LIGHT}", "Unmerged: ours", "SUMO", "Merged: ours", "SUMO"]
    yield from by_policy(EIGHT, [Cells(study, LIGHT) for study in studies])


def load():
    yield ["Load", *SEVEN_LOADS]
    yield ["Lead over the 60 s plan", *(Cells("load", rate).lead(M300, F60) + "%" for rate in SEVEN_LOADS)]


def truncations():
    yield ["Load", "Nobody arriving", "Slow start", "Blocked downstream"]
    for rate in (0.12, 1.2, 2.0):
        yield [rate, *map(Cells("load", rate).cause, ("no_arrival", "slow_start", "blocked"))]


def green_times(title, policies):
    yield [title, *policies]
    for name, cells in zip(("Light", "Heavy"), light_and_heavy("green-times"), strict=True):
        yield [name, *map(cells, policies.values())]


def maximum_green():
    return green_times("Time spent (s), by maximum", MAXIMA)


def total_green():
    return green_times("Time spent (s), by total green (s)", TOTAL_GREENS)


def start_up_loss():
    yield [
        "Drivers",
        "Behind `actuated`, heavy",
        "Slow starts, heavy",
        "Lead over the 40 s plan, light",
        "Heavy",
    ]
    drivers = {"The paper's": "", "`calibrated`": CALIBRATED, "Waiting two reaction times": SLOW_START}
    for name, variant in drivers.items():
        light, heavy = light_and_heavy("start-up-loss", variant)
        leads = (cells.lead(CUT, F40) + "%" for cells in (light, heavy))
        yield [name, heavy.difference(CUT, M200), heavy.cause("slow_start"), *leads]


def timers():
    def row(timer, policy, times):
        return [timer, f"`{policy}`", ", ".join(map(str, times)), ", ".join(times.values())]

    cells = Cells("timers", HEAVY)
    yield ["Timer", "Controller", "Set to (s)", "Time spent (s)"]
    yield row("Minimum green", M200, {s: cells._replace(variant=v)(M200) for s, v in MIN_GREENS.items()})
    yield row("Passage time", GAP, {s: cells(policy) for s, policy in PASSAGE_TIMES.items()})
    yield row("No-discharge threshold", CUT, {s: cells(policy) for s, policy in THRESHOLDS.items()})


def removal():
    yield ["Time spent (s), removing after", *REMOVAL_TIMES]
    yield from by_policy([M200, CUT, F60], [Cells("removal", 2, v) for v in REMOVAL_TIMES.values()])


def peak():
    columns = [Cells("peak", 1.2, variant) for variant in ("", PEAK)]
    yield ["Time spent (s)", "No peak", "Peak"]
    yield from by_policy([M125, M300, CUT, "webster"], columns)
    yield ["Lead of a maximum of 3 over one of 1.25", *(cells.difference(M125, M300) for cells in columns)]


def winners():
    light, heavy = light_and_heavy("controllers", stage="confirmation")
    yield ["Load", "First", "Ahead of", "By"]
    yield ["Light", "`ppo`", "Max-pressure", light.difference(PRESSURE_1S, "ppo")]
    yield ["Light", "`ppo`", "`generalist`", light.difference("generalist", "ppo")]
    yield ["Heavy", "`generalist`", "Gap actuation", heavy.difference(TUNED_GAP, "generalist")]
    yield ["Heavy", "`generalist`", "`ppo`", heavy.difference("ppo", "generalist")]


def decision_interval():
    yield ["Time spent (s) on the tuning seeds", "Light", "Heavy"]
    for name, policy in (
        ("Max-pressure, deciding each second", PRESSURE_1S),
        ("Max-pressure, deciding every 12 s", PRESSURE_12S),
        ("Plain actuation", TUNED_ACTUATED),
    ):
        yield [name, *(cells(policy) for cells in light_and_heavy("controllers"))]


def optimised():
    policies = [
        F60,
        "optimised-light",
        "optimised-heavy",
        "coordinated-actuated",
        M200,
        CUT,
        GAP,
        "generalist",
    ]
    yield ["Time spent (s)", "Light", "Heavy"]
    yield from by_policy(policies, light_and_heavy("optimised"))


def share_kept(cells, policy):
    """Of its lead over the 60 s plan, against the plan that was optimised for the load."""
    plan = "optimised-light" if cells.rate == LIGHT else "optimised-heavy"
    return (cells.mean(plan) - cells.mean(policy)) / (cells.mean(F60) - cells.mean(policy))


def lead_kept():
    yield ["Share of the lead kept", "Light", "Heavy"]
    for policy in (M200, GAP, "generalist"):
        shares = (share_kept(cells, policy) for cells in light_and_heavy("optimised"))
        yield [f"`{policy}`", *(shown(share, ".0%") if share > 0 else "" for share in shares)]


def second_and_last(cells, policy):
    """Vehicles present in two tenths of the run."""
    tenths = cells.values(policy, "population").mean(0).reshape(10, -1).mean(1)
    return tenths[1], tenths[-1]


def warm_up():
    light, heavy = light_and_heavy("warm-up")
    yield ["Load", "Controller", "Present in the second 900 s", "In the last", "Time spent over 9,000 s"]
    policies = M200, GAP, CUT, "webster", "generalist", "max-pressure-12s", "ppo"
    for name, cells, policy in [("Light", light, M200), *(("Heavy", heavy, p) for p in policies)]:
        yield [name, f"`{policy}`", *map(shown, second_and_last(cells, policy)), cells(policy)]


def link_cycles():
    cells = Cells("link-length", 0.2)
    yield [
        "Controller",
        "Cycle by the formula (s)",
        "Saturates at (arrivals/s)",
        "Mean cycle at 0.2 arrivals/s (s)",
        "Time spent there (s)",
    ]
    for policy, greens in ((CUT, 7 + 7), (M125, 37.5 + 7), (F60, 60), (M200, 60 + 7), (M300, 90 + 7)):
        cycle = greens + 13.5  # the yellows and all-reds
        simulated = 7200 / cells.mean(policy, "greens_per_signal_hour")
        yield [f"`{policy}`", f"{cycle:.0f}", f"{1 / (cycle * 0.138):.3f}", f"{simulated:.0f}", cells(policy)]


def link_lengths():
    rates = 0.035, 0.05, 0.07, 0.1, 0.14, 0.2
    yield ["Link", *rates]
    for length, cars in ((5, "1 car"), (15, "2 cars"), (28, "4 cars")):
        row = [Cells("link-length", r, f"network.options.length={length}" * (length != 5)) for r in rates]
        yield [f"{length} m, {cars}", *(bold(c.percent(M300, F60), c.side(M300, F60) == 1) for c in row)]


def bold(text, condition):
    return f"**{text}**" if condition else text


@cache
def resco_delays():
    """For each scenario: those of the trained policies, of all our runs by policy, and the published ones."""
    runs, published = (pd.read_csv(ROOT / p) for p in ("studies/resco.csv", "benchmarks/resco/published.csv"))
    delays = {}
    for name, theirs in published.groupby("scenario", sort=False):
        ours = runs[runs.scenario == name].set_index("policy").delay_s
        delays[name] = ours.filter(like="trained"), ours, theirs.set_index("controller").delay_s
    return delays


def resco():
    yield [
        *("Scenario", "Trained: mean", "Median", "Gridlocked runs", "Best published"),
        *("[`generalist`](learning.md#the-shipped-policies)", "Fixed, SUMO 1.28", "Fixed, published"),
    ]
    for name, (trained, ours, theirs) in resco_delays().items():
        yield [
            name,
            bold(shown(trained.mean()), trained.mean() <= theirs.min()),
            shown(trained.median()),
            (trained > 2 * trained.min()).sum(),
            f"{theirs.min()} ({theirs.idxmin()})",
            *(shown(ours[policy].mean()) for policy in ("generalist", "scenario-plan")),
            theirs.get("FIXED", ""),
        ]


def behind_published(scenario):
    trained, _, theirs = resco_delays()[scenario]
    return shown(trained.mean() / theirs.min() - 1, ".0%")


TABLES = {
    table.__name__: table
    for table in (
        *(claims, paper, sumo, load, truncations, maximum_green, total_green, start_up_loss, timers, removal),
        *(peak, winners, decision_interval, optimised, lead_kept, warm_up, link_cycles, link_lengths, resco),
    )
}


@cache
def figures():
    """Those that stand in sentences, or in a table that is mostly words."""
    ours, in_sumo = Cells("paper", LIGHT), Cells("paper-sumo", LIGHT)
    fresh = Cells("controllers", HEAVY, stage="confirmation")
    return {
        "short_max": ours.lead(M125, F60, ".0f") + "%",
        "long_max": shown(ours.change(M300, F60), ".0f") + "%",
        "rank": rank_correlation(ours),
        "default_max": ours.difference(M200, F60),
        "removed_paper": Cells("published", 0.12)(F60, field="removed"),
        "removed_unmerged": Cells("paper", 0.12)(F60, field="removed"),
        "removed_merged": Cells("paper-merged", 0.12)(F60, field="removed"),
        "removed_truncation": Cells("paper", 0.2)(CUT, field="removed"),
        "removed_short_max": Cells("paper", 0.2)(M125, field="removed"),
        "sumo_long_max": in_sumo.lead(M300, F60) + "%",
        "sumo_long_and_short": in_sumo.difference(M300, M125),
        "blocked_truncation": Cells("load", 2).difference(CUT, M200),
        "webster": fresh(TUNED_WEBSTER),
        "best_by_lanes": fresh(TOTAL_GREENS[40]),
        "optimised_lead": Cells("optimised", LIGHT).difference(M200, "optimised-light"),
        "short_warm_up": Cells("green-times", LIGHT)(M200),
        "long_warm_up": Cells("paper-merged", LIGHT)(M200),
        "ingolstadt1": behind_published("ingolstadt1"),
        "ingolstadt7": behind_published("ingolstadt7"),
    }
