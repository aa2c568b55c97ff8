"""What a cube says of itself: its grid, its steps in time, and what each season was made from."""

import json
from contextlib import suppress
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict

from avhrr_restore.catalogs.maps.grid import Grid
from avhrr_restore.catalogs.seasons import Period, dekad_of, month_of, season_bounds, season_of
from avhrr_restore.errors import InputError

CUBE_NAME = "cube.zarr"
FORMAT_VERSION = 1
RECORD_ATTRIBUTE = "avhrr_restore_record"

_PERIODS = {"dekad": (dekad_of, 9, 10), "month": (month_of, 3, 30)}


class CubeRecord(BaseModel):
    """Time runs without a break from the first season to the last; seasons that were not made are empty."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    grid: Grid
    period: Literal["dekad", "month"]
    region: str | None
    """In words, as a product's attribute has it."""
    region_digest: str | None
    longest_gap_days: int
    seasons: dict[str, str]
    """The fingerprint of each, in order of time."""

    @classmethod
    def read(cls, cube: Path) -> Self:
        """Raises InputError unless the folder is a cube that this version knows."""
        try:
            attributes = json.loads((cube / ".zattrs").read_bytes())
            if (version := attributes["format_version"]) != FORMAT_VERSION:
                raise InputError(
                    f"{cube}: has format version {version!r:.20}; this release knows {FORMAT_VERSION}"
                )
            return cls.model_validate_json(attributes[RECORD_ATTRIBUTE])
        except (OSError, ValueError, LookupError, TypeError):
            raise InputError(f"{cube}: is damaged, or is not a cube of avhrr-restore") from None

    def with_season(self, name: str, fingerprint: str) -> "CubeRecord":
        """After a season has been added or made again."""
        seasons = sorted(
            (self.seasons | {name: fingerprint}).items(), key=lambda item: season_bounds(item[0])
        )
        return CubeRecord(**dict(self) | {"seasons": dict(seasons)})

    @property
    def steps_a_season(self) -> int:
        """Nine dekads, or three months."""
        return _PERIODS[self.period][1]

    @property
    def longest_gap_steps(self) -> int:
        """That is filled."""
        return self.longest_gap_days // _PERIODS[self.period][2]

    @cached_property
    def periods(self) -> list[Period]:
        """Each step."""
        period_of, (first, *_), (*_, last) = _PERIODS[self.period][0], self.seasons, self.seasons
        periods, end = [period_of(season_bounds(first)[0])], season_bounds(last)[1]
        while periods[-1].end < end:
            periods.append(period_of(periods[-1].end))
        return periods

    def steps_of(self, season: str) -> range:
        """Where a season lies along the time axis, or would if the axis reached it."""
        first, start = season_bounds(next(iter(self.seasons)))[0], season_bounds(season)[0]
        before = (12 * (start.year - first.year) + start.month - first.month) // 3
        return range(before * self.steps_a_season, (before + 1) * self.steps_a_season)

    @cached_property
    def made_steps(self) -> list[int]:
        """Those of the seasons that the cube holds."""
        return [step for season in self.seasons for step in self.steps_of(season)]

    def dekads_of(self, season: str) -> list[list[Period]]:
        """The dekads in each of a season's steps."""
        periods = (self.periods[step] for step in self.steps_of(season))
        return [
            [dekad_of(period.start + timedelta(days)) for days in range(0, _PERIODS[self.period][2], 10)]
            for period in periods
        ]

    def neighbours_of(self, season: str) -> list[str]:
        """The seasons of the cube whose filled gaps depend on this one, itself among them."""
        start, end = season_bounds(season)
        return [
            name for name in (season_of(start - timedelta(1)), season, season_of(end)) if name in self.seasons
        ]


def stored_cube(out: Path) -> CubeRecord | None:
    """The record of an output folder's cube, if it has one that can be read."""
    with suppress(InputError):
        return CubeRecord.read(out / CUBE_NAME)
    return None
