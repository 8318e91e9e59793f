"""The isolated junction on which discharge and delay are measured: one lane an arm, and nobody turns."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from tsc_env import policies
from tsc_env.benchmarks.checks.sampling import environment, records_of, sampled_states
from tsc_env.envs.functional import Environment
from tsc_env.envs.records import Record
from tsc_env.envs.state import RunState
from tsc_env.inputs.model_settings import ModelSettings, changed_model
from tsc_env.inputs.presets import Preset
from tsc_env.network.demand import Demand, RandomArrivals, Routes, VehicleType
from tsc_env.network.generated import intersection
from tsc_env.network.model import Connection, Network, Turn
from tsc_env.scenario import Scenario
from tsc_env.signals.model import Aspect

ARM = 300.0  # m
SPEED_LIMIT = 50 / 3.6  # m/s; the paper does not give its own
SEEDS = 10  # in a batch
SLOTS = 128  # for every run here, so that they share one compilation
_PLAN = policies.make("scenario-plan")


@dataclass(frozen=True)
class Behaviour:
    model: ModelSettings
    fleet: tuple[VehicleType, ...]

    @classmethod
    def of(cls, preset: Preset, time_step: float = ModelSettings.time_step) -> Behaviour:
        model = changed_model(ModelSettings(), preset.model | {"time_step": time_step}, "model")
        return cls(model, preset.fleet)

    def cars_only(self) -> Behaviour:
        return replace(self, fleet=tuple(replace(v, share=float(v.name == "car")) for v in self.fleet))


@dataclass(frozen=True)
class Crossroads:
    """Two phases with equal greens. The cycle starts with the green of the main street."""

    drivers: Behaviour
    green: float  # s
    flow: float  # vehicles/h on each approach in use
    arms: int = 2  # in use: the main street has the first two

    @property
    def cycle(self) -> float:
        """s, with each interval rounded up to a tenth as the signal serves it."""
        times = np.array([(self.green, phase.yellow, phase.all_red) for phase in _roads().signals[0].phases])
        return float(np.ceil(times * 10 - 1e-6).sum() / 10)

    @property
    def approaches(self) -> list[int]:
        """The lanes that lead the traffic to the stop lines."""
        return [move.from_lane for move in _straight_on()[: self.arms]]

    def environment(self, warmup: float, window: float) -> Environment:
        # Nobody gives up at the entry: those who need most room would, and the fleet would change.
        network, model = _timed(self.green), replace(self.drivers.model, abandon_after=np.inf)
        used = np.array([[move.from_lane in self.approaches for move in _straight_on()]], float)
        rate = float(used.sum() * self.flow / 3600)
        arrivals = RandomArrivals(np.zeros(1), np.array([rate]), used, np.zeros(used.size, bool))
        demand = Demand(self.drivers.fleet, _routes(), arrivals)
        scenario = Scenario("crossroads", network, demand, model, warmup, window, rate)
        return environment(scenario, _PLAN, capacity=SLOTS)

    def records(self, warmup: float, window: float, batch: int = 0) -> list[Record]:
        return records_of(self.environment(warmup, window), _PLAN, _seeds(batch))


def states(env: Environment, every: float) -> Iterator[RunState]:
    return sampled_states(env, _PLAN, _seeds(0), every)


def _seeds(batch: int) -> range:
    return range(batch * SEEDS + 1, (batch + 1) * SEEDS + 1)


@cache
def _roads() -> Network:
    return intersection(arm_length=ARM, lanes=1, speed_limit=SPEED_LIMIT)


@cache
def _timed(green: float) -> Network:
    (signal,) = _roads().signals
    phases = tuple(replace(phase, green=green) for phase in signal.phases)
    return replace(_roads(), signals=(replace(signal, phases=phases, timed=True),))


@cache
def _straight_on() -> list[Connection]:
    """The ways across, the main street's first."""
    (signal,) = _roads().signals
    moves = [_roads().connections[index] for index in signal.connections]
    order = np.argsort([aspect == Aspect.RED for aspect in signal.phases[0].aspects], kind="stable")
    return [moves[index] for index in order if moves[index].turn == Turn.STRAIGHT]


@cache
def _routes() -> Routes:
    return Routes.of([_roads().segments_of(move) for move in _straight_on()])
