"""tsc-env export"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from tyro.conf import arg

from tsc_env.cli.options import AS_IT_IS, ArrivalRate, ScenarioName, Source, TimeStepOption, Warmup, Window


def export(
    scenario: ScenarioName = "demo",
    *,
    sumo: Annotated[Path, arg(metavar="DIR", help="The folder for scenario.sumocfg and its two files.")],
    seed: Annotated[int, arg(metavar="N", help="Whose trips and drivers to write.")] = 1,
    arrival_rate: ArrivalRate = None,
    warmup: Warmup = None,
    window: Window = None,
    time_step: TimeStepOption = None,
    source: Source = AS_IT_IS,
) -> None:
    """Write a scenario as files that run in plain SUMO."""
    from tsc_env.envs.functional import check_seed
    from tsc_env.sumo.export import check_destination, export_sumo

    check_seed(seed)
    check_destination(sumo)  # before a slow map is built
    loaded = source.load(
        scenario, arrival_rate=arrival_rate, warmup=warmup, window=window, time_step=time_step
    )
    print(export_sumo(loaded, sumo, seed))
