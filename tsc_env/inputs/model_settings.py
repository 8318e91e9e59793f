"""The rules' parameters. Defaults are the paper's; docs/model.md gives the reasons for the others."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from math import inf, remainder
from typing import Any

from tsc_env.errors import InputError
from tsc_env.signals.model import TENTH
from tsc_env.support.checked import Range, from_table


@dataclass(frozen=True)
class ModelSettings:
    time_step: float = 0.1  # s

    # Car following
    free_road_exponent: int = 4
    look_ahead: float = 200.0  # m
    standstill_speed: float = 0.1  # m/s
    standstill_acceleration: float = 0.15  # m/s2
    start_up_delay: float = 0.0  # reaction times for which a standing driver waits once free to move
    yellow_reaction: float = 1.0  # reaction times that a driver allows for, in judging a stop at yellow

    # Lane changing
    politeness: float = 0.5
    lane_change_threshold: float = 0.2  # m/s2
    safe_braking: float = 4.0  # m/s2
    lane_change_cooldown: float = 4.0  # s

    # Gap acceptance. Left and right swap where traffic keeps left.
    critical_gap_left: float = 4.0  # s
    critical_gap_straight: float = 3.0  # s
    critical_gap_right: float = 2.5  # s
    critical_gap_u_turn: float = 5.0  # s
    critical_gap_floor: float = 1.5  # s
    gap_horizon: float = 8.0  # s
    patience: float = 12.0  # s of waiting, over which the critical gap falls to its floor

    # Against deadlock and starvation
    squeeze_after: float = 20.0  # s behind a vehicle that stands across the way, until edging round it
    insist_after: float = 60.0  # s at one junction entry, until no longer leaving its space to others

    # Signals and detectors
    min_green: float = 7.0  # s
    max_green: float = inf  # s after which the next phase follows, whatever is asked
    detector_interval: float = 1.0  # s
    detector_length: float = 30.0  # m

    # Faults of the sensors, which every observation suffers
    sensor_noise: float = 0.0  # chance that a reading misses a vehicle
    sensor_dropout: float = 0.0  # chance that a signal's sensors are dead throughout any one outage period
    sensor_outage: float = 60.0  # s in such a period
    sensor_delay: float = 0.0  # s by which readings come late
    sensor_range: float = inf  # m. If it is set, only the lanes that end at a stop line are seen, this far

    # Measurement and losses
    stopped_speed: float = 0.5  # m/s
    abandon_after: float = 300.0  # s
    remove_after: float = 400.0  # s

    def ticks(self, seconds: float) -> int:
        return round(seconds / self.time_step)

    @property
    def ticks_per_reading(self) -> int:
        return max(1, self.ticks(self.detector_interval))

    @property
    def extra_lag(self) -> float:
        """s by which, on average, drivers notice things later than at the default time step."""
        return max(self.time_step - ModelSettings.time_step, 0) / 2

    @property
    def tenths_per_tick(self) -> Fraction:
        return Fraction(self.time_step / TENTH).limit_denominator(1000)


_POSITIVE = Range(positive=True, high=10_000)
_MODEL_RANGES = {name: Range(high=10_000) for name in vars(ModelSettings())} | {
    "time_step": Range(low=0.001, high=1, positive=True),
    "free_road_exponent": Range(low=1, high=16),
    "look_ahead": Range(positive=True, high=2000),
    "lane_change_threshold": Range(infinite=True),
    "safe_braking": _POSITIVE,
    "gap_horizon": _POSITIVE,
    "patience": _POSITIVE,
    "squeeze_after": Range(positive=True, infinite=True),
    "insist_after": Range(positive=True, infinite=True),
    "detector_interval": _POSITIVE,
    "detector_length": _POSITIVE,
    "max_green": Range(positive=True, infinite=True),
    "sensor_noise": Range(high=1),
    "sensor_dropout": Range(high=1),
    "sensor_outage": Range(positive=True, infinite=True),
    "sensor_range": Range(positive=True, infinite=True),
    "sensor_delay": Range(high=120),
    "stopped_speed": _POSITIVE,
    "abandon_after": Range(infinite=True),
    "remove_after": Range(positive=True, infinite=True),
}


def changed_model(model: ModelSettings, changes: Mapping[str, Any], where: str) -> ModelSettings:
    model = from_table(ModelSettings, changes, where, base=model, ranges=_MODEL_RANGES)
    if model.max_green < model.min_green:
        raise InputError(
            f"{where}: max_green ({model.max_green:g} s) is below min_green ({model.min_green:g} s)"
        )
    interval = model.ticks_per_reading * model.time_step
    if abs(remainder(model.sensor_delay, interval)) > 1e-6:
        raise InputError(f"{where}: sensor_delay must be a multiple of the {interval:g} s between readings")
    return model
