"""The simulator against the paper's figures and the manual's. All these runs share one compilation."""

import pytest

from tsc_env.benchmarks.checks.crossroads import Drivers
from tsc_env.benchmarks.checks.discharge import discharge, saturation, start_up
from tsc_env.benchmarks.checks.webster import webster
from tsc_env.inputs.presets import PRESETS

PAPER, CALIBRATED = Drivers.of(PRESETS["paper"]), Drivers.of(PRESETS["calibrated"])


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
    assert abs(webster(PAPER, saturations=[0.7], window=1200)[-1].value) < 10
