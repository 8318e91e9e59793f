"""What SUMO calls the parts of an exported scenario."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

from tsc_env.network.model import Access, Network
from tsc_env.network.sumo.vehicles import Permissions
from tsc_env.signals.model import Aspect

VEHICLE_CLASSES = Permissions().classes
LETTERS = {Aspect.RED: "r", Aspect.YELLOW: "y", Aspect.PERMITTED: "g", Aspect.PROTECTED: "G"}
# What SUMO refuses in an id or reads as a separator, and the escape itself. A colon begins internal ids.
UNFIT = re.compile(r"""^:|[\s|\\'";,<>&*!?%\x00-\x1f\ud800-\udfff\ufffe\uffff]""")


class Names(NamedTuple):
    edges: list[str]  # by segment
    lanes: list[str]  # by lane
    signals: list[str]  # by signal. A connection's link index is its position in `Signal.connections`


def sumo_names(network: Network) -> Names:
    edges = _distinct(segment.id for segment in network.segments)
    lanes = [""] * len(network.lanes)
    for edge, segment in zip(edges, network.segments, strict=True):
        for index, lane in enumerate(segment.lanes):
            lanes[lane] = f"{edge}_{index}"
    return Names(edges, lanes, _distinct(signal.id for signal in network.signals))


def escaped(name: str) -> str:
    """The name as a valid id. `urllib.parse.unquote` gives it back."""
    return UNFIT.sub(lambda unfit: "".join(f"%{b:02X}" for b in unfit[0].encode(errors="replace")), name)


def allowed(access: Access) -> str | None:
    """A lane's `allow`. None: everyone."""
    if access == Access.ALL:
        return None
    return " ".join(name for kind, name in VEHICLE_CLASSES.items() if access & kind) or "ignoring"


def _distinct(names: Iterable[str]) -> list[str]:
    found: dict[str, None] = {}
    for index, name in enumerate(map(escaped, names)):
        # No escaped name has `%%`, so this is nobody else's.
        found[f"{name}%%{index}" if name in found or not name else name] = None
    return list(found)
