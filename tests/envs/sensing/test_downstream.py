"""Room beyond a junction, with vehicles placed by hand."""

import numpy as np
import pytest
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
    state, first = env.reset(0)[0], np.arange(32) == 0
    view = np.flatnonzero(env.world.roads.views.track == path[road])[0]
    place = state.place._replace(view=view * first, position=6.0 + state.place.position)
    state = state._replace(
        place=place, motion=state.motion._replace(on_road=first, speed=speed + state.motion.speed)
    )
    line = np.full(32, env.world.roads.first_track[0])
    assert (
        room_beyond(env.world, env.layout.downstream, state, line)[0] == room
    )  # a free slot's length is 1 m
