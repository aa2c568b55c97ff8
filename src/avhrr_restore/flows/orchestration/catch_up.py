"""Scheduled runs that fell due while `serve` or its server was down, or that were cut short by that."""

import asyncio
import logging
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Literal
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.schedules import Schedule
from prefect.server.schemas.schedules import CronSchedule
from prefect.states import Scheduled
from pydantic import AwareDatetime, BaseModel

from avhrr_restore.catalogs.files.atomic import atomic_file
from avhrr_restore.catalogs.seasons import season_of
from avhrr_restore.errors import OutputError

MARK_NAME = ".served-until.json"

logger = logging.getLogger(__name__)


class Mark(BaseModel):
    """What that file holds."""

    format_version: Literal[1] = 1
    served_until: AwareDatetime


class CatchUp:
    """Knows up to when the schedule has been served, and keeps that in the output folder.

    Prefect schedules nothing in the past, and a temporary server forgets what it had scheduled.
    """

    def __init__(self, out: Path, deployment_id: UUID, schedule: Schedule, at_once: bool = False) -> None:
        self._at_once = at_once
        self._mark, self._deployment_id, self._schedule = out / MARK_NAME, deployment_id, schedule
        try:
            self._looked = Mark.model_validate_json(self._mark.read_bytes()).served_until.astimezone(UTC)
        except (OSError, ValueError):  # a new folder has missed nothing
            self._looked = datetime.now(UTC)
            self._store()
        self._unmarked = False

    def request_missed(self, client: SyncPrefectClient, now: datetime) -> None:
        """Create the runs that are due and that the server lacks: for each season, the latest."""
        if times := self._due_times(now):
            deployment = client.read_deployment(self._deployment_id)
            if not deployment.paused and any(schedule.active for schedule in deployment.schedules):
                for due in {season_of(time): time for time in times}.values():
                    if not any(map(_needs_no_other, self._runs_due_at(client, due))):
                        self._request(client, due)
            self._looked, self._unmarked = times[-1], True
        if self._at_once:
            client.create_flow_run_from_deployment(
                self._deployment_id, parameters=self._schedule.parameters, state=Scheduled(scheduled_time=now)
            )
            self._at_once = False

    def mark_served(self) -> None:
        """Call this when no run is waiting or running."""
        if self._unmarked:
            self._store()
            self._unmarked = False

    def _due_times(self, now: datetime) -> list[datetime]:
        cron, times = CronSchedule(cron=self._schedule.cron, timezone="UTC"), [self._looked]
        while more := asyncio.run(cron.get_dates(start=times[-1] + timedelta(seconds=1), end=now)):
            times += more  # they come a thousand at a time
        return times[1:]

    def _runs_due_at(self, client: SyncPrefectClient, due: datetime) -> list[FlowRun]:
        return client.read_flow_runs(
            deployment_filter=DeploymentFilter.model_validate({"id": {"any_": [self._deployment_id]}}),
            flow_run_filter=FlowRunFilter.model_validate(
                {"expected_start_time": {"after_": due, "before_": due}}
            ),
        )

    def _request(self, client: SyncPrefectClient, due: datetime) -> None:
        logger.warning("Catching up the run that was due at %s UTC", f"{due:%Y-%m-%d %H:%M}")
        client.create_flow_run_from_deployment(
            self._deployment_id, parameters=self._schedule.parameters, state=Scheduled(scheduled_time=due)
        )

    def _store(self) -> None:
        try:
            with atomic_file(self._mark) as draft:
                draft.write_text(Mark(served_until=self._looked).model_dump_json())
        except OutputError as error:
            logger.warning("%s; a run that falls due while serve is down may be lost", error)


def _needs_no_other(run: FlowRun) -> bool:
    """It is still to come, came to its own end, or was cancelled before it began."""
    if run.state_type == StateType.CANCELLED:
        return run.start_time is None
    return run.state_type in (StateType.SCHEDULED, StateType.COMPLETED, StateType.FAILED)
