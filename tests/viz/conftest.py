"""One small run serves every test of pictures."""

from html import escape

import pytest
from sketch import CROSSROADS

import tsc_env
from tsc_env import policies
from tsc_env.evaluation.recording import frame_ticks, record


@pytest.fixture(scope="session")
def street():
    return "<script>alert(1)</script> $x^{$ רחוב"


@pytest.fixture(scope="session")
def map_file(tmp_path_factory, street):
    path = tmp_path_factory.mktemp("map") / "crossroads.osm"
    road = '<tag k="highway" v="primary"/>'
    path.write_text(CROSSROADS.replace(road, f'{road}<tag k="name" v="{escape(street)}"/>'), "utf-8")
    return path


@pytest.fixture(scope="session")
def scenario(map_file):
    return tsc_env.load_scenario(map_file, arrival_rate=0.25, warmup=0, window=120)


@pytest.fixture(scope="session")
def moments(scenario):
    """Two a second, from the start of the run to its end."""
    return list(record(scenario, policies.make("fixed-time"), 1, frame_ticks(scenario, 0, 120, 0.5)))
