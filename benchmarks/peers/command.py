"""What the two commands here share."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable

import tyro

from tsc_env.errors import CapacityError, InputError


def run_command(command: Callable[..., None]) -> None:
    warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
    try:
        tyro.cli(command, config=(tyro.conf.FlagCreatePairsOff,))
    except (InputError, CapacityError, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)


def say(progress: str) -> None:
    print(progress, file=sys.stderr, flush=True)
