"""The golden runs on the JAX tick. `tests/golden/` makes them on the native one."""

import json

import pytest
from golden import RECORDS, RUNS

from tsc_env import sim

STORED = json.loads(RECORDS.read_text("utf-8"))


@pytest.mark.slow
@pytest.mark.parametrize("name", RUNS)
def test_a_run_gives_its_stored_record(name, monkeypatch):
    monkeypatch.setenv("TSC_ENV_KERNEL", "xla")
    assert sim.choose_kernel().name == "xla"
    today = json.loads(json.dumps(RUNS[name]()))
    assert {field: today.get(field) for field in STORED[name]} == STORED[name]
