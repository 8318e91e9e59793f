"""A short run that CI repeats on the newest JAX. It needs only the package's own requirements."""

import json
import os
import subprocess
import sys

import pytest

SCRIPT = """
import json, os, tsc_env
if os.environ["TSC_ENV_KERNEL"]:
    tsc_env.configure_jax()
env = tsc_env.parallel_env("intersection", warmup=0, window=300)
env.reset(seed=1)
while env.agents:
    env.step({"signal_0": env.episode.steps // 6 % 2})
print(json.dumps([env.episode.env.kernel, env.summary()]))
"""


def run(kernel, **variables):
    environment = os.environ | {"XLA_FLAGS": "", "TSC_ENV_KERNEL": kernel} | variables
    output = subprocess.run([sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True)
    assert output.returncode == 0, output.stderr
    used, record = json.loads(output.stdout)
    assert used == (kernel or "native"), output.stderr
    return record, output.stderr


def test_a_first_episode_compiles_once_and_a_second_process_not_at_all(tmp_path):
    (record, first), (again, second) = (run("", TSC_ENV_CACHE=str(tmp_path)) for _ in range(2))
    assert first.count("Compiling") <= 1 and "slow" not in first and "Compiling" not in second
    assert record == again and record["offered"] == pytest.approx(0.3 * 300, abs=30)
    assert record["completed"] + record["final_population"] == record["offered"] and record["completed"] > 50


@pytest.mark.slow
def test_the_jax_tick_gives_the_same_record_on_its_fast_path():
    record, messages = run("xla")
    assert record == run("")[0] and "slower" not in messages
