"""The settings that decide a season's products."""

from typing import Literal

from pydantic import Field, field_validator

from avhrr_restore.restoration.scene import TWILIGHT_ZENITH_DEG
from avhrr_restore.restoration.settings import (
    EventSettings,
    Section,
    split_at_commas,
)


class SeasonSettings(Section):
    """Which composites are made, and how fires are grouped. None of this changes a scene's product."""

    composites: bool = True
    """Make composites. Without them a season still gets its fire tables."""
    periods: tuple[Literal["month", "dekad"], ...] = ()
    """Shorter periods to composite besides the season. Dekads start on the 1st, 11th and 21st."""
    day_below_solar_zenith_deg: float = Field(default=TWILIGHT_ZENITH_DEG, ge=45, le=88)
    """Pixels under a higher sun go into the day composite, the rest into the night composite."""
    best_pixel: bool = Field(default=False, repr=False)
    """Also make each period's best-pixel composite: the look with the greatest NDVI."""
    best_pixel_view_deg: float = Field(default=45.0, gt=0, le=90, repr=False)
    """The widest sensor zenith angle that a best pixel may have."""
    events: EventSettings = EventSettings()
    """How fire pixels are grouped into events."""
    # Out of the `repr`, and so of the fingerprint: it decides whether a season is made, not what comes of it.
    drop_missing: tuple[str, ...] = Field(default=(), repr=False)
    """Ids of scenes that a season may lose if their products are gone; `*` matches any text. A season that
    would lose any other scene is kept as it is."""

    _listed = field_validator("periods", "drop_missing", mode="before")(split_at_commas)


class CubeSettings(Section):
    """The data cube, `OUT/cube.zarr`."""

    enabled: bool | None = None
    """Make the cube. By default it is made for a `--region`, and kept up to date wherever there is one."""
    period: Literal["dekad", "month"] | None = None
    """The step in time. It is fixed when the cube is made, by default as dekads."""
    longest_gap_days: int = Field(default=60, ge=0, le=90)
    """Gaps in NDVI of up to this length are filled. A dekad counts as 10 days, and a month as 30."""
    drop_scenes: bool = False
    """Delete a season's scene products once its composites and its part of the cube are finished."""
