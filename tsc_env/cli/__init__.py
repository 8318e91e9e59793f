"""The `tsc-env` command. Each command's file imports heavy libraries only when it runs."""

from __future__ import annotations

import _thread
import gc
import logging
import os
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from tsc_env.cli.code_pages import tolerate_code_pages
from tsc_env.errors import CapacityError, InputError

INTERRUPTED, PIPE_CLOSED = 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    """The exit status. Without `arguments` they are the process's own, and it is about to end."""
    if arguments is not None:
        return _answer(list(arguments))
    gc.set_threshold(50_000)  # importing and tracing make many objects and little garbage
    status = _answer(sys.argv[1:])
    if status in (INTERRUPTED, PIPE_CLOSED):
        os._exit(status)  # a thread may still be inside XLA, which would abort an orderly exit
    gc.freeze()  # nothing needs collecting at exit
    return status


def _answer(arguments: list[str]) -> int:
    hook, sys.unraisablehook = sys.unraisablehook, _repeat_lost_interrupt
    try:
        _dispatch(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt as error:
        return _fail("interrupted", error, INTERRUPTED)
    except BrokenPipeError:  # as when piped into `head`
        _discard_output()
        return PIPE_CLOSED
    except (InputError, CapacityError) as error:
        return _fail(str(error), error)
    except OSError as error:
        cause = error.strerror or str(error)
        return _fail(f"{error.filename}: {cause}" if error.filename else cause, error)
    except MemoryError as error:
        return _fail("out of memory", error)
    except ImportError as error:  # what Ctrl-C becomes inside some compiled modules
        if not isinstance(error.__cause__ or error.__context__, KeyboardInterrupt):
            raise
        return _fail("interrupted", error, INTERRUPTED)
    finally:
        sys.unraisablehook = hook
    return 0


def _dispatch(arguments: list[str]) -> None:
    import tyro

    from tsc_env.cli import (
        campaign,
        check,
        export,
        network,
        optimise,
        replay,
        report,
        rerun,
        resco,
        run,
        train,
    )

    commands: dict[str, Callable[..., None]] = {
        "run": run.run,
        "campaign": campaign.campaign,
        "report": report.report,
        "rerun": rerun.rerun,
        "network": network.network,
        "optimise": optimise.optimise,
        "export": export.export,
        "check": check.check,
        "replay": replay.replay,
        "train": train.train,
        "resco": resco.resco,
    }
    ours = logging.StreamHandler()
    ours.addFilter(logging.Filter("tsc_env"))
    logging.basicConfig(format="%(message)s", handlers=[ours])
    tolerate_code_pages()
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        tyro.extras.subcommand_cli_from_dict(
            commands,
            prog="tsc-env",
            description="Simulate and compare traffic-signal controllers.",
            args=arguments or ["--help"],
            config=(tyro.conf.FlagCreatePairsOff,),
        )


def _repeat_lost_interrupt(lost: sys.UnraisableHookArgs) -> None:
    """Ctrl-C often lands in JAX's garbage-collection callback, where Python prints it and carries on."""
    if lost.exc_type is KeyboardInterrupt:
        threading.Timer(0.02, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(lost)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"tsc-env: warning: {message}", file=sys.stderr)


def _fail(message: str, error: BaseException, status: int = 1) -> int:
    sentences = [message.rstrip("."), *getattr(error, "__notes__", [])]
    print("tsc-env: " + ". ".join(sentences), file=sys.stderr)
    try:
        sys.stdout.flush()
    except OSError:
        _discard_output()
    return status


def _discard_output() -> None:
    """Or Python would fail again, noisily, when it flushes at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
