"""The stored scenes of each season, in a form small enough to hold by the thousand."""

import hashlib
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from avhrr_restore.catalogs.maps.grid_choice import Extent
from avhrr_restore.catalogs.scene_record import SceneRecord, stored_scenes
from avhrr_restore.catalogs.seasons import season_of


@dataclass(frozen=True, slots=True)
class Member:
    """A scene, as far as its season needs to know it."""

    folder: Path
    record: SceneRecord
    """Without its outline, which `extent` holds in a fourteenth of the room."""
    extent: Extent
    fingerprint: str

    @property
    def product(self) -> Path:
        """The NetCDF file."""
        return self.folder / self.record.product


def members_by_season(out: Path) -> dict[str, list[Member]]:
    """Every whole scene under an output folder, in the season of its first line."""
    seasons = defaultdict(list)
    for folder, record in stored_scenes(out):
        outline = np.array(record.outline, np.float32).reshape(-1, 2)
        extent = Extent(outline, record.nadir_pixel_km, record.shape[0] * record.shape[1])
        fingerprint = digest(record.model_dump_json(exclude={"step_seconds"}))
        member = Member(folder, record.model_copy(update={"outline": []}), extent, fingerprint)
        seasons[season_of(record.info.start)].append(member)
    return dict(seasons)


def digest(*parts: object) -> str:
    """A fingerprint of things whose `repr` says all that matters about them."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()
