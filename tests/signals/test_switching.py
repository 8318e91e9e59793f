"""An engine knows no phases: it obeys each group's own times, even if no controller would give them."""

import jax
import numpy as np
import pytest
from scenes import LIMIT, Scenes

import tsc_env
from tsc_env import sim
from tsc_env.signals.model import Aspect
from tsc_env.signals.switching import Switching

G, Y, R = Aspect.PROTECTED, Aspect.YELLOW, Aspect.RED
# By road, in tenths: when its yellow, its red and its next green begin. The plan never has both green.
TIMES = {"early": (50, 90, 350), "late": (150, 190, 423)}
ARRIVALS = {"first": 14, "second": 25}  # s at which a car would reach the line
APPROACH = 400  # m


@jax.jit
def drive(world, state, changes):
    def tick(state, _):
        state = sim.advance(world, state, changes, 1)
        return state, sim.traffic_of(world, state)

    return jax.lax.scan(tick, state, length=500)[1]


@pytest.fixture
def trips():
    """By road and car: the s at which it passes the line, and the last at which it stands, if it does."""
    s = Scenes()
    signal = s.signal("signal")
    for road, shown in zip(TIMES, ("Gr", "rG"), strict=True):
        path = s.road(APPROACH), s.road(100)
        s.join(*path, signal=signal, shown=shown)
        for car, arrival in ARRIVALS.items():
            s.trip((road, car), path, position=APPROACH - arrival * LIMIT)
    env = tsc_env.make(s.scenario(), decision_interval=0.1, capacity=16)
    assert env.world.groups.signal.tolist() == [0, 0]

    yellow_at, red_at, green_at = np.int32([*TIMES.values()])[np.argsort(env.world.groups.of_head)].T
    changes = [
        Switching(yellow_at, red_at, red_at, np.int32([[G, Y, R, R]] * 2).T),
        Switching(green_at, green_at, green_at, np.int32([[R, R, R, G]] * 2).T),
    ]
    traffic = jax.device_get(drive(env.world, env.reset(0)[0].engine, changes))
    found = {}
    for number, name in enumerate(s.trips):
        own = traffic.on_road & (traffic.trip == number)
        time, track = (np.nonzero(own)[0] + 1) / 10, traffic.track[own]  # at the tick's end
        found[name] = time[track != track[0]][0], max(time[traffic.speed[own] == 0], default=None)
    return found


def test_two_groups_of_one_signal_are_stopped_and_released_at_their_own_times(trips):
    passes, stands = trips["late", "first"]
    assert passes == pytest.approx(14, abs=0.25) and stands is None, "its green outlasts the other's"
    for head_of_queue, green in ((("early", "first"), 35), (("late", "second"), 42.3)):
        passes, stands = trips[head_of_queue]
        assert stands == pytest.approx(green)
        assert passes == pytest.approx(green + (2 * 1 / 3) ** 0.5, abs=0.2)  # 1 m from rest, at 3 m/s2
    assert 35 < trips["early", "second"][0] < 42.3
