import csv
from html.parser import HTMLParser

import pytest
from scipy.stats import spearmanr
from synthetic_runs import all_runs, by_key, manifest, record

from tsc_env.benchmarks.campaign.store.manifest import Cell, Sweep, SweepPoint
from tsc_env.benchmarks.report import published
from tsc_env.benchmarks.report.analysis import Analysis
from tsc_env.benchmarks.report.files import write_report
from tsc_env.benchmarks.report.numbers import number

pytestmark = pytest.mark.filterwarnings("error")
UNMERGED = {"network": {"merge_junctions": False}}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        if data.strip():
            self.text.append(data)


def report(folder, design, runs=None):
    return Page(write_report(Analysis.of(design, all_runs(design) if runs is None else runs), folder))


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def test_the_papers_design_stands_beside_the_paper(tmp_path):
    points = [
        SweepPoint([40], "fixed-green40"),
        SweepPoint([60], "fixed-time"),
        SweepPoint([90], "fixed-green90"),
    ]
    credit = "© OpenStreetMap contributors"
    sweeps = [Sweep("fixed-time", ["total_green"], points)]
    page = report(tmp_path, manifest(sweeps=sweeps, attribution=credit, overrides=UNMERGED))
    assert {"3,846.3", "+57.4", "[587, 1,016]", "\N{MINUS SIGN}86.7", "3.2%", "0.041", credit} <= set(
        page.text
    )
    assert "Aharoni" in "".join(page.text) and "The design is the paper's" in "".join(page.text)
    assert all(link.startswith(("#", "data:")) for link in page.links)
    compared = rows(tmp_path / "comparisons.csv")
    assert len(compared) == 84
    assert " ".join(compared[0]).startswith(
        "family arrival_rate policy reference difference_s percent ci_low_s ci_high_s p p_holm p_signflip "
        "p_signflip_holm"
    )


def test_truncations_are_shares_of_all_their_cells_greens(tmp_path):
    causes = ["blocked", "giving_way", "obstructed", "slow_start", "no_arrival"]
    records = [
        record(
            "actuated",
            seed=seed,
            greens=greens,
            **{f"truncated_{c}": n for c, n in zip(causes, counts, strict=True)},
        )
        for seed, greens, counts in [(1, 100, [4, 0, 1, 0, 5]), (2, 300, [0, 2, 0, 3, 25])]
    ]
    design = manifest(["fixed-time", "actuated"], [0.12], seeds=[1, 2])
    text = report(tmp_path, design, by_key([record(greens=50), *records])).text
    row = text.index("Nobody arriving") + 3
    assert text[row : row + 6] == ["10.0%", "10.0%", "5.0%", "2.5%", "7.5%", "75.0%"]
    assert {path.stem for path in tmp_path.glob("figures/*.svg")} == {
        "verdict-1",
        "truncations",
        "population",
    }


def test_the_population_is_averaged_over_seeds_and_tenths_of_the_window(tmp_path):
    records = [record(seed=seed, population=[seed * n for n in range(60)]) for seed in (1, 3)]
    text = report(tmp_path, manifest(["fixed-time"], [0.12], seeds=[1, 3]), by_key(records)).text
    row = text.index("To 3,600 s") + 3
    assert text[row : row + 10] == [f"{5 + 12 * tenth}.0" for tenth in range(10)]


def test_departures_from_the_paper_are_stated():
    changes = {"preset": "calibrated", "network": {"merge_junctions": False, "driving_side": "left"}}
    note = published.caveat(manifest(warmup=600.0, overrides=changes))
    assert all(words in note for words in ("not the paper's", "600 s of warm-up", "preset", "driving_side"))
    assert "merge" not in note
    for merged in ({}, {"network": {"merge_junctions": True}}):
        note = published.caveat(manifest(overrides=merged))
        assert "not the paper's" in note and "merged" in note and "changes" not in note
    assert published.for_campaign(manifest(["fixed-time", "actuated"])) == {}
    assert {cell.arrival_rate for cell in published.for_campaign(manifest(rates=[0.2, 0.5]))} == {0.2}


@pytest.mark.parametrize(
    "other", [{"scenario": "demo"}, {"overrides": {"network": {"bbox": [8, 49, 9, 50]}}}]
)
def test_another_network_has_no_published_figures(tmp_path, other):
    sweep = Sweep(
        "fixed-time", ["total_green"], [SweepPoint([40], "fixed-green40"), SweepPoint([60], "fixed-time")]
    )
    text = " ".join(report(tmp_path, manifest(rates=[0.24], sweeps=[sweep], **other)).text)
    assert not any(words in text for words in ("Aharoni", "3,846.3", "+57.4", "Spearman"))
    assert "in the paper" not in (tmp_path / "figures" / "policy-sweeps.svg").read_text("utf-8")


def test_each_load_has_its_rank_correlation_with_the_paper(tmp_path):
    design = manifest(seeds=[1])
    paper = published.for_campaign(design)
    theirs = {cell: row["time_spent_s"] for cell, row in paper.items()}
    # The same order on another scale; an order of our own, with ties; and a cell that has not run.
    ours = {cell: mean**2 for cell, mean in theirs.items() if cell != Cell("", 0.24, "actuated")}
    tied = [cell for cell in paper if cell.arrival_rate == 0.2]
    ours |= dict(zip(tied, [5, 1, 7, 7, 2, 9, 7, 3], strict=True))
    expected = spearmanr([ours[cell] for cell in tied], [theirs[cell] for cell in tied]).statistic
    runs = by_key(record(c.policy, c.arrival_rate, time_spent_s=mean) for c, mean in ours.items())
    text = report(tmp_path, design, runs).text
    row = text.index("The paper") + 1
    assert text[row : row + 3] == ["1.00", number(expected, ".2f"), "\N{EN DASH}"]


def test_published_differences_agree_with_published_means():
    paper = published.for_campaign(manifest())
    assert len(paper) == 24
    for cell, row in paper.items():
        for reference in ("fixed-time", "fixed-green40"):
            given = published.difference(paper, cell, reference)
            if given and cell.policy != reference:
                baseline = paper[Cell("", cell.arrival_rate, reference)]["time_spent_s"]
                assert given["difference_s"] == pytest.approx(row["time_spent_s"] - baseline, abs=0.11)
                assert given["percent"] == pytest.approx(100 * given["difference_s"] / baseline, abs=0.07)


def test_names_stay_text(tmp_path):
    names = ["<script>alert(1)</script>", '"><iframe src=x>', "=$\\frac{$", "_רחוב 路"]
    sweep = Sweep(names[2], [names[1]], [SweepPoint([name], name) for name in names])
    hostile = {"name": names[0], "scenario": names[1], "attribution": names[0], "reference": names[0]}
    page = report(tmp_path, manifest(names, [0.2], seeds=[1, 2], sweeps=[sweep], **hostile))
    assert not page.tags & {"script", "iframe"}
    assert set(names) <= set(page.text)
    for table in ("summary.csv", "comparisons.csv"):
        assert "'" + names[2] in {row["policy"] for row in rows(tmp_path / table)}


@pytest.mark.parametrize(
    "records",
    [
        [record("fixed-time"), record("actuated")],
        [record("actuated", time_spent_s=None, population=None, offered=0)],
        [
            record(policy, seed=seed, time_spent_s=0.0)
            for policy in ("fixed-time", "actuated")
            for seed in (1, 2)
        ],
    ],
    ids=["one seed", "nothing defined", "no variance"],
)
def test_thin_data_shows_as_gaps(tmp_path, records):
    sweep = Sweep("actuated", ["x"], [SweepPoint([1], "fixed-time"), SweepPoint([2], "actuated")])
    design = manifest(["fixed-time", "actuated"], [0.12], seeds=[1, 2], sweeps=[sweep])
    page = report(tmp_path, design, by_key(records))
    assert "\N{EN DASH}" in page.text
    assert not any("nan" in text.lower().split() for text in page.text)
    assert "nan" not in (tmp_path / "comparisons.csv").read_text().lower()
