"""What SUMO's route and additional files hold that the simulator has no model for."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from tsc_env.network.sumo.elements import Element
from tsc_env.network.sumo.routes import STOPPING_PLACES

READ = {
    "vType",
    "vTypeDistribution",
    "route",
    "routeDistribution",
    "vehicle",
    "trip",
    "flow",
    "tlLogic",
    "taz",
}
# Detectors, outputs and scenery change nothing in traffic.
HARMLESS = {
    *("e1Detector", "e2Detector", "e3Detector", "inductionLoop", "instantInductionLoop", "laneAreaDetector"),
    *("entryExitDetector", "edgeData", "laneData", "routeProbe", "vTypeProbe", "timedEvent"),
    *("poly", "poi", "location", "param"),
}
NAMES = {
    "person": "pedestrians and passengers",
    "personFlow": "flows of pedestrians and passengers",
    "container": "containers",
    "containerFlow": "flows of containers",
    "rerouter": "rerouters",
    "variableSpeedSign": "variable speed signs",
    "calibrator": "calibrators",
    "WAUT": "timed switches between signal programs",
}
OPTIONS = (
    *("load-state", "weight-files", "random-depart-offset", "max-num-vehicles", "lateral-resolution"),
    *("device.rerouting.probability", "no-internal-links", "mesosim"),
)


def count_left_out(definitions: Sequence[Element], options: Element) -> Counter[str]:
    counts: Counter[str] = Counter()
    for element in definitions:
        if element.tag in READ:
            for part in (element, *element.descendants()):
                counts["stops (vehicles drive on)"] += part.tag == "stop"
                other_model = part.tag == "vType" and part.text("carFollowModel", "IDM") != "IDM"
                counts["vehicle types with another car-following model (they follow IDM)"] += other_model
        elif element.tag not in HARMLESS and element.tag not in STOPPING_PLACES:
            counts[NAMES.get(element.tag, f"<{element.tag[:40]}> elements")] += 1
    counts.update(f"option {name}" for name in OPTIONS if options.text(name, "0") not in ("0", "-1", "false"))
    return counts
