import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """One cache for the whole test run, workers included, and never the user's own."""
    base = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(
            "TSC_ENV_CACHE", str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache")
        )
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of real maps and scenarios."""
    folder = os.environ.get("TSC_ENV_DATA")
    if not folder:
        pytest.skip("TSC_ENV_DATA is not set, so there are no real maps to test on")
    return Path(folder)
