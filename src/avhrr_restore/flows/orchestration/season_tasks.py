"""The Prefect tasks that follow the scenes: composites, fire tables and cube, the catalogue, the report."""

from collections.abc import Callable
from pathlib import Path

from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE

from avhrr_restore.catalogs.run_products.report.page import write_report
from avhrr_restore.catalogs.run_products.stac import write_catalog
from avhrr_restore.catalogs.run_products.summary import SeasonOutcome
from avhrr_restore.flows.orchestration.run import Run
from avhrr_restore.flows.orchestration.season_run import SeasonRun
from avhrr_restore.tasks.season.build import KILLED_WORKERS, attempt, update_seasons
from avhrr_restore.tasks.season.pruning import Verdict
from avhrr_restore.tasks.season.references import update_references


@task(name="composite-seasons", task_run_name="composites", cache_policy=NO_CACHE, persist_result=False)
def composite_seasons(season: SeasonRun) -> list[SeasonOutcome]:
    """Finish a season after its scenes. It has no outcome if none of them is stored.

    It is called even if all its scenes are up to date: a run may have been killed before its composites.
    """
    run, request, settings = season.run, season.run.request, season.run.request.settings

    def update() -> list[SeasonOutcome]:
        outcomes = update_seasons(
            request.out,
            settings.seasons,
            run.grid,
            season.client,
            force=request.force,
            only={season.name},
            region=request.recipe.region,
        )
        return [
            _with_cube(season, one) if run.cube.wanted and one.status != "failed" else one for one in outcomes
        ]

    seasons = _within_budget(season, update)
    _tell(run, "Season", seasons)
    return seasons


@task(name="composite-references", task_run_name="references", cache_policy=NO_CACHE, persist_result=False)
def composite_references(season: SeasonRun, first_pass: Path) -> dict[str, Path]:
    """Each scene's reference for the second pass, by its id: a clear composite of other passes."""
    run, settings, references = season.run, season.run.request.settings, dict[str, Path]()

    def update() -> list[SeasonOutcome]:
        nonlocal references
        references, outcomes = update_references(
            first_pass,
            settings.seasons,
            run.grid,
            season.client,
            force=run.request.force,
            only={season.name},
        )
        return outcomes

    _tell(run, "References of", outcomes := _within_budget(season, update))
    for failed in (outcome for outcome in outcomes if outcome.status == "failed"):
        season.enter_problem(f"references of {failed.name}: {failed.reason}")
    return references


@task(name="refill-cube", task_run_name="gaps", cache_policy=NO_CACHE, persist_result=False)
def refill(run: Run) -> None:
    """Fill the cube's gaps anew."""
    from avhrr_restore.tasks.season.cube import refill_cube

    refill_cube(run.cube, run.cluster.client)


@task(name="write-catalogue", task_run_name="catalogue", cache_policy=NO_CACHE, persist_result=False)
def catalogue(out: Path) -> None:
    """Write the STAC catalogue."""
    write_catalog(out)


@task(name="write-report", task_run_name="report", cache_policy=NO_CACHE, persist_result=False)
def report(out: Path) -> None:
    """Write the report, from the stored products and summary."""
    write_report(out)


def _with_cube(season: SeasonRun, composites: SeasonOutcome) -> SeasonOutcome:
    """The season's outcome once it is in the cube too."""
    # Zarr, GDAL and pyresample take seconds to load, which a run without a cube is spared.
    from avhrr_restore.tasks.season.cube import update_cube

    request = season.run.request

    def update() -> Verdict:
        changed = update_cube(
            season.run.cube, season.name, request.settings.seasons, season.client, force=request.force
        )
        return Verdict(make=changed or composites.status == "done", note=composites.reason)

    outcome = attempt(season.name, update)
    return outcome.model_copy(update={"seconds": composites.seconds + outcome.seconds})


def _within_budget(season: SeasonRun, update: Callable[[], list[SeasonOutcome]]) -> list[SeasonOutcome]:
    """When another season's scene kills a worker, Dask blames the composites too. They then run alone."""
    with season.room_for_composites():
        outcomes = update()
    if len(season.run.reporters) > 1 and any(KILLED_WORKERS in outcome.reason for outcome in outcomes):
        with season.room_for_composites(alone=True):
            outcomes = update()
    return outcomes


def _tell(run: Run, subject: str, seasons: list[SeasonOutcome]) -> None:
    """Put the seasons' notes in Prefect's log and on the terminal. The run's summary tells of failures."""
    for season in seasons:
        if season.reason and season.status != "failed":
            get_run_logger().warning("%s", note := f"{subject} {season.name}: {season.reason}")
            run.listener.note(note)
