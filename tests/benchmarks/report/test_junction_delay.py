import base64
import io
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from browser import opened
from PIL import Image
from synthetic_runs import by_key, manifest, record

import tsc_env
from tsc_env.benchmarks.campaign.store.folder import Folder
from tsc_env.benchmarks.campaign.store.manifest import Condition
from tsc_env.benchmarks.campaign.store.street_map import MAP, StreetMap
from tsc_env.benchmarks.report.analysis import Analysis
from tsc_env.benchmarks.report.junction_delay import stopped_delay
from tsc_env.cli import main

STREET, CREDIT = "<script>alert(1)</script>", "© OpenStreetMap contributors"
STREETS = StreetMap("abc", [[(-50, 0), (250, 0)], [(0, -80), (0, 80)]], [(0, 0), (200, 0)], ["Quiet", STREET])
STOPPED = {"fixed-time": [1, 4], "fixed-green90": [9, 9], "actuated": [2, 1]}  # `actuated` spends least time


def design():
    conditions = [Condition("", rate, {"network_fingerprint": "abc"}, list(STOPPED)) for rate in (0.1, 0.2)]
    return manifest(STOPPED, conditions=conditions, seeds=[1, 2, 3], attribution=CREDIT)


def records():
    """The mean over seeds is twice STOPPED."""
    return [
        record(policy, rate, seed, stopped_by_signal=[seed * value for value in stopped])
        for policy, stopped in STOPPED.items()
        for rate in (0.1, 0.2)
        for seed in (1, 2, 3)
    ]


@pytest.fixture
def folder(tmp_path):
    with Folder.open(tmp_path, design()) as saved:
        saved.add(records())
    (tmp_path / MAP).write_text(STREETS.to_json())
    return tmp_path


def report(folder):
    assert main(["report", str(folder)]) == 0
    section = re.search(
        '(?s)<section id="delay-by-junction">.*?</section>', (folder / "report.html").read_text("utf-8")
    )
    return section[0], [base64.b64decode(data) for data in re.findall('base64,([^"]+)', section[0])]


def test_delay_is_paired_by_seed():
    runs = by_key(one for one in records() if (one["policy"], one["seed"]) != ("actuated", 3))
    found = stopped_delay(Analysis.of(design(), runs), design().loads()[0])
    assert {policy: list(delay) for policy, delay in found.items()} == {
        "fixed-time": [1.5, 6],
        "actuated": [3, 1.5],
    }


def test_the_map_is_credited_and_coloured_by_sign(folder):
    image = np.array(Image.open(io.BytesIO(report(folder)[1][0])).convert("RGB"), int)
    assert image[-70:, -300:].min() < 150  # ink where only the credit is
    redness = (image[..., 0] - image[..., 2])[:, -len(image[0]) // 3 :]
    more, less = (np.argwhere(mask)[:, 1] for mask in (redness > 60, redness < -60))
    assert more.max() < less.min()  # signal 0, in the west, is the one that got worse
    assert len(less) / len(more) == pytest.approx(6 / 2, rel=0.2)


def test_the_report_in_a_browser(folder):
    _, maps = report(folder)
    assert len(maps) == 2 and all(len(image) < 100_000 for image in maps)
    with opened(folder / "report.html") as page:
        rows = page.locator("#delay-by-junction table").first.locator("tbody tr").all_inner_texts()
        assert [row.replace("\N{MINUS SIGN}", "-").split("\t") for row in rows] == [
            ["signal_1", STREET, "8.00", "2.00", "-6.00"],
            ["signal_0", "Quiet", "2.00", "4.00", "+2.00"],
            ["All signals", "", "10.00", "6.00", "-4.00"],
        ]
        assert page.locator("script").count() == 0
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (None, ""),
        (STREETS.to_json()[:40], "cut off"),
        ("[]", "cut off"),
        (replace(STREETS, network_fingerprint="other").to_json(), "another network"),
        (STREETS.to_json().replace('"format":1', '"format":2'), "newer"),
        (STREETS.to_json().replace("250", '"far"'), "whole number"),
        (STREETS.to_json().replace('"Quiet",', ""), "incomplete"),
    ],
)
def test_without_a_sound_map_the_table_remains(folder, text, warning, capsys):
    (folder / MAP).unlink()
    if text:
        (folder / MAP).write_text(text)
    section, maps = report(folder)
    assert "signal_1" in section and not maps
    assert warning in capsys.readouterr().err


def test_a_damaged_list_in_the_runs_is_named(folder, capsys):
    runs = folder / "runs.csv"
    runs.write_text(runs.read_text().replace("[1,4]", "[1,null]"))
    assert main(["report", str(folder)]) == 1
    assert "stopped_by_signal must be a list of numbers" in capsys.readouterr().err


def test_the_saved_map_is_small_and_true():
    network = tsc_env.load_scenario("demo").network
    text = StreetMap.of(network).to_json()
    assert len(text) < 50_000
    assert (
        np.abs(np.subtract(json.loads(text)["signals"], [s.position for s in network.signals])).max() <= 0.5
    )
