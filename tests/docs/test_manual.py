"""The manual's own code, taken from the Markdown so that the two cannot drift apart.

What earlier releases showed must still work too.
"""

import functools
import re
import shlex
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest
from releases import EXAMPLES, PAGES, RELEASED_EXAMPLES, RELEASED_PAGES, ROOT, blocks, pages_with, short_name

import tsc_env
from tsc_env import cli, policies, scenario
from tsc_env.benchmarks.campaign.design import built_in_campaigns

NEEDS_A_SERVER = re.compile(r"place=|SLURMCluster")

TOWN = """<osm version="0.6">
<node id="1" lon="8.680" lat="49.410"><tag k="highway" v="traffic_signals"/></node>
<node id="2" lon="8.677" lat="49.410"/> <node id="3" lon="8.683" lat="49.410"/>
<node id="4" lon="8.680" lat="49.408"/> <node id="5" lon="8.680" lat="49.412"/>
<way id="4011"><nd ref="2"/><nd ref="1"/><nd ref="3"/><tag k="highway" v="primary"/></way>
<way id="4207"><nd ref="4"/><nd ref="1"/><nd ref="5"/><tag k="highway" v="primary"/></way>
</osm>"""


def commands(text):
    """The arguments of each `tsc-env` line, but for those that only show a form, such as `SCENARIO`."""
    for line in re.findall(r"^\s*tsc-env (.*)", text.replace("\\\n", " "), re.MULTILINE):
        if not re.search(r"\b[A-Z]{3,}\b", line := line.split("#")[0].split(">")[0]):
            yield shlex.split(re.sub(r"\$\w+", "1", line))


@pytest.fixture
def users_files(tmp_path, monkeypatch):
    """A folder with small stand-ins for the files that the pages name."""
    monkeypatch.chdir(tmp_path)
    (flows,) = blocks(ROOT / "docs" / "scenarios.md", "csv")
    config = (
        '<configuration><n value="my.net.xml"/><r value="my.rou.xml"/><end value="3600"/></configuration>'
    )
    files = {
        "town.osm.pbf": TOWN,  # the content decides the format
        "city.osm.pbf": TOWN,
        "corridor.toml": 'network.map = "town.osm.pbf"',  # the page's own would download its box
        "flows.csv": flows,
        "counts.csv": flows,  # its name in the manual of 0.1.0
        "plans.csv": "signal,phase,green\nsignal_0,0,20\n",
        "results/mine/policy.json": (ROOT / "policies" / "ppo.json").read_text(),
    }
    for folder in (".", "cologne8"):
        files[f"{folder}/cologne8.sumocfg"] = config
        files[f"{folder}/my.net.xml"] = (ROOT / "tests/network/sumo/crossing.net.xml").read_text()
        files[f"{folder}/my.rou.xml"] = '<routes><flow id="f" from="w" to="e" period="10"/></routes>'
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


@pytest.fixture
def short_runs(monkeypatch):
    """Built-in scenarios last 40 s."""

    def shortened(source, settings_of=scenario.settings_of):
        table, where = settings_of(source)
        return table | ({"warmup": 10, "window": 30} if "window" in table else {}), where

    monkeypatch.setattr(scenario, "settings_of", shortened)


@pytest.mark.filterwarnings("ignore::tsc_env.errors.NotModelledWarning")
@pytest.mark.parametrize("page", pages_with("python"), ids=short_name)
def test_a_pages_python_runs_from_top_to_bottom(page, users_files, short_runs):
    names = {}
    for block in blocks(page, "python"):
        code = compile(block, page.name, "exec")
        if not NEEDS_A_SERVER.search(block):
            exec(code, names)


@pytest.mark.parametrize("page", pages_with("toml", "scenarios.md"), ids=short_name)
def test_the_scenario_file_means_what_it_says(page, tmp_path):
    (text,) = blocks(page, "toml")
    (tmp_path / "a.toml").write_text(text)
    town = tsc_env.load_scenario(tmp_path / "a.toml")
    assert (town.name, town.arrival_rate, len(town.network.signals)) == ("town", 0.3, 3 * 5)
    assert [phase.green for phase in town.network.signals[0].phases] == [30, 15]
    assert [vehicle.name for vehicle in town.demand.vehicle_types] == ["car", "bus", "van"]


def test_every_command_is_understood(monkeypatch):
    texts = [block for page in PAGES + RELEASED_PAGES for block in blocks(page, "sh")]
    texts += [example.read_text("utf-8") for example in EXAMPLES + RELEASED_EXAMPLES]
    lines = [line for text in dict.fromkeys(texts) for line in commands(text)]
    called = []
    for name in {line[0] for line in lines}:
        module = import_module(f"tsc_env.cli.{name}")
        stand_in = functools.wraps(getattr(module, name))(lambda *_, _ran=name, **__: called.append(_ran))
        monkeypatch.setattr(module, name, stand_in)
    for line in lines:
        assert cli.main(line) == 0, line
    assert called == [line[0] for line in lines] and len(called) > 20


def test_the_campaigns_scenarios_and_modules_that_commands_name_exist():
    text = "".join(block for page in pages_with("sh") for block in blocks(page, "sh"))
    for name in re.findall(r"tsc-env campaign (\w[\w-]*) ", text):
        assert name.isupper() or name in built_in_campaigns()
    for path in re.findall(r"\b(?:configs|studies|examples)/[\w./-]+", text):
        assert (ROOT / path).exists()
    for module in re.findall(r"python -m (tsc_env\S+)", text):
        assert find_spec(module)


def test_the_commands_that_simulate_nothing_run(users_files):
    lines = [line for page in pages_with("sh") for block in blocks(page, "sh") for line in commands(block)]
    for line in dict.fromkeys(map(tuple, lines)):
        if line[0] == "network" and "--map" not in line:
            assert cli.main(line) == 0
    assert Path("city.png").exists() and Path("demo.geojson").exists()


@pytest.mark.parametrize("path", PAGES + EXAMPLES, ids=lambda path: path.name)
def test_only_public_names_are_shown(path):
    text = re.sub(r"python -m \S+", "", path.read_text("utf-8"))
    used = set(re.findall(r"\btsc_env((?:\.\w+){1,2})", text))
    for module, names in re.findall(r"from tsc_env(\S*) import ([\w, ]+)", text):
        used |= {f"{module}.{name.strip()}" for name in names.split(",")}
    public = {f".{name}" for name in tsc_env.__all__} | {f".policies.{name}" for name in policies.__all__}
    assert used <= public


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
