from dataclasses import replace

import pytest
from synthetic_runs import SyntheticPool

from tsc_env.benchmarks.campaign.design import Campaign
from tsc_env.benchmarks.campaign.plan import plan_campaign
from tsc_env.benchmarks.campaign.pools.jobs import Job, batches
from tsc_env.benchmarks.campaign.runner import run_campaign
from tsc_env.benchmarks.campaign.store.folder import Folder
from tsc_env.benchmarks.campaign.store.street_map import StreetMap
from tsc_env.benchmarks.report.analysis import Analysis
from tsc_env.benchmarks.report.files import write_report
from tsc_env.errors import InputError
from tsc_env.evaluation.provenance import versions

SMALL = Campaign(
    ("fixed-time", "actuated"), scenario="intersection", arrival_rates=(0.1, 0.2), seeds=(1, 2, 3)
)


def run(campaign, path, pool, progress=lambda *_: None):
    plan = plan_campaign(campaign)
    with Folder.open(path, plan.manifest) as folder:
        run_campaign(plan, folder, pool, progress)
    return Folder.read(path)


def test_a_resume_runs_only_what_is_missing(tmp_path):
    run(SMALL, tmp_path / "whole", SyntheticPool(workers=16))
    with pytest.raises(KeyboardInterrupt):
        run(SMALL, tmp_path / "parts", SyntheticPool(limit=3))
    shown = []
    run(SMALL, tmp_path / "parts", pool := SyntheticPool(), lambda *news: shown.append(news))
    assert len(pool.jobs) == 1
    assert shown == [("main", 0, 3), ("main", 1.5, 3), ("main", 3, 3)]
    assert (tmp_path / "parts/runs.csv").read_bytes() == (tmp_path / "whole/runs.csv").read_bytes()

    folder = run(replace(SMALL, seeds=(3, 4)), tmp_path / "parts", pool := SyntheticPool())
    assert ({job.seeds for job in pool.jobs}, len(folder.runs)) == ({(4,)}, 16)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"window": 60.0}, "window was 3600.0 and is now 60.0"),
        ({"model": {"min_green": 5}}, "model.min_green was 7.0 and is now 5.0"),
        ({"driving_side": "left"}, "network_fingerprint"),
    ],
)
def test_other_settings_are_refused(tmp_path, change, message):
    run(SMALL, tmp_path, SyntheticPool())
    with pytest.raises(InputError, match=message):
        run(replace(SMALL, **change), tmp_path, SyntheticPool())


def test_winners_are_chosen_on_some_seeds_and_judged_on_others(tmp_path):
    def endpoint(job, seed):
        if job.policy.name == "fixed-time":
            return 300.0 + seed
        # The best factor is ten times the load, and on fresh seeds all do worse.
        return (
            200
            + 10 * abs(job.policy.max_green_factor - 10 * job.scenario.arrival_rate)
            + seed
            + 50 * (seed > 3)
        )

    sweeps = ({"policy": "actuated", "max_green_factor": [1, 2, 3]}, {"model": {"min_green": [5, 7]}})
    campaign = replace(SMALL, sweep=sweeps, confirm_seeds=(11, 12))
    with pytest.raises(KeyboardInterrupt):
        run(campaign, tmp_path, SyntheticPool(endpoint, limit=13))
    folder = run(campaign, tmp_path, SyntheticPool(endpoint))
    assert len(folder.runs) == (4 + 2) * 2 * 3 + 2 * 2 * 2
    analysis = Analysis.of(folder.manifest, folder.runs)
    assert [(c.arrival_rate, c.policy, c.difference_s, c.pairs) for c in analysis.family("confirmation")] == [
        (0.1, "actuated[max_green_factor=1]", -50, 2),
        (0.2, "actuated", -50, 2),
    ]
    (warning,) = analysis.warnings()
    assert "max_green_factor tried is 1" in warning and warning.endswith(": actuated at 0.1.")
    page = write_report(analysis, tmp_path).read_text("utf-8")
    assert "Tuned and confirmed" in page and "against model.min_green" in page


@pytest.mark.parametrize(
    ("seeds", "largest", "at_least", "sizes"),
    [(10, 16, 1, [10]), (10, 8, 1, [5, 5]), (7, 16, 2, [3, 4]), (2, 16, 8, [1, 1])],
)
def test_batches_are_even(seeds, largest, at_least, sizes):
    split = batches(range(seeds), largest, at_least)
    assert [len(batch) for batch in split] == sizes
    assert sum(split, ()) == tuple(range(seeds))


def test_a_worker_with_another_simulator_refuses():
    with pytest.raises(InputError, match=r"a worker has simulator .* but the campaign has old"):
        Job(None, None, (1,), {}, versions() | {"simulator": "old"}).run(print)


def test_a_campaign_saves_the_map_of_its_network(tmp_path):
    folder = run(SMALL, tmp_path, SyntheticPool())
    assert len(StreetMap.beside(folder.manifest, tmp_path).signals) == 1
