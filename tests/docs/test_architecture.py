"""What docs/architecture.md says of imports, seams, public names and packaging."""

import ast
import inspect
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from collections import Counter
from functools import cache
from graphlib import TopologicalSorter
from importlib.util import find_spec
from pathlib import Path

import pytest

import tsc_env
from tsc_env import policies, sim
from tsc_env.sim.state import State
from tsc_env.traffic.rows import Traffic
from tsc_env.traffic.site import Site

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "architecture.md").read_text("utf-8")
FOLDERS = ("tsc_env", "policies", "benchmarks", "configs")
LAYERS = (
    *(
        "errors configs",
        "support",
        "runtime",
        "compute",
        "signals",
        "network",
        "inputs",
        "scenario",
        "traffic",
    ),
    *("sim viz", "envs", "sumo policies", "making", "adapters", "evaluation", "training benchmarks", "cli"),
    "__main__ __init__",
)
SCREEN = 20  # modules and subfolders


def sources():
    """Each file, by its place within the installed package."""
    for folder in FOLDERS:
        for path in (ROOT / folder).rglob("*.py"):
            parts = path.relative_to(ROOT).with_suffix("").parts
            yield parts[folder == "tsc_env" :], path


@cache
def every_node(path):
    return list(ast.walk(ast.parse(path.read_text("utf-8"))))


def nodes(path, kind):
    return [node for node in every_node(path) if isinstance(node, kind)]


def imports(path):
    """The package's dotted names that the code imports: at the top, in a function, or for types alone."""
    names = [alias.name for node in nodes(path, ast.Import) for alias in node.names]
    names += [f"{node.module}.{alias.name}" for node in nodes(path, ast.ImportFrom) for alias in node.names]
    return [name for name in names if name.startswith("tsc_env.")]


def uses(names, paths):
    """Each place where an attribute with one of these names is used."""
    return [
        f"{path.relative_to(ROOT)}:{node.lineno} {ast.unparse(node)}"
        for path in paths
        for node in nodes(path, ast.Attribute)
        if node.attr in names
    ]


def within(*layers):
    return [path for (layer, *_), path in sources() if layer in layers]


def outside(*layers):
    return [path for (layer, *_), path in sources() if layer not in layers]


def test_imports_point_one_way():
    level = {name: number for number, layer in enumerate(LAYERS) for name in layer.split()}
    pairs = {(layer, name.split(".")[1]) for (layer, *_), path in sources() for name in imports(path)}
    assert not {(layer, other) for layer, other in pairs if other != layer and level[other] >= level[layer]}


def test_the_page_has_the_layers_in_their_order():
    (shown,) = re.findall(r"^```\n(support <.*?)```", PAGE, re.DOTALL | re.MULTILINE)
    assert [" ".join(layer.replace(",", " ").split()) for layer in shown.split("<")] == [
        layer for layer in LAYERS[1:-1] if layer != "runtime"
    ]


def test_no_modules_import_each_other_in_a_circle():
    paths = {".".join(["tsc_env", *parts]).removesuffix(".__init__"): path for parts, path in sources()}

    def module_of(name):
        return name if name in paths else name.rpartition(".")[0]

    graph = {module: set(map(module_of, imports(path))) - {module} for module, path in paths.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(paths)


def test_no_import_is_hidden_in_a_string():
    """But for the package's public names, which are imported on first use."""
    texts = [path.read_text("utf-8") for path in outside("__init__")]
    assert not [text for text in texts if re.search(r"(import_module|__import__)\(f?.tsc_env", text)]


def test_the_simulator_is_used_only_through_its_front():
    front = {
        alias.name for node in nodes(ROOT / "tsc_env/sim/__init__.py", ast.ImportFrom) for alias in node.names
    }
    for path in outside("sim"):
        assert not [name for name in imports(path) if name.startswith("tsc_env.sim.")], path
        assert {n.attr for n in nodes(path, ast.Attribute) if getattr(n.value, "id", "") == "sim"} <= front, (
            path
        )


def test_nothing_outside_the_simulator_reads_its_slots_views_or_tables():
    own = {name for kind in (State, sim.Packed, sim.World) for name in vars(kind) | kind.__annotations__}
    shared = {*dir(Traffic), *dir(Site), *Site.__annotations__, "rates", "kernel"}
    hidden = {name for name in own - shared if not name.startswith("_")}
    assert {"drivers", "place", "motion", "slots", "scratch", "words", "view", "roads", "cells"} <= hidden
    # Other things have such names too, so only what is read of an engine's state or a world counts.
    holders = r" .*\b(engine|state|states|world|site|before|after)\.\w+$"
    assert not [use for use in uses(hidden, outside("sim")) if re.search(holders, use)]
    assert not uses({"motion", "waypoint", "views", "scratch", "words", "of_waypoint"}, outside("sim"))


def test_the_simulator_knows_of_signals_only_their_switching_times():
    """`world.py` builds the site's tables along with its own."""
    paths = [path for path in within("sim") if path.name != "world.py"]
    assert not uses({"plans", "phase", "yellow_start", "green_start"}, paths)
    above = ("tsc_env.signals.controller", "tsc_env.signals.request", "tsc_env.signals.tables")
    assert not [name for path in paths for name in imports(path) if name.startswith(above)]


def test_what_a_change_of_phase_shows_is_worked_out_in_one_place():
    """Neither engine, nor the export, has a rule of its own for a green that is interrupted."""
    readers = uses({"interrupted"}, within("sim", "envs", "sumo", "traffic", "viz", "evaluation", "policies"))
    assert [use.partition(":")[0] for use in readers] == [str(Path("tsc_env/sumo/lights.py"))]
    assert "tsc_env.signals.changes.changes" in imports(ROOT / "tsc_env/sumo/lights.py")


def test_only_the_loop_steps_a_compiled_run_or_grows_one():
    for call, where in (("sizer.grown", {"loop.py"}), ("env.step", {"loop.py", "engine.py", "restarts.py"})):
        paths = within("envs", "sumo", "evaluation", "training", "policies", "cli")
        found = {p.name for p in paths if any(ast.unparse(n).endswith(call) for n in nodes(p, ast.Attribute))}
        assert found == where


def test_a_class_name_means_one_thing():
    names = Counter(node.name for path in outside() for node in nodes(path, ast.ClassDef))
    assert not [name for name, count in names.items() if count > 1]


def test_no_file_uses_anothers_private_attributes():
    of_libraries = {"_replace", "_fields", "_asdict", "_make", "_add_info", "_exit"}
    for path in outside():
        own = {node.name for node in nodes(path, ast.FunctionDef)} | {n.id for n in nodes(path, ast.Name)}
        attributes = nodes(path, ast.Attribute)
        own |= {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
        private = {node.attr for node in attributes if re.match("_[a-z]", node.attr)}
        assert not uses(private - own - of_libraries, [path])


def test_a_folder_fits_on_a_screen():
    entries = {parts[: depth + 1] for parts, _ in sources() for depth in range(len(parts))}
    sizes = Counter(entry[:-1] for entry in entries if entry[-1] != "__init__")
    sizes[()] -= len(FOLDERS) - 1  # those lie beside the package
    assert not {folder: size for folder, size in sizes.items() if size > SCREEN}


def test_the_files_that_the_page_names_exist():
    files = {
        path.relative_to(ROOT).as_posix()
        for top in (*FOLDERS, "tests")
        for path in (ROOT / top).rglob("*.py")
    }
    named = set(re.findall(r"`([\w/]+\.py)`", PAGE)) - {"policies/busiest.py"}
    assert not {name for name in named if not any(f"/{file}".endswith(f"/{name}") for file in files)}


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
    for module in (tsc_env, policies):
        rows = re.findall(rf"^\|(.*)\| `{module.__name__}` \|$", PAGE, re.MULTILINE)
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
