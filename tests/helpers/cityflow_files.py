"""A small CityFlow scenario, as the contents of its files."""

PLACES = {"J": (0, 0), "W": (-100, 0), "E": (100, 0), "S": (0, -100), "N": (0, 100), "F": (200, 0)}
VEHICLE = {
    "length": 5,
    "minGap": 2.5,
    "usualPosAcc": 2,
    "usualNegAcc": 3.5,
    "maxNegAcc": 4.5,
    "maxSpeed": 11,
    "headwayTime": 2,
}


def roadnet(plan=((5, [2]), (30, [0, 2]), (20, [1, 2, 3]))):
    """One-way streets from the west and the south that cross at J. The eastern one goes on through E."""

    def point(name):
        return dict(zip("xy", PLACES[name], strict=True))

    def link(kind, start, end, lane=0):
        lane_links = [{"startLaneIndex": lane, "endLaneIndex": lane}]
        return {"type": kind, "startRoad": start, "endRoad": end, "laneLinks": lane_links}

    links = {
        "J": [
            link("go_straight", "WJ", "JE", 1),
            link("go_straight", "SJ", "JN"),
            link("turn_right", "SJ", "JE", 1),
            link("turn_left", "WJ", "JN"),
        ],
        "E": [link("go_straight", "JE", "EF")],
    }
    intersections = [
        {
            "id": name,
            "point": point(name),
            "width": 10,
            "virtual": name not in links,
            "roadLinks": links.get(name, []),
        }
        for name in PLACES
    ]
    intersections[0]["trafficLight"] = {
        "lightphases": [{"time": time, "availableRoadLinks": served} for time, served in plan]
    }
    roads = [
        {
            "id": name,
            "startIntersection": name[0],
            "endIntersection": name[1],
            "points": [point(name[0]), point(name[1])],
            "lanes": [{"width": 4, "maxSpeed": 15}, {"width": 3, "maxSpeed": 12}],
        }
        for name in ("WJ", "JE", "SJ", "JN", "EF")
    ]
    return {"intersections": intersections, "roads": roads}


def flow(**changes):
    return {"vehicle": VEHICLE, "route": ["WJ", "JE"], "interval": 10, "startTime": 0, "endTime": 0} | changes
