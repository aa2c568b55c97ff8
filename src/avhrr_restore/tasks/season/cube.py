"""Bring a season's part of the cube up to date with the season."""

import threading
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from distributed import Client

from avhrr_restore.catalogs.cube.record import CubeRecord
from avhrr_restore.catalogs.cube.store import CHUNK_STEPS, lay_out, share_chunks
from avhrr_restore.catalogs.files.atomic import atomic_folder
from avhrr_restore.catalogs.scene_products.fire_table import TABLE_NAME
from avhrr_restore.catalogs.season_products.season_record import SeasonRecord, season_folder
from avhrr_restore.errors import AvhrrRestoreError
from avhrr_restore.tasks.season.cube_plan import CubePlan, season_fingerprint
from avhrr_restore.tasks.season.cube_tile import CubeChange, NewSeason, write_tile
from avhrr_restore.tasks.season.looks import WindowSurvey
from avhrr_restore.tasks.season.members import (
    Member,
    fingerprints_by_id,
    grid_of,
    members_by_season,
)
from avhrr_restore.tasks.season.running import run_tasks
from avhrr_restore.tasks.season.settings import SeasonSettings

_ONE_AT_A_TIME = threading.Lock()  # seasons in flight are threads of the process that holds the output folder


def update_cube(
    plan: CubePlan, name: str, settings: SeasonSettings, client: Client | None = None, *, force: bool = False
) -> bool:
    """Add a stored season to the cube, or make its part again; False if that was up to date.

    The cube is replaced whole, by a draft that shares with it every chunk that has not changed.
    """
    with _ONE_AT_A_TIME:
        if not (season := SeasonRecord.read(season_folder(plan.out, name))):
            raise AvhrrRestoreError(f"{plan.path}: cannot take in {name}, whose folder is missing or damaged")
        if plan.holds(season, settings) and not force:
            return False
        stored, members = plan.stored(), _members(plan, season)
        record = (stored or _first_record(plan, season, members)).with_season(
            name, season_fingerprint(season, settings)
        )
        fires = _fires(season_folder(plan.out, name) / TABLE_NAME, record, name)
        new = NewSeason(name, settings.day_below_solar_zenith_deg, fires)
        _replace(plan, stored, record, record.neighbours_of(name), client, new, members)
    return True


def refill_cube(plan: CubePlan, client: Client | None = None) -> None:
    """Fill the gaps of every season anew, from the cube alone."""
    with _ONE_AT_A_TIME:
        if stored := plan.stored():
            record = stored.model_copy(update={"longest_gap_days": plan.settings.longest_gap_days})
            _replace(plan, stored, record, list(record.seasons), client)


def _members(plan: CubePlan, season: SeasonRecord) -> list[Member]:
    members = members_by_season(plan.out, {season.name}).get(season.name, [])
    if len(members) != season.scenes or season.made_from not in (None, fingerprints_by_id(members)):
        raise AvhrrRestoreError(
            f"{plan.path}: cannot take in {season.name}, because products of its scenes are gone. "
            "Run again with their inputs"
        )
    return members


def _first_record(plan: CubePlan, season: SeasonRecord, members: Sequence[Member]) -> CubeRecord:
    """The grid is that of the first season's composites."""
    pixel_km = max(member.record.nadir_pixel_km for member in members)
    if not (grid := season.grid or grid_of(members, plan.grid_settings(pixel_km))):
        raise AvhrrRestoreError(f"{plan.path}: has no grid yet, and no scene of {season.name} has a position")
    return CubeRecord(
        grid=grid,
        period=plan.settings.period or "dekad",
        region=str(plan.region) if plan.region else None,
        region_digest=plan.region.digest if plan.region else None,
        longest_gap_days=plan.settings.longest_gap_days,
        seasons={},
    )


def _replace(
    plan: CubePlan,
    stored: CubeRecord | None,
    record: CubeRecord,
    refilled: Sequence[str],
    client: Client | None,
    season: NewSeason | None = None,
    members: Sequence[Member] = (),
) -> None:
    same_start = stored and stored.periods[0] == record.periods[0]  # else every chunk holds other steps
    chunks = sorted(
        {record.steps_of(one).start // CHUNK_STEPS for one in (refilled if same_start else record.seasons)}
    )
    windows = WindowSurvey(record.grid, client).by_tile(members)
    with atomic_folder(plan.path, plan.out) as draft:
        lay_out(draft, record)
        if same_start:
            share_chunks(plan.path, draft, but=chunks)
        change = CubeChange(plan.path if stored else None, draft, plan.region, season, refilled, chunks)
        tiles = [
            partial(write_tile, tile, windows.get(number, []))
            for number, tile in enumerate(record.grid.tiles())
        ]
        run_tasks(client, "cube", tiles, change)


def _fires(table: Path, record: CubeRecord, season: str) -> np.ndarray:
    """The step, row and column of each fire. One seen just past the season's end counts in its last step."""
    fires = pd.read_csv(
        table, usecols=["latitude", "longitude", "acq_date"], dtype={"latitude": float, "longitude": float}
    )
    starts = [f"{record.periods[step].start:%Y-%m-%d}" for step in record.steps_of(season)[1:]]
    steps = np.searchsorted(starts, fires["acq_date"].to_numpy(str), side="right")
    columns, rows = record.grid.place(fires["longitude"].to_numpy(), fires["latitude"].to_numpy())
    return np.floor(np.column_stack([steps, rows, columns]))
