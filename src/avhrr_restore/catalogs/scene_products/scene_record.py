"""`scene.json`: the small account of one product, from which runs resume and seasons are listed."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from avhrr_restore.catalogs.files.local_path import local_path
from avhrr_restore.catalogs.inputs.scene_info import SceneInfo

RECORD_NAME = "scene.json"


class RegionCut(BaseModel):
    """What a product that is cut to a region was cut from."""

    model_config = ConfigDict(frozen=True)

    region: str
    """Its digest."""
    input_shape: tuple[int, int]


class SceneRecord(BaseModel):
    """The account of one product, from `scene.json`, which is written last into a scene's folder.

    Attributes:
        format_version: Of the record.
        info: The `SceneInfo` of the input.
        fingerprint: Of all that decides the product's values.
        product: Name of the NetCDF file.
        file_bytes: Size of every other file in the folder.
        shape: Lines and samples.
        nadir_pixel_km: Distance between neighbouring pixels below the satellite.
        outline: Longitude and latitude in degrees round the swath's edge, in order; not cut at the date line.
        sky_pixels: Pixels that are clear, veiled (and restored), cloud and no_data.
        zones: The number of zones.
        held_out_error: By channel, in its unit: RMS over the zones, weighted by their restored pixels.
        fires: The number of fire pixels.
        searched_share: Share of the scene in which fires could be searched for.
        step_seconds: Time in each step, summed over its tasks.
        notes: Steps that were skipped, and references that were not used, with the reason.
        cut: For a product that is cut to a region, its `region` and the `input_shape`; else None.

    Examples:
        >>> from pathlib import Path
        >>> from avhrr_restore import SceneRecord, restore_file, write_scene
        >>> product = restore_file(write_scene(Path("archive")), "restored")
        >>> SceneRecord.model_validate_json(product.with_name("scene.json").read_text()).shape
        (40, 409)
    """

    model_config = ConfigDict(frozen=True)

    format_version: Literal[1] = 1
    info: SceneInfo
    fingerprint: str
    product: str
    file_bytes: dict[str, int]
    shape: tuple[int, int]
    nadir_pixel_km: float
    outline: list[tuple[float, float]]
    sky_pixels: dict[str, int]
    zones: int
    held_out_error: dict[str, float]
    fires: int
    searched_share: float
    step_seconds: dict[str, float]
    notes: list[str]
    # Left out if there is none: seasons are fingerprinted by their scenes' records.
    cut: RegionCut | None = Field(default=None, exclude_if=lambda cut: cut is None)


def scene_folder(out: Path, scene_id: str, start: datetime) -> Path:
    """Where a scene's files lie under an output folder."""
    return out / "scenes" / f"{start:%Y/%m/%d}" / scene_id


def read_record(folder: Path) -> SceneRecord | None:
    """The record in a scene's folder, or None unless it and all the files it lists are whole."""
    try:
        record = SceneRecord.model_validate_json((folder / RECORD_NAME).read_bytes())
        whole = all((folder / name).stat().st_size == size for name, size in record.file_bytes.items())
    except (OSError, ValueError):
        return None
    return record if whole else None


def stored_scenes(out: Path) -> Iterator[tuple[Path, SceneRecord]]:
    """Every whole scene under an output folder, by date and then by name.

    Args:
        out: The output folder.

    Yields:
        The scene's folder, and its `SceneRecord`.

    Examples:
        >>> from pathlib import Path
        >>> from avhrr_restore import restore_file, stored_scenes, write_scene
        >>> _ = restore_file(write_scene(Path("archive")), "restored")
        >>> [(folder.name, record.fires) for folder, record in stored_scenes(Path("restored"))]
        [('NOAA-19_GAC_20120715T113000', 3)]
    """
    for folder in sorted(local_path(out, "out").glob("scenes/*/*/*/*")):
        if record := read_record(folder):
            yield folder, record
