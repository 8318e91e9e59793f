"""CityFlow's roadnet and flow files to network and demand."""

from __future__ import annotations

import math
import os
from collections import Counter
from dataclasses import replace
from pathlib import Path

from tsc_env.errors import InputError
from tsc_env.network.cityflow.flows import read_flows
from tsc_env.network.cityflow.json_values import Value, read_json
from tsc_env.network.cityflow.roads import read_network
from tsc_env.network.imported import ImportedFiles, to_demand


def load_cityflow(path: str | os.PathLike[str]) -> ImportedFiles:
    """The scenario of a CityFlow config file, or of a folder with one roadnet and one flow."""
    path, not_modelled = Path(path), Counter[str]()
    roadnet, flows, config = _read_folder(path) if path.is_dir() else _read_config(read_json(path))
    network = read_network(roadnet, not_modelled)
    departures, duration = read_flows(flows, network, not_modelled)
    # CityFlow gives up on no vehicle, and its long cycles can hold a queue at a crawl for many minutes.
    model = dict.fromkeys(("abandon_after", "remove_after"), math.inf)
    if not (config and config.get("laneChange", False).flag()):
        # Drivers then change lanes only where their routes demand it.
        model["lane_change_threshold"] = math.inf
    network = replace(network, report={"source": "cityflow", "not_modelled": dict(+not_modelled)})
    return ImportedFiles(network, to_demand(departures), duration, model)


def _kind(file: Value) -> str:
    if isinstance(file.content, list):
        return "flow" if all(isinstance(flow, dict) and "route" in flow for flow in file.content[:1]) else ""
    return "config" if file.has("roadnetFile") else "roadnet" if file.has("intersections") else ""


def _read_config(config: Value) -> tuple[Value, Value, Value | None]:
    if _kind(config) != "config":
        hint = f"it is a {_kind(config)}; give its folder" if _kind(config) else "it names no roadnetFile"
        raise InputError(f"{config.path}: not a CityFlow config: {hint}")
    folder, files = config.path.absolute().parent, []
    for key, kind in (("roadnetFile", "roadnet"), ("flowFile", "flow")):
        # CityFlow looks from wherever it is started, which is commonly the config's folder or one above it.
        name = Path(config.get("dir", "").text(), config.get(key).text())
        places = [folder / name, Path.cwd() / name, *(up / name for up in folder.parents), folder / name.name]
        found = next((place for place in places if os.path.isfile(place)), None)
        if found is None:
            raise config.get(key).error(f"names {name}, which does not exist")
        files.append(read_json(found))
        if _kind(files[-1]) != kind:
            raise InputError(f"{found}: not a CityFlow {kind} file")
    return files[0], files[1], config


def _read_folder(folder: Path) -> tuple[Value, Value, Value | None]:
    files = [read_json(path) for path in sorted(folder.iterdir()) if _is_json(path)]
    roadnets, flows, configs = ([f for f in files if _kind(f) == k] for k in ("roadnet", "flow", "config"))
    if len(roadnets) == len(flows) == 1:
        return roadnets[0], flows[0], configs[0] if len(configs) == 1 else None
    if len(configs) == 1:
        return _read_config(configs[0])
    kind, found = ("roadnet", roadnets) if len(roadnets) != 1 else ("flow", flows)
    names = ", ".join(file.path.name for file in found) + "; name one in a config file" if found else "none"
    raise InputError(f"{folder}: a CityFlow folder needs one {kind} file, and this has {names}")


def _is_json(path: Path) -> bool:
    return path.name.lower().endswith((".json", ".json.gz")) and not path.name.startswith(".")
