"""The Prefect task of one scene.

It runs in a thread of the flow's process and only waits for plain Dask tasks. So a worker's death cannot
take the task run with it, and workers need neither Prefect nor a route to its API.
"""

import threading
import time
import uuid
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from typing import Any, TypeVar

import distributed
from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.states import State

from avhrr_restore.catalogs.files.text import printable
from avhrr_restore.catalogs.inputs.checksums import Checksums, content_sha256
from avhrr_restore.catalogs.inputs.source import Source
from avhrr_restore.catalogs.inputs.survey import Candidate, SceneOutcome, Status
from avhrr_restore.catalogs.scene_products.scene_record import SceneRecord
from avhrr_restore.errors import AvhrrRestoreError, InputError, OutputError, OutsideRegionError
from avhrr_restore.tasks.scene.graph import restore_scene
from avhrr_restore.tasks.scene.job import Recipe, warnings_of

T = TypeVar("T")


class SceneAbandonedError(AvhrrRestoreError):
    """The run stopped while the scene was in flight."""


class SceneWork:
    """One scene's way through a run. Not a dataclass, which Prefect would search and copy."""

    def __init__(self, scene: Candidate, recipe: Recipe, checksums: Checksums, force: bool) -> None:
        self.scene, self.recipe, self.checksums, self.force = scene, recipe, checksums, force
        self.name = scene.header.scene_id
        self.alone = False
        """Whether it runs with no other scene in flight, after a worker died under it."""
        self.attempts = 0
        self.began: float | None = None

    def stored(self) -> SceneOutcome | None:
        """The outcome `unchanged`, if that can be told without reading the input."""
        if self.force or not (sha256 := self.checksums.remembered(self.scene.source, self.scene.stamp)):
            return None
        try:
            job = self.recipe.job(self.scene.source, self.scene.header, sha256)
        except (InputError, OSError):
            return None  # the scene's own task will try again, and report it
        record = self.recipe.finished(job, self.scene.header)
        return self._made("unchanged", record) if record else None

    def restore(self, client: distributed.Client) -> SceneOutcome:
        """Make the product on the cluster, unless the input's content shows that it is up to date."""
        source, header, stamp = self.scene.source, self.scene.header, self.scene.stamp

        def sha256_on_worker(source: Source) -> str:
            # First in the queue, so that the scene's graph is ready by the time a worker is free.
            reading, key = self.recipe.settings.reading, f"checksum-{uuid.uuid4().hex}"
            return str(client.submit(content_sha256, source, reading, key=key, priority=1).result())

        sha256 = None if self.force else self.checksums.remembered(source, stamp)
        job = self.recipe.job(
            source, header, sha256 or self.checksums.measure(source, sha256_on_worker, stamp)
        )
        if not self.force and (record := self.recipe.finished(job, header)):
            return self._made("unchanged", record)
        try:
            return self._made("done", restore_scene(job, client))
        except OutsideRegionError:
            return self.outcome("skipped", "has no data in the region")

    def outcome(self, status: Status, reason: str = "", **details: object) -> SceneOutcome:
        """This scene's entry for the summary."""
        seconds = round(time.monotonic() - self.began, 2) if self.began else 0.0
        return self.scene.outcome(status, reason, seconds=seconds, attempts=self.attempts, **details)

    def _made(self, status: Status, record: SceneRecord) -> SceneOutcome:
        folder = self.recipe.folder(self.scene.header).relative_to(self.recipe.out)
        return self.outcome(status, folder=str(folder), warnings=warnings_of(record))


def _may_pass(_task: Any, _task_run: Any, state: State) -> bool:
    """Faults of the network, the disk or the cluster may pass. A bad file or a defect will not."""
    return isinstance(state.data, OSError | OutputError | CancelledError)


@task(
    name="restore-scene",
    task_run_name="{work.name}",
    cache_policy=NO_CACHE,
    persist_result=False,
    retry_condition_fn=_may_pass,
)
def restore_scene_task(
    work: SceneWork, client: distributed.Client, stop: Future[None], delays_s: list[float]
) -> SceneOutcome:
    """Restore one scene. It gives up as soon as `stop` is resolved, even while it waits to retry."""
    logger = get_run_logger()
    if work.attempts and delays_s:
        wait([stop], timeout=delays_s[min(work.attempts, len(delays_s)) - 1])
    work.attempts += 1
    work.began = work.began or time.monotonic()
    logger.info(
        "Attempt %d at %s%s", work.attempts, printable(str(work.scene.source)), ", alone" * work.alone
    )
    outcome = _unless_stopped(lambda: work.restore(client), stop)
    for warning in outcome.warnings:
        logger.warning("%s", warning)
    logger.info(
        "%s in %.1f s: %s", outcome.status.capitalize(), outcome.seconds, outcome.folder or outcome.reason
    )
    return outcome


def _unless_stopped(call: Callable[[], T], stop: Future[None]) -> T:
    """Dask's waits cannot be interrupted from another thread, so the call gets one to be left behind."""
    result: Future[Any] = Future()

    def attempt() -> None:
        try:
            result.set_result(call())
        except Exception as error:
            result.set_exception(error)
        except BaseException as error:  # asyncio's CancelledError, or an exit on a worker
            result.set_exception(CancelledError(repr(error)))

    if not stop.done():
        threading.Thread(target=attempt, name="scene", daemon=True).start()
        wait([result, stop], return_when=FIRST_COMPLETED)
    if not result.done():
        raise SceneAbandonedError("the run stopped before the scene was finished")
    return result.result()
