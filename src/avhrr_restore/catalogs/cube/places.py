"""A place's series as users ask for it: from Python, and for the `series` command."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from avhrr_restore.catalogs.cube.record import CubeRecord
from avhrr_restore.catalogs.cube.series import Series, area_series, open_cube, point_series
from avhrr_restore.catalogs.files.local_path import local_path
from avhrr_restore.errors import SettingsError

if TYPE_CHECKING:
    import pandas as pd

    from avhrr_restore.catalogs.inputs.region_text import AnyRegion

_DEGREES = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*°?\s*"
_PLACE = re.compile(rf"[(\[]?\s*{_DEGREES}([NS]?)\s*[,;\s]\s*{_DEGREES}([EW]?)\s*[)\]]?", re.I)


def read_series(
    out: str | Path, at: str | Sequence[float] | None = None, *, region: "AnyRegion | None" = None
) -> "pd.DataFrame":
    """The record of a place or an area from an output folder's cube, as the `series` command prints it.

    Args:
        out: The output folder, or its `cube.zarr`.
        at: Latitude and longitude in degrees.
        region: In place of that, west, south, east and north, or a GeoJSON file. By default, all of it.

    Returns:
        A row for each dekad or month of the cube's seasons, indexed by its first day. An area has means by
        area, the sum of its fires, and in `*_cover` the share of it that has a value.

    Raises:
        InputError: There is no cube, or it is damaged.
        SettingsError: The place is not understood, or lies outside the cube.

    Examples:
        >>> from avhrr_restore import InputError, read_series
        >>> try:
        ...     ndvi = read_series("tomsk", (56.5, 85.0))["ndvi_filled"]
        ... except InputError as error:
        ...     print(error)
        tomsk: has no cube.zarr; `run` makes one with --region, or with cube.enabled
    """
    import pandas as pd

    series = series_of(local_path(out, "out"), at, region, "")
    return pd.DataFrame(series.columns, pd.DatetimeIndex([one.start for one in series.periods], name="time"))


def series_of(out: Path, at: str | Sequence[float] | None, region: "AnyRegion | None", prefix: str) -> Series:
    """`prefix` is what leads the options' names in an error."""
    if at is not None and region is not None:
        raise SettingsError(f"give {prefix}at or {prefix}region, not both")
    place, area = None if at is None else _place(at, f"{prefix}at"), None
    if region is not None:
        from avhrr_restore.catalogs.inputs.region_text import read_region

        area = read_region(region, f"{prefix}region")
    while True:
        cube = open_cube(out)
        series = point_series(cube, *place) if place else area_series(cube, area)
        if (
            CubeRecord.read(cube.path).model_dump() == cube.record.model_dump()
        ):  # else a run has replaced it meanwhile
            return series


def _place(at: str | Sequence[float], option: str) -> tuple[float, float]:
    text = at if isinstance(at, str) else ",".join(map(str, at))
    if match := _PLACE.fullmatch(text.strip().replace("−", "-")):
        latitude, longitude = (
            float(match[n]) * (-1 if match[n + 1].upper() in ("S", "W") else 1) for n in (1, 3)
        )
        if abs(latitude) <= 90 and abs(longitude) <= 360:
            return latitude, longitude
    raise SettingsError(f"{option} {text}: write latitude and then longitude in degrees, as in 56.5,85.0")
