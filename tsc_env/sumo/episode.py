"""Episodes on SUMO. Our own rules switch the signals and read the detectors, and SUMO moves the vehicles."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from inspect import signature
from itertools import pairwise
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from tsc_env.adapters.episode import Episode, Outcome, outcome_of, packed, unpacked
from tsc_env.compute.bundle import Bundle, bundled, unbundled
from tsc_env.compute.cached_jit import CachedJit
from tsc_env.envs.capacity import MOST_SLOTS, Size, resize, too_many_vehicles
from tsc_env.envs.functional import Environment, without_capacity
from tsc_env.envs.making import make
from tsc_env.envs.records import Record
from tsc_env.envs.truncation import Cause
from tsc_env.errors import InputError
from tsc_env.sim.kernels.lights import state_indices
from tsc_env.sim.rules.signals import signal_states, switch_signals
from tsc_env.sim.state import Signals, State
from tsc_env.sim.tables.views import Views
from tsc_env.sumo import lights, records
from tsc_env.sumo.places import Places, no_views
from tsc_env.sumo.process import Sumo, check_installed
from tsc_env.sumo.source import SumoFiles, for_sumo, options_of
from tsc_env.sumo.traffic import Traffic, absorb, padded

FIRST_SLOTS, GROWTH = 256, 4
SUMOS_OWN = -1  # in place of a signal's state, while SUMO plays its program


class SumoEpisode(Episode):
    sees_causes = False
    _places: Places | None  # from the first reset
    _programs: dict[tuple, Callable]
    _last_rows: list[Record] | None  # once SUMO has closed

    def __init__(
        self, scenario: Any, runs: int | None = None, /, *, sumo_options: Any = None, **settings: Any
    ) -> None:
        check_installed()
        refused = [name for name in ("render_mode", "warm_starts", "measures") if settings.get(name)]
        refused += ["a range of arrival rates"] * isinstance(settings.get("arrival_rate"), tuple | list)
        if refused or runs is not None:
            what = refused[0] if refused else 'a batch. Give make_vec vectorization_mode="sync" or "async"'
            raise InputError(f'engine="sumo" does not take {what}')
        self._options = options_of(sumo_options)
        self._sumo: Sumo | None = None
        super().__init__(scenario, **settings)

    def __getstate__(self) -> dict[str, Any]:
        """A copy has a SUMO of its own, from its next reset."""
        return super().__getstate__() | {"_sumo": None, "_state": None, "running": False, "_programs": {}}

    def reset(self, seeds: Sequence[int | None], options: Mapping[str, Any] | None = None) -> Outcome:
        outcome = super().reset(seeds, options)
        self.running, scenario = False, self.env.scenario
        if self._sumo is None or not self._sumo.end.alive:
            self._sumo = Sumo(scenario.name)
        given = self._source.command_options(int(self.seeds.last[0]), self._sumo.folder)
        self._version = self._ask(
            "start", [self._sumo.program, *(f"--{n}={value}" for n, value in given.items())]
        )
        if self._places is None:
            names, network = self._source.names, scenario.network
            self._places, self._signals = (
                Places(scenario, names, self._ask("internal_lanes", names.lanes)),
                names.signals,
            )
            self._states = [
                lights.states_of(signal, network, names.lanes, *self._ask("program", name))
                for signal, name in zip(network.signals, names.signals, strict=True)
            ]
        self._tripinfo, self._traffic = Path(given["tripinfo-output"]), Traffic(scenario, self._places)
        self._traffic.expect(self._source.exported_routes(self._sumo.folder))
        self._shown, self._counts = np.full(len(self._signals), SUMOS_OWN), np.zeros(2, int)
        self._tick, self._views, self._last_rows, self.running = 0, 0, None, True
        self._slots, self._programs = FIRST_SLOTS, {}
        self._take_views()
        return outcome

    def summary(self) -> Record:
        record, scenario = super().summary(), self.env.scenario
        record |= records.added_up(self._rows(), scenario.warmup, max(self._now, scenario.warmup))
        updates, teleports = self._counts.tolist()
        record |= {"vehicle_updates": updates, "teleported": teleports, "engine": self._version}
        return record | dict.fromkeys(cause.field for cause in Cause)

    def trips(self) -> list[Record]:
        return [{"seed": int(self.seeds.last[0])} | row for row in self._rows()]

    def close(self) -> None:
        if self._sumo is not None:
            self._sumo.end()
        self._sumo, self.running = None, False

    def _make(self, scenario: Any, settings: dict[str, Any]) -> None:
        own = {name: value for name, value in settings.items() if name in signature(make).parameters}
        scenario = for_sumo(scenario, self._options, **{n: v for n, v in settings.items() if n not in own})
        self._source, self._settings = SumoFiles.of(scenario, self._options), settings
        own |= {"capacity": FIRST_SLOTS, "trips": False}
        self.env, self.starts = make(scenario, **own), None
        self._places = None
        self._use(no_views(self.env.world.nowhere))

    def _stepped(self, actions: NDArray[np.int32]) -> tuple[Any, Bundle, Outcome]:
        env, end = self.env, int(self.env.world.window_end)
        before = state = self._state
        last, others = min(self._tick + env.ticks_per_step, end), env.others
        state, wanted = self._call(_REQUEST, (), state, actions)
        while self._tick < last:
            ticks = min(last - self._tick, others.ticks - self._tick % others.ticks if others else last)
            state, now_wanted, shown = self._call(_FORESEE, (), state, wanted, np.int32(ticks))
            state = self._follow(state, now_wanted, np.asarray(shown)[:ticks])
        after, outcome = self._call(_FINISH, (self.infos,), before, state)
        if self._tick == end:
            self._last_rows = self._rows()
            self._ask("close")  # so that its output files are whole
        return before, after, unpacked(outcome)

    def _follow(self, state: Bundle, wanted: Array, shown: NDArray) -> Bundle:
        """Let SUMO take a step for each row of the signals' states, and take in its traffic."""
        changes, left_to_sumo = [], self._left_to_sumo() & (self._shown == SUMOS_OWN)
        for row in np.where(left_to_sumo, SUMOS_OWN, shown):
            changed = np.flatnonzero(row != self._shown)
            changes.append({self._signals[at]: self._states[at][row[at]] for at in changed})
            self._shown = row
        # The traffic is looked at for each reading, when the warm-up ends, and after the last step.
        model, ticks = self.env.scenario.model, self._tick + np.arange(1, len(shown))
        pauses = (ticks % model.ticks_per_reading == 0) | (ticks == model.ticks(self.env.scenario.warmup))
        legs = [changes[a:b] for a, b in pairwise([0, *np.flatnonzero(pauses) + 1, len(shown)])]
        looks = []
        for leg, frame in zip(legs, self._ask("advance", legs), strict=True):
            self._tick, self._counts = self._tick + len(leg), self._counts + frame["counts"]
            looks.append(self._traffic.update(frame, self._now))
        self._take_views()
        while self._slots < self._traffic.slots:
            if self._slots == MOST_SLOTS:
                raise too_many_vehicles()
            self._slots = min(GROWTH * self._slots, MOST_SLOTS)
            state = bundled(resize(self.env.world, unbundled(jax.device_get(state)), Size(self._slots)), np)
        most = self.env.ticks_per_step // model.ticks_per_reading + 3
        lengths = np.array([len(leg) for leg in legs] + [0] * (most - len(legs)), np.int32)
        return self._call(_ABSORB, (), state, wanted, padded(looks, most, self._slots), lengths)

    def _call(self, program: CachedJit, constants: tuple, *arguments: Any) -> Any:
        """Looking a program up takes longer than SUMO's step, so each is held until a size changes."""
        sizes = [len(each.flat["int32"]) for each in arguments if isinstance(each, Bundle)]
        key = program, len(self._stepper.world.roads.views.track), *sizes
        if key not in self._programs:
            self._programs[key] = program.compiled_for(*constants, self._stepper, *arguments)
        return self._programs[key](self._stepper, *arguments)

    def _left_to_sumo(self) -> NDArray[np.bool_]:
        """[signals] those under `scenario-plan`. SUMO plays its own programs more exactly than we could."""
        others, controller = self.env.others, self.controller
        left = np.full(len(self._shown), bool(others and others.plays_own_programs))
        left[list(others.controlled) if others else slice(None)] = bool(
            controller and controller.plays_own_programs
        )
        return left & self._source.has_the_plans

    def _take_views(self) -> None:
        assert self._places is not None
        if len(self._places) > self._views:
            self._views = len(self._places)
            self._use(self._places.table())

    def _use(self, views: Views[NDArray]) -> None:
        world = self.env.world
        self.env = replace(
            self.env, world=replace(world, roads=world.roads._replace(views=jax.device_put(views)))
        )
        self._stepper = without_capacity(self.env)

    def _rows(self) -> list[Record]:
        """The trips that have been present within the window."""
        self.check_started()
        if self._last_rows is not None:
            return self._last_rows
        driving = [name for name, vehicle in self._traffic.vehicles.items() if vehicle.on_road]
        so_far = dict(zip(driving, self._ask("so_far", driving), strict=True))
        rows = records.trip_rows(self._tripinfo, self._traffic, so_far, self._source.begin, self._now)
        start = self.env.scenario.warmup
        return [row for row in rows if row["offered_s"] < self._now and (row["ended_s"] or np.inf) >= start]

    @property
    def _now(self) -> float:
        return round(self._tick * self.env.scenario.model.time_step, 6)

    def _ask(self, request: str, *arguments: Any) -> Any:
        if self._sumo is None or not self._sumo.end.alive:
            raise RuntimeError("SUMO is not running: call reset")
        return self._sumo.ask(request, *arguments)


def _request(env: Environment, state: Bundle, actions: Array) -> tuple[Bundle, Array]:
    requested, wanted = env._request(unbundled(state), actions)
    return bundled(requested, jnp), wanted


def _foresee(env: Environment, bundle: Bundle, wanted: Array, ticks: Array) -> tuple[Bundle, Array, Array]:
    """What all signals are now asked for, and [ticks in a step, signals] their states over so many ticks."""
    state = unbundled(bundle)
    if env.others:
        state, wanted = env.others.decide(env.world, env.layout, state, wanted)
    return bundled(state, jnp), wanted, _switched(env, state, wanted, ticks)[1]


def _switched(env: Environment, state: State, wanted: Array, ticks: Array) -> tuple[Signals, Array]:
    def one(index: Array, carry: tuple[Signals, Array]) -> tuple[Signals, Array]:
        now = switch_signals(env.world, state._replace(signals=carry[0], tick=state.tick + index), wanted)
        return now.signals, carry[1].at[index].set(state_indices(signal_states(env.world, now)))

    shown = jnp.zeros((env.ticks_per_step, len(wanted)), jnp.int32)
    return lax.fori_loop(0, ticks, one, (state.signals, shown))


def _absorb(env: Environment, state: Bundle, wanted: Array, looks: Array, ticks: Array) -> Bundle:
    """`ticks` is [looks] those that passed before each, and 0 for padding."""

    def one(index: Array, state: State) -> State:
        state = state._replace(signals=_switched(env, state, wanted, ticks[index])[0])
        return absorb(env.world, state, looks[index], ticks[index])

    return bundled(lax.fori_loop(0, jnp.count_nonzero(ticks), one, unbundled(state)), jnp)


def _finish(infos: bool, env: Environment, before: Bundle, after: Bundle) -> tuple[Bundle, Bundle]:
    old, new = unbundled(before), unbundled(after)
    return packed(
        *outcome_of(infos, env, new, env._timestep(new, env.reward(env.snapshot(old), env.snapshot(new))))
    )


_REQUEST, _FORESEE, _ABSORB = CachedJit(_request), CachedJit(_foresee), CachedJit(_absorb)
_FINISH = CachedJit(_finish, static=1)
