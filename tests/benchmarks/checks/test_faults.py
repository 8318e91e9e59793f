"""Checks against a simulator with the fault that each is there to find."""

from dataclasses import replace

import jax.numpy as jnp
import pytest
from jax.custom_batching import custom_vmap

from tsc_env import load_scenario, sim
from tsc_env.benchmarks.checks import baseline, time_step


def test_a_run_that_reads_its_neighbours_arrays_fails_the_baseline(monkeypatch):
    """The fault is in a rule for batches, so a run alone never meets it."""
    leak = custom_vmap(lambda values: values)
    leak.def_vmap(lambda runs, batched, values: (jnp.roll(values, 1, axis=0), True))

    def advance(*arguments, real=sim.advance):
        packed = real(*arguments)
        return packed.with_field("motion.speed", leak(packed["motion.speed"]))

    monkeypatch.setattr(sim, "advance", advance)
    monkeypatch.setattr(baseline, "SLOTS", 48)
    # The look-ahead shapes the compiled program, so no other test can be given the faulty one.
    scenario = load_scenario("intersection", warmup=0, window=120, model={"look_ahead": 199})
    assert baseline.baseline(scenario, seeds=[1, 2])[0].passed is False
    assert baseline.baseline(scenario, seeds=[1, 1])[0].passed  # from a twin, the leak does no harm


def test_a_step_that_lengthens_each_clearance_fails_the_loaded_case(monkeypatch):
    def loaded_grid(preset, step, real=time_step.loaded_grid):
        scenario, added = real(preset, 1.0, window=900), step // 1  # both at 1 s, to share a compilation
        signals = tuple(
            replace(s, phases=tuple(replace(p, all_red=p.all_red + 2 * added) for p in s.phases))
            for s in scenario.network.signals
        )
        return replace(scenario, network=replace(scenario.network, signals=signals))

    monkeypatch.setattr(time_step, "loaded_grid", loaded_grid)
    spent, cycle = time_step.loaded("paper", 1.0)
    assert spent.passed is False and spent.value > 5
    assert cycle.passed is False and cycle.value == pytest.approx(4, abs=0.1)
