"""What a user should know of turning counts, and of the flows that were fitted to them."""

from __future__ import annotations

import numpy as np

from tsc_env.inputs.demand.count_fit import geh
from tsc_env.inputs.demand.count_routes import CountedStreets
from tsc_env.inputs.demand.synthetic import Floats
from tsc_env.inputs.tables.table import Table, listed
from tsc_env.network.model import Network

GOOD_GEH = 5.0
_BALANCED = 0.01  # of a link's traffic may come or go unremarked


def note_fit(
    table: Table, network: Network, corridor: CountedStreets, times: Floats, counted: Floats, fitted: Floats
) -> None:
    """Note the gaps in the counts, the links whose ends disagree and, if anything is amiss, the fit."""
    hours, known = np.diff(times) / 3600, ~np.isnan(counted)
    sites = [network.signals[movement.signal].id for movement in corridor.movements]
    labels = [f"{movement.name} at {site}" for movement, site in zip(corridor.movements, sites, strict=True)]
    surveyed = known.any(axis=1)
    if gaps := [
        labels[i] for i, m in enumerate(corridor.movements) if m.name and not known[surveyed, i].all()
    ]:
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
