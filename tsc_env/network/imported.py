"""What another simulator's scenario files hold."""

from __future__ import annotations

from dataclasses import dataclass

from tsc_env.network.model import Network
from tsc_env.network.traffic import Demand


@dataclass(frozen=True, eq=False)
class Imported:
    network: Network  # report["not_modelled"] counts what the files hold and the simulator leaves out
    demand: Demand  # a timetable, counted from the start of the file's time span
    duration: float  # s
    model: dict[str, float]  # the `Model` settings that the files state or imply
