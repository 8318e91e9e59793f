"""Which map a campaign ran on: enough to find the file and know it again, and none of its contents."""

from __future__ import annotations

import hashlib
import re

from tsc_env.inputs.roads import file_format, map_file
from tsc_env.inputs.settings import Settings
from tsc_env.network.osm.online.download import osmnx_settings
from tsc_env.scenario import Scenario
from tsc_env.support.checked import from_table

# As Overpass states it at the top of an XML or JSON reply
_DATE = re.compile(rb'osm_base"?\s*[=:]\s*"(\d{4}-\d\d-\d\d)')


def map_origin(scenario: Scenario) -> dict[str, str]:
    """Empty unless the roads are from an OpenStreetMap file. The date is left out where it is not known."""
    network = from_table(Settings, scenario.settings, scenario.name).network
    if network.generator or file_format(path := map_file(network)) != "osm":
        return {}
    with path.open("rb") as file:
        stated = _DATE.search(file.read(1 << 12))
        file.seek(0)
        checksum = hashlib.file_digest(file, "sha256").hexdigest()
    # A download states the date of the server's data, even when an earlier one was asked for. What was asked
    # for, by the scenario or else in osmnx's settings, says nothing of a file given in the download's place.
    asked_for = None if network.map else network.date or osmnx_settings()[1]
    date = asked_for or (stated and stated[1].decode())
    origin = {"file": path.name, "sha256": checksum, "credit": scenario.network.attribution}
    return origin | ({"date": str(date)} if date else {})
