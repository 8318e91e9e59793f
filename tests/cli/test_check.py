import json

import numpy as np
import pytest

from tsc_env.benchmarks.checks import instrumentation, overlaps
from tsc_env.cli import main
from tsc_env.sim.packing import pack

SHORT = ["--scenario", "intersection", "--warmup", "60", "--window", "60"]


@pytest.fixture(autouse=True)
def _leave_jax_as_it_is(monkeypatch):
    monkeypatch.setattr("tsc_env.runtime.configure_jax", lambda: None)


def tamper(monkeypatch, module, change):
    real = module.sampled_states

    def tampered(env, *arguments, **keywords):
        for state in real(env, *arguments, **keywords):
            engine = state.engine.state
            place = engine.place._replace(position=change(env, engine.place.position))
            yield state._replace(engine=pack(engine._replace(place=place)))

    monkeypatch.setattr(module, "sampled_states", tampered)


def test_sound_traffic_passes(capsys):
    assert main(["check", "overlaps", "instrumentation", "--json", *SHORT]) == 0
    findings = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert {finding["check"] for finding in findings if finding["passed"]} == {"overlaps", "instrumentation"}


def test_vehicles_put_on_one_spot_fail(monkeypatch, capsys):
    tamper(monkeypatch, overlaps, lambda env, position: np.full_like(position, 5))
    with pytest.raises(SystemExit, match="failed checks: overlaps"):
        main(["check", "overlaps", *SHORT])
    assert "FAIL" in capsys.readouterr().out


def test_a_measurement_that_moves_one_bit_fails(monkeypatch):
    tamper(monkeypatch, instrumentation, lambda env, x: np.nextafter(x, x + 1) if env.per_junction else x)
    with pytest.raises(SystemExit, match="failed checks: instrumentation"):
        main(["check", "instrumentation", *SHORT])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["webstr"], "Did you mean 'webster'"),
        (["--time-step", "0"], "time_step must be positive"),
        (["--preset", "calibrate"], "Did you mean 'calibrated'"),
        (["--seed", "-1"], "a seed must"),
    ],
)
def test_mistakes(arguments, message, capsys):
    assert main(["check", *arguments]) == 1
    assert message in capsys.readouterr().err
