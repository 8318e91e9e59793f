"""tsc-env network"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from tyro.conf import arg

from tsc_env.cli.options import AS_IT_IS, ScenarioName, Source, optional
from tsc_env.errors import InputError


def network(
    scenario: ScenarioName = "demo",
    *,
    json: Annotated[bool, arg(help="Print the summary as one JSON object.")] = False,
    geojson: Annotated[
        Path | None, optional("FILE", "Write lanes, connections, signals and short links for a GIS.")
    ] = None,
    plot: Annotated[Path | None, optional("FILE", "Draw the map, as .png, .svg or .pdf.")] = None,
    timings: Annotated[
        Path | None, optional("FILE", "Write the signals' plans as a CSV sheet, to edit and read back.")
    ] = None,
    source: Source = AS_IT_IS,
) -> None:
    """Show what was built from a scenario's map."""
    from json import dumps

    from tsc_env.network.fingerprint import fingerprint
    from tsc_env.support.files import write_atomically

    if timings is not None and timings.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(f"{timings}: the sheet is written as CSV, so end its name in .csv")
    loaded = source.load(scenario)
    name, roads = loaded.name, loaded.network
    if plot is not None:
        from tsc_env.viz.network import picture

        write_atomically(plot, picture(roads, name, plot.suffix))
    if geojson is not None:
        from tsc_env.network.geojson import to_geojson

        write_atomically(geojson, dumps(to_geojson(roads)))
    if timings is not None:
        from tsc_env.inputs.sheets.writing import write_sheet

        if not roads.signals:
            raise InputError(f"{name}: the network has no traffic signals, so there are no timings to write")
        write_sheet(timings, roads)
    summary: dict[str, Any] = {
        "scenario": name,
        "segments": len(roads.segments),
        "lanes": len(roads.lanes),
        "lane_km": round(sum(lane.length for lane in roads.lanes) / 1000, 3),
        "connections": len(roads.connections),
        "signals": len(roads.signals),
        "driving_side": roads.driving_side,
        "fingerprint": fingerprint(roads),
        "attribution": roads.attribution,
    }
    summary |= {key: value for key, value in roads.report.items() if key not in summary}
    if json:
        print(dumps(summary))
    else:
        links = summary.pop("short_links")
        print(*_outline(summary | {"short_links": len(links)}), *map(_short_link, links), sep="\n")


def _short_link(link: dict[str, Any]) -> str:
    signals = " to ".join(dict.fromkeys([link["signal"], link["next_signal"]]))
    room = f"{link['room_m']:.1f} m, {link['cars']} car{'s' * (link['cars'] != 1)}"
    position = ", ".join(str(round(value, 5)) for value in link["position"])
    streets = " ".join(f"{word} {' / '.join(link[word])}" for word in ("from", "along", "to"))
    return f"  {signals}: {room}, at {position}, {streets}"


def _outline(table: dict[str, Any], indent: str = "") -> Iterator[str]:
    for key, value in table.items():
        label = indent + str(key).replace("_", " ")
        if isinstance(value, dict) and value:
            yield label
            yield from _outline(value, indent + "  ")
        elif value not in ("", {}, []):
            yield f"{label:<39} {value}"
