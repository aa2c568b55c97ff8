"""A run in progress: its lock, its inputs, its account and its cluster."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cached_property
from typing import TYPE_CHECKING

from avhrr_restore.catalogs.files.locks import locked_output
from avhrr_restore.catalogs.inputs.survey import SceneOutcome
from avhrr_restore.flows.orchestration.budget import Budget
from avhrr_restore.flows.orchestration.cancellation import Cancellation
from avhrr_restore.flows.orchestration.journal import open_journal
from avhrr_restore.flows.settings.request import Request
from avhrr_restore.tasks.season.cube_plan import FULL_PIXEL_KM, GAC_PIXEL_KM

if TYPE_CHECKING:
    from avhrr_restore.flows.orchestration.cluster import RunCluster

_FULL_RESOLUTION = ("LAC", "HRPT", "FRAC")


class Listener:
    """Is told how a run goes. This one does nothing with it."""

    def note(self, text: str) -> None:
        """Something that the user may want to know."""

    def begin(self, stage: str, scenes: int) -> None:
        """A pass over the run's scenes starts, or goes on with another season."""

    def advance(self, stage: str, outcome: SceneOutcome) -> None:
        """A scene has ended in that pass."""


class Run:
    """Holds the output folder, and has surveyed the inputs."""

    def __init__(self, request: Request, listener: Listener, resources: ExitStack) -> None:
        self.request, self.listener, self._resources = request, listener, resources
        self.cancellation = Cancellation()
        self.begun = False
        """Whether a flow run has taken it up."""
        self.budget = Budget(request.settings.run)
        self.scenes_to_do = 0
        """Those of the seasons that are not passed over as done."""
        self.reporters: list[threading.Thread] = []
        """The threads of the seasons' flow runs."""
        self.cube = request.cube_plan()
        resources.enter_context(locked_output(request.out, request.settings.run.lock_wait_s))
        self.journal = resources.enter_context(open_journal(request.out))
        self.survey = request.survey()
        self.journal.open(self.survey)
        all_fine = all(scene.header.kind in _FULL_RESOLUTION for scene in self.survey.scenes)
        self.grid = self.cube.grid_settings(FULL_PIXEL_KM if all_fine else GAC_PIXEL_KM)
        """The same for all its seasons, whichever of them ends first."""

    @cached_property
    def cluster(self) -> "RunCluster":
        """The cluster, started at first use and closed with the run."""
        from avhrr_restore.flows.orchestration.cluster import (
            open_cluster,  # imports Prefect, whose API must be chosen first
        )

        settings, out = self.request.settings.cluster, self.request.out
        return self._resources.enter_context(open_cluster(settings, out, self.cancellation))


_current: ContextVar[Run | None] = ContextVar("run", default=None)


def current_run() -> Run | None:
    """Lets the flow take over the run that the command line opened while the Prefect server was starting."""
    return _current.get()


@contextmanager
def open_run(request: Request, listener: Listener | None = None) -> Iterator[Run]:
    """Open a run, and make it the current one."""
    with ExitStack() as resources:
        run = Run(request, listener or Listener(), resources)
        resources.callback(_current.reset, _current.set(run))
        yield run
