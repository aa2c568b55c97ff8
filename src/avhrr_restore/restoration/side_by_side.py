"""Threads within a step that a whole scene waits for. A cluster has other scenes to fill its cores."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_MOST_THREADS = 4  # each holds its own temporaries
_threads = ContextVar("threads", default=1)


@contextmanager
def spare_threads(count: int) -> Iterator[None]:
    """Let `side_by_side` use so many."""
    before = _threads.set(min(count, _MOST_THREADS))
    try:
        yield
    finally:
        _threads.reset(before)


def side_by_side(function: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    """`map`, of calls that do not depend on each other and mostly release the interpreter."""
    if (threads := _threads.get()) == 1:
        return list(map(function, items))
    with spare_threads(1), ThreadPoolExecutor(threads) as pool:
        return [call.result() for call in [pool.submit(copy_context().run, function, item) for item in items]]
