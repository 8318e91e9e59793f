import os
import shutil
import signal
import tempfile
from importlib.util import find_spec
from pathlib import Path

import pytest
from browser import chromium
from hypothesis import HealthCheck, settings
from real_data import missing_data

import tsc_env

settings.register_profile(
    "steady", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("steady")


def pytest_addoption(parser):
    parser.addoption(
        "--require-tools",
        action="store_true",
        help="fail without SUMO, Chromium or the real data, and on any skip that is not excused",
    )


class NoSkips:
    """Turns a skip into a failure, unless its reason begins with an excuse."""

    # A library that no extra installs; a system or a version that the test is not about.
    EXCUSES = ("Optional: ", "Not applicable: ")

    def judged(self, report):
        if report.skipped and not hasattr(report, "wasxfail"):
            reason = report.longrepr[2].removeprefix("Skipped: ")
            if not reason.startswith(self.EXCUSES):
                report.outcome, report.longrepr = "failed", f"--require-tools forbids this skip: {reason}"
        return report

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_makereport(self):
        return self.judged((yield))

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_make_collect_report(self):
        return self.judged((yield))


def missing_tools():
    modules = [name for name in ("sumo", "libsumo", "sumolib", "playwright") if not find_spec(name)]
    return modules + ([] if chromium() else ["Chromium"])


def pytest_configure(config):
    if config.getoption("--require-tools"):
        if missing := missing_tools() + missing_data():
            raise pytest.UsageError(f"--require-tools needs {', '.join(missing)}")
        config.pluginmanager.register(NoSkips())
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
