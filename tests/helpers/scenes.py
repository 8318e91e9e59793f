"""Small scenes that lie apart in one network, so that they share one compilation."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

import tsc_env
from tsc_env.inputs.model_settings import ModelSettings
from tsc_env.network.demand import Demand, Normal, Routes, Timetable, VehicleType
from tsc_env.network.model import Access, Conflict, Connection, Lane, Network, Segment, Turn
from tsc_env.signals.model import Aspect, Phase, Signal

LIMIT = 14.0  # m/s
ACROSS = 10.0  # m, a connection's length
ASPECTS = {"G": Aspect.PROTECTED, "g": Aspect.PERMITTED, "r": Aspect.RED}


def exactly(value):
    return Normal(value, 0, value, value)


# The paper's car, with its mean driver.
CAR = VehicleType(
    "car",
    1,
    speed_factor=exactly(1),
    headway=exactly(1.5),
    reaction_time=exactly(1),
    acceleration_factor=exactly(1),
    deceleration_factor=exactly(1),
)


class Scenes:
    """Roads, connections and trips are added one by one. `road` and `join` return indices."""

    def __init__(self):
        self.segments, self.lanes, self.connections, self.conflicts = [], [], [], []
        self.signals = {}  # id: ((green, yellow, all-red), offset, {connection: what it is shown})
        self.trips = {}  # name: (depart, path, vehicle type, lane, position, speed, access)

    def road(self, length, lanes=1, limit=LIMIT, access=Access.ALL):
        """`access` is one for all lanes, or one for each."""
        indices = tuple(range(len(self.lanes), len(self.lanes) + lanes))
        self.lanes += [
            Lane(len(self.segments), length, limit, _line(length), Access(int(allowed)))
            for allowed in np.broadcast_to(access, lanes)
        ]
        self.segments.append(Segment(str(len(self.segments)), indices))
        return len(self.segments) - 1

    def signal(self, name, green=10.0, yellow=4.0, all_red=2.0, offset=None):
        """Agents are in the order of these calls. A time is one for all phases, or one for each."""
        self.signals[name] = (green, yellow, all_red), offset, {}
        return name

    def join(
        self, start, end, lane=0, to_lane=0, turn=Turn.STRAIGHT, signal=None, shown="Gr", junction=0, **fields
    ):
        """`shown` has a letter of ASPECTS for each of the signal's phases. `fields` are a Connection's."""
        ends = self.segments[start].lanes[lane], self.segments[end].lanes[to_lane]
        fields = {"length": ACROSS, "speed_limit": LIMIT} | fields
        self.connections.append(
            Connection(*ends, shape=_line(fields["length"]), turn=turn, junction=junction, **fields)
        )
        if signal is not None:
            self.signals[signal][-1][len(self.connections) - 1] = shown
        return len(self.connections) - 1

    def cross(self, minor, major, minor_zone=(3, 7), major_zone=(3, 7)):
        self.conflicts.append(Conflict(minor, major, minor_zone, major_zone))

    def trip(
        self, name, path, depart=0.0, position=np.nan, speed=np.inf, kind=CAR, lane=0, access=Access.CAR
    ):
        assert name not in self.trips
        self.trips[name] = depart, path, kind, lane, position, speed, access
        self.trips = dict(sorted(self.trips.items(), key=lambda item: item[1][0]))  # as they are numbered

    def network(self, **fields):
        signals = []
        for name, (times, offset, shown) in self.signals.items():
            aspects = [tuple(map(ASPECTS.get, phase)) for phase in zip(*shown.values(), strict=True)]
            columns = (np.broadcast_to(seconds, len(aspects)).tolist() for seconds in times)
            phases = tuple(Phase(*phase, weight=1) for phase in zip(aspects, *columns, strict=True))
            signals.append(Signal(name, tuple(shown), phases, (0, 0), offset or 0.0, offset is not None))
        parts = self.segments, self.lanes, self.connections, self.conflicts, signals
        return Network(*map(tuple, parts), **fields)

    def scenario(self, model=None, window=200.0, **network_fields):
        """It needs at least one signal and one trip."""
        depart, paths, kinds, *columns, access = zip(*self.trips.values(), strict=True)
        fleet = tuple(dict.fromkeys(kinds))
        columns = depart, range(len(paths)), [fleet.index(kind) for kind in kinds], *columns
        demand = Demand(
            fleet, Routes.of(paths, access), Timetable(*map(np.array, columns), np.ones(len(paths)))
        )
        network = self.network(**network_fields)
        return tsc_env.Scenario(
            "scenes", network, demand, model or ModelSettings(), 0, window, len(paths) / window
        )

    def play(self, env, wanted, watch=None):
        """Step `env` through `wanted`, the phases [steps, agents], and return what each trip did.

        By trip name: the `time` at which each step began that left it on the road, and its `track`,
        `position` and `speed` after that step. Lanes come first among the tracks. With `watch`, a function
        of the environment and its state, also return its values after every step.
        """
        (trip, *columns), watched = jax.device_get(_play(env, jnp.asarray(wanted, jnp.int32), watch))
        trips = {}
        for number, name in enumerate(self.trips):
            time = np.round(np.nonzero(trip == number)[0] * env.decision_interval, 6)
            track, position, speed = (column[trip == number] for column in columns)
            trips[name] = {"time": time, "track": track, "position": position, "speed": speed}
        return (trips, watched) if watch else trips


@partial(jax.jit, static_argnums=2)
def _play(env, wanted, watch):
    def step(state, phases):
        state, _ = env.step(state, phases)
        traffic = env.snapshot(state).traffic
        vehicles = (
            jnp.where(traffic.on_road, traffic.trip, -1),
            traffic.track,
            traffic.position,
            traffic.speed,
        )
        return state, (vehicles, watch(env, state) if watch else ())

    return jax.lax.scan(step, env.reset(0)[0], wanted)[1]


def _line(length):
    return np.array([[0, 0], [length, 0.0]])
