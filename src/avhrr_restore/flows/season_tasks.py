"""The Prefect tasks that follow the scenes: composites and fire tables, the catalogue, the report."""

from pathlib import Path

from prefect import task
from prefect.cache_policies import NO_CACHE

from avhrr_restore.catalogs.report.page import write_report
from avhrr_restore.catalogs.run_summary import SeasonResult
from avhrr_restore.catalogs.stac import write_catalog
from avhrr_restore.flows.run import Run
from avhrr_restore.tasks.season.build import update_seasons
from avhrr_restore.tasks.season.settings import SeasonSettings


@task(
    name="composite-seasons",
    task_run_name="composites of {out.name}",
    cache_policy=NO_CACHE,
    persist_result=False,
)
def composite_seasons(run: Run, out: Path, settings: SeasonSettings) -> list[SeasonResult]:
    """Bring the composites and fire tables of an output folder up to date."""
    request = run.request
    seasons = update_seasons(out, settings, request.settings.grid, run.cluster.client, force=request.force)
    return [SeasonResult.model_validate(season) for season in seasons]


@task(name="write-catalogue", task_run_name="catalogue", cache_policy=NO_CACHE, persist_result=False)
def catalogue(out: Path) -> None:
    """Write the STAC catalogue."""
    write_catalog(out)


@task(name="write-report", task_run_name="report", cache_policy=NO_CACHE, persist_result=False)
def report(out: Path) -> None:
    """Write the report, from the stored products and summary."""
    write_report(out)
