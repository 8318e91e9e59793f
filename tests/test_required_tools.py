import os
import subprocess
import sys


def test_a_run_that_requires_chromium_fails_without_it(tmp_path):
    command = [sys.executable, "-m", "pytest", "--require-tools", "--collect-only", __file__]
    ended = subprocess.run(command, env=os.environ | {"PATH": str(tmp_path)}, capture_output=True, text=True)
    assert ended.returncode and "Chromium" in ended.stderr
