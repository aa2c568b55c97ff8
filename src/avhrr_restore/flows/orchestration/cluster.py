"""The Dask cluster of a run: local, made from settings, or already running."""

import math
import pkgutil
import signal
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any, cast

import dask
import distributed
from dask.system import CPU_COUNT
from distributed.deploy import Cluster
from distributed.system import MEMORY_LIMIT
from distributed.versions import VersionMismatchWarning
from prefect_dask import DaskTaskRunner

from avhrr_restore.catalogs.files.locks import LOCK_NAME
from avhrr_restore.catalogs.files.scratch import scratch_folder
from avhrr_restore.errors import RunStoppedError, SettingsError
from avhrr_restore.flows.orchestration.batch_jobs import supplied_with_jobs
from avhrr_restore.flows.orchestration.cancellation import CancellableClient, Cancellation
from avhrr_restore.flows.orchestration.kubernetes_spec import with_unique_name
from avhrr_restore.flows.orchestration.prefect_api import LOOPBACK, environment
from avhrr_restore.flows.settings.sections import ClusterSettings
from avhrr_restore.tasks.scheduler_upkeep import forget_finished_groups
from avhrr_restore.tasks.worker_checks import SingleThreadedLibraries, check_scheduler, check_workers

_BYTES_PER_LOCAL_WORKER = 3e9
# Reading and writing a scene use one thread, so some scenes more than threads keep every thread busy.
_SCENES_PER_THREAD = 1.5
_MEMORY_SHARE = 0.6

_LOCAL_DASK_CONFIG = {
    # A scene that has killed two workers is tried again alone, which says more than further deaths would.
    "distributed.scheduler.allowed-failures": 1,
    # A nanny restarts its worker. Dask would close it for good if that is just then starting once more.
    "distributed.deploy.lost-worker-timeout": "365 days",
    "distributed.scheduler.dashboard.tasks.task-stream-length": 10_000,
    "distributed.admin.low-level-log-length": 100,
    # Dask's default makes malloc map every array afresh, and the page faults slow NumPy down.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    # The workers share their cores with the scheduler, so self-observation is kept slow.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "2s",
    "distributed.admin.system-monitor.gil.enabled": False,
}


@dataclass(frozen=True)
class Capacity:
    """What may be in flight at once."""

    scenes: int
    memory_bytes: float
    threads: int = 0


class RunCluster:
    """A connected cluster whose workers are checked as they arrive."""

    def __init__(self, client: distributed.Client, out: Path, local: bool) -> None:
        self.client = client
        self._marker = out / LOCK_NAME
        self._local = local
        self._checked: set[str] = set()

    def capacity(self) -> Capacity:
        """Room for scenes on the workers that are there now. Raises SettingsError if one of them is unfit."""
        workers = self._scheduler_info()["workers"]
        if not self._local and (new := sorted(workers.keys() - self._checked)):
            check_workers(self.client, new, self._marker)
        self._checked = set(workers)
        threads = sum(worker["nthreads"] for worker in workers.values())
        limits = [worker["memory_limit"] or math.inf for worker in workers.values()]
        memory_bytes = MEMORY_LIMIT if self._local else sum(limits)
        return Capacity(math.ceil(_SCENES_PER_THREAD * threads), _MEMORY_SHARE * memory_bytes, threads)

    def tidy(self) -> None:
        """Let the scheduler forget the scenes that are finished."""
        with suppress(OSError):  # `capacity` reports a lost scheduler
            self.client.run_on_scheduler(forget_finished_groups)

    def describe(self) -> str:
        """One line with the number of workers, and the dashboard's address."""
        count = len(self._scheduler_info()["workers"])
        workers = f"{count} worker{'s' * (count != 1)}"
        dashboard = f", dashboard at {link}" if (link := self.client.dashboard_link) else ""
        return f"Dask: {workers} at {self.client.scheduler.address}{dashboard}"

    def _scheduler_info(self) -> dict[str, Any]:
        # When the scheduler is gone, the client answers from its cache.
        with suppress(OSError):
            if self.client.status == "running":
                return dict(self.client.scheduler_info(n_workers=-1))
        raise RunStoppedError("stopped, since the connection to the Dask scheduler was lost")


@contextmanager
def open_cluster(settings: ClusterSettings, out: Path, cancellation: Cancellation) -> Iterator[RunCluster]:
    """Start or join the cluster that the settings name. One that was started here is closed afterwards."""
    local = not (settings.scheduler or settings.type)
    with ExitStack() as stack:
        if local:
            # Whatever the workers unpack goes with this folder.
            scratch = stack.enter_context(scratch_folder(watched=True))
            stack.enter_context(environment({"TMPDIR": str(scratch)}))
            stack.enter_context(dask.config.set(_LOCAL_DASK_CONFIG, temporary_directory=str(scratch)))
        runner = stack.enter_context(_task_runner(settings))
        client = _connect(runner, settings)
        if settings.scheduler:
            check_scheduler(client)
        elif settings.type and _is_job_queue(type(client.cluster)):
            stack.enter_context(supplied_with_jobs(client.cluster, settings.workers, settings.adapt))
        elif settings.type and settings.workers and not settings.adapt:
            client.cluster.scale(settings.workers)
        cluster = RunCluster(cast(distributed.Client, CancellableClient(client, cancellation)), out, local)
        cluster.capacity()
        client.register_plugin(SingleThreadedLibraries())
        yield cluster


def _task_runner(settings: ClusterSettings) -> DaskTaskRunner:
    if settings.scheduler:
        return DaskTaskRunner(address=settings.scheduler)
    if not settings.type:
        options = {**_local_options(settings), **settings.options}
        return DaskTaskRunner(
            cluster_class=_local_cluster, cluster_kwargs=options, adapt_kwargs=settings.adapt
        )
    kind = _cluster_class(settings.type)
    return DaskTaskRunner(
        cluster_class=kind,
        cluster_kwargs=with_unique_name(settings.options),
        adapt_kwargs=None if _is_job_queue(kind) else settings.adapt,
    )


def _is_job_queue(kind: type) -> bool:
    return hasattr(kind, "job_cls")  # any of dask-jobqueue's, which need not be installed


def _connect(runner: DaskTaskRunner, settings: ClusterSettings) -> distributed.Client:
    try:
        with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):  # we explain it
            return runner.client
    except Exception as error:
        cause = f"{error} ({error.__cause__})" if error.__cause__ else error
        if settings.scheduler:
            raise SettingsError(f"scheduler {settings.scheduler}: cannot connect: {cause}") from error
        raise SettingsError(f"{settings.type or 'the local cluster'} did not start: {cause}") from error


def _cluster_class(name: str) -> type[Cluster]:
    try:
        found = pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise SettingsError(f"setting cluster.type = {name!r}: cannot be imported: {error}") from None
    if not (isinstance(found, type) and issubclass(found, Cluster)):
        raise SettingsError(f"setting cluster.type = {name!r}: is not a Dask cluster class")
    return found


def _local_options(settings: ClusterSettings) -> dict[str, Any]:
    return {
        "n_workers": settings.workers or max(1, min(CPU_COUNT, int(MEMORY_LIMIT / _BYTES_PER_LOCAL_WORKER))),
        "threads_per_worker": 1,
        # One scene may need more than an equal share. The run bounds the sum instead.
        "memory_limit": 0,
        "host": LOOPBACK,
        "dashboard_address": settings.dashboard or f"{LOOPBACK}:0",
        "scheduler_kwargs": {"dashboard": bool(settings.dashboard)},
        "worker_dashboard_address": None,
    }


def _local_cluster(**options: Any) -> distributed.LocalCluster:
    """Workers inherit a blocked SIGINT, so Ctrl-C reaches only this process, which stops them in order."""
    resource_tracker.ensure_running()  # it would unblock the signal if the cluster started it
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        return distributed.LocalCluster(**options)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
