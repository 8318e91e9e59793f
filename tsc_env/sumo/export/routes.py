"""The .rou.xml: a vehicle for each trip, and a vType for each driver."""

from __future__ import annotations

from math import inf
from xml.etree.ElementTree import Element

from tsc_env import sim
from tsc_env.envs.functional import as_key
from tsc_env.inputs.model_settings import ModelSettings
from tsc_env.network.model import Access
from tsc_env.scenario import Scenario
from tsc_env.sumo.export.documents import add
from tsc_env.sumo.export.names import VEHICLE_CLASSES, escaped, sumo_names

NO_LIMIT = 10_000  # m/s


def routes(scenario: Scenario, seed: int) -> Element:
    root, demand, edges = Element("routes"), scenario.demand, sumo_names(scenario.network).edges
    for trip in sim.offers_of(scenario, as_key(seed)):
        driver, route = trip.driver, int(trip.driver.route)
        kind = f"{escaped(demand.vehicle_types[driver.vehicle_type].name)}@{driver.trip}"
        vehicle_class = VEHICLE_CLASSES[Access(int(demand.routes.access[route]))]
        add(root, "vType", {"id": kind, "vClass": vehicle_class} | _driving(trip, scenario.model))
        path = [edges[segment] for segment in demand.routes.path(route)]
        departure = {"id": driver.trip, "type": kind} | _departure(trip, scenario.model)
        if demand.choice and (demand.choice.options[route] != route).any():
            lane = {"departLane": "best"} if trip.any_lane else {}  # for the route that SUMO finds
            add(root, "trip", departure | lane | {"from": path[0], "to": path[-1]})
        else:
            add(add(root, "vehicle", departure), "route", {"edges": " ".join(path)})
    return root


def _departure(trip: sim.Offer, model: ModelSettings) -> dict[str, object]:
    stated = trip.speed > 0 and not trip.at_safe_speed
    return {
        "depart": int(trip.driver.offered) * model.time_step,
        "departLane": trip.lane,
        "departPos": trip.position,
        "departSpeed": "max" if trip.at_safe_speed else trip.speed,
        # SUMO would drop a vehicle whose stated speed it finds too high for the road ahead.
        "insertionChecks": "collision leaderGap followerGap" if stated else None,
    }


def _driving(trip: sim.Offer, model: ModelSettings) -> dict[str, object]:
    driver = trip.driver
    return {
        "carFollowModel": "IDM",
        "length": driver.length,
        "minGap": driver.min_gap,
        "accel": driver.acceleration,
        "decel": driver.braking,
        "emergencyDecel": driver.emergency_braking,
        "tau": max(float(driver.headway), 0.001),  # SUMO refuses 0
        "delta": model.free_road_exponent,
        "maxSpeed": driver.max_speed,
        "desiredMaxSpeed": NO_LIMIT,  # or the speed factor would scale a bicycle's top speed
        "speedFactor": driver.speed_factor,
        "speedDev": 0,
        "startupDelay": model.start_up_delay * driver.reaction_time or None,
        # Driving on for the reaction time, and then stopping if that is comfortable, is our rule at yellow.
        "jmDriveAfterYellowTime": model.yellow_reaction * driver.reaction_time or None,
        # SUMO adds this to the time that crossing takes, which is about our whole critical gap.
        "jmTimegapMinor": 0,
        # MOBIL favours neither side.
        "lcKeepRight": 0,
        "lcOvertakeRight": 1,
        "lcSpeedGain": 0 if model.lane_change_threshold == inf else None,
    }
