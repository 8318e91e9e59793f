"""`--require-tools` lets no test go unrun in silence. Without it, tests skip."""

import os
import re
import subprocess
import sys

import pytest
from real_data import FILES
from releases import ROOT

TESTS = """
import pytest

def test_data(data): pass
def test_library(): pytest.importorskip("not_a_library")
@pytest.mark.skipif(True, reason="any reason")
def test_marked(): pass
@pytest.mark.parametrize("case", [])
def test_no_cases(case): pass
def test_optional(): pytest.skip("Optional: a library is not installed")
@pytest.mark.skipif(True, reason="Not applicable: another system")
def test_elsewhere(): pass
"""


@pytest.fixture
def run(tmp_path):
    """Runs those tests under the suite's conftest, as if SUMO and Chromium were installed, or as it is."""
    (tmp_path / "test_some.py").write_text(TESTS)
    (tmp_path / "test_module.py").write_text('import pytest\npytest.importorskip("not_a_library")')

    def run(*options, pretend=True, **environment):
        conftest = (ROOT / "tests/conftest.py").read_text("utf-8")
        (tmp_path / "conftest.py").write_text(conftest + "missing_tools = list\n" * pretend)
        command = [sys.executable, "-m", "pytest", "-c", "pyproject.toml", "-p", "no:cacheprovider", "-rA"]
        command += [f"--rootdir={ROOT}", "--continue-on-collection-errors", *options, tmp_path]
        environment = os.environ | {"TSC_ENV_DATA": ""} | environment
        return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)

    return run


@pytest.fixture
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    for name in FILES:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    return folder


def test_a_plain_run_skips_and_passes(run):
    ended = run()
    assert ended.returncode == 0 and " 7 skipped in " in ended.stdout


def test_chromium_and_the_data_are_required(run, tmp_path):
    ended = run("--require-tools", pretend=False, PATH=str(tmp_path))
    assert ended.returncode and "Chromium" in ended.stderr and "TSC_ENV_DATA" in ended.stderr


def test_a_missing_file_is_named(run, folder):
    (lost := folder / "cities/gb_newport_centre.osm.gz").unlink()
    ended = run("--require-tools", TSC_ENV_DATA=str(folder))
    assert ended.returncode and ended.stderr.strip().endswith(f"needs {lost}")


def test_only_skips_that_say_so_are_excused(run, folder):
    ended = run("--require-tools", TSC_ENV_DATA=str(folder))
    assert ended.returncode and " 1 failed, 1 passed, 2 skipped, 3 errors in " in ended.stdout
    assert len(re.findall("^SKIPPED .*: (Optional|Not applicable): ", ended.stdout, re.MULTILINE)) == 2
