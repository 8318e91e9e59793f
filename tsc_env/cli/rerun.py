"""tsc-env rerun"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from tyro.conf import Positional, arg

from tsc_env.cli.options import AS_IT_IS, Source, optional
from tsc_env.errors import InputError

DIFFERS = 3  # exit status; 1 and 2 mean bad input


def rerun(
    folder: Annotated[Positional[Path], arg(metavar="DIR", help="A campaign's folder.")],
    *,
    row: Annotated[int, arg(metavar="N", help="The run in runs.csv; 1 is the first under the header.")],
    campaign: Annotated[
        str | None, optional("NAME|FILE.toml", "The design, unless it is the built-in one of that name.")
    ] = None,
    scenario: Annotated[str | None, optional("SCENARIO", "As it was given to the campaign.")] = None,
    source: Source = AS_IT_IS,
) -> None:
    """Simulate one of a campaign's saved runs again, and compare the records."""
    from tsc_env.benchmarks.campaign.design import built_in_campaigns, load_campaign
    from tsc_env.benchmarks.campaign.store.folder import RUNS, Folder

    saved = Folder.read(folder)
    if not 1 <= row <= len(saved.runs):
        raise InputError(f"{folder / RUNS} has {len(saved.runs):,} runs, so there is no row {row}")
    # A name from somebody else's folder must not pass for a path, since a campaign's file can name code.
    if not campaign and saved.manifest.name not in built_in_campaigns():
        raise InputError(f"{folder} is not from a built-in campaign. Give its file with --campaign")
    design = load_campaign(campaign or built_in_campaigns()[saved.manifest.name])
    times = {"warmup": saved.manifest.warmup, "window": saved.manifest.window}
    if not campaign and "network" not in saved.manifest.overrides:
        design = replace(design, network={})  # `paper` was merged in 0.1.0
    design = design.overridden(scenario=scenario, **times, **vars(source))

    from tsc_env.benchmarks.campaign import verify
    from tsc_env.benchmarks.campaign.plan import plan_campaign
    from tsc_env.runtime import configure_jax

    configure_jax()
    cell, seed = list(saved.runs)[row - 1]
    try:
        changes = verify.rerun(saved, plan_campaign(design), cell, seed)
    except InputError as error:
        error.add_note("Give the options that the campaign was given, and its own file with --campaign.")
        raise
    print(f"{cell.policy} at {cell.condition}, seed {seed}: {'differs' if changes else 'the same'}")
    if changes:
        print(*changes, sep="\n")
        raise SystemExit(DIFFERS)
