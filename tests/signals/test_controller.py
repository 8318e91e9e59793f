"""One decision for a span of ticks, against one for each tick and against a controller in plain Python."""

from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from math import ceil, floor
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from tsc_env.envs.interval import switch
from tsc_env.inputs.model_settings import ModelSettings
from tsc_env.signals.changes import changes_of
from tsc_env.signals.controller import first_signals, switching_times
from tsc_env.signals.groups import build_groups
from tsc_env.signals.model import Aspect, Phase, Signal
from tsc_env.signals.request import Call
from tsc_env.signals.switching import in_force, shown_in
from tsc_env.signals.tables import build_plans
from tsc_env.traffic.site import Site

G, R, Y = Aspect.PROTECTED, Aspect.RED, Aspect.YELLOW
# The ticks in a span, by time step. Some spans end within a tenth of a second.
SPANS = {Fraction(1, 60): 200, Fraction(1, 10): 37, Fraction(1, 4): 13, Fraction(1): 5}
DECISIONS, MIN_GREEN = 80, 3.7
WINDOW = 31, 207  # s
PHASES = (
    Phase((G, G, R), 20, 3.3, 1.4, 1, own_clearance=(9.1, 0)),
    Phase((R, G, R), 20, 0.7, 0, 1, own_clearance=(1.2, 8.6)),
    Phase((R, R, G), 20, 4, 2.1, 1, own_clearance=(0.4, 0.3)),
)
HEADS = 3
# For each signal, the chance that a request is `as_planned`. The reference plays the first two.
AS_PLANNED = [0, 1, 0.3, 0.5, 0.5, 0.8]


@partial(jax.jit, static_argnums=2)
def play(site, requests, ticks):
    """By spans and by ticks: the signals at the end of each span, and the heads' aspects in each tick."""
    times = partial(switching_times, site.plans, site.groups)

    def span(carry, given):
        request, clock = given

        def one_tick(signals, tick):
            _, signals = switch(site, signals, request, tick, 1)
            return signals, shown_in(site.clock, times(signals), tick)

        under_way, at_once = switch(site, carry[0], request, clock[0], ticks)
        changes = [times(under_way), times(at_once)]
        shown = jax.vmap(lambda tick: shown_in(site.clock, in_force(site.clock, changes, tick), tick))(clock)
        one_by_one, shown_one_by_one = jax.lax.scan(one_tick, carry[1], clock)
        return (at_once, one_by_one), ((at_once, shown), (one_by_one, shown_one_by_one))

    first, clocks = first_signals(site.plans), jnp.arange(DECISIONS * ticks).reshape(-1, ticks)
    ways = jax.lax.scan(span, (first, first), (requests, clocks))[1]
    return [(signals, shown.reshape(clocks.size, -1)[:, site.groups.of_head]) for signals, shown in ways]


@cache
def played(step, own):
    phases = PHASES if own else tuple(replace(phase, own_clearance=None) for phase in PHASES)
    signals = [Signal("", (0, 1, 2), phases, (0, 0))] * len(AS_PLANNED)
    signals[-1] = replace(signals[-1], phases=phases[:2], offset=0.5, timed=True)  # it begins in a clearance
    site = Site(
        tracks=None,
        groups=build_groups([changes_of(signal) for signal in signals]),
        plans=build_plans(signals, MIN_GREEN),
        model=ModelSettings(time_step=float(step)),
        window_start=int(WINDOW[0] / step),
        window_end=int(WINDOW[1] / step),
        lanes=0,
        readings=0,
        stretch=1,
    )
    assert (site.plans.own is not None) == own
    random, shape = np.random.default_rng(SPANS[step]), (DECISIONS, len(signals))
    requests = Call(random.integers(-1, 4, shape, np.int32), random.random(shape) < AS_PLANNED)
    requests.phase[:2, 0] = 1, 0  # at 0.1 s, withdrawn just as the first minimum green ends
    by_span, by_tick = jax.device_get(play(site, requests, SPANS[step]))
    return SimpleNamespace(step=step, phases=phases, wanted=requests.phase, by_span=by_span, by_tick=by_tick)


@pytest.fixture(
    params=[(step, own) for step in SPANS for own in (False, True)],
    ids=lambda case: f"{case[0]} s, {'own' if case[1] else 'usual'} clearances",
)
def run(request):
    return played(*request.param)


def reference(phases, wanted, as_planned):
    """The aspects in each tenth of a second, given the phase wanted in each; and (end, length) of greens."""
    phase, green_for, clearance, shown, greens = 0, 0, [], [], []
    for tenth, asked in enumerate(wanted):
        if asked != phase and 0 <= asked < len(phases) and green_for >= round(10 * MIN_GREEN):
            old, new = phases[phase], phases[asked]
            seconds = (as_planned and old.own_clearance) or (old.yellow, old.all_red)
            for colour, time in zip((Y, R), seconds, strict=True):
                pairs = zip(old.aspects, new.aspects, strict=True)
                clearance += [[colour if pair == (G, R) else pair[0] for pair in pairs]] * round(10 * time)
            greens.append((tenth, green_for))
            phase, green_for = asked, 0
        if clearance:
            shown.append(clearance.pop(0))
        else:
            shown.append(list(phases[phase].aspects))
            green_for += 1
    return shown, greens


def test_one_switch_for_a_span_ends_as_one_for_each_tick(run):
    jax.tree.map(np.testing.assert_array_equal, run.by_span[0], run.by_tick[0])
    assert run.by_span[0].greens[-1].min() >= 5


def test_and_shows_the_same_lights_in_every_tick(run):
    np.testing.assert_array_equal(run.by_span[1], run.by_tick[1])


@pytest.mark.parametrize("signal", [0, 1], ids=["never as planned", "always as planned"])
def test_the_lights_and_the_count_of_greens_are_the_references(run, signal):
    per_tick = 10 * run.step
    per_span = per_tick * SPANS[run.step]
    wanted = [run.wanted[tenth // per_span, signal] for tenth in range(ceil(DECISIONS * per_span))]
    expected, greens = reference(run.phases, wanted, AS_PLANNED[signal])

    signals, shown = run.by_span
    for tick, aspects in enumerate(shown[:, signal * HEADS : (signal + 1) * HEADS].tolist()):
        # A fine tick lies within one tenth. A coarse one shows any of those that it covers.
        assert aspects in expected[floor(tick * per_tick) : ceil((tick + 1) * per_tick)], tick
    counted = [length for end, length in greens if 10 * WINDOW[0] <= end < 10 * WINDOW[1]]
    assert (signals.greens[-1, signal], signals.green_time[-1, signal]) == (len(counted), sum(counted))
