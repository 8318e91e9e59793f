"""The rule of P. Varaiya, "Max pressure control of a network of signalized intersections" (2013)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from tsc_env.compute.arrays import take
from tsc_env.envs.functional import Environment
from tsc_env.envs.sensing.layout import movements_of
from tsc_env.envs.sensing.snapshot import Snapshot
from tsc_env.network.model import Access, Network
from tsc_env.policies.common.flows import turn_ratios
from tsc_env.policies.common.greedy import Greedy, Waits, serve_highest
from tsc_env.scenario import Scenario
from tsc_env.signals.model import Aspect, Signal
from tsc_env.support.checked import Positive

# Turn ratios are counted in whole parts, so that sums are exact and a batch breaks ties as one run does.
RATIO_PARTS = 1024


class Turns(NamedTuple):
    """Which movement feeds which. All are [turns]; a movement is an index into [agents, movements], flat."""

    upstream: Array
    downstream: Array
    ratio: Array  # in RATIO_PARTS


class PressureState(NamedTuple):
    waits: Waits
    exists: Array  # [phases, agents]
    saturation_flow: Array  # [phases, agents, movements] in lanes, since one lane's flow cancels; 0 at red
    turns: Turns


@dataclass(frozen=True, kw_only=True)
class Varaiya(Greedy):
    """A phase's pressure is the sum of saturation flow times weight over the movements that it serves.

    A movement's weight is its queue, less the queues of the movements that it feeds, each times its turn
    ratio. A link runs from one signal's stop line to the next, through any junctions without signals.
    `max_wait` is no part of the published rule, in which no queue ever blocks another.
    """

    name: str = "varaiya"
    # The rule knows no lost time, so a period has to hold a clearance and a minimum green.
    decision_interval: Positive | None = 15.0

    @staticmethod
    def observation(snapshot: Snapshot) -> Array:
        current = jnp.arange(snapshot.queued.shape[1]) == snapshot.phase[:, None]
        return jnp.concatenate([current, snapshot.queued, snapshot.movements.approaching], 1)

    def start(self, env: Environment, key: Array) -> PressureState:  # type: ignore[override]
        network, width = env.scenario.network, env.layout.movements.stop_lines.shape[1]
        flow = np.zeros((env.num_actions, env.num_agents, width), np.int32)
        for agent, signal in enumerate(network.signals):
            for column, positions in enumerate(movements_of(network, signal).values()):
                lanes = green_lanes(network, signal, positions)
                flow[: len(lanes), agent, column] = lanes
        waits = super().start(env, key)
        return PressureState(waits, env.action_mask.T > 0, jnp.asarray(flow), _turns(env.scenario, width))

    @staticmethod
    def act(state: PressureState, observation: Array) -> tuple[PressureState, Array]:
        phases = len(state.exists)
        current, queued, queues = jnp.split(observation, [phases, 2 * phases], 1)
        waits, wanted = serve_highest(state.waits, pressures(state, queues), current.T > 0, queued.T)
        return state._replace(waits=waits), wanted


def pressures(state: PressureState, queues: Array) -> Array:
    """[phases, agents] lanes times vehicles, from queues of [agents, movements]; -inf for padding."""
    queue, turns = queues.astype(jnp.int32).ravel(), state.turns
    fed = jax.ops.segment_sum(turns.ratio * take(queue, turns.downstream), turns.upstream, len(queue))
    weight = (queue * RATIO_PARTS - fed).reshape(queues.shape)
    return jnp.where(state.exists, (state.saturation_flow * weight).sum(2) / RATIO_PARTS, -jnp.inf)


def green_lanes(network: Network, signal: Signal, positions: list[int]) -> list[int]:
    """[phases] the lanes that let a movement go, given the positions of its connections among the signal's.

    A shared lane counts in full for each of its movements, since it discharges whichever is queued in it. So
    does a permitted turn's: a lower rate would favour the turn's own phase, which a shared lane may block.
    """
    lanes, for_cars = {}, {}
    for position in positions:
        connection = network.connections[signal.connections[position]]
        lanes[position] = connection.from_lane
        if connection.access & network.lanes[connection.from_lane].access & Access.CAR:
            for_cars[position] = connection.from_lane
    serving = for_cars or lanes  # a bus lane does not drain the queue beside it
    return [
        len({lane for position, lane in serving.items() if phase.aspects[position] != Aspect.RED})
        for phase in signal.phases
    ]


def _turns(scenario: Scenario, width: int) -> Turns:
    index, movements = [], []
    for agent, signal in enumerate(scenario.network.signals):
        for column, ends in enumerate(movements_of(scenario.network, signal)):
            index.append(agent * width + column)
            movements.append(ends)
    ratios = turn_ratios(scenario, movements)
    rows = [
        (upstream, index[onward], round(ratio * RATIO_PARTS))
        for upstream, (_, link) in zip(index, movements, strict=True)
        for onward, ratio in ratios.get(link, {}).items()
    ]
    return Turns(*map(jnp.asarray, np.array(rows, np.int32).reshape(-1, 3).T))
