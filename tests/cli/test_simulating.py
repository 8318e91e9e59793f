"""Real processes on the real simulator. However a campaign is run, its records are the same."""

import csv
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Not applicable: no process groups")

# One kind of policy, one size of batch and like loads, so that one compilation serves every test.
CAMPAIGN = """
scenario = "intersection"
policies = ["fixed-green40", "fixed-time", "fixed-green90"]
arrival_rates = [0.14, 0.15, 0.16]
seeds = [1, 2]
warmup = 1200
window = 600
"""
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def started(*arguments, cwd=None, output=subprocess.PIPE):
    command = [sys.executable, "-m", *map(str, arguments)]
    with subprocess.Popen(
        command, cwd=cwd, stdout=output, stderr=output, text=True, start_new_session=True
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def finish(process, status=0):
    out, err = process.communicate(timeout=300)
    assert process.returncode == status and "Traceback" not in err, err
    return out, err


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def saved(folder):
    path = folder / "runs.csv"
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    path = tmp_path_factory.mktemp("campaign") / "small.toml"
    path.write_text(CAMPAIGN)
    return lambda out, *options: started("tsc_env", "campaign", path, "--out", out, *options)


@pytest.fixture(scope="module")
def undisturbed(campaign, tmp_path_factory):
    out = tmp_path_factory.mktemp("undisturbed")
    with campaign(out, "--workers", 1) as process:
        assert finish(process)[0].endswith(f"{out / 'report.html'}\n")
    assert len(saved(out)) == 18
    return out


def test_run_gives_a_campaigns_rows(undisturbed):
    options = "--policy fixed-green40 --arrival-rate 0.14 --warmup 1200 --window 600 --workers 1 --json"
    with started("tsc_env", "run", "intersection", "--seeds", 2, 1, *options.split()) as process:
        records = [json.loads(line) for line in finish(process)[0].splitlines()]
    for record, row in zip(reversed(records), saved(undisturbed)[:2], strict=True):
        assert record["completed"] > 0
        assert all(record[name] == json.loads(row[name]) for name in ("seed", "time_spent_s", "population"))


NOISY = """
import os, pathlib, signal, time

def make():
    print("from Python")
    os.write(1, b"from a library\\n")
    return lambda observations: dict.fromkeys(observations, 0)

def stuck():
    def control(observations):  # as deaf to Ctrl-C as a compilation
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        pathlib.Path("pid").write_text(str(os.getpid()))
        time.sleep(1000)

    return control
"""


def test_one_run_needs_no_worker_keeps_its_output_clean_and_answers_ctrl_c(tmp_path):
    (tmp_path / "noisy.py").write_text(NOISY)
    command = "tsc_env run intersection --warmup 0 --window 10 --workers 2 --json --policy"
    with started(*command.split(), "noisy:make", cwd=tmp_path) as process:
        out, err = finish(process)
    assert json.loads(out)["measured_s"] == 10 and "from Python" in err and "from a library" in err

    pid = tmp_path / "pid"
    with started(*command.split(), "noisy:stuck", cwd=tmp_path) as process:
        wait_until(lambda: (pid.exists() and pid.read_text()) or process.poll() is not None)
        os.killpg(process.pid, signal.SIGINT)
        assert finish(process, 130)[1].endswith("tsc-env: interrupted\n")
    assert int(pid.read_text()) == process.pid


def test_interrupted_killed_and_resumed_on_two_workers(campaign, undisturbed, tmp_path):
    with campaign(tmp_path, "--workers", 2) as process:
        wait_until(lambda: saved(tmp_path) or process.poll() is not None)
        os.killpg(process.pid, signal.SIGINT)
        assert "interrupted" in finish(process, 130)[1]
    before = len(saved(tmp_path))
    with campaign(tmp_path, "--workers", 2) as process:
        wait_until(lambda: len(saved(tmp_path)) > before or process.poll() is not None)
        process.kill()
        finish(process, -signal.SIGKILL)  # its output closes only when its workers have gone too
    assert len(saved(tmp_path)) < 18
    with campaign(tmp_path, "--workers", 2) as process:
        finish(process)
    for name in ("runs.csv", "comparisons.csv", "report.html"):
        assert (tmp_path / name).read_bytes() == (undisturbed / name).read_bytes()


def test_dask_with_a_worker_killed_and_then_the_scheduler(campaign, undisturbed, tmp_path):
    from distributed import Client

    out, contact = tmp_path / "out", tmp_path / "scheduler.json"
    with ExitStack() as stack:

        def dask(*arguments):
            command = started(
                "dask",
                *arguments,
                *LOOPBACK,
                "--scheduler-file",
                contact,
                cwd=tmp_path,
                output=subprocess.DEVNULL,
            )
            return stack.enter_context(command)

        scheduler = dask("scheduler", "--port", 0)
        workers = [dask("worker", "--nthreads", 1, "--no-nanny", "--name", f"w{n}") for n in range(2)]
        client = stack.enter_context(Client(scheduler_file=str(contact), set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        first = next(k for k, worker in client.scheduler_info()["workers"].items() if worker["name"] == "w0")
        process = stack.enter_context(campaign(out, "--scheduler", client.scheduler.address))
        wait_until(lambda: (saved(out) and client.processing()[first]) or process.poll() is not None)
        workers[0].kill()
        assert len(saved(out)) < 18
        finish(process)

        process = stack.enter_context(campaign(tmp_path / "cut", "--scheduler", client.scheduler.address))
        client.close()
        wait_until(lambda: saved(tmp_path / "cut") or process.poll() is not None)
        scheduler.kill()
        assert "lost the Dask scheduler" in finish(process, 1)[1]
    assert (out / "runs.csv").read_bytes() == (undisturbed / "runs.csv").read_bytes()
