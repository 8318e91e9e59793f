"""The runs behind the golden records. `make golden` runs this file, which renews the records.

Only public names are used, so that the records hold through any change to the internals. Compiling is nearly
all of the cost: a run is almost free if it has the scenario and the settings of another stepped run.
"""

import hashlib
import json
import warnings
from functools import partial
from pathlib import Path

import tsc_env
from tsc_env import policies

FOLDER = Path(__file__).parents[1] / "golden"
RECORDS = FOLDER / "records.json"
SEED = 7
TRIP_COLUMNS = (
    *("seed", "trip", "origin", "destination", "type", "outcome"),
    *("offered_s", "entered_s", "ended_s", "delay_s", "waiting_s", "stops"),
)


def whole(scenario, policy):
    """A run that is compiled whole, as in the commands."""
    runs = tsc_env.evaluate(scenario, policy, [SEED], trips=True, progress=False)
    return runs.to_dict("records")[0]


def stepped(scenario, policy):
    """A run through PettingZoo, where all policies share the simulator's compiled step."""
    env = tsc_env.parallel_env(
        scenario, decision_interval=1.0, capacity=256, trips=True, measures=["mean_distance_m"]
    )
    controller = policies.make(policy).bind(env)
    observations, _ = env.reset(seed=SEED)
    while env.agents:
        observations, *_ = env.step(controller(observations))
    return env.summary() | {"trips": env.trips()}


def sumo(name, **settings):
    return {"source": FOLDER / f"inputs/sumo/{name}.sumocfg", **settings}


COARSE = {"time_step": 1.0}
# Each is the arguments of `load_scenario`, a way to run, and the policies to run.
CASES = {
    "intersection": (
        {"source": "intersection", "arrival_rate": 0.5, "warmup": 60, "window": 300},
        whole,
        ["fixed-time", "webster"],
    ),
    "grid, protected turns, 1 s": (
        {
            "source": "grid",
            "network": {"options": {"rows": 2, "columns": 3}},
            "signals": {"permitted_turns": False},
            "model": COARSE,
            "arrival_rate": 0.7,
            "warmup": 60,
            "window": 340,
        },
        stepped,
        policies.names(),
    ),
    "grid, keeping left, faulty sensors, max_green": (
        {
            "source": "grid",
            "network": {"options": {"rows": 2, "columns": 2}},
            "driving_side": "left",
            "preset": "calibrated",
            "model": {
                "max_green": 20,
                "sensor_noise": 0.2,
                "sensor_dropout": 0.2,
                "sensor_outage": 30,
                "sensor_delay": 3,
                "sensor_range": 80,
            },
            "arrival_rate": 0.5,
            "warmup": 0,
            "window": 300,
        },
        stepped,
        ["max-pressure", "generalist"],
    ),
    "demo, route choice": (
        {
            "source": "demo",
            "network": {"options": {"size": 7}},
            "demand": {"route_choice": True, "pool_size": 300},
            "arrival_rate": 0.6,
            "warmup": 100,
            "window": 300,
        },
        whole,
        ["actuated-truncating"],
    ),
    "short-link, jammed": (
        {
            "source": "short-link",
            "model": {"abandon_after": 60, "remove_after": 40},
            "arrival_rate": 0.9,
            "warmup": 100,
            "window": 300,
        },
        whole,
        ["actuated"],
    ),
    "SUMO actuated": (sumo("actuated"), whole, ["scenario-plan"]),
    "SUMO NEMA": (sumo("nema"), whole, ["scenario-plan"]),
    "SUMO NEMA, coordinated, 1 s": (sumo("nema-coordinated", model=COARSE), stepped, ["scenario-plan"]),
    "SUMO unsafe clearances, 1 s": (sumo("unsafe", model=COARSE), stepped, ["scenario-plan", "gap-actuated"]),
    "CityFlow": ({"source": FOLDER / "inputs/cityflow"}, whole, ["scenario-plan"]),
}


def record_of(settings, how, policy):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tsc_env.NotModelledWarning)
        record = how(tsc_env.load_scenario(**settings), policy)
    rows = json.dumps([[trip[column] for column in TRIP_COLUMNS] for trip in record["trips"]])
    digest = hashlib.sha256(rows.encode()).hexdigest()[:16]
    return record | {"trips": f"{len(record['trips'])} rows, {digest}"}


RUNS = {
    f"{case}: {policy}": partial(record_of, settings, how, policy)
    for case, (settings, how, names) in CASES.items()
    for policy in names
}


def renew():
    """A field to a line, so that a diff shows what moved."""
    tsc_env.configure_jax()
    entries = []
    for name, run in RUNS.items():
        fields = ",\n".join(f"  {json.dumps(field)}: {json.dumps(value)}" for field, value in run().items())
        entries.append(f" {json.dumps(name)}: {{\n{fields}\n }}")
    RECORDS.write_text("{\n" + ",\n".join(entries) + "\n}\n", "utf-8", newline="\n")


if __name__ == "__main__":
    renew()
