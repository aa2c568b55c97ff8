"""Bring the seasons of an output folder up to date with its scenes."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from distributed import Client, KilledWorker

from avhrr_restore.catalogs.files.atomic import atomic_folder
from avhrr_restore.catalogs.files.drafts import recover_folders
from avhrr_restore.catalogs.files.links import link_or_copy
from avhrr_restore.catalogs.inputs.region import Region
from avhrr_restore.catalogs.inputs.survey import Status
from avhrr_restore.catalogs.maps.grid import Grid, check_grid
from avhrr_restore.catalogs.run_products.band_rasters import write_band_rasters
from avhrr_restore.catalogs.run_products.summary import SeasonOutcome
from avhrr_restore.catalogs.season_products.fire_tables import write_season_fires
from avhrr_restore.catalogs.season_products.season_record import (
    FireRecord,
    PeriodRecord,
    SeasonRecord,
    season_folder,
    stored_seasons,
)
from avhrr_restore.catalogs.seasons import Period, dekad_of, month_of, whole_season
from avhrr_restore.catalogs.settings import GridSettings
from avhrr_restore.errors import AvhrrRestoreError, explain
from avhrr_restore.tasks.season.changes import (
    changes_between,
    deciding_settings,
    later_choices,
    season_choices,
)
from avhrr_restore.tasks.season.first_format import inferred_scene_ids, note_catalogued_scenes
from avhrr_restore.tasks.season.members import (
    Member,
    fingerprint_of,
    fingerprints_by_id,
    grid_of,
    members_by_season,
    mixed_calibrations,
)
from avhrr_restore.tasks.season.pruning import StoredSeason, Verdict
from avhrr_restore.tasks.season.settings import SeasonSettings

_LISTED_EVENTS = 500  # more would hide the report's map
_PERIOD_OF = {"month": month_of, "dekad": dekad_of}

KILLED_WORKERS = "a task kept killing its worker, perhaps for want of memory"
logger = logging.getLogger(__name__)


def update_seasons(
    out: Path,
    settings: SeasonSettings | None = None,
    grid: GridSettings | None = None,
    client: Client | None = None,
    *,
    force: bool = False,
    only: Collection[str] | None = None,
    region: Region | None = None,
) -> list[SeasonOutcome]:
    """Make the composites and fire tables of every season whose scenes or settings have changed.

    The work runs on `client`, whose workers must see `out`, or else in threads. A season's folder is replaced
    whole. One season's failure leaves its folder as it was, and does not stop the others. A season that would
    lose scenes fails, unless `settings.drop_missing` names them. Given `only`, no other season is touched.
    Given a `region`, cells outside it stay empty.
    """
    out, settings, grid = Path(out).resolve(), settings or SeasonSettings(), grid or GridSettings()
    check_grid(grid)
    recover_folders(out)  # a season that was moved aside must not be taken for one that was never made
    note_catalogued_scenes(out)
    seasons = members_by_season(out, only)
    for folder, record in stored_seasons(out, only):
        if record.name not in seasons:
            logger.warning("%s is kept as it was, though its scenes are gone", folder)
    return [
        attempt(name, partial(_Season(out, name, members, settings, grid, region).update, client, force))
        for name, members in seasons.items()
    ]


@dataclass(frozen=True)
class _Season:
    out: Path
    name: str
    members: Sequence[Member]
    settings: SeasonSettings
    grid_settings: GridSettings
    region: Region | None

    @property
    def folder(self) -> Path:
        return season_folder(self.out, self.name)

    def update(self, client: Client | None, force: bool) -> Verdict:
        old, choices = (
            SeasonRecord.read_unchecked(self.folder),
            season_choices(self.settings, self.grid_settings, self.region),
        )
        stored = StoredSeason(self.folder, old, self._scene_ids(old) if old else None)
        verdict = stored.judge(self.members, choices, self.settings.drop_missing, force)
        if not verdict.make:
            return verdict
        logger.info("Season %s: %d scenes", self.name, len(self.members))
        reusable = old.periods if old and not force and old.is_whole(self.folder) else []
        grid = grid_of(self.members, self.grid_settings) if self.settings.composites else None
        with atomic_folder(self.folder, self.out) as draft:
            new = SeasonRecord(
                name=self.name,
                fingerprint=fingerprint_of(self.members, *choices),
                made_from=fingerprints_by_id(self.members),
                scenes=len(self.members),
                grid=grid,
                periods=self._composites(draft, grid, reusable, client) if grid else [],
                fires=self._fires(draft),
                settings=deciding_settings(self.settings, self.grid_settings),
            )
            new.write(draft)
        write_band_rasters(self.out, new)  # at once: the old ones would now read other bands
        notes = [verdict.note, mixed_calibrations(self.members), *(changes_between(old, new) if old else ())]
        return replace(verdict, note="; ".join(filter(None, notes)))

    def _scene_ids(self, record: SeasonRecord) -> Collection[str] | None:
        return record.made_from or inferred_scene_ids(self.out, self.folder, record, self.members)

    def _composites(
        self, draft: Path, grid: Grid, stored: Sequence[PeriodRecord], client: Client | None
    ) -> list[PeriodRecord]:
        # GDAL, pyresample and matplotlib take seconds to load, which a run with nothing to do is spared.
        from avhrr_restore.tasks.season.graph import CompositeGraph

        graph = CompositeGraph(draft, grid, self.settings, client, self.region)
        choices = self.settings.day_below_solar_zenith_deg, *later_choices(self.settings, self.region)
        reusable, periods = {record.fingerprint: record for record in stored}, self._periods()
        fingerprints = {
            period: fingerprint_of(members, period, grid, *choices) for period, members in periods.items()
        }
        records = {period: reusable[key] for period, key in fingerprints.items() if key in reusable}
        for composite in (composite for record in records.values() for composite in record.composites):
            for name in composite.files():
                link_or_copy(self.folder / name, draft / name)
        changed = [period for period in periods if period not in records]
        members = {member.folder: member for period in changed for member in periods[period]}
        for period, composites in graph.composite(changed, list(members.values()), self.name).items():
            records[period] = PeriodRecord(
                period=period,
                fingerprint=fingerprints[period],
                scenes=len(periods[period]),
                composites=composites,
            )
        return [records[period] for period in periods]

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


def attempt(season: str, update: Callable[[], Verdict]) -> SeasonOutcome:
    """Call `update`, which says whether it had work to do. A failure becomes the outcome."""
    began = time.monotonic()
    status: Status = "failed"
    try:
        verdict = update()
        status, reason = "done" if verdict.make else "unchanged", verdict.note
    except KilledWorker:
        reason = KILLED_WORKERS
    except Exception as error:
        if not isinstance(error, AvhrrRestoreError):
            logger.exception("Season %s failed unexpectedly", season)
        reason = explain(error)
    return SeasonOutcome(name=season, status=status, reason=reason, seconds=time.monotonic() - began)
