"""One season's way through a run."""

from collections.abc import Iterator
from concurrent.futures import wait
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import TYPE_CHECKING, cast

from avhrr_restore.catalogs.inputs.survey import Candidate, SceneOutcome
from avhrr_restore.catalogs.run_products.summary import RunSummary, SeasonOutcome
from avhrr_restore.flows.orchestration.budget import Share
from avhrr_restore.flows.orchestration.cancellation import CancellableClient, Cancellation
from avhrr_restore.flows.orchestration.run import Run

if TYPE_CHECKING:
    import distributed

_TILE_BYTES = 7e8  # each thread that composites holds one
_PERIOD_BYTES = 3e8  # and with it a month, or a dekad
_LOOK_ROUND_INTERVAL_S = 3.0


class SeasonRun:
    """Its scenes, and its own part of the run's account. Not a dataclass, which Prefect would copy."""

    def __init__(self, run: Run, name: str, scenes: list[Candidate]) -> None:
        self.run, self.name, self.scenes = run, name, scenes
        self.cancellation = Cancellation(run.cancellation)
        self.turn = 0
        """Its place in the order in which the run takes its seasons."""
        self.outcomes = {bad.input: bad for bad in run.survey.failed_by_season.get(name, ())}
        self.bad_files = set(self.outcomes)
        """The inputs that failed, and would fail again."""
        self.problems: list[str] = []
        self.outcome: SeasonOutcome | None = None
        self._started = datetime.now(UTC)

    @property
    def client(self) -> "distributed.Client":
        """The run's, but it drops this season's tasks once the season is cancelled."""
        return cast("distributed.Client", CancellableClient(self.run.cluster.client, self.cancellation))

    @property
    def summary(self) -> RunSummary:
        """As if the season had been a run of its own."""
        seasons, scenes = [self.outcome] if self.outcome else [], list(self.outcomes.values())
        return RunSummary(started=self._started, problems=self.problems, seasons=seasons, scenes=scenes)

    @property
    def has_failed(self) -> bool:
        """Whether anything has. Unlike a run, a season may well have no product."""
        statuses = [one.status for one in (self.outcome, *self.outcomes.values()) if one]
        return bool(self.problems) or "failed" in statuses

    def enter(self, outcome: SceneOutcome) -> None:
        """What became of one of its inputs."""
        self.outcomes[outcome.input] = outcome
        self.run.journal.enter(outcome)

    def enter_problem(self, problem: str) -> None:
        """A failure that is neither a scene's nor that of the composites."""
        self.problems.append(problem)
        self.run.journal.enter_problem(problem)

    def conclude(self, outcome: SeasonOutcome) -> None:
        """What became of the season as a whole."""
        self.outcome = outcome
        self.run.journal.enter_season(outcome)

    @contextmanager
    def room_for_composites(self, alone: bool = False) -> Iterator[None]:
        """Wait for their share of the memory budget, and hold it."""
        budget = self.run.budget
        tile_bytes = _TILE_BYTES + _PERIOD_BYTES * len(self.run.request.settings.seasons.periods)
        try:
            while True:
                changed, capacity = budget.changed, self.run.cluster.capacity()  # workers come and go
                share = Share(capacity.threads * tile_bytes, is_scene=False, alone=alone)
                if budget.take(self.turn, share, capacity):
                    break
                wait([changed, self.cancellation.asked], _LOOK_ROUND_INTERVAL_S)
                self.cancellation.check()
        finally:
            budget.leave_line(self.turn)
        try:
            yield
        finally:
            budget.give_back(share)
