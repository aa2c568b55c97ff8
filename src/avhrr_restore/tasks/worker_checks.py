"""What a run asks of a cluster: the same software, the same output folder, and no hidden threads."""

import importlib.metadata
import os
import platform
from collections.abc import Mapping
from pathlib import Path

import distributed

from avhrr_restore.errors import SettingsError
from avhrr_restore.tasks.process_tuning import tune_process

# Tasks travel as pickles, and a product's values must not depend on the worker that made it.
_MUST_MATCH = ("dask", "distributed", "avhrr-restore", "numpy", "scipy", "numba", "satpy", "pygac")
_SCHEDULER_MUST_MATCH = _MUST_MATCH[:3]
_ADVICE = "install the same environment on the scheduler and on every worker"


class SingleThreadedLibraries(distributed.WorkerPlugin):
    """Holds BLAS, OpenMP and OpenCV to one thread on every worker, present and future."""

    name = "avhrr-restore-library-threads"
    idempotent = True

    def setup(self, worker: distributed.Worker) -> None:
        tune_process()


def check_scheduler(client: distributed.Client) -> None:
    """Raise SettingsError if the scheduler could not unpickle our graphs."""
    # Only functions of the standard library are sent, since the other side may have nothing else.
    found = {"Python": client.run_on_scheduler(platform.python_version)}
    for package in _SCHEDULER_MUST_MATCH:
        try:
            found[package] = client.run_on_scheduler(importlib.metadata.version, package)
        except ImportError as error:
            found[package] = error
    _compare(f"scheduler {client.scheduler.address}", found)


def check_workers(client: distributed.Client, addresses: list[str], marker: Path) -> None:
    """Raise SettingsError if a worker has other versions than ours, or cannot see the file `marker`."""

    def ask(*call: object) -> dict[str, object]:
        return client.run(*call, workers=addresses, on_error="return")

    answers = {"Python": ask(platform.python_version)}
    answers |= {package: ask(importlib.metadata.version, package) for package in _MUST_MATCH}
    sees_marker = ask(os.path.exists, str(marker))
    for address in addresses:
        _compare(f"worker {address}", {name: found.get(address) for name, found in answers.items()})
        if sees_marker.get(address) is False:
            advice = "the output folder must be at the same path on every worker"
            raise SettingsError(f"worker {address} cannot see {marker.parent}: {advice}")


def _compare(who: str, versions: Mapping[str, object]) -> None:
    for name, theirs in versions.items():
        if isinstance(theirs, ImportError):
            raise SettingsError(f"{who} does not have {name}: {_ADVICE}")
        if not isinstance(theirs, str):
            continue  # it left while it was being asked
        if name == "Python":
            ours, theirs = platform.python_version().rpartition(".")[0], theirs.rpartition(".")[0]
        else:
            ours = importlib.metadata.version(name)
        if theirs != ours:
            raise SettingsError(
                f"version mismatch: {who} has {name} {theirs}, but this run has {ours}: {_ADVICE}"
            )
