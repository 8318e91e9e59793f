"""A short run that CI repeats on the newest JAX. It needs only the package's own requirements."""

import json
import os
import subprocess
import sys

import pytest

SCRIPT = """
import json, tsc_env
env = tsc_env.parallel_env("intersection", warmup=0, window=300)
env.reset(seed=1)
while env.agents:
    env.step({"signal_0": env.episode.steps // 6 % 2})
print(json.dumps(env.summary()))
"""


def test_a_first_episode_compiles_once_on_the_fast_path_and_a_second_process_not_at_all():
    def run():
        environment = os.environ | {"XLA_FLAGS": ""}
        output = subprocess.run(
            [sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True
        )
        assert output.returncode == 0, output.stderr
        return json.loads(output.stdout), output.stderr

    (record, first), (again, second) = run(), run()
    assert first.count("Compiling") <= 1 and "slower" not in first and "Compiling" not in second
    assert record == again and record["offered"] == pytest.approx(0.3 * 300, abs=30)
    assert record["completed"] + record["final_population"] == record["offered"] and record["completed"] > 50
