"""The stored scenes of each season, in a form small enough to hold by the thousand."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import numpy as np

from avhrr_restore.catalogs.maps.grid import Grid
from avhrr_restore.catalogs.maps.grid_choice import Extent, choose_grid
from avhrr_restore.catalogs.scene_products.scene_record import SceneRecord, read_record, stored_scenes
from avhrr_restore.catalogs.seasons import season_bounds, season_of
from avhrr_restore.catalogs.settings import GridSettings

SEASON_VERSION = 1
"""Raise it when the same scenes would give other composites or fire tables."""


@dataclass(frozen=True, slots=True)
class Member:
    """A scene, as far as its season needs to know it."""

    folder: Path
    record: SceneRecord
    """Without its outline, which `extent` holds in a fourteenth of the room."""
    extent: Extent
    fingerprint: str

    @property
    def scene_id(self) -> str:
        """Its name in the season's record."""
        return self.record.info.scene_id

    @property
    def product(self) -> Path:
        """The NetCDF file."""
        return self.folder / self.record.product


def members_by_season(out: Path, only: Collection[str] | None = None) -> dict[str, list[Member]]:
    """Every whole scene under an output folder, in the season of its first line; or `only` these seasons'."""
    seasons = defaultdict(list)
    for folder, record in stored_scenes(out) if only is None else scenes_of_seasons(out, only):
        season = season_of(record.info.start)
        outline = np.array(record.outline, np.float32).reshape(-1, 2)
        extent = Extent(outline, record.nadir_pixel_km, record.shape[0] * record.shape[1])
        fingerprint = _digest(record.model_dump_json(exclude={"step_seconds"}))
        member = Member(folder, record.model_copy(update={"outline": []}), extent, fingerprint)
        seasons[season].append(member)
    return dict(seasons)


def scenes_of_seasons(out: Path, seasons: Collection[str]) -> Iterator[tuple[Path, SceneRecord]]:
    """As `stored_scenes`, without reading those of other seasons."""
    for start, _ in sorted(map(season_bounds, seasons)):
        for month in sorted({f"{start + timedelta(days=days):%Y/%m}" for days in (0, 40, 70)}):
            for folder in sorted(out.glob(f"scenes/{month}/*/*")):
                if (record := read_record(folder)) and season_of(record.info.start) in seasons:
                    yield folder, record


def grid_of(members: Sequence[Member], settings: GridSettings) -> Grid | None:
    """The grid of these scenes; None if none of them has a located pixel."""
    extents = [member.extent for member in members if len(member.extent.outline)]
    return choose_grid(settings, extents) if extents else None


def fingerprint_of(members: Sequence[Member], *choices: object, pruned: Iterable[str] = ()) -> str:
    """Of scenes in any order, and of choices whose `repr` says all that matters about them.

    Scenes that are no longer stored count by the fingerprints that they had, in `pruned`.
    """
    scenes = sorted([*(member.fingerprint for member in members), *pruned])
    return _digest(repr((SEASON_VERSION, choices, scenes)))


def fingerprints_by_id(members: Sequence[Member]) -> dict[str, str]:
    """What a record keeps of the scenes that it was made from."""
    return {member.scene_id: member.fingerprint for member in members}


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def mixed_calibrations(members: Sequence[Member]) -> str:
    """A warning if one satellite's counts were calibrated by several tables; else empty.

    A run redoes only the scenes whose inputs it is given, so the others may keep older coefficients.
    """
    tables: dict[str, set[str]] = defaultdict(set)
    for info in (member.record.info for member in members):
        if info.reader == "avhrr_l1b_gaclac":
            tables[info.platform].add(
                info.calibration.partition("; channel")[0].removeprefix("stock satpy; ")
            )
    return "; ".join(
        f"{platform} has several calibrations ({' | '.join(sorted(names))}): run again with all its inputs"
        for platform, names in sorted(tables.items())
        if len(names) > 1
    )
