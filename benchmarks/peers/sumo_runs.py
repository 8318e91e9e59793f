"""Running SUMO with the IDM at our time step, and reading its own statistics."""

from __future__ import annotations

import os
import subprocess
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree import ElementTree

from tsc_env.benchmarks.peers.timing import timed
from tsc_env.errors import InputError
from tsc_env.network.sumo.config import read_options, time_span
from tsc_env.scenario import Scenario
from tsc_env.sumo.process import sumo_home


@dataclass(frozen=True)
class SumoRun:
    completed: int  # 0 unless trips were measured
    mean_duration: float  # s
    teleports: int  # of stuck vehicles, removals included
    updates_per_second: float  # of vehicles, while simulating
    load_time: float  # s


def run_sumo(config: Path, scenario: Scenario, seed: int, *, measure_trips: bool = True) -> SumoRun:
    """For as long as `scenario`, which was loaded from `config`. Measuring trips costs SUMO a little time."""
    begin, _ = time_span(read_options(config))
    home = sumo_home()
    with TemporaryDirectory() as folder:
        statistics = Path(folder) / "statistics.xml"
        options = {
            "configuration-file": config,
            "step-length": scenario.model.time_step,
            "end": begin + scenario.warmup + scenario.window,
            "default.carfollowmodel": "IDM",
            "seed": seed,
            "statistic-output": statistics,
            "duration-log.statistics": str(measure_trips).lower(),
            "xml-validation": "never",
            "no-step-log": "true",
            "no-warnings": "true",
        }
        command = [str(home / "bin" / "sumo"), *(f"--{name}={value}" for name, value in options.items())]
        env = {"SUMO_HOME": str(home)} | os.environ
        ended, elapsed = timed(
            subprocess.run, command, capture_output=True, text=True, errors="replace", env=env
        )
        if ended.returncode:
            raise InputError(f"{config}: SUMO failed: {' '.join(ended.stderr.split())[-400:]}")
        return _read(ElementTree.parse(statistics).getroot(), elapsed)


def _read(statistics: ElementTree.Element, elapsed: float) -> SumoRun:
    def value(tag: str, name: str) -> float:
        element = statistics.find(tag)
        return 0.0 if element is None else float(element.attrib[name])

    return SumoRun(
        completed=int(value("vehicleTripStatistics", "count")),
        mean_duration=value("vehicleTripStatistics", "duration"),
        teleports=int(value("teleports", "total")),
        updates_per_second=value("performance", "vehicleUpdatesPerSecond"),
        load_time=elapsed - value("performance", "clockDuration"),
    )
