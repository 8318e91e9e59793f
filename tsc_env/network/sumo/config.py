"""A .sumocfg, and the files that it names."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf
from pathlib import Path

from tsc_env.errors import InputError
from tsc_env.network.sumo.elements import Element, read_xml

SYNONYMS = {
    "n": "net-file",
    "net": "net-file",
    "r": "route-files",
    "routes": "route-files",
    "a": "additional-files",
    "additional": "additional-files",
    "b": "begin",
    "e": "end",
}
OTHER_FILES = {"net": "a network", "routes": "a route file", "additional": "an additional file"}


def read_options(path: Path) -> Element:
    """The configuration as one element whose attributes are SUMO's options."""
    root = read_xml(path)
    values = {
        SYNONYMS.get(option.tag, option.tag): option.text("value", option.text("v", ""))
        for option in root.descendants()
    }
    options = Element("configuration", {k: v for k, v in values.items() if v}, path, root.line)
    if "net-file" not in options:
        found = f"it is {OTHER_FILES[root.tag]}" if root.tag in OTHER_FILES else "it names no net-file"
        raise InputError(f"{path}: not a SUMO configuration: {found}")
    return options


def named_files(options: Element, option: str) -> list[Path]:
    """A list of files is split at commas or, as in old configurations, at spaces."""
    files = []
    for name in filter(None, map(str.strip, options.text(option, "").replace(";", ",").split(","))):
        candidates = [[_beside(options, part) for part in parts] for parts in ([name], name.split())]
        found = next((paths for paths in candidates if all(map(_exists, paths))), None)
        if found is None:
            raise InputError(f"{options.path}: {option} names {candidates[0][0]}, which does not exist")
        files += found
    return files


def read_definitions(options: Element) -> list[Element]:
    """The top-level elements of the additional files and then the route files, as SUMO loads them."""
    seen: set[Path] = set()

    def read(path: Path) -> Iterator[Element]:
        if path.resolve() in seen:
            raise InputError(f"{options.path}: {path} is loaded twice")
        seen.add(path.resolve())
        root = read_xml(path)
        if root.tag == "net" or root.tag.lower().endswith("configuration") or root.tag in ("osm", "html"):
            raise InputError(f"{path}: not a SUMO route or additional file: it holds <{root.tag}>")
        for element in root.children:
            if element.tag == "include":
                if len(seen) > 200:
                    raise element.error("too many included files")
                yield from read(_beside(element, element.text("href")))
            elif element.tag == "interval":  # lends its times to the flows within
                times = {name: element.text(name) for name in ("begin", "end") if name in element}
                for child in element.children:
                    child.attributes = times | child.attributes
                    yield child
            else:
                yield element

    files = named_files(options, "additional-files") + named_files(options, "route-files")
    return [element for path in files for element in read(path)]


def time_span(options: Element) -> tuple[float, float]:
    """Begin and end. The end is infinite when SUMO would run until the last vehicle has left."""
    begin, end = options.time("begin", 0.0), options.time("end", -1.0, signed=True)
    if 0 <= end <= begin:
        raise options.error(f"end ({end:g} s) must come after begin ({begin:g} s)")
    return begin, inf if end < 0 else end


def model_settings(options: Element) -> dict[str, float]:
    delay = options.time("max-depart-delay", -1.0, signed=True)
    settings = {"abandon_after": inf if delay < 0 else delay}
    if "time-to-teleport" in options:
        wait = options.time("time-to-teleport", signed=True)
        settings["remove_after"] = wait if wait > 0 else inf
    return settings


def _beside(element: Element, name: str) -> Path:
    return element.path.parent / name.replace("\\", "/")


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:  # such as a name too long for the file system
        return False
