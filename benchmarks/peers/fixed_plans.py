"""A SUMO scenario with another total green, as files that both simulators then read."""

from __future__ import annotations

from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from tsc_env.network.sumo.config import named_files, read_options
from tsc_env.network.sumo.definitions import read_definitions
from tsc_env.network.sumo.elements import Element, read_xml
from tsc_env.policies.fixed_time import FixedTime, share_green

SHORTEST_STAGE = 5.0  # s: a shorter phase is part of a clearance, whatever it shows


def with_total_green(config: Path, total: float, folder: Path) -> Path:
    """Write the configuration and its retimed programs into the folder."""
    options = read_options(config)
    kinds = ("net-file", "route-files", "additional-files")
    files = {kind: [path.resolve() for path in named_files(options, kind)] for kind in kinds}
    loaded = (element for path in files["additional-files"] for element in read_definitions(path))
    definitions = (*read_xml(files["net-file"][0]).children, *loaded)
    # The last wins.
    programs = {e.text("id"): e for e in definitions if e.tag == "tlLogic" and e.all("phase")}

    additional, plans = ElementTree.Element("additional"), folder.resolve() / f"green{total:g}.add.xml"
    additional.extend(_retimed(program, total) for program in programs.values())
    ElementTree.ElementTree(additional).write(plans, "utf-8")
    files["additional-files"].append(plans)

    named = {kind: ",".join(map(str, paths)) for kind, paths in files.items() if paths}
    settings = options.attributes | named
    root, path = ElementTree.Element("configuration"), folder / f"{config.stem}-green{total:g}.sumocfg"
    root.extend(ElementTree.Element(name, value=value) for name, value in settings.items())
    ElementTree.ElementTree(root).write(path, "utf-8")
    return path


def _retimed(program: Element, total: float) -> ElementTree.Element:
    """Greens keep their proportions, and the offset its share of the cycle. Yellow and all-red stay."""
    states = [phase.text("state") for phase in program.all("phase")]
    before = np.array([phase.time("duration") for phase in program.all("phase")])
    shows_green = np.array(["g" in state.lower() and "y" not in state.lower() for state in states])
    stage = shows_green & (before >= SHORTEST_STAGE)
    shares = np.asarray(share_green(before, stage, total, FixedTime.min_planned_green))  # type: ignore[arg-type]
    after = np.where(stage, shares, before)
    offset = 0.0 if program.text("offset", "") == "begin" else program.time("offset", 0.0, signed=True)
    retimed = ElementTree.Element(
        "tlLogic",
        id=program.text("id"),
        type="static",
        programID=f"total-green-{total:g}",
        offset=f"{offset * after.sum() / (before.sum() or 1):.1f}",
    )
    for phase, duration in zip(program.all("phase"), after, strict=True):
        ElementTree.SubElement(retimed, "phase", phase.attributes | {"duration": f"{duration:.1f}"})
    return retimed
