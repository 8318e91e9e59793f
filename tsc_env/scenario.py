"""A scenario: roads, traffic, the model's settings and a span of time."""

from __future__ import annotations

from dataclasses import dataclass

from tsc_env.network.model import Network
from tsc_env.network.traffic import Demand
from tsc_env.sim.settings import Model


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    network: Network
    demand: Demand
    model: Model
    warmup: float  # s
    window: float  # s
    arrival_rate: float  # vehicles/s; for a timetable or a varying rate, the mean over the window
    default_policy: str = "fixed-time"
