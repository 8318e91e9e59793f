"""One saved run, made again with today's code, whatever versions the manifest names."""

from __future__ import annotations

from tsc_env.benchmarks.campaign.plan import Agenda
from tsc_env.benchmarks.campaign.store.folder import Folder
from tsc_env.benchmarks.campaign.store.manifest import Cell
from tsc_env.errors import InputError
from tsc_env.evaluation.rollout import simulate
from tsc_env.inputs.model_settings import ModelSettings
from tsc_env.support.fingerprints import differences, plain

LABELS = (*Cell._fields, "stage")  # given to a record by the campaign


def rerun(folder: Folder, plan: Agenda, cell: Cell, seed: int) -> list[str]:
    """How the new record differs from the saved one, in the columns that both have."""
    if cell not in plan.manifest.cells:
        raise InputError(f"the campaign {plan.manifest.name} does not run {cell.policy} at {cell.condition}")
    then, now = (
        next(c.scenario for c in m.conditions if c.cell(cell.policy) == cell)
        | {cell.policy: m.policies[cell.policy]}
        for m in (folder.manifest, plan.manifest)
    )
    # A setting that is newer than the folder had its default there.
    then["model"] = plain(ModelSettings()) | then.get("model", {})
    settings = dict(then[cell.policy]["settings"])
    if then[cell.policy]["kind"] == "Learned" and "observation" not in settings:
        # From 0.1.0, which had one observation, and no row in the first layer for the decision interval.
        first_layer = now[cell.policy]["settings"].get("weights", [])[:1]
        settings |= {"observation": "phases", "weights": first_layer + settings["weights"][1:]}
        then[cell.policy] = then[cell.policy] | {"settings": settings}
    if changes := list(differences(then, now)):
        raise InputError(f"{folder.path} was run with another map or settings: {'; '.join(changes[:4])}")
    (record,) = simulate(*plan.cells[cell], [seed], **folder.manifest.engine)
    saved = folder.runs[cell, seed]
    columns = [column for column in saved if column in record and column not in LABELS]
    return list(differences({c: saved[c] for c in columns}, {c: record[c] for c in columns}))
