"""`tsc_env.__version__` is the version in pyproject.toml, in a checkout and once installed."""

import shutil
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

import pytest

import tsc_env

ROOT = Path(__file__).parents[1]


def test_it_is_the_projects():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert tsc_env.__version__ == project["version"]


@pytest.mark.parametrize(("checkout", "expected"), [(True, "7.1"), (False, "6.0")])
def test_a_checkout_has_its_own_and_an_install_that_of_its_metadata(checkout, expected, tmp_path):
    shutil.copytree(ROOT / "tsc_env", tmp_path / "tsc_env")
    (tmp_path / "tsc_env-6.0.dist-info").mkdir()
    (tmp_path / "tsc_env-6.0.dist-info/METADATA").write_text("Name: tsc-env\nVersion: 6.0\n")
    if checkout:
        (tmp_path / "policies").mkdir()
        (tmp_path / "pyproject.toml").write_text('project.version = "7.1"')
    libraries = [sysconfig.get_path("purelib"), sysconfig.get_path("platlib")]
    script = f"import sys; sys.path += {libraries}; import tsc_env; print(tsc_env.__version__)"
    # -S: no editable install
    assert (
        subprocess.check_output([sys.executable, "-S", "-c", script], cwd=tmp_path, text=True)
        == f"{expected}\n"
    )
