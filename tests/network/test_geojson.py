import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from tsc_env.network.geojson import to_geojson
from tsc_env.scenario import load_scenario


@pytest.fixture(scope="module")
def network():
    return load_scenario("intersection").network


def test_every_part_is_a_feature_and_connections_join_their_lanes(network):
    features = json.loads(json.dumps(to_geojson(network), allow_nan=False))["features"]
    kinds = Counter(feature["properties"]["kind"] for feature in features)
    assert kinds == {"lane": len(network.lanes), "connection": len(network.connections), "signal": 1}
    assert (
        features[-1]["properties"].items()
        >= {"agent": "signal_0", "phases": len(network.signals[0].phases)}.items()
    )
    for feature in features[kinds["lane"] : -1]:
        path, links = feature["geometry"]["coordinates"], feature["properties"]
        assert path[0] == pytest.approx(features[links["from_lane"]]["geometry"]["coordinates"][-1], abs=0.01)
        assert path[-1] == pytest.approx(features[links["to_lane"]]["geometry"]["coordinates"][0], abs=0.01)


def test_a_projection_gives_longitude_then_latitude(network):
    lane = replace(network.lanes[0], shape=np.array([[0.0, 0.0], [558.0, 1114.12]]), osm_way=np.int64(7))
    placed = replace(
        network, lanes=(lane, *network.lanes[1:]), projection="+proj=tmerc +lon_0=10 +lat_0=60 +ellps=WGS84"
    )
    feature = json.loads(json.dumps(to_geojson(placed)))["features"][0]
    # At 60 degrees north, a degree is 55.80 km east and 111.412 km north.
    np.testing.assert_allclose(feature["geometry"]["coordinates"], [[10, 60], [10.01, 60.01]], atol=1e-5)
    assert feature["properties"]["osm_way"] == 7
