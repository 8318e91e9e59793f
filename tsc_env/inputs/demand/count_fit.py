"""Route flows that reproduce turning counts, and what a user should know of the fit.

Many sets of flows give the same counts. This takes the one of greatest entropy, in which the traffic on a
link turns at the next signal in the same shares wherever it came from.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from tsc_env.inputs.demand.count_routes import Chain, CountedStreets
from tsc_env.inputs.demand.synthetic import Floats
from tsc_env.inputs.tables.table import Table, listed
from tsc_env.network.model import Network

# A route's weight before the counts are seen. These are small, so such routes only make up an imbalance.
_LOOSE_END = 1e-3  # for each end between two counted signals
_UNCOUNTED = 3e-2  # for each movement without a count
_SLACK = 1e-6  # counts that cannot all be met share the miss, at a cost of their squared GEH over this
_LEAST_FLOW = 1e-3  # vehicles/h
_MOST_STEPS = 200
GOOD_GEH = 5.0
_BALANCED = 0.01  # of a link's traffic may come or go unremarked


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


def note_fit(
    table: Table, network: Network, corridor: CountedStreets, times: Floats, counted: Floats, fitted: Floats
) -> None:
    """Note the gaps in the counts, the links whose ends disagree and, if anything is amiss, the fit."""
    hours, known = np.diff(times) / 3600, ~np.isnan(counted)
    sites = [network.signals[movement.signal].id for movement in corridor.movements]
    labels = [f"{movement.name} at {site}" for movement, site in zip(corridor.movements, sites, strict=True)]
    surveyed = known.any(axis=1)
    named = (index for index, movement in enumerate(corridor.movements) if movement.name)
    if gaps := [labels[index] for index in named if not known[surveyed, index].all()]:
        table.notes.append(f"counts are missing, at some or all times, for {listed(gaps)}")
    if pause := hours[~surveyed].sum():
        table.notes.append(f"no traffic arrives in the {pause * 60:,.0f} min without counts")

    unbalanced = []
    for link in corridor.links.values():
        into, out_of = corridor.leaving[link[0]], corridor.entering[link[-1]]
        both = known[:, into + out_of].all(axis=1)
        sent, received = (hours[both] @ counted[both][:, ends].sum(axis=1) for ends in (into, out_of))
        if abs(sent - received) > max(_BALANCED * sent, 1):
            source, target = sites[into[0]], sites[out_of[0]]
            text = f"{sent:,.0f} vehicles leave {source} for {target} but {received:,.0f} arrive"
            unbalanced.append((-abs(sent - received), text))
    if unbalanced:
        table.notes.append(
            f"the counts do not balance: {listed((text for _, text in sorted(unbalanced)), 4)}. "
            "Trips that begin or end between the signals make up the difference, where there is room"
        )

    worst = np.zeros(len(labels))
    for hour in np.unique(times[:-1] // 3600):
        weights = known * (hours * (times[:-1] // 3600 == hour))[:, None]
        weights /= np.maximum(weights.sum(axis=0), 1e-9)
        means = ((weights * flows).sum(axis=0) for flows in (fitted, np.nan_to_num(counted)))
        worst = np.maximum(worst, geh(*means))
    if unbalanced or worst.max() > 1:
        scored = known.any(axis=0)
        table.notes.append(
            f"the fitted flows of {(worst[scored] < GOOD_GEH).sum()} of {scored.sum()} movements are within "
            f"a GEH of {GOOD_GEH:g} in every hour; "
            f"the largest is {worst.max():.1f}, for {labels[worst.argmax()]}"
        )
