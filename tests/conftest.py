import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of real maps and scenarios."""
    folder = os.environ.get("TSC_ENV_DATA")
    if not folder:
        pytest.skip("TSC_ENV_DATA is not set, so there are no real maps to test on")
    return Path(folder)
