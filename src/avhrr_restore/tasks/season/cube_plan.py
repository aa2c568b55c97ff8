"""Whether a run keeps a cube, and on what grid. A stored cube has the last word on both."""

import math
from dataclasses import dataclass
from pathlib import Path

import pyproj

from avhrr_restore.catalogs.cube.record import CUBE_NAME, CubeRecord
from avhrr_restore.catalogs.inputs.region import Region
from avhrr_restore.catalogs.maps.grid import LONGITUDE_LATITUDE, Grid, check_grid, named_bounds
from avhrr_restore.catalogs.maps.grid_choice import region_grid
from avhrr_restore.catalogs.season_products.season_record import SeasonRecord
from avhrr_restore.catalogs.settings import GridSettings
from avhrr_restore.errors import InputError, SettingsError
from avhrr_restore.tasks.season.members import fingerprint_of
from avhrr_restore.tasks.season.settings import CubeSettings, SeasonSettings

CUBE_VERSION = 1
"""Raise it when the same scenes would give other values in the cube."""
GAC_PIXEL_KM, FULL_PIXEL_KM = 4.0, 1.1


@dataclass(frozen=True)
class CubePlan:
    """What a run asks of the cube of its output folder."""

    out: Path
    settings: CubeSettings
    named_grid: GridSettings
    region: Region | None

    @property
    def path(self) -> Path:
        """Of the cube."""
        return self.out / CUBE_NAME

    @property
    def wanted(self) -> bool:
        """Whether the run makes the cube, or keeps it up to date."""
        enabled = self.settings.enabled
        return bool(self.region or self.path.exists()) if enabled is None else enabled

    def check(self) -> None:
        """Raise SettingsError now for what would fail every season. Nothing is written."""
        if self.settings.drop_scenes and not self.wanted:
            raise SettingsError("cube.drop_scenes: needs a cube, so give --region or set cube.enabled")
        check_grid(self.grid_settings(GAC_PIXEL_KM))
        self.stored()

    def grid_settings(self, nadir_pixel_km: float) -> GridSettings:
        """Of the composites. A region's are whole: the stored cube's, or else suited to these pixels."""
        if not self.region:
            return self.named_grid
        stored = self.stored()
        return (
            stored.grid if stored else region_grid(self.named_grid, self.region, nadir_pixel_km)
        ).as_settings()

    def holds(self, season: SeasonRecord, settings: SeasonSettings) -> bool:
        """Whether the cube has what the scenes of a stored season give."""
        stored = self.stored()
        return bool(stored and stored.seasons.get(season.name) == season_fingerprint(season, settings))

    def fills_other_gaps(self) -> bool:
        """Whether the stored cube was filled with another longest gap than the run asks for."""
        stored = self.stored()
        return bool(stored and stored.longest_gap_days != self.settings.longest_gap_days)

    def stored(self) -> CubeRecord | None:
        """The record of the cube that the run adds to. Raises SettingsError if it asks for another cube."""
        if not (self.wanted and self.path.exists()):
            return None
        remedy = "use another output folder, or set cube.enabled=false"
        try:
            record = CubeRecord.read(self.path)
        except InputError as error:
            raise SettingsError(f"{error}; move it away, {remedy}") from None
        if record.region_digest != (self.region.digest if self.region else None):
            made, asked = (
                f"the region {area}" if area else "no region" for area in (record.region, self.region)
            )
            difference = f"was made for {made}, and this run has {asked}, which gives another grid"
        elif self.settings.period not in (None, record.period):
            difference = f"has a step of a {record.period}, and cube.period asks for a {self.settings.period}"
        elif key := self._differing_setting(record.grid):
            difference = (
                f"has {record.grid.describe()} on {record.grid.crs:.60}, and {key} asks for another grid"
            )
        else:
            return record
        raise SettingsError(f"{self.path}: {difference}; ask for the same, {remedy}")

    def _differing_setting(self, grid: Grid) -> str:
        named = self.named_grid
        check_grid(named.model_copy(update={"crs": (crs := named.crs or LONGITUDE_LATITUDE)}))
        if named != GridSettings() and not pyproj.CRS(crs).equals(grid.crs, ignore_axis_order=True):
            return "grid.crs"
        if named.resolution and not math.isclose(named.resolution, grid.resolution):
            return "grid.resolution"
        if (bounds := named_bounds(named)) and Grid.covering(grid.crs, grid.resolution, bounds) != grid:
            return "grid.bounds"
        return ""


def season_fingerprint(season: SeasonRecord, settings: SeasonSettings) -> str:
    """Of all that decides a season's part of the cube, on its grid."""
    scenes = season.made_from.values() if season.made_from else [season.fingerprint]
    return fingerprint_of((), CUBE_VERSION, settings.day_below_solar_zenith_deg, pruned=scenes)
