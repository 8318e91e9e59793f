"""Files kept between runs."""

from __future__ import annotations

import os
import sys
from pathlib import Path


def cache_dir() -> Path:
    """TSC_ENV_CACHE, or tsc-env's folder in the user's cache. It may not exist yet."""
    if chosen := os.environ.get("TSC_ENV_CACHE"):
        return Path(chosen).expanduser()
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData" / "Local") / "tsc-env"
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Caches" / "tsc-env"
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "tsc-env"
