"""Running a season's tasks, on a cluster or on threads of this process."""

import uuid
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import dask.threaded
from dask.system import CPU_COUNT

if TYPE_CHECKING:
    from distributed import Client

_MOST_THREADS = 4  # in process, each holds a tile of up to 700 MB, and all share one NetCDF lock


def run_tasks(
    client: "Client | None", step: str, calls: Sequence[Callable[..., Any]], *shared: object
) -> list[Any]:
    """One Dask task for each call, named `step`. The `shared` arguments enter the graph once."""
    token = uuid.uuid4().hex
    arguments = {f"shared-{token}-{number}": argument for number, argument in enumerate(shared)}
    tasks = {(f"{step}-{token}", number): (call, *arguments) for number, call in enumerate(calls)}
    if not tasks:
        return []
    if client:
        return list(client.get(arguments | tasks, list(tasks)))
    return list(dask.threaded.get(arguments | tasks, list(tasks), num_workers=min(CPU_COUNT, _MOST_THREADS)))
