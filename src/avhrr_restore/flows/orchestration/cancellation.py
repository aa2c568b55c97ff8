"""Cancelling a run: a thread asks Prefect, so that the work never waits for an answer."""

import contextvars
import threading
from collections.abc import Iterator
from concurrent.futures import Future, InvalidStateError
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any
from uuid import UUID

if TYPE_CHECKING:
    import distributed

_ASKING_INTERVAL_S = 3.0
_CHECKING_INTERVAL_S = 1.0


class CancelledByUser(BaseException):
    """Like Ctrl-C, this is no failure of the run, and no handler of failures may catch it."""


class Cancellation:
    """Whether a run has been cancelled; or a season, by itself or with the run that it is `within`."""

    def __init__(self, within: "Cancellation | None" = None) -> None:
        self._within = within
        self.asked: Future[None] = Future()
        """Ends when this one itself is cancelled."""
        self.server_answers = True
        """As when it was last asked."""

    def ask(self) -> None:
        """Cancel it."""
        with suppress(InvalidStateError):
            self.asked.set_result(None)

    def check(self) -> None:
        """Raise CancelledByUser if it has."""
        if self._within:
            self._within.check()
        if self.asked.done():
            raise CancelledByUser

    @contextmanager
    def watching(self, flow_run_id: UUID) -> Iterator[None]:
        """Follow a flow run's state. Prefect signals only the runs that it launched itself."""
        over = threading.Event()
        with_settings = contextvars.copy_context().run
        threading.Thread(target=with_settings, args=(self._watch, flow_run_id, over), daemon=True).start()
        try:
            yield
        finally:
            over.set()

    def _watch(self, flow_run_id: UUID, over: threading.Event) -> None:
        import httpx
        from prefect.exceptions import ObjectNotFound

        from avhrr_restore.flows.orchestration.prefect_api import client_without_retries

        with client_without_retries() as client:
            while not over.wait(_ASKING_INTERVAL_S):
                try:
                    state = client.read_flow_run(flow_run_id).state
                except (httpx.HTTPError, ObjectNotFound):  # the server is away, or has forgotten us
                    self.server_answers = False
                    continue
                self.server_answers = True
                if state and (state.is_cancelling() or state.is_cancelled()):
                    self.ask()


class CancellableClient:
    """A Dask client whose `get` drops its tasks and stops waiting once the run is cancelled."""

    def __init__(self, client: "distributed.Client", cancellation: Cancellation) -> None:
        self._client, self._cancellation = client, cancellation

    def __getattr__(self, name: str) -> Any:
        return getattr(self._client, name)

    def get(self, graph: Any, keys: Any, *, sync: bool = True, **options: Any) -> Any:
        """As `distributed.Client.get`."""
        import distributed

        self._cancellation.check()
        results = self._client.get(graph, keys, sync=False, **options)
        if not sync:
            return results
        futures = distributed.futures_of(results)
        try:
            while waiting := [future for future in futures if future.status != "finished"]:
                if any(future.status in ("error", "cancelled") for future in waiting):
                    break  # `gather` raises it
                self._cancellation.check()
                with suppress(TimeoutError):
                    waiting[-1].exception(_CHECKING_INTERVAL_S)  # waits, and fetches nothing
            return self._client.gather(results)
        finally:
            for future in futures:
                future.release()
