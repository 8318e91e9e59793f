"""Signal plans as arrays, and what every track's gate shows in every state of its signal."""

from __future__ import annotations

from enum import IntEnum
from typing import Generic, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsc_env.compute.arrays import Values
from tsc_env.errors import InputError
from tsc_env.inputs.model_settings import ModelSettings
from tsc_env.network.model import Network
from tsc_env.network.tracks import Tracks
from tsc_env.signals.model import TENTH, Aspect, Signal


class Light(IntEnum):
    """What a gate means to the driver who comes to it."""

    RED = 0
    YELLOW = 1
    YELLOW_PROTECTED = 2
    GIVE_WAY = 3  # a permitted green, or no signal
    PROTECTED = 4
    CLEARING = 5  # inside the junction after the green has ended: get out first


YELLOW, ALL_RED, GREEN = INTERVALS = range(3)
STATE_BITS = 18
MOST_SIGNALS = (1 << 31 - STATE_BITS) - 1


class Change(NamedTuple, Generic[Values]):
    """What a change of phase must serve. All are [most phases, signals] tenths of a second."""

    min_green: Values
    yellow: Values
    all_red: Values


class Plans(NamedTuple, Generic[Values]):
    """Times are in tenths of a second, rounded up."""

    phases: Values  # [signals] how many
    green: Values  # [most phases, signals] tenths, planned; 0 for padding, as below
    min_green: Values  # [most phases, signals] tenths
    yellow: Values  # [most phases, signals] tenths
    all_red: Values  # [most phases, signals] tenths
    weight: Values  # [most phases, signals] discharge weight
    offset: Values  # [signals] tenths; -1 where the plan has none
    own: Change[Values] | None = None  # under the signals' own programs, if any differs from the above
    max_green: Values | None = None  # tenths, if greens have a limit

    @property
    def usual(self) -> Change[Values]:
        return Change(self.min_green, self.yellow, self.all_red)


class Lights(NamedTuple, Generic[Values]):
    # [tracks] two numbers in one: above STATE_BITS the signal, or the count of signals if there is none, and
    # below them the track's first entry in `shown`
    head: Values
    shown: Values  # [states] Light by (previous phase, phase, interval); tracks that show the same share them
    calls: Values  # [tracks, most phases] whether a vehicle bound for this track is demand for the phase


def build_plans(network: Network, model: ModelSettings) -> Plans[NDArray]:
    signals = network.signals
    times = np.zeros((7, max((len(s.phases) for s in signals), default=1), len(signals)))
    weight = np.zeros(times.shape[1:], np.float32)
    offset = np.zeros(len(signals), np.int32)
    for column, signal in enumerate(signals):
        for row, phase in enumerate(signal.phases):
            # A plan that somebody has timed may ask for less than the model's minimum.
            minimum = min(model.min_green, phase.green) if signal.timed else model.min_green
            clearance = phase.yellow, phase.all_red
            # An actuated program times its own minimums, ring by ring.
            own = 0 if signal.actuation else minimum, *(phase.own_clearance or clearance)
            times[:, row, column] = phase.green, minimum, *clearance, *own
            weight[row, column] = phase.weight
    tenths = np.ceil(times / TENTH - 1e-6).astype(np.int32)
    for column, signal in enumerate(signals):
        offset[column] = round(signal.offset / TENTH) % tenths[[0, 5, 6], :, column].sum()
    green, min_green, yellow, all_red = tenths[:4]
    phases = np.array([len(signal.phases) for signal in signals], np.int32)
    return Plans(
        phases=phases,
        green=green,
        min_green=min_green,
        yellow=yellow,
        all_red=all_red,
        weight=weight,
        offset=offset,
        max_green=np.array(round(model.max_green / TENTH), np.int32) if model.max_green < 1e7 else None,
        own=Change(*tenths[4:]) if (tenths[4:] != tenths[1:4]).any() else None,
    )


def build_lights(network: Network, tracks: Tracks) -> Lights[NDArray]:
    most_phases = max((len(signal.phases) for signal in network.signals), default=1)
    first = np.zeros(len(tracks.length), np.int32)
    calls = np.zeros((len(tracks.length), most_phases), bool)
    shown: list[int] = [Light.GIVE_WAY]
    known: dict[bytes, int] = {}
    inside = np.array([Light.CLEARING, Light.GIVE_WAY, Light.PROTECTED, Light.GIVE_WAY, Light.PROTECTED])
    for signal in network.signals:
        for position, (connection, states) in enumerate(
            zip(signal.connections, _states(signal), strict=True)
        ):
            for track in range(tracks.first[connection], tracks.last[connection] + 1):
                pattern = states.ravel() if track == tracks.first[connection] else inside[states.ravel()]
                first[track] = known.setdefault(pattern.tobytes(), len(shown))
                if first[track] == len(shown):
                    shown += pattern.tolist()
            green = [phase.aspects[position] != Aspect.RED for phase in signal.phases]
            # A movement that is never stopped has no use for any one phase.
            calls[tracks.first[connection], : len(green)] = green if not all(green) else False
    signal_of = np.where(tracks.signal < 0, len(network.signals), tracks.signal).astype(np.int32)
    if len(network.signals) > MOST_SIGNALS or len(shown) >> STATE_BITS:
        raise InputError(
            f"too many signals or phases: {len(network.signals):,} signals (the limit is {MOST_SIGNALS:,}) "
            f"with up to {most_phases} phases"
        )
    return Lights(head=signal_of << STATE_BITS | first, shown=np.array(shown, np.int32), calls=calls)


def _states(signal: Signal) -> np.ndarray:
    """[connections, previous phase, phase, interval] Light."""
    aspects = np.array([phase.aspects for phase in signal.phases]).T
    green = np.array([Light.RED, Light.RED, Light.GIVE_WAY, Light.PROTECTED])[aspects]
    yellow = np.array([Light.RED, Light.RED, Light.YELLOW, Light.YELLOW_PROTECTED])[aspects]
    old, new = np.broadcast_arrays(green[:, :, None], green[:, None])
    stays = (old != Light.RED) & (new != Light.RED)
    for index, phase in enumerate(signal.phases):
        stays[list(phase.interrupted), index, (index + 1) % len(signal.phases)] = False
    return np.stack([np.where(stays, old, yellow[:, :, None]), np.where(stays, old, Light.RED), new], -1)
