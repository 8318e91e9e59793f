"""The simulator against the paper's figures and the manual's. All these runs share one compilation."""

from dataclasses import replace

import pytest

from tsc_env.benchmarks.checks import control_delay, crossroads
from tsc_env.benchmarks.checks.crossroads import Behaviour
from tsc_env.benchmarks.checks.discharge import discharge, saturation, start_up
from tsc_env.benchmarks.checks.webster import webster
from tsc_env.inputs.presets import PRESETS

PAPER, CALIBRATED = Behaviour.of(PRESETS["paper"]), Behaviour.of(PRESETS["calibrated"])


def test_the_papers_drivers_discharge_as_in_the_paper():
    assert discharge(PAPER.cars_only()).headway == pytest.approx(2.369, rel=0.1)
    assert discharge(PAPER).flow == pytest.approx(1259, rel=0.1)
    assert abs(discharge(PAPER.cars_only()).start_up_loss) < 1


def test_calibrated_drivers_discharge_as_in_the_manual():
    cars = discharge(CALIBRATED.cars_only())
    assert cars.flow == pytest.approx(1900, rel=0.05)
    assert cars.start_up_loss == pytest.approx(2, abs=0.5)


def test_the_papers_drivers_fail_the_calibrated_targets():
    findings = saturation(PAPER, "calibrated") + start_up(PAPER, "calibrated")
    assert [finding.passed for finding in findings if finding.target] == [False, False]


def test_delay_follows_webster():
    *_, whole_trip, beyond, at_the_line = webster(PAPER, saturations=[0.3], window=1200)
    assert at_the_line.passed and whole_trip.passed is None
    # Half the cars stop, and one that does loses at least v / 2a, or 2.3 s, in regaining its speed.
    assert 1 < beyond.value < 3


def test_a_signal_that_cuts_one_green_short_fails_webster(monkeypatch):
    def cut_short(green, real=crossroads._timed):
        (signal,) = real(green).signals
        main, side = signal.phases
        side = replace(side, green=side.green - 6, all_red=side.all_red + 6)
        return replace(real(green), signals=(replace(signal, phases=(main, side)),))

    discharge(PAPER.cars_only())  # it is remembered, so it must not meet the fault
    monkeypatch.setattr(crossroads, "_timed", cut_short)
    at_the_line = webster(PAPER, saturations=[0.3], window=1200)[-1]
    assert at_the_line.passed is False and at_the_line.value > 10


def test_control_delay_follows_the_manual(monkeypatch):
    # The manual's own capacity, of 1,900 cars in an hour of green, saves counting the model's.
    monkeypatch.setattr(
        control_delay, "capacity_and_green", lambda junction: (1900 * 30 / junction.cycle, 30)
    )
    _, delay, endless_green = control_delay.control_delay(CALIBRATED, saturations=[0.5], window=240)
    assert delay.passed and 0 <= endless_green.value < 2
