"""The measures that count unfinished trips, against the trips' rows and against SUMO."""

import xml.etree.ElementTree as ET
from functools import cache
from math import ceil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from driving import busy_demo, first_state

import tsc_env
from tsc_env.sim.trip_sums import Driven


@cache
def starved(warmup):
    """The record and rows, halfway and at the end, of a run in which one phase has all the green.

    The last step runs past the window.
    """
    losses = {"remove_after": 40, "abandon_after": 10}
    env = tsc_env.parallel_env(
        busy_demo(), warmup=warmup, window=203, arrival_rate=2, model=losses, trips=True, capacity=384
    )
    env.reset(seed=3)
    seen = []
    while env.agents:
        env.step(dict.fromkeys(env.agents, 0))
        if env.episode.steps == 38 or not env.agents:
            seen.append((env.summary(), pd.DataFrame(env.trips())))
    return seen


@pytest.mark.parametrize("moment", [0, 1], ids=["halfway", "end"])
@pytest.mark.parametrize("warmup", [0, 40])
def test_the_rows_add_up_to_the_record(warmup, moment):
    record, rows = starved(warmup)[moment]
    now, own, done = (
        warmup + record["measured_s"],
        rows[rows.offered_s >= warmup],
        rows[rows.outcome == "completed"],
    )
    counts = rows.outcome.value_counts()
    assert min(counts[outcome] for outcome in ("completed", "removed", "abandoned", "unfinished")) > 0
    left = rows.ended_s.where(rows.outcome == "completed", now)
    expected = {
        **{outcome: counts[outcome] for outcome in ("completed", "removed", "abandoned")},
        "offered": len(own),
        "initial_population": len(rows) - len(own),
        "final_population": counts["unfinished"],
        "mean_travel_time_s": (done.ended_s - done.entered_s).mean(),
        "mean_delay_s": done.delay_s.mean(),
        "mean_waiting_time_s": own.waiting_s.mean(),
        "mean_stops": own.stops.mean(),
        "resco_delay_s": (own.delay_s + own.entered_s.fillna(now) - own.offered_s).mean(),
        "max_wait_s": own.waiting_s.max(),
        # A tick is charged to those who are present at its end.
        "time_spent_s": ((left - rows.offered_s.clip(lower=warmup)).sum() - 0.1 * len(done)) / len(own),
    }
    if moment:
        spent = np.percentile((left - rows.offered_s)[own.index], 95, method="inverted_cdf")
        expected["p95_time_spent_s"] = ceil(spent - 1e-6)
    if not warmup:
        expected["mean_queue"] = rows.waiting_s.sum() / now
    assert {name: record[name] for name in expected} == pytest.approx(expected, rel=1e-9)


def test_rows_need_asking_for():
    env = tsc_env.make(busy_demo())
    with pytest.raises(tsc_env.InputError, match="trips=True"):
        env.trips(first_state(env))


@pytest.mark.parametrize("step", [0.1, 1.0])
def test_on_sumos_trajectories_the_definitions_give_sumos_figures(data, tmp_path, step):
    libsumo = pytest.importorskip("libsumo")
    config, output = data / "sumo/cologne1/cologne1.sumocfg", tmp_path / "trips.xml"
    options = ["--step-length", step, "--tripinfo-output", output, "--precision", 4, "-W", "-X", "never"]
    libsumo.start(["sumo", "-c", str(config), *map(str, options)])
    tracks = {}
    for _ in range(round(400 / step)):
        libsumo.simulationStep()
        for name in libsumo.vehicle.getIDList():
            tracks.setdefault(name, []).append(
                (libsumo.vehicle.getSpeed(name), libsumo.vehicle.getAllowedSpeed(name))
            )
    libsumo.close()

    ours, theirs = [], []
    for trip in ET.parse(Path(output)).iter("tripinfo"):
        speed, desired = np.transpose(tracks[trip.get("id")])
        first = np.arange(len(speed) - 1) == 0
        driven = Driven(step, speed[1:] * step, speed[:-1], speed[1:], desired[1:], first)
        ours.append((driven.waiting.sum() * step, driven.stops.sum(), driven.delay.sum()))
        theirs.append([float(trip.get(name)) for name in ("waitingTime", "waitingCount", "timeLoss")])
    ours, theirs = np.array(ours), np.array(theirs)
    assert len(ours) > 100 and theirs[:, 1].sum() > 50
    np.testing.assert_allclose(ours[:, :2], theirs[:, :2], atol=1e-6)
    # SUMO also counts the step in which a vehicle arrives, which no trajectory shows.
    np.testing.assert_allclose(ours[:, 2], theirs[:, 2], atol=step)
