"""The deployment `reprocess-season/seasonal`, served from this process."""

from typing import Any

from prefect.schedules import Cron, Schedule
from prefect.types.entrypoint import EntrypointType

from avhrr_restore.catalogs.selection import PREVIOUS_SEASON
from avhrr_restore.errors import SettingsError
from avhrr_restore.flows.reprocess import reprocess_season


def seasonal_schedule(cron: str, active: bool) -> Schedule:
    """A schedule whose runs take the season just ended."""
    try:
        return Cron(
            cron,
            timezone="UTC",
            active=active,
            parameters={"season": PREVIOUS_SEASON},
            slug="season-just-ended",
        )
    except ValueError:
        raise SettingsError(
            f"--cron {cron}: write five fields: minute, hour, day, month and weekday"
        ) from None


def serve_deployment(defaults: dict[str, Any], schedule: Schedule) -> None:
    """Register the deployment and carry out its runs, one at a time, until interrupted."""
    reprocess_season.serve(
        name="seasonal",
        parameters=defaults,
        schedules=[schedule],
        limit=1,  # each run takes the whole machine, or the whole cluster
        pause_on_shutdown=False,  # a season that falls due while we are down is done when we return
        print_starting_message=False,
        entrypoint_type=EntrypointType.MODULE_PATH,  # found from any folder
    )
