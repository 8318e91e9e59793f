"""What users stored with an earlier release still opens whole."""

import csv
import shutil

import numpy as np
import pytest
from releases import RELEASES

import tsc_env
from tsc_env import policies
from tsc_env.benchmarks.campaign.store.folder import Folder
from tsc_env.cli import main
from tsc_env.envs.sensing.phase_features import FEATURES

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def test_a_folder_in_format_1_gives_its_comparisons(tmp_path, capsys):
    shutil.copytree(RELEASES[0] / "campaign", tmp_path, dirs_exist_ok=True)
    assert main(["report", str(tmp_path)]) == 0
    assert capsys.readouterr().out.endswith(f"{tmp_path / 'report.html'}\n")
    found = [(row["family"], row["difference_s"]) for row in rows(tmp_path / "comparisons.csv")]
    assert found[0] == ("reference", "-25.0") and found[-1] == ("confirmation", "-20.0")


@each_release
def test_a_real_campaign_is_read_and_written_again_without_loss(release, tmp_path):
    Folder.read(release / "study").export(tmp_path)
    assert rows(tmp_path / "runs.csv") == rows(release / "study/runs.csv")
    assert Folder.read(tmp_path).manifest == Folder.read(release / "study").manifest


@each_release
def test_a_checkpoint_still_serves_the_phase_where_the_traffic_waits(release):
    policy = policies.make(release / "checkpoint.json")
    env = tsc_env.make("intersection", observation=policy.observation, decision_interval=1)
    for busy in (0, 1):
        seen = np.zeros((env.num_actions, len(FEATURES)), np.float32)
        for name, value in {"exists": 1, "may_switch": 1, "planned_share": 0.5, "green_time": 0.5}.items():
            seen[:2, FEATURES.index(name)] = value
        seen[1 - busy, FEATURES.index("current")] = 1
        seen[busy, [FEATURES.index(name) for name in ("standing", "waited", "slowness")]] = 8
        assert policy.act(policy.start(env, None), seen.reshape(1, -1))[1].tolist() == [busy]
