"""Evaluating and comparing controllers from Python, as DataFrames."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from dataclasses import asdict, fields
from os import PathLike
from typing import TYPE_CHECKING, Any

from tsc_env.errors import InputError
from tsc_env.evaluation.paired import OF_COMPLETED_TRIPS, TIME_SPENT, Paired, adjusted, paired_figures
from tsc_env.support.checked import choose

if TYPE_CHECKING:
    import pandas as pd

UNEVEN_COMPLETION = 0.02  # of the completed trips


def evaluate(
    scenario: Any,
    policies: Any,
    seeds: Iterable[int] = range(1, 11),
    *,
    progress: bool = True,
    **settings: Any,
) -> pd.DataFrame:
    """Run each controller on the same seeds, and return a DataFrame with one run record a row.

    Args:
        scenario: A Scenario, or any source that `load_scenario` takes.
        policies: A dict from labels to controllers, a list of controllers, or one. A controller is a policy's
            name, a Policy, or a callable from PettingZoo's observations to its actions. If a callable needs a
            second argument, that is the dict of action masks; if it has `reset`, that is called before each
            run. In the dict, a list stands for one method trained several times, and the column `training`
            numbers its members.
        seeds: One run for each.
        progress: Show a progress bar.
        **settings: The arguments of `parallel_env`. Names and policies keep their own observation and
            decision interval, and control every signal unless `controlled` says otherwise. With `trips=True`,
            the column `trips` holds each run's trips. With `movements=True`, the column `movements` holds
            its volume, control delay, queue and level of service by movement, approach and signal.

    Example:
        >>> runs = tsc_env.evaluate("grid", ["fixed-time", "sotl"], seeds=[1, 2], window=60)
    """
    import pandas as pd
    from tqdm import tqdm

    from tsc_env.evaluation.methods import methods_of
    from tsc_env.evaluation.rollout import simulate

    if not isinstance(seeds, Iterable):
        raise InputError(f"seeds must be a list, such as [{seeds}] or range({seeds})")
    seeds = list(seeds)
    scenario, methods, settings = methods_of(scenario, policies, seeds, settings)
    rows: list[dict[str, Any]] = []
    shape = "{desc}{percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=len(methods), disable=not progress, bar_format=shape) as bar:

        def shown(done: int) -> Callable[[float], Any]:
            return lambda fraction: bar.update(done + fraction - bar.n)

        for done, method in enumerate(methods):
            bar.set_description(method.label)
            own = method.its_own(settings) | {"tune_jax": False}
            records = simulate(scenario, method.controller, seeds, progress=shown(done), **own)
            rows += [record | {"policy": method.label, "training": method.training} for record in records]
            shown(done)(1)
    return pd.DataFrame(rows)


def compare(runs: pd.DataFrame, reference: str | None = None, *, measure: str = TIME_SPENT) -> pd.DataFrame:
    """Compare each policy with the reference, seed by seed. The columns are those of `comparisons.csv`.

    Runs are paired within each scenario, arrival rate and variant. A method's trainings count as one method,
    and the interval allows for how they vary.

    Args:
        runs: Run records, from `evaluate` or from a campaign's `runs.csv`.
        reference: The label of the policy to compare with. The default is the first.
        measure: The column to compare.

    Example:
        >>> table = tsc_env.compare(tsc_env.evaluate("grid", ["fixed-time", "sotl"], [1, 2], window=60))
    """
    import pandas as pd

    if isinstance(runs, str | PathLike):
        raise InputError(f"compare takes a DataFrame. Read the file with pandas.read_csv({str(runs)!r})")
    runs = pd.DataFrame(runs).reset_index(drop=True)
    if absent := [name for name in ("policy", "seed") if name not in runs or runs.empty]:
        raise InputError(f"the runs must be records from evaluate, but they have no {absent[0]!r}")
    numbers = [name for name in runs if pd.api.types.is_numeric_dtype(runs[name])]
    measure, labels = choose(measure, numbers, "measure"), list(runs["policy"].unique())
    reference = labels[0] if reference is None else choose(reference, labels, "policy")
    defaults = {"scenario": "", "arrival_rate": 0.0, "variant": "", "training": 0}
    for name, value in defaults.items():
        runs[name] = runs[name].fillna(value) if name in runs else value
    for _, own in runs.groupby(["scenario", "variant"]):
        if _has_drawn_rates(own):
            runs.loc[own.index, "arrival_rate"] = own["arrival_rate"].mean()
    rows, scenarios = [], []
    for (scenario, rate, variant), condition in runs.groupby(
        ["scenario", "arrival_rate", "variant"], sort=False
    ):
        tables = {label: _by_training(own, measure) for label, own in condition.groupby("policy", sort=False)}
        if reference not in tables:
            raise InputError(
                f"{reference!r} has no runs on {scenario} at {rate:g} arrivals/s to compare with"
            )
        for label in (label for label in tables if label != reference):
            shared = tables[label].columns.intersection(tables[reference].columns)
            if shared.empty:
                warnings.warn(f"{label!r} and {reference!r} share no seed that has a {measure}", stacklevel=2)
            figures = paired_figures(tables[label][shared], tables[reference][shared])
            rows.append(Paired("reference", float(rate), label, reference, **figures, variant=variant))
            scenarios.append(scenario)
        _warn_if_unfair(condition, measure)
    table = pd.DataFrame(map(asdict, adjusted(rows)), columns=[field.name for field in fields(Paired)])
    return table.assign(scenario=scenarios, measure=measure)


def _has_drawn_rates(runs: pd.DataFrame) -> bool:
    """Whether each seed has one rate, which no other seed shares, as when they are drawn from a range."""
    pairs = runs[["seed", "arrival_rate"]].drop_duplicates()
    return len(pairs) > 1 and pairs["seed"].is_unique and pairs["arrival_rate"].is_unique


def _by_training(runs: pd.DataFrame, measure: str) -> pd.DataFrame:
    """[trainings, seeds], for the seeds on which every training has a value."""
    if (twice := runs.duplicated(["training", "seed"])).any():
        label, seed = runs[twice].iloc[0][["policy", "seed"]]
        raise InputError(
            f"{label!r} has two runs of seed {seed}. Number its trainings in a column `training`, "
            "or name the conditions in a column `variant`"
        )
    return runs.pivot(index="training", columns="seed", values=measure).dropna(axis=1)


def _warn_if_unfair(runs: pd.DataFrame, measure: str) -> None:
    if "measured_s" in runs and (shortest := runs["measured_s"].min()) < 0.99 * runs["measured_s"].max():
        message = f"some runs measured {shortest:g} s and others {runs['measured_s'].max():g} s"
        warnings.warn(f"{message}, so they did not meet the same traffic", stacklevel=3)
    if measure in OF_COMPLETED_TRIPS and "completed" in runs:
        completed = runs.groupby("policy")["completed"].mean()
        if completed.min() < (1 - UNEVEN_COMPLETION) * completed.max():
            warnings.warn(
                f"{measure} counts completed trips only, and {completed.idxmin()!r} completes "
                f"{completed.min():,.0f} where {completed.idxmax()!r} completes {completed.max():,.0f}. "
                f"Compare on {TIME_SPENT}",
                stacklevel=3,
            )
