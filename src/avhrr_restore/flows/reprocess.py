"""The Prefect flow `reprocess-season` and its deployment `seasonal`.

Users' Prefect servers store this module's name as the entry point, so it must not move.
"""

from contextlib import nullcontext, suppress
from typing import Any
from uuid import UUID

import httpx
from prefect import flow, get_run_logger
from prefect.artifacts import create_markdown_artifact
from prefect.context import FlowRunContext
from prefect.runtime import flow_run
from prefect.states import Cancelled, Completed, Failed, State

from avhrr_restore import __version__
from avhrr_restore.errors import AvhrrRestoreError, OutputError, SettingsError, explain
from avhrr_restore.flows.orchestration.cancellation import CancelledByUser
from avhrr_restore.flows.orchestration.journal import summary_markdown
from avhrr_restore.flows.orchestration.passes import restore_scenes
from avhrr_restore.flows.orchestration.prefect_outage import wait_for_server
from avhrr_restore.flows.orchestration.run import Run, current_run, open_run
from avhrr_restore.flows.orchestration.season_tasks import catalogue, composite_seasons, report
from avhrr_restore.flows.settings.request import make_request


@flow(name="reprocess-season", version=__version__, persist_result=False)
def reprocess_season(
    archive: str | list[str],
    out: str,
    season: str | None = None,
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
) -> State:
    """Restore the scenes of an AVHRR archive, then make each season's composites, catalogue and report.

    Args:
        archive: A file, folder, glob or URL, or a list of them.
        out: The output folder. Scenes whose products there are up to date are not redone.
        season: Such as 1999-MAM, or `previous` for the last one to end before the run was due.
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
        return Cancelled(message="Cancelled. Finished scenes are kept.")
    except AvhrrRestoreError as error:
        if opened:
            raise
        _outlast_outage()
        return Failed(message=str(error))
    _outlast_outage()
    return _final_state(run)


def _carry_out(run: Run) -> None:
    logger, out, summary = get_run_logger(), run.request.out, run.journal.summary
    logger.info("%d scenes selected, %d inputs left out", len(run.survey.scenes), len(run.survey.left_out))
    for unusable in (outcome for outcome in run.survey.left_out if outcome.status == "failed"):
        logger.error("%s", unusable.explanation())
    try:
        if run.survey.scenes:
            logger.info("%s", run.cluster.describe())
            restore_scenes(run)
            run.listener.note("Making composites, the catalogue and the report")
            summary.seasons = composite_seasons(run)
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


def _outlast_outage() -> None:
    """A deployment's run has no other way to tell its result. Its cluster and its folder are free by now."""
    # `prefect.runtime.deployment` would ask the server.
    if (context := FlowRunContext.get()) and context.flow_run and context.flow_run.deployment_id:
        wait_for_server()


def _final_state(run: Run) -> State:
    summary = run.journal.summary
    with suppress(httpx.HTTPError):
        create_markdown_artifact(
            summary_markdown(summary, run.request.out), "season-summary", summary.headline()
        )
    message = "; ".join([summary.headline(), *summary.faults()[:3]])
    return Completed(message=message) if summary.succeeded() else Failed(message=message)
