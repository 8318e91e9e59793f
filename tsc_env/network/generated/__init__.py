"""Networks that need no map. They are drawn as tagged ways, and built like any other."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tsc_env.errors import InputError
from tsc_env.network.generated.sketches import Road, district, side_street, sketch
from tsc_env.network.model import Network
from tsc_env.network.osm.builder import build_network, checked_side
from tsc_env.network.osm.extract import Extract
from tsc_env.network.osm.junctions import MAX_SETBACK
from tsc_env.network.osm.tags import KMH
from tsc_env.network.plans import PlanSettings

_PLAN = PlanSettings()


def intersection(
    *,
    arm_length: float = 200.0,
    lanes: int = 2,
    speed_limit: float = 50 * KMH,
    signalised: bool = True,
    driving_side: str = "right",
    merge_junctions: bool = True,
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
        merge_junctions=merge_junctions,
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
    merge_junctions: bool = True,
    plan: PlanSettings = _PLAN,
) -> Network:
    """Rows and columns of crossroads, with arms leading off the map. Signals count from the south-west."""
    _check(1, 50, whole=True, rows=rows, columns=columns)
    _check(1, 6, whole=True, lanes=lanes)
    _check(50, 10_000, spacing=spacing, arm_length=arm_length)
    _check(1, 55, speed_limit=speed_limit)
    tags = {"highway": "secondary", "lanes": str(2 * lanes), "maxspeed": f"{speed_limit / KMH:.12f}"}
    east, north = (spacing * (count - 1) + arm_length for count in (columns, rows))
    roads = [
        Road([(-arm_length, spacing * row), (east, spacing * row)], {**tags, "name": f"Street {row + 1}"})
        for row in range(rows)
    ] + [
        Road([(spacing * line, -arm_length), (spacing * line, north)], {**tags, "name": f"Avenue {line + 1}"})
        for line in range(columns)
    ]
    return _build(sketch(roads, lambda point, classes: signalised), driving_side, merge_junctions, plan)


def demo(
    *,
    size: int = 11,
    seed: int = 0,
    driving_side: str = "right",
    merge_junctions: bool = True,
    plan: PlanSettings = _PLAN,
) -> Network:
    """An irregular district, `size` streets wide and high. Each seed draws another."""
    _check(5, 40, whole=True, size=size)
    _check(0, 2**63, whole=True, seed=seed)
    extract = district(size, seed, keeps_left=driving_side == "left")
    return _build(extract, driving_side, merge_junctions, plan)


def short_link(
    *,
    length: float = 5.0,
    driving_side: str = "right",
    merge_junctions: bool = True,
    plan: PlanSettings = _PLAN,
) -> Network:
    """One signal, at which a side street gets green, `length` metres of lane, and then the other phase's red.

    Its two junctions stay apart and under one controller, whatever `merge_junctions` and the plan's
    clustering say, since there would otherwise be no such link.
    """
    from scipy.optimize import brentq

    _check(5, 100, length=length)
    widest = length + 2 * MAX_SETBACK
    plan = replace(plan, cluster_radius=widest, cluster_size=2)

    def build(spacing: float) -> Network:
        return _build(side_street(spacing, driving_side == "left"), driving_side, False, plan)

    def excess(spacing: float) -> float:
        network = build(spacing)
        link = next(segment for segment in network.segments if segment.name == "Short Link")
        return network.lanes[link.lanes[0]].length - length

    # The builder sets the lane back from both nodes, and by less where they are close.
    return build(brentq(excess, length, widest, xtol=1e-6))


def _check(low: float, high: float, whole: bool = False, **values: float) -> None:
    for name, value in values.items():
        kinds = (int, np.integer) if whole else (int, float, np.number)
        if isinstance(value, bool) or not isinstance(value, kinds) or not low <= value <= high:
            kind = "a whole number" if whole else "a number"
            raise InputError(f"The network's {name} must be {kind} from {low} to {high}, not {value!r}.")


def _build(extract: Extract, driving_side: str, merge_junctions: bool, plan: PlanSettings) -> Network:
    network = build_network(extract, checked_side(driving_side), plan, merge_junctions=merge_junctions)
    lanes = tuple(replace(lane, osm_way=None) for lane in network.lanes)
    signals = tuple(replace(signal, nodes=()) for signal in network.signals)
    report = {"untrimmed_lane_km": network.report["untrimmed_lane_km"]}
    return replace(network, lanes=lanes, signals=signals, report=report)
