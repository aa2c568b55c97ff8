"""The loop of `serve`: carries out the deployment's runs one at a time, and outlasts the server's outages."""

import asyncio
import signal
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, cast
from uuid import UUID

from prefect.runner import Runner
from prefect.schedules import Cron, Schedule
from prefect.types.entrypoint import EntrypointType

from avhrr_restore.errors import AvhrrRestoreError, SettingsError
from avhrr_restore.flows.cli.frame import complain, say
from avhrr_restore.flows.orchestration.catch_up import CatchUp
from avhrr_restore.flows.orchestration.prefect_api import PrefectApi, client_without_retries
from avhrr_restore.flows.reprocess import reprocess_season

_NAME = "seasonal"
_ASKING_INTERVAL_S = 5.0


def seasonal_schedule(cron: str, active: bool) -> Schedule:
    """A schedule whose runs take the seasons that have ended and are not done yet."""
    try:
        return Cron(
            cron,
            timezone="UTC",
            active=active,
            parameters={"pending": True},
            slug="season-just-ended",  # as released: Prefect knows a stored schedule by it
        )
    except ValueError:
        raise SettingsError(
            f"--cron {cron}: write five fields: minute, hour, day, month and weekday"
        ) from None


def serve_deployment(
    api: PrefectApi, defaults: dict[str, Any], schedule: Schedule, now: bool = False
) -> None:
    """Register the deployment and carry out its runs, until interrupted. With `now`, one is due at once.

    Prefect's own loop gives up after three failed polls, and takes the run in progress with it.
    """
    # Each run takes the whole machine, or the whole cluster.
    runner = Runner(_NAME, limit=1, prefetch_seconds=0, pause_on_shutdown=False)
    deployment_id = cast(
        UUID,
        runner.add_flow(
            reprocess_season,
            _NAME,
            schedules=[schedule],
            parameters=defaults,
            entrypoint_type=EntrypointType.MODULE_PATH,  # found from any folder
        ),
    )
    catch_up = CatchUp(Path(defaults["out"]), deployment_id, schedule, now) if schedule.active else None
    away = False
    while not runner.stopping:
        try:
            if _run_is_due(deployment_id, catch_up):
                _carry_out_one(runner)
            if away:
                say("The Prefect server answers again")
            away = False
        except Exception as error:  # the runner wraps its connections' errors in several ways
            if api.server and api.server.poll() is not None:
                raise AvhrrRestoreError("the embedded Prefect server has ended") from error
            if not away:
                complain(f"waiting for the Prefect server: {error or 'no answer'}", kind="warning")
            away = True
        time.sleep(0 if runner.stopping else _ASKING_INTERVAL_S)


def _run_is_due(deployment_id: UUID, catch_up: CatchUp | None) -> bool:
    now = datetime.now(UTC)
    with client_without_retries() as client:
        if catch_up:
            catch_up.request_missed(client, now)
        if client.get_scheduled_flow_runs_for_deployments([deployment_id], scheduled_before=now, limit=1):
            return True
    if catch_up:
        catch_up.mark_served()
    return False


def _carry_out_one(runner: Runner) -> None:
    handler = signal.getsignal(signal.SIGTERM)
    try:
        asyncio.run(runner.start(run_once=True))
    finally:
        signal.signal(signal.SIGTERM, handler)  # the runner leaves its own in place
