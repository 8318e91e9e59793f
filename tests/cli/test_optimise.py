import pytest

from tsc_env.cli import main


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--against tody.csv", "tody.csv"),
        ("--against out/timings.csv", "a copy of it"),
        ("--seeds 1 1000000", "kept for the search"),
    ],
)
def test_mistakes_show_before_the_search(options, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["optimise", "intersection", "--out", "out", "--workers", "1", *options.split()]) == 1
    assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()
