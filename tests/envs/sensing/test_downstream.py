"""Room beyond a junction, with vehicles placed by hand."""

import numpy as np
import pytest
from driving import first_state
from scenes import ACROSS, Scenes

import tsc_env
from tsc_env.envs.sensing.downstream import room_beyond


@pytest.mark.parametrize(
    ("road", "speed", "room"), [(1, 0, 5), (2, 0, 12 + ACROSS + 5), (2, 3, 100), (0, 0, 100)]
)
def test_room_reaches_through_a_short_lane_to_the_first_standing_rear(road, speed, room):
    s = Scenes()
    path = s.road(50), s.road(12), s.road(200)
    s.join(*path[:2], signal=s.signal("signal"))
    s.join(*path[1:], junction=1)
    s.trip("any", path)
    env = tsc_env.make(s.scenario(), capacity=32)
    traffic = env.sight(first_state(env)).traffic._replace(
        on_road=np.arange(32) == 0,
        lane=np.full(32, path[road]),
        position=np.full(32, 6.0),
        length=np.full(32, 1.0),
        speed=np.full(32, speed),
        stop_line=np.full(32, env.world.tracks.first[0]),
    )
    assert room_beyond(env.world, env.layout.downstream, traffic)[0] == room
