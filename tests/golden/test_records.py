"""Whole runs give exactly the stored records. If a result is corrected on purpose, run `make golden`."""

import json

import pytest
from golden import RECORDS, RUNS

from tsc_env import policies

STORED = json.loads(RECORDS.read_text("utf-8"))


@pytest.mark.parametrize("name", RUNS)
def test_a_run_gives_its_stored_record(name):
    # As text, so that 1 is not 1.0. A field that is new since the record was stored is no difference.
    today = {field: json.dumps(value) for field, value in RUNS[name]().items()}
    differences = [
        f"  {field}: was {json.dumps(value)}, is {today.get(field, 'missing')}"
        for field, value in STORED[name].items()
        if today.get(field) != json.dumps(value)
    ]
    if differences:
        pytest.fail("\n".join([f"{name} differs from its golden record:", *differences]), pytrace=False)


def test_every_stored_record_is_still_run():
    assert list(STORED) == list(RUNS)


def test_every_built_in_policy_has_a_record():
    assert {record["policy"] for record in STORED.values()} == set(policies.names())


@pytest.mark.parametrize("field", ["removed", "abandoned", "truncated", "max_out_share", "mean_entry_wait_s"])
def test_the_runs_reach_what_is_rare(field):
    assert any(record[field] for record in STORED.values())
