import os
import shutil
import signal
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import tsc_env

settings.register_profile(
    "steady", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("steady")


def pytest_configure(config):
    # A shell's background jobs ignore Ctrl-C, and so would the commands that the tests interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if "PYTEST_XDIST_WORKER" not in os.environ:  # workers inherit it: one cache for the run, never the user's
        cache = os.environ["TSC_ENV_CACHE"] = tempfile.mkdtemp(prefix="tsc-env-tests-")
        config.add_cleanup(lambda: shutil.rmtree(cache, ignore_errors=True))
    # Compiling is most of the tests' time. test_devices.py compares this with JAX as it comes.
    tsc_env.configure_jax()


@pytest.fixture(scope="session")
def data():
    """The folder of real maps and scenarios."""
    folder = os.environ.get("TSC_ENV_DATA")
    if not folder:
        pytest.skip("TSC_ENV_DATA is not set, so there are no real maps to test on")
    return Path(folder)
