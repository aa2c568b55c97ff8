"""Feeds scenes to the cluster as far as its memory allows, and deals with those that fail."""

import time
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from typing import Any, cast

from distributed import KilledWorker
from prefect import get_run_logger
from prefect.futures import PrefectConcurrentFuture
from prefect.states import State

from avhrr_restore.catalogs.inputs.faults import cause
from avhrr_restore.catalogs.inputs.read import pixels_held
from avhrr_restore.catalogs.inputs.survey import SceneOutcome
from avhrr_restore.errors import InputError, OutputError, RunStoppedError, explain
from avhrr_restore.flows.orchestration.budget import Share
from avhrr_restore.flows.orchestration.cluster import Capacity
from avhrr_restore.flows.orchestration.scene_task import SceneWork, restore_scene_task
from avhrr_restore.flows.orchestration.season_run import SeasonRun

_LOOK_ROUND_INTERVAL_S = 5.0
_UNWRITABLE_SCENES_IN_A_ROW = 5
_SCENES_BETWEEN_TIDYING = 25
_OUT_OF_REACH = cause(FileNotFoundError()), cause(PermissionError())  # as on a disk that was unmounted


class SceneQueue:
    """Runs a season's scenes in order of time, in the room that earlier seasons leave.

    When a worker dies, Dask blames every task that it held. So such scenes wait until the others are
    through and then run one at a time; only one that kills a worker again has failed.
    """

    def __init__(self, season: SeasonRun) -> None:
        self._season, self._cancellation = season, season.cancellation
        self._cluster, self._budget = season.run.cluster, season.run.budget
        self._settings = season.run.request.settings.run
        self._task = restore_scene_task.with_options(retries=self._settings.retries)
        self._waiting: deque[SceneWork] = deque()
        self._suspects: deque[SceneWork] = deque()
        self._in_flight: dict[Future[Any], tuple[SceneWork, Share]] = {}
        self._stop: Future[None] = Future()
        self._capacity = Capacity(0, 0)
        self._submitted = 0
        self._unwritable_in_a_row = 0
        self._looked_round_at = -_LOOK_ROUND_INTERVAL_S
        self._progress_at = time.monotonic()

    def outcomes(self, scenes: Iterable[SceneWork]) -> Generator[SceneOutcome, None, None]:
        """Yield each scene's outcome as it ends. Closing the iterator abandons the scenes in flight."""
        try:
            for work in scenes:
                self._cancellation.check()
                if unchanged := work.stored():
                    yield unchanged
                else:
                    self._waiting.append(work)
            self._progress_at = time.monotonic()
            while self._waiting or self._suspects or self._in_flight:
                self._look_round()
                changed = self._budget.changed
                self._admit()
                awaited = [*self._in_flight, changed, self._cancellation.asked]
                for future in (
                    wait(awaited, _LOOK_ROUND_INTERVAL_S, FIRST_COMPLETED).done & self._in_flight.keys()
                ):
                    self._progress_at = time.monotonic()
                    work, share = self._in_flight.pop(future)
                    self._budget.give_back(share)
                    yield from self._settle(work, future.result())
        finally:
            self._stop.set_result(None)
            self._budget.leave_line(self._season.turn)
            for _, share in self._in_flight.values():
                self._budget.give_back(share)

    def _look_round(self) -> None:
        self._cancellation.check()
        if self._unwritable_in_a_row >= _UNWRITABLE_SCENES_IN_A_ROW:
            raise RunStoppedError(
                f"stopped, since {self._unwritable_in_a_row} scenes in a row could not be written"
            )
        if not self._in_flight or self._budget.is_compositing():  # it waits for another season
            self._progress_at = time.monotonic()
        if (now := time.monotonic()) - self._looked_round_at < _LOOK_ROUND_INTERVAL_S:
            return
        self._looked_round_at = now
        self._capacity = self._cluster.capacity()
        if now - self._progress_at > self._settings.stall_timeout_s:
            why = "no scene ended" if self._capacity.scenes else "the cluster had no worker"
            raise RunStoppedError(
                f"stopped, since {why} in run.stall_timeout_s = {self._settings.stall_timeout_s:g} s"
            )

    def _admit(self) -> None:
        while self._waiting and self._submit_if_room(self._waiting[0]):
            self._waiting.popleft()
        if self._waiting:
            return
        suspect = self._suspects[0] if self._suspects and not self._in_flight else None
        if suspect and not self._submit_if_room(suspect):
            return
        if suspect:
            self._suspects.popleft()
        self._budget.leave_line(self._season.turn)

    def _submit_if_room(self, work: SceneWork) -> bool:
        pixels = pixels_held(work.scene.header, work.recipe.settings.reading)
        share = Share(pixels * self._settings.bytes_per_pixel, alone=work.alone)
        if not self._budget.take(self._season.turn, share, self._capacity):
            return False
        try:
            if not self._submitted % _SCENES_BETWEEN_TIDYING:
                self._cluster.tidy()
            future = self._task.submit(work, self._season.client, self._stop, self._settings.retry_delays_s())
        except BaseException:
            self._budget.give_back(share)
            raise
        self._submitted += 1
        self._in_flight[cast(PrefectConcurrentFuture, future).wrapped_future] = work, share
        return True

    def _settle(self, work: SceneWork, state: State) -> Iterator[SceneOutcome]:
        result = state.result(raise_on_failure=False)
        if not isinstance(result, SceneOutcome):
            self._cancellation.check()  # which may be why it failed
        self._unwritable_in_a_row = self._unwritable_in_a_row + 1 if isinstance(result, OutputError) else 0
        source = work.scene.source
        if isinstance(result, SceneOutcome):
            yield result
        elif isinstance(result, KilledWorker) and not work.alone:
            get_run_logger().warning("A worker died under %s, which will run again alone", work.name)
            work.alone = True
            self._suspects.append(work)
        elif isinstance(result, KilledWorker):
            why = "killed its worker again when run alone, for want of memory or by a crash in a library"
            yield work.outcome("failed", f"{source}: {why}")
        else:
            if isinstance(result, InputError) and not str(result).endswith(_OUT_OF_REACH):
                self._season.bad_files.add(str(source))
            if isinstance(result, InputError | OSError) and work.scene.copies:
                best, *rest = work.scene.copies
                self._waiting.append(
                    SceneWork(replace(best, copies=rest), work.recipe, work.checksums, work.force)
                )
            yield work.outcome("failed", explain(result, source))
