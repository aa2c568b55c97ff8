"""Running the stages of a Dask graph, in this process or on a cluster, with the results left in place."""

import time
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from typing import TYPE_CHECKING, Any, Protocol

import dask.local
import dask.threaded
import numpy as np
from dask.sizeof import sizeof
from dask.system import CPU_COUNT
from dask.task_spec import DataNode, List, Task, TaskRef

from avhrr_restore.restoration.side_by_side import spare_threads
from avhrr_restore.tasks.scene.forks import in_forks

if TYPE_CHECKING:
    import distributed

Handle = Any
"""A result that stays where it was made. It can be an argument of a later stage's task."""

StepTimes = dict[tuple[str, str], float]
"""Seconds by step and task."""


@dataclass(frozen=True)
class Timed:
    """A task's value, with the time taken by that task and by all that led to it."""

    value: Any
    times: StepTimes


@sizeof.register(Timed)
def _timed_bytes(timed: Timed) -> int:
    """Dask moves tasks to the data by size, and would take a dataclass of images for a few bytes."""
    return _array_bytes(timed.value)


def _array_bytes(held: Any) -> int:
    if isinstance(held, np.ndarray):
        return held.nbytes
    if isinstance(held, bytes):
        return len(held)
    if hasattr(held, "__dataclass_fields__"):
        held = vars(held)
    if isinstance(held, dict):
        held = held.values()
    elif not isinstance(held, list | tuple):
        return 32
    return 64 + sum(map(_array_bytes, held))


class _UniqueTask(Task):
    """Its key says all. Dask would hash its arguments, at a quarter of the flow's CPU time."""

    def __dask_tokenize__(self) -> Any:
        return self.key


class Stage:
    """Tasks that are submitted together."""

    def __init__(self) -> None:
        self.tasks: dict[Any, Task] = {}
        self.interpreter_bound: set[Any] = set()
        self._token = uuid.uuid4().hex

    def add(
        self,
        step: str,
        index: int,
        function: Callable[..., Any],
        *arguments: Any,
        times: bool = False,
        interpreter_bound: bool = False,
    ) -> TaskRef:
        """Add a task, which the dashboard calls `step`. A list among the arguments may hold earlier results.

        With `times`, the function also gets the times so far, as its last argument. One that is
        `interpreter_bound` makes so many short calls that threads would mostly wait for each other.
        """
        key = (f"{step}-{self._token}", index)
        nested = (List(*item) if isinstance(item, list) and item else item for item in arguments)
        self.tasks[key] = _UniqueTask(key, _timed, (step, f"{self._token}-{index}"), function, times, *nested)
        if interpreter_bound:
            self.interpreter_bound.add(key)
        return TaskRef(key)


def _timed(name: tuple[str, str], function: Callable[..., Any], wants_times: bool, *arguments: Any) -> Timed:
    times: StepTimes = {}
    values, began = [_unwrap(argument, times) for argument in arguments], time.perf_counter()
    value = function(*values, times) if wants_times else function(*values)
    return Timed(value, times | {name: time.perf_counter() - began})


def _unwrap(argument: Any, times: StepTimes) -> Any:
    if isinstance(argument, list):
        return [_unwrap(item, times) for item in argument]
    if isinstance(argument, Timed):
        times.update(argument.times)
        return argument.value
    return argument


class Runner(Protocol):
    """Where the stages of one scene run."""

    task_s: float
    """About how long a task should take, where the work can be cut at will."""

    def run(self, stage: Stage, kept: Sequence[TaskRef], wait: bool = False) -> list[Handle]:
        """Start a stage and keep some results. With `wait`, return only when they are there."""

    def fetch(self, handle: Handle) -> Any:
        """Wait for a small result, and bring it here."""

    def stay_with(self, handle: Handle) -> None:
        """From now on, prefer the worker that holds this result."""


class ThreadRunner:
    """Dask's threaded scheduler."""

    task_s = 0.25

    def __init__(self, threads: int | None) -> None:
        self._threads = threads or CPU_COUNT

    def run(self, stage: Stage, kept: Sequence[TaskRef], wait: bool = False) -> list[Handle]:
        results = self._on_threads(stage.tasks, [item.key for item in kept])
        return [DataNode(item.key, result) for item, result in zip(kept, results, strict=True)]

    def fetch(self, handle: Handle) -> Any:
        return handle.value.value

    def stay_with(self, handle: Handle) -> None:
        pass

    def _on_threads(self, graph: dict[Any, Any], keys: list[Any]) -> Sequence[Any]:
        with spare_threads(self._threads):
            return dask.threaded.get(graph, keys, num_workers=self._threads)


class ForkRunner(ThreadRunner):
    """Threads, but forks for the tasks that are bound to the interpreter. For a process of our own."""

    def run(self, stage: Stage, kept: Sequence[TaskRef], wait: bool = False) -> list[Handle]:
        todo, done, wanted = dict(stage.tasks), dict[Any, DataNode](), {item.key for item in kept}
        for forked in cycle((False, True)):
            wave: dict[Any, Task] = {}
            for key, task in todo.items():
                if (
                    key in stage.interpreter_bound
                ) == forked and task.dependencies <= done.keys() | wave.keys():
                    wave[key] = task
            todo = {key: task for key, task in todo.items() if key not in wave}
            needed = wanted.union(*(task.dependencies for task in todo.values()))
            done |= self._results(done | wave, [key for key in wave if key in needed], forked)
            done = {key: node for key, node in done.items() if key in needed}
            if not todo:
                break
        return [done[item.key] for item in kept]

    def _results(self, graph: dict[Any, Any], keys: list[Any], forked: bool) -> dict[Any, DataNode]:
        values: Sequence[Any]
        if forked:
            values = in_forks([partial(dask.local.get_sync, graph, key) for key in keys], self._threads)
        else:
            values = self._on_threads(graph, keys)
        return {key: DataNode(key, value) for key, value in zip(keys, values, strict=True)}


class ClusterRunner:
    """A distributed client. Earlier scenes go first, so that they finish and free their memory."""

    task_s = 0.75  # each costs the scheduler over a millisecond, and other scenes fill the gaps

    def __init__(self, client: "distributed.Client") -> None:
        self._client, self._priority = client, -time.time()
        self._home: list[str] = []

    def run(self, stage: Stage, kept: Sequence[TaskRef], wait: bool = False) -> list[Handle]:
        futures = self._client.get(
            stage.tasks,
            [item.key for item in kept],
            workers=self._home or None,
            allow_other_workers=bool(self._home),
            priority=self._priority,
            sync=False,
        )
        for future in futures if wait else ():
            if error := future.exception():  # `distributed.wait` needs a default client
                raise error
        return futures

    def fetch(self, handle: Handle) -> Any:
        return handle.result().value

    def stay_with(self, handle: Handle) -> None:
        # Left alone, the scheduler deals out tasks with one shared input, and copies it to every worker.
        self._home = list(self._client.who_has([handle]).get(handle.key, ()))
