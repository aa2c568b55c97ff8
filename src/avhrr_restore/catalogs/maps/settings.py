"""The grid that the user names."""

from typing import Any

from pydantic import Field, field_validator

from avhrr_restore.restoration.section import Section


class GridSettings(Section):
    """The map grid of composites and exports. What is left out is chosen to suit the scenes."""

    crs: str | None = None
    """An EPSG code, PROJ string or WKT. Default: equal-area round a region, else longitude and latitude."""
    resolution: float | None = Field(default=None, gt=0)
    """Size of a cell in the unit of `crs`; needs `crs` or `bounds`. Default: near the nadir pixel's."""
    bounds: tuple[float, float, float, float] | None = None
    """West, south, east and north edges in the unit of `crs`; without a `crs`, in degrees on EPSG:4326."""

    @field_validator("crs", mode="before")
    @classmethod
    def _read_bare_code(cls, crs: Any) -> Any:
        return f"EPSG:{crs}" if str(crs).isdigit() else crs

    @field_validator("bounds", mode="before")
    @classmethod
    def _split_at_commas(cls, bounds: Any) -> Any:
        return bounds.split(",") if isinstance(bounds, str) else bounds
