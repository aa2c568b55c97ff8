"""Bring the seasons of an output folder up to date with its scenes."""

import logging
import shutil
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from distributed import Client, KilledWorker

from avhrr_restore.catalogs.atomic import atomic_folder
from avhrr_restore.catalogs.fires.season_tables import write_season_fires
from avhrr_restore.catalogs.maps.grid import Grid, check_grid
from avhrr_restore.catalogs.maps.grid_choice import choose_grid
from avhrr_restore.catalogs.maps.periods import Period, dekad_of, month_of, whole_season
from avhrr_restore.catalogs.maps.season_record import (
    RECORD_NAME,
    FireRecord,
    PeriodRecord,
    SeasonRecord,
    read_season,
    season_folder,
    stored_seasons,
)
from avhrr_restore.catalogs.maps.settings import GridSettings
from avhrr_restore.errors import AvhrrRestoreError
from avhrr_restore.tasks.season.members import Member, digest, members_by_season
from avhrr_restore.tasks.season.settings import SeasonSettings

SEASON_VERSION = 1
"""Raise it when the same scenes would give other composites or fire tables."""

_LISTED_EVENTS = 500  # more would hide the report's map
_PERIOD_OF = {"month": month_of, "dekad": dekad_of}

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class SeasonOutcome:
    """What became of one season."""

    name: str
    status: Literal["done", "unchanged", "failed"]
    reason: str = ""
    seconds: float = 0.0


def update_seasons(
    out: Path,
    settings: SeasonSettings | None = None,
    grid: GridSettings | None = None,
    client: Client | None = None,
    *,
    force: bool = False,
) -> list[SeasonOutcome]:
    """Make the composites and fire tables of every season whose scenes or settings have changed.

    The work runs on `client`, whose workers must see `out`, or else in threads. A season's folder is replaced
    whole. One season's failure leaves its folder as it was, and does not stop the others.
    """
    out, settings, grid = Path(out).resolve(), settings or SeasonSettings(), grid or GridSettings()
    check_grid(grid)
    seasons = members_by_season(out)
    for folder, record in stored_seasons(out):
        if record.name not in seasons:
            logger.warning("%s is kept as it was, though its scenes are gone", folder)
    outcomes = []
    for name, members in seasons.items():
        began = time.monotonic()
        try:
            changed = _Season(out, name, members, settings, grid).update(client, force)
            outcome = SeasonOutcome(name, "done" if changed else "unchanged")
        except Exception as error:
            outcome = SeasonOutcome(name, "failed", _reason(name, error))
        outcomes.append(replace(outcome, seconds=time.monotonic() - began))
    return outcomes


def _reason(season: str, error: Exception) -> str:
    if isinstance(error, AvhrrRestoreError):
        return str(error)
    if isinstance(error, KilledWorker):
        return "a task kept killing its worker, perhaps for want of memory"
    logger.error("Season %s failed unexpectedly", season, exc_info=error)
    return f"unexpected {type(error).__name__}: {' '.join(str(error).split())}"


@dataclass(frozen=True)
class _Season:
    out: Path
    name: str
    members: Sequence[Member]
    settings: SeasonSettings
    grid_settings: GridSettings

    @property
    def folder(self) -> Path:
        return season_folder(self.out, self.name)

    def update(self, client: Client | None, force: bool) -> bool:
        """Whether there was anything to do."""
        stored = None if force else read_season(self.folder)
        fingerprint = _fingerprint(self.members, self.settings, self.grid_settings)
        if stored and stored.fingerprint == fingerprint:
            return False
        logger.info("Season %s: %d scenes", self.name, len(self.members))
        extents = [member.extent for member in self.members if len(member.extent.outline)]
        grid = choose_grid(self.grid_settings, extents) if self.settings.composites and extents else None
        with atomic_folder(self.folder, self.out) as draft:
            periods = self._composites(draft, grid, stored.periods if stored else [], client) if grid else []
            fires = self._fires(draft)
            record = SeasonRecord(
                name=self.name,
                fingerprint=fingerprint,
                scenes=len(self.members),
                grid=grid,
                periods=periods,
                fires=fires,
                file_bytes={path.name: path.stat().st_size for path in sorted(draft.iterdir())},
            )
            (draft / RECORD_NAME).write_text(record.model_dump_json(indent=1), encoding="utf-8")
        return True

    def _composites(
        self, draft: Path, grid: Grid, stored: Sequence[PeriodRecord], client: Client | None
    ) -> list[PeriodRecord]:
        # GDAL, pyresample and matplotlib take seconds to load, which a run with nothing to do is spared.
        from avhrr_restore.tasks.season.graph import CompositeGraph

        graph = CompositeGraph(draft, grid, self.settings.day_below_solar_zenith_deg, client)
        reusable, records = {record.fingerprint: record for record in stored}, []
        for period, members in self._periods().items():
            fingerprint = _fingerprint(members, period, grid, self.settings.day_below_solar_zenith_deg)
            if record := reusable.get(fingerprint):
                for name in (name for composite in record.composites for name in composite.files()):
                    _link_or_copy(self.folder / name, draft / name)
            else:
                composites = graph.composite(period, members, previews=period.name == self.name)
                record = PeriodRecord(
                    period=period, fingerprint=fingerprint, scenes=len(members), composites=composites
                )
            records.append(record)
        return records

    def _fires(self, draft: Path) -> FireRecord:
        scenes = [(member.folder, member.record) for member in self.members]
        fires = write_season_fires(draft, scenes, self.settings.events)
        return FireRecord.model_validate(replace(fires, strongest=fires.strongest[:_LISTED_EVENTS]))

    def _periods(self) -> dict[Period, Sequence[Member]]:
        shorter = defaultdict(list)
        for kind, period_of in _PERIOD_OF.items():
            for member in self.members if kind in self.settings.periods else ():
                shorter[period_of(member.record.info.start)].append(member)
        return {whole_season(self.name): self.members, **shorter}


def _fingerprint(members: Sequence[Member], *choices: object) -> str:
    return digest(SEASON_VERSION, choices, sorted(member.fingerprint for member in members))


def _link_or_copy(source: Path, target: Path) -> None:
    try:
        target.hardlink_to(source)
    except OSError:
        shutil.copy2(source, target)
