"""A replay as one HTML page that opens offline. replay.js reads what this file packs."""

from __future__ import annotations

import base64
import json
import zlib
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from tsc_env.errors import InputError
from tsc_env.network.model import LANE_WIDTH, Network, Polyline
from tsc_env.scenario import Scenario
from tsc_env.viz import scenery
from tsc_env.viz.camera import Moment, Outlines

FORMAT = 1
MOST_POSITIONS = 3_000_000  # of vehicles, over all frames and controllers
STEPS = 20  # to a metre, and to a metre a second


def replay_page(
    scenario: Scenario,
    names: Sequence[str],
    frames: Iterable[Sequence[Moment]],
    *,
    seed: int,
    area: scenery.Area,
    speed: float,
) -> str:
    """`frames` gives a moment for each controller named, at even intervals. The page opens on `area`."""
    runs = list(zip(*_within_limit(frames), strict=True))
    first, second = runs[0][:2]
    replay = {
        "format": FORMAT,
        "steps": STEPS,
        "start": first.time,
        "interval": round(second.time - first.time, 6),
        "frames": len(runs[0]),
        "speed": speed,
        "area": area._asdict(),
        "whole": scenery.area(scenario.network)._asdict(),
        "style": {
            "colours": scenery.COLOURS,
            "aspects": scenery.ASPECT_COLOURS,
            "paces": scenery.SPEED_COLOURS,
            "paceLimits": scenery.pace_limits(scenario.model.stopped_speed),
            "laneWidth": LANE_WIDTH,
            "vehicleWidth": scenery.VEHICLE_WIDTH,
            "headDepth": scenery.HEAD_DEPTH,
            "detail": scenery.DETAIL,
            "body": scenery.BODY.tolist(),
            "windscreen": scenery.WINDSCREEN.tolist(),
        },
        "map": _map(scenario.network),
        "runs": [_run(name, moments) for name, moments in zip(names, runs, strict=True)],
    }
    # As base64, no name on the map can be read as markup.
    packed = base64.b64encode(zlib.compress(json.dumps(replay, separators=(",", ":")).encode()))
    source = files("tsc_env.viz")
    return Template(source.joinpath("replay.html").read_text("utf-8")).substitute(
        title=escape(scenario.name),
        facts=f"{scenario.arrival_rate:.4g} arrivals/s · seed {seed}",
        attribution=escape(scenario.network.attribution),
        colours="".join(f"--{name}:{colour};" for name, colour in scenery.COLOURS.items()),
        data=packed.decode(),
        script="\n".join(source.joinpath(name).read_text("utf-8") for name in ("drawing.js", "replay.js")),
    )


def _within_limit(frames: Iterable[Sequence[Moment]]) -> list[Sequence[Moment]]:
    kept: list[Sequence[Moment]] = []
    positions = 0
    for moments in frames:
        kept.append(moments)
        positions += sum(len(moment.vehicles.trip) for moment in moments)
        if positions > MOST_POSITIONS:
            raise InputError(
                f"a page holds up to {MOST_POSITIONS:,} vehicle positions, and this one is full after "
                f"{moments[0].time - kept[0][0].time:,g} s: shorten the duration or lengthen the interval"
            )
    return kept


def _map(network: Network) -> dict[str, Any]:
    dashed, solid = scenery.markings(network)
    segments = [network.segments[lane.segment] for lane in network.lanes]
    return {
        "lanes": _shapes(lane.shape for lane in network.lanes),
        "streets": [segment.name for segment in segments],
        "limits": [round(3.6 * lane.speed_limit) for lane in network.lanes],  # km/h
        "connections": _shapes(connection.shape for connection in network.connections),
        "dashed": _shapes(dashed),
        "solid": _shapes(solid),
        "heads": _shapes(scenery.heads(network)),
        "controlled": network.heads,
        "signals": [
            {"at": list(map(float, signal.position)), "streets": scenery.streets_at(network, signal)}
            for signal in network.signals
        ],
    }


def _run(name: str, moments: Sequence[Moment]) -> dict[str, Any]:
    aspects = np.array([moment.aspects for moment in moments], np.int8).T
    changes = [np.flatnonzero(np.diff(head, prepend=-1)) for head in aspects]
    return {
        "name": name,
        "onRoad": [len(moment.vehicles.trip) for moment in moments],
        "standing": [moment.standing for moment in moments],
        "waiting": [moment.waiting for moment in moments],
        # For each head, 4 * frame + aspect wherever the aspect changes.
        "aspects": [(4 * at + head[at]).tolist() for head, at in zip(aspects, changes, strict=True)],
        "trajectories": _trajectories([moment.vehicles for moment in moments]),
    }


def _trajectories(frames: Sequence[Outlines]) -> list[dict[str, Any]]:
    """Vehicle by vehicle, since that is the order in which the numbers change least."""
    frame = np.repeat(np.arange(len(frames)), [len(vehicles.trip) for vehicles in frames])
    seen = Outlines(*map(np.concatenate, zip(*frames, strict=True)))
    values = np.column_stack([seen.front, seen.rear - seen.front, seen.speed])
    order = np.argsort(seen.trip, kind="stable")
    return [
        {"trip": int(seen.trip[rows[0]]), "first": int(frame[rows[0]]), "columns": _differences(values[rows])}
        for rows in np.split(order, np.flatnonzero(np.diff(seen.trip[order])) + 1)
        if len(rows)
    ]


def _shapes(shapes: Iterable[Polyline]) -> list[list[list[int]]]:
    return [_differences(shape) for shape in shapes]


def _differences(rows: np.ndarray) -> list[list[int]]:
    """Each column in whole steps from the row before, which compress well."""
    return np.diff(np.round(rows * STEPS).astype(np.int64), axis=0, prepend=0).T.tolist()
