"""The Prefect flow `reprocess-season` and its deployment `seasonal`.

Users' Prefect servers store this module's name as the entry point, so it must not move.
"""

from contextlib import nullcontext, suppress
from typing import Any
from uuid import UUID

from prefect import flow, get_run_logger
from prefect.context import FlowRunContext
from prefect.runtime import flow_run
from prefect.states import Cancelled, Failed, State

from avhrr_restore import __version__
from avhrr_restore.errors import AvhrrRestoreError, OutputError, SettingsError, explain
from avhrr_restore.flows.orchestration.backfill import await_reports, restore_seasons
from avhrr_restore.flows.orchestration.cancellation import CancelledByUser
from avhrr_restore.flows.orchestration.prefect_outage import wait_for_server
from avhrr_restore.flows.orchestration.run import Run, current_run, open_run
from avhrr_restore.flows.orchestration.season_flow import CANCELLED, final_state
from avhrr_restore.flows.orchestration.season_tasks import catalogue, refill, report
from avhrr_restore.flows.settings.request import make_request
from avhrr_restore.tasks.season.first_format import note_catalogued_scenes

_REPORTS_PATIENCE_S = 20.0


@flow(name="reprocess-season", version=__version__, persist_result=False)
def reprocess_season(
    archive: str | list[str],
    out: str,
    season: str | list[str] | None = None,
    start: str | None = None,
    end: str | None = None,
    bbox: str | None = None,
    reference: str | None = None,
    tle: str | None = None,
    config: str | None = None,
    overrides: str | list[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    two_pass: bool = False,
    force: bool = False,
    reanalysis: str | None = None,
    cloud_mask: str | None = None,
    calibration: str | None = None,
    region: str | None = None,
    years: str | int | list[str | int] | None = None,
    platform: str | list[str] | None = None,
    index: str | None = None,
    pending: bool = False,
) -> State:
    """Restore the scenes of an AVHRR archive, then make each season's composites, catalogue and report.

    Of several seasons, each is a flow run of its own below this one.

    Args:
        archive: A file, folder, glob or URL, or a list of them.
        out: The output folder. Scenes whose products there are up to date are not redone.
        season: Such as 1999-MAM, 1998-SON..2000-MAM, MAM with `years`, or `previous` for the last one to end
            before the run was due. Several may be given as a list, or with commas.
        start: Take scenes that start at or after this UTC date or time.
        end: Take scenes that start up to this UTC time, or up to the end of this date.
        bbox: Take scenes that touch west,south,east,north, in degrees.
        reference: A clear image of the same ground, such as an earlier composite.
        tle: A file or folder of two-line orbital elements.
        config: A TOML settings file.
        overrides: One setting as section.key=value, or a list of them.
        workers: The number of workers to start.
        scheduler: The address of a running Dask scheduler, in place of starting a cluster.
        two_pass: Restore twice, with clear composites of the first pass as the second's references.
        force: Redo scenes that are up to date.
        reanalysis: ERA5, as a NetCDF file, a Zarr store or its URL, or a folder of them.
        cloud_mask: Your own cloud masks: a NetCDF file, or a folder with one for each scene.
        calibration: Your own coefficients: a JSON file, laid out as pygac's.
        region: Restore only this: west,south,east,north in degrees, or a GeoJSON file. It also makes a cube.
        years: Take the seasons of these years, such as 1995-2000 or 1995,1998.
        platform: Take the scenes of a satellite, such as NOAA-14, or of a list of them.
        index: The archive's index, to share one between output folders.
        pending: Take only the seasons that ended before the run was due and are not done yet.

    Returns:
        The flow run's final state: Completed if there is a product and nothing failed.

    Examples:
        Call it with a Prefect API set, and under `if __name__ == "__main__":`, since it starts processes.

        >>> from avhrr_restore import reprocess_season
        >>> reprocess_season("/data/avhrr", "restored", season="1999-MAM")  # doctest: +SKIP
    """
    parameters: dict[str, Any] = dict(locals(), today=flow_run.scheduled_start_time)
    try:
        with (
            nullcontext(opened) if (opened := current_run()) else open_run(make_request(**parameters)) as run
        ):
            run.begun = True
            with run.cancellation.watching(UUID(flow_run.id)):
                _carry_out(run)
    except CancelledByUser:
        return Cancelled(message=CANCELLED)
    except AvhrrRestoreError as error:
        if opened:
            raise
        _outlast_outage()
        return Failed(message=str(error))
    if _outlast_outage() or run.cancellation.server_answers:
        await_reports(run, _REPORTS_PATIENCE_S)
    return final_state(summary := run.journal.summary, run.request.out, summary.succeeded())


def _carry_out(run: Run) -> None:
    logger, out, summary = get_run_logger(), run.request.out, run.journal.summary
    logger.info("%d scenes selected, %d inputs left out", len(run.survey.scenes), len(run.survey.left_out))
    for unusable in (outcome for outcome in run.survey.left_out if outcome.status == "failed"):
        logger.error("%s", unusable.explanation())
    try:
        if run.survey.scenes:
            note_catalogued_scenes(out)  # even if no season is made, the catalogue will be
            if run.cube.fills_other_gaps():
                refill(run)
            restore_seasons(run)
            run.listener.note("Making the catalogue and the report")
            run.cancellation.check()
            catalogue(out)
    except SettingsError:
        raise
    except Exception as error:  # the scenes that are done still deserve their summary and report
        logger.exception("The run cannot go on")
        summary.problems.append(explain(error))
    try:
        run.journal.close()
        report(out)
    except OutputError as error:
        summary.problems.append(str(error))
        with suppress(OutputError):
            run.journal.save()


def _outlast_outage() -> bool:
    """A deployment's run has no other way to tell its result. Its cluster and its folder are free by now."""
    # `prefect.runtime.deployment` would ask the server.
    if (context := FlowRunContext.get()) and context.flow_run and context.flow_run.deployment_id:
        wait_for_server()
        return True
    return False
