"""Calls shared between this process and forks of it, which see its images without a copy."""

import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import Any, BinaryIO

_TICKET_BYTES = 2
_MOST_TICKETS = 2048  # the smallest pipe holds these


def may_fork() -> bool:
    """Only on Linux is a fork of a process with NumPy safe, and only if no other thread holds a lock."""
    return sys.platform == "linux" and threading.active_count() == 1


def in_forks(calls: Sequence[Callable[[], Any]], processes: int) -> list[Any]:
    """Their results. With several processes, `may_fork` must hold.

    What a fork does not deliver is done again here. So an error is raised as if there were no forks, and one
    that is killed or cannot be started costs only time.
    """
    results: dict[int, Any] = {}
    with ExitStack() as stack:
        tickets, dispenser = _pipe()
        stack.enter_context(tickets)
        with dispenser:
            dispenser.write(b"".join(n.to_bytes(_TICKET_BYTES) for n in range(len(calls))[:_MOST_TICKETS]))
        deliveries = []
        with suppress(OSError):
            for _ in range(min(processes, len(calls)) - 1):
                deliveries.append(_fork(lambda: _work(calls, tickets), stack))
        results |= _work(calls, tickets)
        for delivery in deliveries:
            with suppress(EOFError, pickle.UnpicklingError):
                results |= pickle.load(delivery)
    return [results[number] if number in results else call() for number, call in enumerate(calls)]


def _work(calls: Sequence[Callable[[], Any]], tickets: BinaryIO) -> dict[int, Any]:
    numbers = map(int.from_bytes, iter(lambda: os.read(tickets.fileno(), _TICKET_BYTES), b""))
    return {number: calls[number]() for number in numbers}


def _fork(work: Callable[[], Any], stack: ExitStack) -> BinaryIO:
    """Where its pickled result arrives. The fork ends with the stack at the latest."""
    delivery, outlet = _pipe()
    stack.enter_context(delivery)
    with outlet, warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of idle threads
        if process := os.fork():
            stack.callback(_end, process)
            return delivery
        try:
            delivery.close()
            pickle.dump(work(), outlet, pickle.HIGHEST_PROTOCOL)
            outlet.flush()
        finally:
            os._exit(0)  # whatever happened, it must not clean up what is its parent's


def _end(process: int) -> None:
    with suppress(ProcessLookupError, ChildProcessError):
        os.kill(process, signal.SIGKILL)
        os.waitpid(process, 0)


def _pipe() -> tuple[BinaryIO, BinaryIO]:
    reading, writing = os.pipe()
    return os.fdopen(reading, "rb"), os.fdopen(writing, "wb")
