"""The real maps and scenarios that tests read from the folder `TSC_ENV_DATA`. They are not distributed."""

import os
from pathlib import Path

JUNCTIONS = (
    *("arizona_highways", "borough_sausage_links", "garching_josm_edited", "kingsway_junction"),
    *("perth_peanut_roundabout", "quad_intersection", "seattle_slip_lane", "seattle_triangle"),
)
# Tests that take whatever a folder holds would pass with some of these missing.
FILES = (
    *(f"junctions/{name}.osm" for name in JUNCTIONS),
    *(f"cities/{city}_centre.osm.gz" for city in ("de_heidelberg", "gb_newport", "us_portland")),
    *(f"cityflow/hangzhou_4x4/{name}.json" for name in ("roadnet_4_4", "anon_4_4_hangzhou_real")),
    *(f"cityflow/jinan_3x4/{name}.json" for name in ("roadnet_3_4", "anon_3_4_jinan_real")),
    *(
        f"sumo/{name}/{name}.{kind}"
        for name in ("cologne1", "cologne8", "ingolstadt7")
        for kind in ("sumocfg", "net.xml", "rou.xml")
    ),
    *(f"tel_aviv/tel_aviv_2023-04-07.{kind}" for kind in ("osm", "overpass.json")),
    *(f"tel_aviv_sumo/{name}" for name in ("load024.sumocfg", "load024.rou.xml", "tel_aviv.net.xml")),
    "tel_aviv_sumo/fixed60.add.xml",
)


def missing_data():
    if not (folder := os.environ.get("TSC_ENV_DATA")):
        return ["TSC_ENV_DATA"]
    if not Path(folder).is_dir():
        return [f"the folder {folder}, which TSC_ENV_DATA names"]
    return [str(path) for name in FILES if not (path := Path(folder, name)).is_file()]
