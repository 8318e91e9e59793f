"""What docs/architecture.md says of imports, public names and packaging."""

import ast
import inspect
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from graphlib import TopologicalSorter
from importlib.util import find_spec
from pathlib import Path

import pytest

import tsc_env
from tsc_env import policies

ROOT = Path(__file__).parents[2]
FOLDERS = ("tsc_env", "policies", "benchmarks", "configs")
LAYERS = (
    "errors configs",
    "support",
    "network runtime",
    "inputs",
    "sim",
    "scenario",
    "viz",
    "envs",
    "sumo",
    "policies",
    "evaluation",
    "training benchmarks",
    "cli",
    "__main__ __init__",
)


def sources():
    """Each file, by its place within the installed package."""
    for folder in FOLDERS:
        for path in (ROOT / folder).rglob("*.py"):
            parts = path.relative_to(ROOT).with_suffix("").parts
            yield parts[folder == "tsc_env" :], path


def imports(node, for_types_too=False):
    """The dotted names that the code imports, at the top or in a function."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif for_types_too or not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imports(child, for_types_too)


def test_imports_point_one_way():
    level = {name: number for number, layer in enumerate(LAYERS) for name in layer.split()}
    upward = set()
    for (layer, *_), path in sources():
        for name in imports(ast.parse(path.read_text("utf-8"))):
            package, *parts = name.split(".")
            if package == "tsc_env" and parts[0] != layer and level[parts[0]] >= level[layer]:
                upward.add((layer, ".".join(parts[:2])))
    assert not upward


def test_no_modules_import_each_other_in_a_circle():
    """Nor for types alone, but that the environments name the policies that they can be given."""
    paths = {".".join(["tsc_env", *parts]): path for parts, path in sources()}
    graph = {}
    for module, path in paths.items():
        names = list(imports(ast.parse(path.read_text("utf-8")), for_types_too=True))
        graph[module] = {
            found for name in names for found in (name, name.rpartition(".")[0]) if found in paths
        }
        if module.startswith("tsc_env.envs."):
            graph[module] -= {"tsc_env.envs.policy", "tsc_env.adapters.controller"}
    assert len(list(TopologicalSorter(graph).static_order())) == len(paths)


def test_rules_leave_tuning_to_the_kernels():
    for path in (ROOT / "tsc_env/sim/rules").glob("*.py"):
        assert not re.search(r"\bonce\(|\bkeys\.|<<|>>|0x", path.read_text("utf-8")), path.name


@pytest.mark.parametrize("name", ["tests", "docs", "examples", "studies"])
def test_a_checkouts_other_folders_are_not_in_the_package(name):
    assert find_spec(f"tsc_env.{name}") is None


def test_help_names_every_argument_of_the_public_functions():
    for function in (
        tsc_env.load_scenario,
        tsc_env.make,
        tsc_env.auto_reset,
        tsc_env.Renderer,
        policies.make,
    ):
        for name in inspect.signature(function).parameters:
            assert f"{name}:" in function.__doc__


def test_the_public_names_exist_and_are_those_on_the_page():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    for module in (tsc_env, policies):
        rows = re.findall(rf"^\|(.*)\| `{module.__name__}` \|$", page, re.MULTILINE)
        assert set(re.findall(r"\w+", "".join(rows))) == set(module.__all__) - {"policies"}
        assert all(getattr(module, name) for name in module.__all__)


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]["packages"]
    assert set(listed) == {".".join(["tsc_env", *parts[:-1]]) for parts, _ in sources()}


def test_a_checkout_works_uninstalled_beside_a_users_own_policies_and_benchmarks(tmp_path):
    checkout, mine = tmp_path / "checkout", tmp_path / "mine"
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, checkout / folder)
    shutil.copy(ROOT / "pyproject.toml", checkout)
    mine.mkdir()
    for name in FOLDERS[1:]:
        (mine / f"{name}.py").write_text("MINE = True")
    script = f"""
import sys
sys.path += {[str(checkout), sysconfig.get_path("purelib"), sysconfig.get_path("platlib")]}
from tsc_env.benchmarks.campaign.design import load_campaign
from tsc_env.policies import make
import benchmarks, configs, policies
assert benchmarks.MINE and configs.MINE and policies.MINE
make(load_campaign("paper").reference)
"""
    subprocess.run([sys.executable, "-S", "-c", script], cwd=mine, check=True)  # -S: no editable install
