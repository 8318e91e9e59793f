"""Where a tick's time goes, by stage. Fetching inputs takes time too, so they add up to over a tick."""

from __future__ import annotations

from tyro.conf import Positional

from tsc_env import policies, sim
from tsc_env.benchmarks.peers.command import run_command
from tsc_env.benchmarks.peers.timing import timed
from tsc_env.benchmarks.report.markdown import markdown_table
from tsc_env.envs.state import run_of
from tsc_env.evaluation import rollout
from tsc_env.runtime import configure_jax
from tsc_env.scenario import load_scenario
from tsc_env.support.cores import one_core

CALLS, REPEATS = 10_000, 7


def main(scenario: Positional[str] = "demo", map: str | None = None, after: float = 900.0) -> None:
    """Time each stage of the tick, and print a Markdown table.

    Args:
        scenario: Any that `tsc-env run` takes. It runs under its default policy.
        map: Its map file, if it needs one.
        after: Seconds to simulate first, so that the roads have filled.
    """
    with one_core():
        configure_jax()
        loaded = load_scenario(scenario, map=map)
        runs = rollout.start(loaded, policies.make(loaded.default_policy), 1)
        runs.advance_to(round(after / runs.env.decision_interval))
        state = run_of(runs.states, 0)
        loops = sim.stage_loops(runs.env.world, state.engine, state.switching, CALLS)
        times = {name: min(timed(loop)[1] for _ in range(REPEATS)) / CALLS for name, loop in loops.items()}
    print(f"{int(runs.env.sight(state).traffic.present.sum())} vehicles in {state.capacity} slots")
    rows = [
        [f"`{name}`", f"{seconds * 1e6:.1f}", f"{seconds / sum(times.values()):.0%}"]
        for name, seconds in sorted(times.items(), key=lambda item: -item[1])
    ]
    print(markdown_table(["Stage", "Time (µs)", "Share"], rows))


if __name__ == "__main__":
    run_command(main)
