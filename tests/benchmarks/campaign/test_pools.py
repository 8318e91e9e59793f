import multiprocessing
import os
import socket

import pytest
from synthetic_runs import Errand

from tsc_env.benchmarks.campaign.pools import cluster
from tsc_env.benchmarks.campaign.pools.inline import InlinePool
from tsc_env.benchmarks.campaign.pools.local import LocalPool
from tsc_env.errors import InputError


def test_pinned_workers_start_on_different_programs_and_stay():
    with LocalPool(2) as pool:
        events = list(pool.run([Errand("a"), Errand("a"), Errand("b"), Errand("b")]))
        again = [news for _, news in pool.run([Errand("b"), Errand("a")]) if news != 0.5]
    assert sorted(index for index, news in events if news == 0.5) == [0, 1, 2, 3]
    ran = {index: news[0] for index, news in events if news != 0.5}
    assert ran[0]["pid"] != ran[2]["pid"]
    assert {news[0]["pid"] for news in again} == {ran[0]["pid"], ran[2]["pid"]}
    assert {record["cores"] for record in ran.values()} == {1}
    assert not multiprocessing.active_children()


def test_a_worker_keeps_a_scenario_until_it_is_sent_another():
    north, south = ["north"], ["south"]
    with LocalPool(1) as pool:
        events = pool.run([Errand(scenario=scenario) for scenario in (north, north, south, north)])
        ran = [news[0] for _, news in events if news != 0.5]
    assert [record["scenario"] for record in ran] == [north, north, south, north]
    assert ran[0]["copy"] == ran[1]["copy"]


@pytest.mark.parametrize(
    ("fault", "error", "message"),
    [
        ("input", InputError, "^as asked$"),
        ("bug", RuntimeError, r"(?s)synthetic_runs\.py.*KeyError"),
        ("exit", ChildProcessError, "exit code 3"),
    ],
)
def test_a_workers_failure_comes_home(fault, error, message):
    with pytest.raises(error, match=message), LocalPool(1) as pool:
        list(pool.run([Errand(fault=fault)]))
    assert not multiprocessing.active_children()


def test_jobs_in_this_process_report_and_fail_as_a_workers_do():
    events = list(InlinePool().run([Errand(), Errand()]))
    assert [(index, news if news == 0.5 else news[0]["pid"]) for index, news in events] == [
        (index, news) for index in (0, 1) for news in (0.5, os.getpid())
    ]
    with pytest.raises(InputError, match="as asked"):
        list(InlinePool().run([Errand(fault="input")]))


def test_a_scheduler_that_refuses(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match=f"cannot reach.*{address}"), cluster.DaskPool(address) as pool:
            pool.shape()
