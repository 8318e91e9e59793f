"""Networks that need no map. They are drawn as tagged ways, and built like any other."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import pairwise, product

import numpy as np

from tsc_env.errors import InputError
from tsc_env.network.model import Network
from tsc_env.network.osm.builder import build_network, checked_side
from tsc_env.network.osm.extract import Extract, Way
from tsc_env.network.osm.tags import KMH
from tsc_env.network.plans import PlanSettings

__all__ = ["demo", "grid", "intersection"]

_PLAN = PlanSettings()


def intersection(
    *,
    arm_length: float = 200.0,
    lanes: int = 2,
    speed_limit: float = 50 * KMH,
    signalised: bool = True,
    driving_side: str = "right",
    plan: PlanSettings = _PLAN,
) -> Network:
    """A crossroads. `lanes` are in each direction, lengths in metres, the limit in m/s."""
    return grid(
        rows=1,
        columns=1,
        arm_length=arm_length,
        lanes=lanes,
        speed_limit=speed_limit,
        signalised=signalised,
        driving_side=driving_side,
        plan=plan,
    )


def grid(
    *,
    rows: int = 4,
    columns: int = 4,
    spacing: float = 200.0,
    arm_length: float = 200.0,
    lanes: int = 2,
    speed_limit: float = 50 * KMH,
    signalised: bool = True,
    driving_side: str = "right",
    plan: PlanSettings = _PLAN,
) -> Network:
    """Rows and columns of crossroads, with arms leading off the map. Signals count from the south-west."""
    _check(1, 50, whole=True, rows=rows, columns=columns)
    _check(1, 6, whole=True, lanes=lanes)
    _check(50, 10_000, spacing=spacing, arm_length=arm_length)
    _check(1, 55, speed_limit=speed_limit)
    east, north = (
        [-arm_length, *(spacing * np.arange(count)), spacing * (count - 1) + arm_length]
        for count in (columns, rows)
    )
    sketch = _Sketch()
    for y, x in product(north[1:-1], east[1:-1]):
        sketch.node(complex(x, y), highway="traffic_signals" if signalised else "")
    tags = {"highway": "secondary", "lanes": str(2 * lanes), "maxspeed": f"{speed_limit / KMH:.12f}"}
    for row, y in enumerate(north[1:-1], 1):
        sketch.way([sketch.node(complex(x, y)) for x in east], **tags, name=f"Street {row}")
    for column, x in enumerate(east[1:-1], 1):
        sketch.way([sketch.node(complex(x, y)) for y in north], **tags, name=f"Avenue {column}")
    return sketch.build(driving_side, plan)


def demo(
    *, size: int = 11, seed: int = 0, driving_side: str = "right", plan: PlanSettings = _PLAN
) -> Network:
    """An irregular district, `size` streets wide and high. Each seed draws another."""
    _check(4, 40, whole=True, size=size)
    _check(0, 2**63, whole=True, seed=seed)
    return _District(size, seed, keeps_left=driving_side == "left").build(driving_side, plan)


def _check(low: float, high: float, whole: bool = False, **values: float) -> None:
    for name, value in values.items():
        kinds = (int, np.integer) if whole else (int, float, np.number)
        if isinstance(value, bool) or not isinstance(value, kinds) or not low <= value <= high:
            kind = "a whole number" if whole else "a number"
            raise InputError(f"The network's {name} must be {kind} from {low} to {high}, not {value!r}.")


class _Sketch:
    """A map in the making, in metres."""

    def __init__(self) -> None:
        self.ids: dict[Hashable, int] = {}
        self.points: dict[int, complex] = {}
        self.node_tags: dict[int, dict[str, str]] = {}
        self.ways: list[Way] = []

    def place(self, point: complex) -> complex:
        return point

    def node(self, point: complex, **tags: str) -> int:
        """The node at a point, made if there is none yet."""
        node = self.ids.setdefault((round(point.real, 3), round(point.imag, 3)), len(self.ids))
        self.points[node] = self.place(point)
        self.node_tags.setdefault(node, {}).update(tags)
        return node

    def way(self, nodes: Sequence[int], **tags: str) -> None:
        self.ways.append(Way(len(self.ways) + 1, tuple(nodes), tags))

    def build(self, driving_side: str, plan: PlanSettings) -> Network:
        network = build_network(
            Extract(self.points, self.ways, self.node_tags), checked_side(driving_side), plan
        )
        lanes = tuple(replace(lane, osm_way=None) for lane in network.lanes)
        return replace(
            network, lanes=lanes, report={"untrimmed_lane_km": network.report["untrimmed_lane_km"]}
        )


class _District(_Sketch):
    """A lattice of unevenly spaced streets, some of them interrupted or staggered, on a warped plane.

    Main roads alternate with local streets, so every block touches a two-way road and none is cut off.
    """

    ARM = 130.0  # m from the outermost junctions to the edge
    MEDIAN = 16.0  # m between the centres of the boulevard's carriageways

    def __init__(self, size: int, seed: int, keeps_left: bool) -> None:
        super().__init__()
        self.random = np.random.default_rng(seed)
        self.size, self.keeps_left = size, keeps_left
        self.waves = self.random.uniform(0, 2 * np.pi, 4)
        # [axis, line] m: axis 0 holds the streets that run east, axis 1 the avenues that run north.
        self.lines = self.random.uniform(85, 165, (2, size)).cumsum(1)
        self.middle = 2 * (size // 4)
        for axis, line in product((0, 1), range(size)):
            if line % 2 == 0 or line == size - 1:
                self._main_road(axis, line)
            else:
                self._local_street(axis, line)

    def place(self, point: complex) -> complex:
        x, y = point.real, point.imag
        a, b, c, d = self.waves
        east = 55 * np.sin(y / 330 + a) + 30 * np.sin((x + y) / 410 + b)
        north = 55 * np.sin(x / 370 + c) + 30 * np.sin((x - y) / 290 + d)
        return point + complex(east, north)

    def _stops(self, axis: int, line: int) -> list[float]:
        """Where the roads of one line cross those of the other axis."""
        centre = self.lines[axis, line]
        is_boulevard = (axis, line) == (0, self.middle)
        return [centre - self.MEDIAN / 2, centre + self.MEDIAN / 2] if is_boulevard else [centre]

    def _class(self, line: int) -> str:
        if line == self.middle:
            return "primary"
        if line % 2 and line != self.size - 1:
            return "residential"
        return "secondary" if (line - self.middle) % 4 == 0 else "tertiary"

    def _main_road(self, axis: int, line: int) -> None:
        road_class = self._class(line)
        crossings = [stop for other in range(self.size) for stop in self._stops(1 - axis, other)]
        sides = self._stops(axis, line)
        for side, across in enumerate(sides):
            for other in range(self.size):
                classes = {road_class, self._class(other)}
                if classes == {"primary", "residential"} or "residential" not in classes:
                    is_lit = self.random.random() < 0.3 if "residential" in classes else True
                    for along, each in product(self._stops(1 - axis, other), sides):
                        if is_lit and side == 0:
                            self.node(_point(axis, along, each), highway="traffic_signals")
            run = [crossings[0] - self.ARM, *crossings, crossings[-1] + self.ARM]
            lanes = 1 if road_class == "tertiary" else 2
            tags = {"lanes": str(2 * lanes), "maxspeed": "40" if road_class == "tertiary" else "50"}
            if len(sides) == 2:
                run = run[::-1] if side != self.keeps_left else run
                tags = {"lanes": "3", "maxspeed": "60", "oneway": "yes"}
            self._draw(axis, line, across, run, **tags)

    def _local_street(self, axis: int, line: int) -> None:
        """Drawn from one main road to the next, each stretch in its own manner."""
        mains = [other for other in range(self.size) if self._class(other) != "residential"]
        one_way = self.random.random() < 0.55
        across = self.lines[axis, line]
        for first, last in pairwise(mains):
            run = [stop for other in range(first, last + 1) for stop in self._stops(1 - axis, other)]
            if first == self.middle and axis == 1:
                run = run[1:]  # the stretch before it may cross the median; this one never does
            manner = self.random.random()
            tags = {"lanes": "1" if one_way else "2", "maxspeed": "30", "oneway": "yes" if one_way else "no"}
            if manner < 0.16 and axis == 1:
                continue
            if manner < 0.3 and axis == 1 and last - first == 2:  # it stops at the street across the block
                run = [stop for stop in run if stop >= self.lines[0, first + 1]]
            self._draw(axis, line, across, run[::-1] if line % 4 == 1 else run, **tags)

    def _draw(self, axis: int, line: int, across: float, run: Sequence[float], **tags: str) -> None:
        along = [run[0]]
        for start, end in pairwise(run):  # with points between the junctions, for the warp to bend
            along += list(np.linspace(start, end, int(abs(end - start) // 30) + 2)[1:])
        name = f"{('Street', 'Avenue')[axis]} {line + 1}"
        nodes = [self.node(_point(axis, each, across)) for each in along]
        self.way(nodes, highway=self._class(line), name=name, **tags)


def _point(axis: int, along: float, across: float) -> complex:
    return complex(across, along) if axis else complex(along, across)
