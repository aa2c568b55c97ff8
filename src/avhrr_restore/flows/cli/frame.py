"""What surrounds every command: quiet libraries, orderly signals, one-line failures and the exit status."""

import gc
import io
import logging
import os
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from avhrr_restore.catalogs.files.text import printable
from avhrr_restore.errors import SettingsError, explain
from avhrr_restore.tasks.process_tuning import tune_process

EXIT_FAILED = 1
EXIT_WRONG_CALL = 2
_EXIT_BY_SIGNAL = 128
_EXIT_PATIENCE_S = 5


def say(text: str) -> None:
    """Print a result or a step."""
    print(printable(text), flush=True)


def complain(text: str, kind: str = "error") -> None:
    """Print a failure or a warning."""
    print(f"{kind}: {printable(text)}", file=sys.stderr, flush=True)


class _Terminated(KeyboardInterrupt):
    """SIGTERM or SIGHUP, which unwind like Ctrl-C. The argument is the signal's number."""


@contextmanager
def command_frame(verbose: bool, service: bool = False) -> Iterator[None]:
    """Prepare the process, and turn whatever the block raises into a line and an exit status.

    A `service` keeps Prefect's logs and Dask's warnings, since they are all that it has to say.
    """
    tune_process()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # cron's locale may be ASCII
    _set_up_logging(verbose or service)
    if service:
        os.environ.setdefault("DASK_LOGGING__DISTRIBUTED", "warning")
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, _terminate)
    try:
        yield
    except KeyboardInterrupt as interruption:
        complain("finished scenes are kept; the same command goes on from here", kind="interrupted")
        number = interruption.args[0] if isinstance(interruption, _Terminated) else signal.SIGINT
        sys.exit(_EXIT_BY_SIGNAL + number)
    except BrokenPipeError:
        raise  # as in `inspect | head`; Typer ends quietly
    except Exception as error:
        if verbose:
            traceback.print_exc()
        complain(explain(error))
        sys.exit(EXIT_WRONG_CALL if isinstance(error, SettingsError) else EXIT_FAILED)


@contextmanager
def prompt_exit() -> Iterator[None]:
    """At exit Prefect waits, with no limit, to send its last reports to a server that may be gone."""
    try:
        yield
    except SystemExit as end:
        gc.freeze()  # or the interpreter spends half a second on freeing what the system frees at once
        if "prefect" in sys.modules:
            timer = threading.Timer(_EXIT_PATIENCE_S, os._exit, [end.code or 0])
            timer.daemon = True
            timer.start()
        raise


def _terminate(number: int, _frame: FrameType | None) -> None:
    raise _Terminated(number)


def _set_up_logging(verbose: bool) -> None:
    ours = logging.getLogger("avhrr_restore")
    ours.addHandler(logging.StreamHandler())
    ours.propagate = False
    if verbose:
        return
    logging.raiseExceptions = False  # or Prefect prints each batch of logs that it cannot send
    logging.getLogger().addHandler(logging.NullHandler())
    warnings.simplefilter("ignore")
    # Through the environment, these reach libraries that are not imported yet, and the workers.
    os.environ.setdefault("PYTHONWARNINGS", "ignore")
    os.environ.setdefault("DASK_LOGGING__DISTRIBUTED", "critical")
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    os.environ.setdefault("PREFECT_LOGGING_INTERNAL_LEVEL", "CRITICAL")
