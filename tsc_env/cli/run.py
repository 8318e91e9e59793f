"""tsc-env run"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

from tyro.conf import arg

from tsc_env.cli import options
from tsc_env.cli.options import AS_IT_IS, Source, optional

COLUMNS = {
    "seed": ("Seed", "d"),
    "time_spent_s": ("Time spent (s)", ",.1f"),
    "offered": ("Offered", ",.0f"),
    "completed": ("Completed", ",.0f"),
    "removed": ("Removed", ",.0f"),
    "abandoned": ("Abandoned", ",.0f"),
    "mean_delay_s": ("Delay (s)", ",.1f"),
    "mean_waiting_time_s": ("Waiting (s)", ",.1f"),
    "mean_green_s": ("Green (s)", ".1f"),
}


def run(
    scenario: options.ScenarioName = "demo",
    *,
    policy: Annotated[str | None, optional("NAME", "The controller. Default: the scenario's own.")] = None,
    seeds: Annotated[tuple[int, ...], arg(metavar="N [N ...]", help="One run for each.")] = (1,),
    arrival_rate: options.ArrivalRate = None,
    warmup: options.Warmup = None,
    window: options.Window = None,
    time_step: options.TimeStepOption = None,
    engine: Annotated[
        Literal["jax", "pettingzoo", "sumo"], arg(help="Compiled whole runs, the Python loop, or SUMO.")
    ] = "jax",
    sumo_options: options.SumoOptions = None,
    workers: options.Workers = None,
    json: Annotated[bool, arg(help="Print one run record a line.")] = False,
    trips: Annotated[Path | None, optional("FILE", "Write a row for each trip to this CSV file.")] = None,
    movements: Annotated[
        Path | None,
        optional("FILE", "Write each movement's volume, delay, queue and level of service to this CSV file."),
    ] = None,
    source: Source = AS_IT_IS,
) -> None:
    """Run one controller on one scenario."""
    from json import dumps

    from tsc_env.benchmarks.campaign.design import check_seeds
    from tsc_env.benchmarks.campaign.pools.jobs import engine_settings, run_seeds
    from tsc_env.benchmarks.campaign.pools.local import pool_for
    from tsc_env.benchmarks.campaign.store.tables import to_csv
    from tsc_env.benchmarks.report.numbers import number
    from tsc_env.cli.terminal import ProgressDisplay, print_table, reserved_output
    from tsc_env.errors import InputError
    from tsc_env.support.files import check_folder, write_atomically

    check_seeds(seeds)
    if trips:
        check_folder(trips.parent, "--trips")
    if movements:
        check_folder(movements.parent, "--movements")
        if movements.is_dir() or not movements.parent.is_dir():
            raise InputError(f"{movements}: --movements needs the name of a file, in a folder that exists")
        if trips and trips.resolve() == movements.resolve():
            raise InputError(f"--trips and --movements would both write {movements}")
    with reserved_output() as output, pool_for(workers, len(seeds)) as pool:
        from tsc_env import policies
        from tsc_env.envs.records import TRIP_FIELDS
        from tsc_env.evaluation.movements import FIELDS as MOVEMENT_FIELDS
        from tsc_env.scenario import check_runnable

        controller = None if policy is None else policies.make(policy)  # before a slow map is built
        loaded = source.load(
            scenario, arrival_rate=arrival_rate, warmup=warmup, window=window, time_step=time_step
        )
        check_runnable(loaded)
        loaded, controller = (controller or policies.make(loaded.default_policy)).applied_to(loaded)
        settings = engine_settings(engine, sumo_options)
        settings |= {"trips": bool(trips), "movements": bool(movements)}
        records, rows, movement_rows = [], [], []
        with ProgressDisplay() as progress:
            for record in run_seeds(loaded, controller, seeds, pool, progress, **settings):
                rows += record.pop("trips", [])
                movement_rows += record.pop("movements", [])
                records.append(record)
                if json:
                    print(dumps(record), file=output, flush=True)
    if trips:
        write_atomically(trips, to_csv(rows, TRIP_FIELDS))
    if movements:
        write_atomically(movements, to_csv(movement_rows, MOVEMENT_FIELDS))
    if not json:
        print_table(
            f"{controller.name} on {loaded.name} at {loaded.arrival_rate:.4g} arrivals/s, "
            f"{loaded.warmup:,g} s of warm-up, {loaded.window:,g} s measured",
            [heading for heading, _ in COLUMNS.values()],
            ([number(record[name], spec) for name, (_, spec) in COLUMNS.items()] for record in records),
        )
