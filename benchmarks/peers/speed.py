"""The speed benchmark."""

from __future__ import annotations

import os
import platform
import re
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from tempfile import TemporaryDirectory

import jax
from tyro.conf import Positional

from tsc_env import sim
from tsc_env.benchmarks.peers import batches, chart, processes, scaling, stepping, throughput
from tsc_env.benchmarks.peers.command import run_command, say
from tsc_env.benchmarks.peers.timing import Rows
from tsc_env.benchmarks.report.markdown import markdown_table
from tsc_env.errors import InputError
from tsc_env.runtime import configure_jax
from tsc_env.support.checked import Range, choose
from tsc_env.support.cores import CORES, one_core

NEEDS = {"sumo": "--sumo", "map": "--map and --sumo", "sumo-rl": "--sumo-rl", "start-up": "--sumo"}


def main(
    parts: Positional[tuple[str, ...]] = (),
    sumo: tuple[Path, ...] = (),
    sumo_rl: Path | None = None,
    map: Path | None = None,
    scenario: str | None = None,
    coarse_step: float = 1.0,
    seconds: float = 1800.0,
    repeats: int = 3,
    environments: int = 200,
    plot: Path | None = None,
) -> None:
    """Time tsc-env, and its peers on the same files, and print Markdown tables.

    Args:
        parts: Any of sumo, map, sumo-rl, start-up, workers, cores, scaling and memory. Default: all that
            have their files.
        sumo: The .sumocfg files for the sumo and start-up parts. The map and cores parts use the first.
        sumo_rl: The .sumocfg for the sumo-rl part.
        map: The map file for the map part.
        scenario: Its scenario. By default tel-aviv.
        coarse_step: The second time step that is set against sumo-rl, in seconds.
        seconds: Simulated in each timing.
        repeats: Timings for each median.
        environments: Made and closed in the memory part.
        plot: Draw the sumo part's figures in this SVG or PNG file.
    """
    Range(low=1).check(seconds, "--seconds")
    Range(low=1).check(repeats, "--repeats")
    Range(low=1).check(environments, "--environments")
    Range(positive=True, high=1).check(coarse_step, "--coarse-step")
    for file in (*sumo, sumo_rl, map):
        if file and not file.is_file():
            raise InputError(f"{file}: no such file")
    name = scenario or "tel-aviv"
    possible: dict[str, Callable[[], Rows]] = {}
    if sumo:
        possible["sumo"] = lambda: throughput.on_sumo_files(sumo, seconds, repeats)
        possible["start-up"] = lambda: processes.start_to_exit(sumo, repeats)
    if sumo and map:
        possible["map"] = lambda: throughput.on_map(name, map, sumo[0], seconds, repeats)
    if sumo_rl:
        possible["sumo-rl"] = lambda: stepping.against_sumo_rl(sumo_rl, coarse_step, seconds, repeats)
    possible |= {
        "workers": lambda: processes.two_workers(seconds, repeats),
        "scaling": lambda: scaling.scaling(seconds, repeats),
        "cores": lambda: batches.two_cores(sumo[0] if sumo else "demo", seconds, repeats),
        "memory": lambda: scaling.environments(environments),
    }
    for part in parts:
        if choose(part, NEEDS | possible, "part") not in possible:
            raise InputError(f"the {part} part needs {NEEDS[part]}")
    for part in () if parts else [part for part in NEEDS if part not in possible]:
        say(f"{part}: left out, for want of {NEEDS[part]}")

    # Empty caches make the load and compile times real. Workers need their share of a GPU's memory.
    with TemporaryDirectory() as cache, one_core():
        os.environ["TSC_ENV_CACHE"] = cache
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
        configure_jax()  # as the commands do. It matters to the JAX tick alone
        print(f"{_machine()}. Medians of {repeats} timings of {seconds:,g} simulated seconds.", flush=True)
        for part in parts or possible:
            say(part)
            header, *rows = possible[part]()
            print("", markdown_table(header, rows), sep="\n", flush=True)
            if plot and part == "sumo":
                chart.draw_chart(rows, plot)


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    model = info.exists() and re.search(r"model name\s*: (.*)", info.read_text())
    kernel = sim.choose_kernel()
    facts = [
        model[1] if model else platform.machine(),
        f"pinned to one of {len(CORES)} cores" if CORES else "not pinned",
        f"JAX {jax.__version__} on {jax.devices()[0].device_kind}",
        f"native tick, {kernel.width} vehicles to a vector" if kernel.width else "JAX tick",
    ]
    peers = (next(iter(metadata.distributions(name=name)), None) for name in ("eclipse-sumo", "sumo-rl"))
    return ", ".join(facts + [f"{peer.name} {peer.version}" for peer in peers if peer])


if __name__ == "__main__":
    run_command(main)
