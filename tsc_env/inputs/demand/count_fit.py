"""Route flows that reproduce turning counts.

Many sets of flows give the same counts. This takes the one of greatest entropy, in which the traffic on a
link turns at the next signal in the same shares wherever it came from.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from tsc_env.inputs.demand.count_routes import Chain
from tsc_env.inputs.demand.synthetic import Floats

# A route's weight before the counts are seen. These are small, so such routes only make up an imbalance.
_LOOSE_END = 1e-3  # for each end between two counted signals
_UNCOUNTED = 3e-2  # for each movement without a count
_SLACK = 1e-6  # counts that cannot all be met share the miss, at a cost of their squared GEH over this
_LEAST_FLOW = 1e-3  # vehicles/h
_MOST_STEPS = 200


def fit(chains: Sequence[Chain], counts: Floats) -> tuple[Floats, Floats]:
    """[periods, chains] flows and the [periods, movements] that they make, all in vehicles an hour.

    `counts` is [periods, movements], and NaN where there is none.
    """
    from scipy.sparse import csr_array

    pairs = [(movement, index) for index, chain in enumerate(chains) for movement in chain.movements]
    uses = csr_array((np.ones(len(pairs)), np.transpose(pairs)), shape=(counts.shape[1], len(chains)))
    weight = _LOOSE_END ** np.array([chain.loose_ends for chain in chains])
    flows = np.zeros((len(counts), len(chains)))
    for period, count in enumerate(counts):
        possible = (uses.T @ (count > 0) > 0) & (uses.T @ (count == 0) == 0)
        counted = (count > 0) & (uses @ possible > 0)
        if possible.any():
            prior = (weight * _UNCOUNTED ** (uses.T @ np.isnan(count)))[possible]
            flows[period, possible] = _most_likely(uses[counted][:, possible], prior, count[counted])
    flows[flows < _LEAST_FLOW] = 0.0
    return flows, (uses @ flows.T).T


def geh(modelled: Floats, counted: Floats) -> Floats:
    """The usual measure of fit for hourly flows. Below 5 is good."""
    return np.sqrt(2 * (modelled - counted) ** 2 / np.maximum(modelled + counted, 1e-9))


def _most_likely(uses: Any, prior: Floats, count: Floats) -> Floats:
    """A route's flow is its prior times a factor for each of its movements.

    The factors' logs minimise a convex function, by Newton's method. `uses` is sparse, [movements, routes].
    """
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import spsolve

    by_route = uses.T.tocsr()

    def flows(logs: Floats) -> Floats:
        return prior * np.exp(np.minimum(by_route @ logs, 100.0))

    def cost(logs: Floats) -> float:
        return flows(logs).sum() - count @ (logs - _SLACK / 2 * logs**2)

    logs, slack = np.zeros(len(count)), diags_array(_SLACK * count)
    for _ in range(_MOST_STEPS):
        flow, before = flows(logs), cost(logs)
        miss = uses @ flow - count * (1 - _SLACK * logs)
        if np.abs(miss).max() < _LEAST_FLOW:
            break
        step = spsolve((uses * flow).tocsr() @ by_route + slack, miss)
        while cost(logs - step) > before:
            step /= 2
        logs = logs - step
    return flows(logs)
