"""Which edits the digests of the code notice, on a copy of the tree."""

import shutil

import pytest

from tsc_env.evaluation.provenance import versions
from tsc_env.support import checkout
from tsc_env.support.checkout import code_digest

BESIDE = ("policies", "benchmarks", "configs")


@pytest.fixture
def tree(tmp_path, monkeypatch):
    """The digests are of this copy, and begin as the original's."""
    original = digests()
    for folder in ("tsc_env", *BESIDE):
        shutil.copytree(
            checkout.ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    monkeypatch.setattr(checkout, "ROOT", tmp_path)
    monkeypatch.setattr(checkout, "PACKAGE", tmp_path / "tsc_env")
    assert digests() == original
    return tmp_path


def digests():
    """That of the whole package, which keys the cache, and that which a record holds."""
    return code_digest(), versions.__wrapped__()["simulator"]


def changed_by_appending_to(path):
    before = digests()
    path.parent.mkdir(exist_ok=True)
    with path.open("a") as file:
        file.write(" ")
    return [old != new for old, new in zip(before, digests(), strict=True)]


@pytest.mark.parametrize(
    ("file", "changes_results"),
    [
        ("policies/ppo.json", True),
        ("tsc_env/sumo/engine.py", True),
        ("tsc_env/sumo/export/roads.py", True),
        ("tsc_env/network/tracks.py", True),
        ("benchmarks/report/page.css", False),
        ("tsc_env/viz/replay.js", False),
    ],
)
def test_any_edit_changes_the_package_and_some_the_record(tree, file, changes_results):
    assert (tree / file).is_file()
    assert changed_by_appending_to(tree / file) == [True, changes_results]


def test_a_source_in_another_language_counts_when_it_is_added_and_when_it_is_edited(tree):
    for _ in range(2):
        assert changed_by_appending_to(tree / "tsc_env/sim/kernels/leaders.cc") == [True, True]


@pytest.mark.parametrize("file", ["__pycache__/tick.pyc", ".tick.py.swp"])
def test_what_python_and_editors_leave_behind_does_not_count(tree, file):
    assert changed_by_appending_to(tree / "tsc_env/sim" / file) == [False, False]


def test_line_ends_and_installing_change_nothing(tree):
    before, file = digests(), tree / "tsc_env/sim/tick.py"
    file.write_text(file.read_text("utf-8"), "utf-8", newline="\r\n")
    for folder in BESIDE:
        (tree / folder).rename(tree / "tsc_env" / folder)
    assert digests() == before
