"""The Prefect flow `restore-season`: one season of a backfill, which never waits long for the server."""

import contextvars
import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from pathlib import Path
from uuid import UUID

import httpx
from prefect import flow
from prefect.artifacts import create_markdown_artifact
from prefect.runtime import flow_run
from prefect.states import Cancelled, Completed, Failed, State

from avhrr_restore import __version__
from avhrr_restore.catalogs.run_products.summary import RunSummary
from avhrr_restore.errors import explain
from avhrr_restore.flows.orchestration.cancellation import CancelledByUser
from avhrr_restore.flows.orchestration.journal import summary_markdown
from avhrr_restore.flows.orchestration.prefect_outage import limited_patience, wait_for_server
from avhrr_restore.flows.orchestration.season_run import SeasonRun

CANCELLED = "Cancelled. Finished scenes are kept."

_START_PATIENCE_S = 60.0
_CHECKING_INTERVAL_S = 0.5

logger = logging.getLogger(__name__)


class SeasonFlight:
    """Does a season's work once: in its own flow run if that starts in time, and else in the caller's.

    A flow run that starts late, when the server is back, only tells the result.
    """

    def __init__(self, season: SeasonRun, work: Callable[[SeasonRun], None]) -> None:
        self.season, self._work = season, work
        self.ended: Future[None] = Future()
        """Of the work, with whatever it raised."""
        self._claim = threading.Lock()
        self.reporter = _started(self._report)
        """Lives until Prefect has the result."""
        _started(self._stand_by)

    def carry_out(self) -> None:
        """Do the work, unless it has been begun."""
        if self._claim.acquire(blocking=False):
            try:
                self._work(self.season)
            except BaseException as error:
                self.ended.set_exception(error)
            else:
                self.ended.set_result(None)

    def _report(self) -> None:
        _flight.set(self)
        try:
            wait_for_server()
            with limited_patience():
                restore_season(self.season.name, return_state=True)
        except BaseException as error:  # Prefect's own signals are no Exceptions
            logger.debug("Prefect lacks the result of %s: %r", self.season.name, error)
        self.carry_out()

    def _stand_by(self) -> None:
        deadline, run = time.monotonic() + _START_PATIENCE_S, self.season.run
        while run.cancellation.server_answers and not self._claim.locked() and time.monotonic() < deadline:
            wait([self.ended], _CHECKING_INTERVAL_S)
        self.carry_out()


_flight: contextvars.ContextVar[SeasonFlight] = contextvars.ContextVar("flight")


def _started(target: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(
        target=contextvars.copy_context().run, args=(target,), name="season", daemon=True
    )
    thread.start()
    return thread


@flow(name="restore-season", flow_run_name="{season}", version=__version__, persist_result=False)
def restore_season(season: str) -> State:
    """One season of a run of reprocess-season. To repeat it, run that flow with this season."""
    flight = _flight.get()
    with flight.season.cancellation.watching(UUID(flow_run.id)):
        flight.carry_out()
        error = flight.ended.exception()
    wait_for_server()
    if isinstance(error, CancelledByUser):
        return Cancelled(message=CANCELLED)
    if error:
        return Failed(message=explain(error))
    return final_state(flight.season.summary, flight.season.run.request.out, not flight.season.has_failed)


def final_state(summary: RunSummary, out: Path, succeeded: bool) -> State:
    """The state in which a flow run ends. Its artifact is made too."""
    with suppress(httpx.HTTPError):
        create_markdown_artifact(summary_markdown(summary, out), "season-summary", summary.headline())
    message = "; ".join([summary.headline(), *summary.faults()[:3]])
    return Completed(message=message) if succeeded else Failed(message=message)
