"""tsc-env replay"""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Annotated

from tyro.conf import arg

from tsc_env.cli import options
from tsc_env.cli.options import AS_IT_IS, Source, optional
from tsc_env.errors import InputError

DURATIONS = {".html": 300.0, ".htm": 300.0, ".gif": 60.0}  # s, by default
DIAGRAMS = dict.fromkeys((".png", ".svg", ".pdf", ".jpg", ".jpeg"), 300.0)  # likewise
PAGE = Path("replay.html")


def replay(
    scenario: options.ScenarioName = "demo",
    *,
    out: Annotated[Path, arg(metavar="FILE", help="An .html page or a .gif.")] = PAGE,
    policy: Annotated[
        tuple[str, ...], optional("NAME [NAME]", "One controller or timing sheet, or two side by side.")
    ] = (),
    seed: Annotated[int, arg(metavar="N", help="The traffic, as in `run`.")] = 1,
    arrival_rate: options.ArrivalRate = None,
    warmup: options.Warmup = None,
    window: options.Window = None,
    time_step: options.TimeStepOption = None,
    start: Annotated[
        float | None, optional("S", "The first second shown. Default: the warm-up's end.")
    ] = None,
    duration: Annotated[float | None, optional("S", "Seconds shown. Default: 300, or 60 in a GIF.")] = None,
    interval: Annotated[float, arg(metavar="S", help="Simulated seconds between frames.")] = 0.5,
    speed: Annotated[float, arg(metavar="X", help="Times faster than life.")] = 5.0,
    signal: Annotated[int | None, optional("N", "Zoom in on the agent signal_N.")] = None,
    radius: Annotated[float, arg(metavar="M", help="Metres shown each way from that signal.")] = 90.0,
    width: Annotated[int, arg(metavar="PIXELS", help="Of each controller's panel in a GIF.")] = 640,
    time_space: Annotated[
        Path | None, optional("FILE", "Draw a time-space diagram instead: a .png, .svg, .pdf or .jpg.")
    ] = None,
    corridor: Annotated[
        tuple[str, str] | None, optional("FIRST LAST", "The signals at the ends of that diagram's street.")
    ] = None,
    source: Source = AS_IT_IS,
) -> None:
    """Watch one controller, or two on the same traffic."""
    if (time_space is None) != (corridor is None):
        raise InputError("a time-space diagram needs both --time-space FILE and --corridor FIRST LAST")
    if time_space and (out != PAGE or signal is not None):
        raise InputError("--time-space draws a diagram instead of a replay, so it takes no --out or --signal")
    out, durations = (time_space, DIAGRAMS) if time_space else (out, DURATIONS)
    suffix = out.suffix.lower()
    if time_space and suffix not in durations:
        raise InputError(f"{out}: a diagram's name must end in .png, .svg, .pdf or .jpg")
    if suffix not in durations:
        raise InputError(f"{out}: a replay's name must end in .html or .gif")
    if not out.parent.is_dir():
        raise InputError(f"{out}: there is no folder {out.parent}")
    if len(policy) > 2:
        raise InputError(f"a replay shows one controller or two, not {len(policy)}")
    if not 0.01 <= speed <= 1000:
        raise InputError(f"the speed must be from 0.01 to 1,000, not {speed:g}")

    from tsc_env import policies
    from tsc_env.benchmarks.campaign.design import check_seeds
    from tsc_env.cli.terminal import ProgressDisplay
    from tsc_env.evaluation import rollout
    from tsc_env.evaluation.corridor import Corridor
    from tsc_env.evaluation.recording import frame_ticks, record
    from tsc_env.evaluation.traces import trace
    from tsc_env.runtime import configure_jax
    from tsc_env.support.files import write_atomically
    from tsc_env.viz import gif, scenery
    from tsc_env.viz.replay import replay_page
    from tsc_env.viz.time_space import diagram

    configure_jax()
    check_seeds([seed])
    controllers = [policies.make(name) for name in policy]  # before a slow map is built
    loaded = source.load(
        scenario, arrival_rate=arrival_rate, warmup=warmup, window=window, time_step=time_step
    )
    controllers = controllers or [policies.make(loaded.default_policy)]
    names = [controller.name for controller in controllers]
    area = scenery.area(loaded.network, signal, radius)
    start = loaded.warmup if start is None else start
    ticks = frame_ticks(loaded, start, durations[suffix] if duration is None else duration, interval)
    step = loaded.model.time_step
    street = Corridor(loaded, *corridor) if corridor else None

    with ProgressDisplay() as display:
        done = [0.0] * len(controllers)

        def progress(run: int, fraction: float) -> None:
            done[run] = fraction
            display("main", sum(done), len(done))

        runs = [record(loaded, one, seed, ticks, partial(progress, n)) for n, one in enumerate(controllers)]
        frames = zip(*runs, strict=True)
        contents: str | bytes
        if street:
            panels = []
            for n, one in enumerate(controllers):
                traces = trace(rollout.start(loaded, one, seed), ticks, partial(progress, n))
                panels.append((one.name, street.directions(traces)))
            contents = diagram(panels, f"{loaded.name}, seed {seed}", loaded.network.attribution, suffix[1:])
        elif suffix == ".gif":
            frame_time = ticks.step * step / speed
            contents = gif.replay_gif(
                loaded, names, frames, count=len(ticks), frame_time=frame_time, area=area, width=width
            )
        else:
            contents = replay_page(loaded, names, frames, seed=seed, area=area, speed=speed)
    write_atomically(out, contents)
    span = f"{ticks[0] * step:,g} to {ticks[-1] * step:,g} s"
    print(f"{out}: {span}, {len(ticks):,} frames, {len(contents) / 1000:,.0f} kB")
