"""SUMO as an engine. Our own rules switch the signals and read the detectors, and SUMO moves the vehicles."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from tsc_env.compute.arrays import choose
from tsc_env.compute.bundle import Bundle, bundled, unbundled
from tsc_env.compute.cached_jit import CachedJit
from tsc_env.envs.engine import Engine, StepResult, result_of, unpacked
from tsc_env.envs.functional import Environment
from tsc_env.envs.interval import switch, take_readings
from tsc_env.envs.records import Record, run_record, trip_records
from tsc_env.envs.sensing.sensors import notes_needed
from tsc_env.envs.state import RunState, first_state
from tsc_env.errors import InputError, NotModelledWarning
from tsc_env.signals.controller import Signals, switching_times
from tsc_env.signals.groups import Groups
from tsc_env.signals.request import Call
from tsc_env.signals.switching import shown_in
from tsc_env.sumo import tripinfo
from tsc_env.sumo.lights import Lights
from tsc_env.sumo.places import Locator
from tsc_env.sumo.process import Sumo
from tsc_env.sumo.source import Options, SumoFiles
from tsc_env.sumo.vehicles import Roster, no_traffic
from tsc_env.traffic.counting import counted
from tsc_env.traffic.rows import Sight, Traffic
from tsc_env.traffic.totals import DISTANCE


class SumoEngine(Engine):
    tells_causes = False
    _last_trips: list[tripinfo.Told] | None  # once SUMO has closed

    def __init__(self, env: Environment, infos: bool, options: Options) -> None:
        super().__init__(env, infos)
        self._files = SumoFiles.of(env.scenario, options)
        self._sumo: Sumo | None = None
        self._known: tuple[Locator, Lights] | None = None  # from the first reset

    def __getstate__(self) -> dict[str, Any]:
        """A copy has a SUMO of its own, from its next reset."""
        return vars(self) | {"_sumo": None, "after": None, "programs": {}}

    def empty(self, seeds: NDArray, rates: NDArray | None) -> tuple[RunState, StepResult]:
        traffic = no_traffic(self.env.world, self.env.per_junction)
        self._bundle, result = _RESET(self.infos, self.stepper, traffic, seeds)
        return unbundled(jax.device_get(self._bundle)), unpacked(result)

    def reset(self, seeds: NDArray, rates: NDArray | None) -> StepResult:
        env, files = self.env, self._files
        self.close()  # started again in one process, libsumo does not always repeat a seed's run
        self._sumo = Sumo(env.scenario.name)
        given = files.command_options(int(seeds), self._sumo.folder)
        options = (f"--{name}={value}" for name, value in given.items())
        self._version = self._ask("start", [self._sumo.program, *options])
        names = files.names
        self._known = self._known or (
            Locator(env.scenario, names, self._ask("internal_lanes", names.lanes)),
            Lights(env.scenario.network, names.lanes, [self._ask("program", name) for name in names.signals]),
        )
        (self._locator, self._lights), self._signals = self._known, names.signals
        self._tripinfo, self._last_trips = Path(given["tripinfo-output"]), None
        self._roster = Roster(env, self._locator, files.begin, partial(tripinfo.is_lost, self._tripinfo))
        self._roster.expect(files.exported_routes(self._sumo.folder))
        self._shown = np.zeros(len(self._lights.groups.signal), int)  # no letter, until we set one
        self._counts = np.zeros(3, int)  # vehicle updates, teleports, scheduled stops
        self._looks = [(no_traffic(env.world, env.per_junction), self._ask("states"))]
        return super().reset(seeds, rates)

    def step(self, action: Any, by_own_programs: bool) -> StepResult:
        env, roster, end = self.env, self._roster, self.env.scenario.window_ticks[1]
        last, others, self._looks = min(roster.tick + env.ticks_per_step, end), env.others, []
        groups = self._lights.groups
        state, request = self._call(_REQUEST, (), self._bundle, action)
        while (tick := roster.tick) < last:
            ticks = min(last - tick, others.ticks - tick % others.ticks if others else last)
            state, shown, phases = self._call(_FORESEE, (), state, request, groups, np.int32(ticks))
            state = self._follow(state, self._changes(np.asarray(shown)[:ticks], by_own_programs), phases)
        self._bundle, result = self._call(_FINISH, (self.infos,), self._bundle, state)
        self.before, self.after = self.after, unbundled(jax.device_get(self._bundle))
        if roster.tick == end:
            self._last_trips = self._trips()
            self._ask("close")  # so that its output files are whole
        return unpacked(result)

    def record(self) -> Record:
        scenario, roster, (updates, teleports, _) = self.env.scenario, self._roster, self._counts.tolist()
        totals = tripinfo.added_up(
            self._trips(),
            scenario.warmup,
            max(roster.now, scenario.warmup),
            DISTANCE in self.env.measures,
            ticks=max(roster.tick - scenario.window_ticks[0], 0),
            halted_ticks=roster.halted_ticks,
            vehicle_updates=updates,
        )
        record = run_record(scenario, self.state, totals)
        return record | {"teleported": teleports, "engine": self._version}

    def trips(self) -> list[Record]:
        return trip_records(self.state, [row for row, _ in self._trips()])

    def seen_in_last_step(self, ticks: list[int]) -> Iterable[Sight]:
        for count, what in zip(
            self._counts[1:], ("a teleport for driving on", "a stop for delay"), strict=True
        ):
            if count:
                message = (
                    f"{self.env.scenario.name}: the movements' figures take {what}, and SUMO has made one"
                )
                warnings.warn(message, NotModelledWarning, stacklevel=1)
        looks = {int(traffic.tick): (traffic, states) for traffic, states in self._looks}
        for tick in (tick for tick in ticks if tick <= self._roster.tick):  # SUMO stops where the window ends
            if tick not in looks:
                raise InputError(
                    "SUMO's traffic is seen only at decisions and readings: set detector_interval to 1"
                )
            traffic, states = looks[tick]
            yield Sight(traffic, self._lights.aspects([states[name] for name in self._signals]))

    def path(self, route: int) -> NDArray:
        return np.array(self._locator.path(list(self._roster.routes)[route]))

    def close(self) -> None:
        if self._sumo is not None:
            self._sumo.end()
        self._sumo = None

    def _changes(self, shown: NDArray, by_own_programs: bool) -> list[dict[str, str]]:
        """For each tick of [ticks, groups] letters, the signals' new states."""
        signal, others, changes = self._lights.groups.signal, self.env.others, []
        # SUMO plays its own programs more exactly than we could, until we have set a signal once.
        left = np.full(len(self._signals), bool(others and others.plays_own_programs))
        left[list(others.controlled) if others else slice(None)] = by_own_programs
        for row in shown * ~((left & self._files.has_the_plans)[signal] & (self._shown == 0)):
            changed = np.unique(signal[row != self._shown])
            changes.append({self._signals[at]: self._lights.state(at, row) for at in changed})
            self._shown = row
        return changes

    def _follow(self, state: Bundle, changes: list[dict[str, str]], phases: Array) -> Bundle:
        """Let SUMO take a step for each of the changes, and take in its traffic."""
        # The traffic is looked at for each reading, when the warm-up ends, and after the last step.
        scenario, ticks = self.env.scenario, self._roster.tick + np.arange(1, len(changes))
        pauses = (ticks % scenario.model.ticks_per_reading == 0) | (ticks == scenario.window_ticks[0])
        legs = [changes[a:b] for a, b in pairwise([0, *np.flatnonzero(pauses) + 1, len(changes)])]
        for leg, frame in zip(legs, self._ask("advance", legs), strict=True):
            self._counts = self._counts + frame["counts"]
            self._looks.append((self._roster.update(frame, len(leg)), frame["states"]))
        rows = self._looks[-1][0].capacity
        looks = [bundled(traffic.padded(rows), np) for traffic, _ in self._looks[-len(legs) :]]
        looks += looks[-1:] * (self.env.ticks_per_step // scenario.model.ticks_per_reading + 3 - len(looks))
        stacked = jax.tree.map(lambda *parts: np.stack(parts), *looks)
        return self._call(_ABSORB, (), state, stacked, np.int32(len(legs)), phases)

    def _call(self, program: CachedJit, constants: tuple, *arguments: Any) -> Any:
        """Looking a program up takes longer than SUMO's step, so each is held until a size changes."""
        sizes = (each.flat["int32"].shape for each in arguments if isinstance(each, Bundle))
        key = (
            program,
            jax.tree.structure([each for each in arguments if not isinstance(each, Bundle)]),
            *sizes,
        )
        if key not in self.programs:
            self.programs[key] = program.compiled_for(*constants, self.stepper, *arguments)
        return self.programs[key](self.stepper, *arguments)

    def _trips(self) -> list[tripinfo.Told]:
        """Those that have been present within the window."""
        if self._last_trips is not None:
            return self._last_trips
        roster, start = self._roster, self.env.scenario.warmup
        driving = [name for name, vehicle in roster.vehicles.items() if vehicle.on_road]
        so_far = dict(zip(driving, self._ask("so_far", driving), strict=True))
        told = tripinfo.trips_told(self._tripinfo, roster, so_far, self._files.begin)
        return [one for one in told if one[0].offered_s < roster.now and (one[0].ended_s or np.inf) >= start]

    def _ask(self, request: str, *arguments: Any) -> Any:
        if self._sumo is None or not self._sumo.end.alive:
            raise RuntimeError("SUMO is not running: call reset")
        return self._sumo.ask(request, *arguments)


def _reset(infos: bool, env: Environment, traffic: Traffic, seed: Array) -> tuple[Bundle, Bundle]:
    key, notes = jax.random.key(seed), notes_needed(env.world)
    traffic = traffic._replace(notes=jnp.zeros((notes, traffic.capacity), jnp.int32) if notes else None)
    return _bundles(
        *result_of(infos, env, *env.begin(first_state(env.world, traffic, key, env.measures), key))
    )


def _request(env: Environment, state: Bundle, action: Any) -> tuple[Bundle, Call]:
    requested, request = env.request(unbundled(state), action)
    return bundled(requested, jnp), request


def _foresee(
    env: Environment, bundle: Bundle, request: Call, groups: Groups, ticks: Array
) -> tuple[Bundle, Array, Array]:
    """The state with its signals so many ticks on. Also, tick by tick, the letters and the phases."""
    state, site = unbundled(bundle), env.world
    if env.others:
        state, request = env.others.decide(site, env.layout, state, request)

    def one(index: Array, carry: tuple[Signals, Array, Array]) -> tuple[Signals, Array, Array]:
        _, signals = switch(site, carry[0], request, state.tick + index, 1)
        shown = shown_in(site.clock, switching_times(site.plans, groups, signals), state.tick + index)
        return signals, carry[1].at[index].set(shown), carry[2].at[index].set(signals.phase)

    letters = jnp.zeros((env.ticks_per_step, len(groups.signal)), jnp.int32)
    phases = jnp.zeros((env.ticks_per_step, site.signals), jnp.int32)
    signals, letters, phases = lax.fori_loop(0, ticks, one, (state.signals, letters, phases))
    state = state._replace(signals=signals, switching=switching_times(site.plans, site.groups, signals))
    return bundled(state, jnp), letters, phases


def _absorb(env: Environment, bundle: Bundle, looks: Bundle, count: Array, phases: Array) -> Bundle:
    """The state after the first so many looks, with the readings that fall due at them."""
    start = unbundled(bundle)

    def look(index: Array) -> Traffic:
        return unbundled(replace(looks, flat=jax.tree.map(lambda parts: parts[index], looks.flat)))

    def one(index: Array, state: RunState) -> RunState:
        before, traffic = state.engine, look(index)
        due = traffic.tick % env.world.model.ticks_per_reading == 0
        traffic = traffic._replace(
            counts=choose(due, counted(env.world, traffic, before.counts), before.counts)
        )
        if before.notes is not None:
            traffic = traffic._replace(notes=before.notes * (traffic.trip == before.trip))
        phase = phases[traffic.tick - start.tick - 1]
        read = take_readings(env.world, state.key, phase, traffic, state.readings)
        notes, readings = choose(due, read, (traffic.notes, state.readings))
        return state._replace(engine=traffic._replace(notes=notes), readings=readings)

    roomy = start._replace(engine=start.engine.padded(look(count).capacity, jnp))
    return bundled(lax.fori_loop(0, count, one, roomy), jnp)


def _finish(infos: bool, env: Environment, before: Bundle, after: Bundle) -> tuple[Bundle, Bundle]:
    state = unbundled(after)
    return _bundles(*result_of(infos, env, state, env.timestep(unbundled(before), state)))


def _bundles(state: RunState, result: tuple) -> tuple[Bundle, Bundle]:
    return bundled(state, jnp), bundled(result, jnp)


_REQUEST, _FORESEE, _ABSORB = CachedJit(_request), CachedJit(_foresee), CachedJit(_absorb)
_RESET, _FINISH = CachedJit(_reset, static=1), CachedJit(_finish, static=1)
