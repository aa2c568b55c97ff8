"""The seasons of a run: one in the run's own flow run, or several, each in its own and some at a time."""

import random
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from functools import partial

from prefect import get_run_logger

from avhrr_restore.catalogs.inputs.survey import SceneOutcome, Status
from avhrr_restore.catalogs.run_products.summary import SeasonOutcome
from avhrr_restore.catalogs.seasons import season_bounds
from avhrr_restore.errors import RunStoppedError, SettingsError, explain
from avhrr_restore.flows.orchestration.cancellation import CancelledByUser
from avhrr_restore.flows.orchestration.done_seasons import DoneSeasons
from avhrr_restore.flows.orchestration.dropping import drop_scenes
from avhrr_restore.flows.orchestration.passes import restore_scenes
from avhrr_restore.flows.orchestration.run import Run
from avhrr_restore.flows.orchestration.season_flow import SeasonFlight
from avhrr_restore.flows.orchestration.season_run import SeasonRun
from avhrr_restore.flows.orchestration.season_tasks import composite_seasons

_STOPPED_SEASONS_IN_A_ROW = (
    2  # one may hold a scene that hangs; after two, the cluster or the disk is to blame
)
_INTERRUPT_PATIENCE_S = 5.0
_NAMES_SHOWN = 8
_NO_SCENE = "no scene was found"


def restore_seasons(run: Run) -> None:
    """Restore the scenes and make the composites of every selected season that is not done."""
    request, notes = run.request, DoneSeasons(run.request.out)
    seasons = [SeasonRun(run, name, scenes) for name, scenes in run.survey.by_season().items()]
    is_backfill = request.pending or len(seasons) > 1 or len(request.selection.seasons) > 1
    if is_backfill:
        _tell_empty(run, {season.name for season in seasons})
    to_do = []
    for season in seasons:
        if notes.is_done(season):
            _pass_over(season, notes.without(season))
            drop_scenes(season)  # a run may have been killed as it did so, or not have been asked to
        else:
            to_do.append(season)
    if is_backfill:
        _tell(run, f"Seasons: {len(to_do)} to bring up to date, {len(seasons) - len(to_do)} done before")
    if not to_do:
        return
    run.scenes_to_do = sum(len(season.scenes) for season in to_do)
    get_run_logger().info("%s", run.cluster.describe())  # which starts it, in the main thread
    if not is_backfill:
        _restore(notes, to_do[0])
        return
    if request.pending:
        # Those that failed go last, and in no fixed order, so that none can keep another from its turn.
        to_do.sort(key=lambda season: (tries := notes.tries(season), tries and random.random()))
    _in_flight_by_turns(run, notes, to_do)


def _restore(notes: DoneSeasons, season: SeasonRun) -> None:
    season.cancellation.check()
    notes.count_try(season)
    try:
        restore_scenes(season)
        season.run.listener.note(f"Making the composites of {season.name}")
        for outcome in composite_seasons(season):
            season.conclude(outcome)
    except (CancelledByUser, KeyboardInterrupt):
        notes.count_try(season, -1)
        raise
    if notes.note_end(season):
        drop_scenes(season)


def _in_flight_by_turns(run: Run, notes: DoneSeasons, seasons: Sequence[SeasonRun]) -> None:
    waiting, flights, stopped_in_a_row = deque(enumerate(seasons)), list[SeasonFlight](), 0
    try:
        while waiting or flights:
            while waiting and len(flights) < run.request.settings.run.seasons_in_flight:
                turn, season = waiting.popleft()
                season.turn = turn
                flights.append(SeasonFlight(season, partial(_restore, notes)))
                run.reporters.append(flights[-1].reporter)
            wait([flight.ended for flight in flights], return_when=FIRST_COMPLETED)
            run.cancellation.check()
            for flight in [flight for flight in flights if flight.ended.done()]:
                flights.remove(flight)
                _settle(flight.season, error := flight.ended.exception())
                stopped_in_a_row = stopped_in_a_row + 1 if isinstance(error, RunStoppedError) else 0
            while waiting and stopped_in_a_row >= _STOPPED_SEASONS_IN_A_ROW:
                reason = f"not begun, since {stopped_in_a_row} seasons in a row were stopped"
                _give_up(waiting.popleft()[1], reason)
    except BaseException as error:
        for flight in flights:
            flight.season.cancellation.ask()
        # Fire tables cannot be broken off, and a signal does not wait for them.
        is_signal = not isinstance(error, Exception | CancelledByUser)
        wait([flight.ended for flight in flights], _INTERRUPT_PATIENCE_S if is_signal else None)
        await_reports(run, _INTERRUPT_PATIENCE_S)
        raise


def await_reports(run: Run, patience_s: float) -> None:
    """Give the seasons' flow runs time to tell Prefect how they ended."""
    deadline = time.monotonic() + patience_s
    for reporter in run.reporters:
        reporter.join(max(deadline - time.monotonic(), 0))


def _settle(season: SeasonRun, error: BaseException | None) -> None:
    if isinstance(error, SettingsError):  # which no season will escape
        raise error
    if isinstance(error, CancelledByUser):
        _give_up(season, "the season was cancelled")
    elif error:
        season.cancellation.ask()  # drops what it has left on the cluster
        get_run_logger().error("Season %s cannot go on", season.name, exc_info=error)
        _give_up(season, explain(error))
    elif season.outcome is None and season.summary.counts()["failed"]:
        _give_up(season, "none of its scenes could be restored")
    elif season.outcome is None:  # they all passed just outside the region
        season.conclude(SeasonOutcome(name=season.name, status="skipped", reason=_NO_SCENE))
    summary = season.summary
    word = "failed" if season.has_failed else "ended"
    _tell(season.run, f"Season {season.name} {word}: {summary.headline()}")


def _give_up(season: SeasonRun, reason: str) -> None:
    for scene in season.scenes:
        if str(scene.source) not in season.outcomes:
            season.enter(scene.outcome("failed", f"not finished: {reason}"))
    season.conclude(SeasonOutcome(name=season.name, status="failed", reason=reason))


def _pass_over(season: SeasonRun, without: dict[str, tuple[Status, str]]) -> None:
    request = season.run.request

    def enter(outcome: SceneOutcome) -> None:
        # A schedule has reported a bad file once, and need not fail for it ever after.
        if outcome.status == "failed" and request.pending:
            reason = f"{outcome.reason}; its season is done without it"
            outcome = outcome.model_copy(update={"status": "skipped", "reason": reason})
        season.enter(outcome)

    for unusable in list(season.outcomes.values()):
        enter(unusable)
    for scene in season.scenes:
        folder = request.recipe.folder(scene.header)
        place = str(folder.relative_to(request.out)) if folder.is_dir() else None
        enter(scene.outcome(*without.get(scene.header.scene_id, ("unchanged", "")), folder=place))
    season.conclude(SeasonOutcome(name=season.name, status="unchanged"))


def _tell_empty(run: Run, with_scenes: set[str]) -> None:
    """Of the seasons that were named. Those that have not ended are not due yet."""
    selection = run.request.selection
    named = [name for name in selection.seasons if season_bounds(name)[0] <= selection.latest]
    if empty := [name for name in named if name not in with_scenes]:
        for name in empty:
            run.journal.enter_season(SeasonOutcome(name=name, status="skipped", reason=_NO_SCENE))
        more = f" and {len(empty) - _NAMES_SHOWN} more seasons" if len(empty) > _NAMES_SHOWN else ""
        _tell(run, f"No scene was found of {', '.join(empty[:_NAMES_SHOWN])}{more}")


def _tell(run: Run, text: str) -> None:
    get_run_logger().info("%s", text)
    run.listener.note(text)
