"""The Python API for one scene: in this process, without Prefect or a cluster."""

import logging
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from avhrr_restore.catalogs.expected.given_masks.load import load_mask_array
from avhrr_restore.catalogs.expected.reanalysis.refine import warnings_among
from avhrr_restore.catalogs.files.local_path import local_path
from avhrr_restore.catalogs.inputs.cutout import cut_out
from avhrr_restore.catalogs.inputs.faults import blaming
from avhrr_restore.catalogs.inputs.read import check_reading, read_part
from avhrr_restore.catalogs.inputs.scene_info import ReadScene, SceneInfo
from avhrr_restore.catalogs.inputs.selection import Selection
from avhrr_restore.catalogs.inputs.source import Source
from avhrr_restore.catalogs.settings import ReadingSettings
from avhrr_restore.errors import SettingsError
from avhrr_restore.flows.settings.request import Request, optional_region
from avhrr_restore.flows.settings.sections import Settings
from avhrr_restore.flows.single_scene import only_scene, restore_single_scene
from avhrr_restore.restoration.scene import Scene
from avhrr_restore.restoration.settings import FireSettings
from avhrr_restore.tasks.scene.ancillary import Ancillary, SceneAncillary
from avhrr_restore.tasks.scene.graph import detect_in_memory, restore_in_memory
from avhrr_restore.tasks.scene.job import Recipe, reference_file
from avhrr_restore.tasks.settings import SceneSettings

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    import satpy
    import xarray as xr

    from avhrr_restore.catalogs.inputs.region import Region
    from avhrr_restore.catalogs.inputs.region_text import AnyRegion

AnyScene: TypeAlias = "satpy.Scene | xr.Dataset | Scene | tuple[Scene, SceneInfo] | Source | str | Path"
AnyMask: TypeAlias = "np.ndarray | xr.DataArray | str | Path"

logger = logging.getLogger(__name__)


def restore(
    source: AnyScene,
    settings: SceneSettings | None = None,
    *,
    reference: str | Path | None = None,
    tle: str | Path | None = None,
    reanalysis: str | Path | None = None,
    cloud_mask: "AnyMask | None" = None,
    region: "AnyRegion | None" = None,
) -> "xr.Dataset":
    """Restore one scene in memory. Nothing is written, and the source is not changed.

    The method follows Protasov and Artamonov (1999), with the departures that the manual gives.

    Args:
        source: A satpy Scene of any imager, an xarray Dataset, a `Scene` (alone, or with its `SceneInfo` as
            `read_scene` returns them), or a path or URL. Bands that are not named as AVHRR's are matched to
            its channels by their `wavelength`, and brought to the grid of the one near 11 µm. Of a satpy
            Scene the loaded bands are used; if none is loaded, the best that its files offer.
        settings: By default `SceneSettings()`.
        reference: A clear scene, product or GeoTIFF of the same ground.
        tle: A file or folder of two-line elements, for a source that is a Level 1b file.
        reanalysis: ERA5, as a NetCDF file, a Zarr store or its URL, or a folder of them. If it does not
            cover the scene or cannot be right, it is not used, and the log and the product's `notes` say so.
        cloud_mask: Your own mask on the scene's grid: an array, a DataArray, a NetCDF file or a folder of
            them. In a plain array 1 or True is cloud, unless `settings.cloud_mask` says otherwise.
        region: Restore only this: west, south, east and north in degrees, or a GeoJSON file. The result
            then has the input's `line` and `sample` numbers as coordinates.

    Returns:
        What opening the product of the `scene` command would give: `CHANNEL_x` in % albedo or K, each
        with its `_uncertainty` and `_method`, `sky`, `quality` and the atmospheric layers. For a satpy Scene
        or a Dataset, the attribute `bands_taken` says which band became which channel.

    Raises:
        InputError: The source holds no usable scene, or its cloud mask is missing or does not fit.
        SettingsError: It holds several, or a file that another argument names is unusable.

    Examples:
        >>> from pathlib import Path
        >>> from avhrr_restore import Overpass, restore, write_scene
        >>> product = restore(write_scene(Path("archive"), Overpass(lines=60)))
        >>> ground_k = product.CHANNEL_4.where(product.sky <= 1)  # clear or restored
        >>> ground_k.sizes["y"], ground_k.units
        (60, 'K')
    """
    chosen = _all_settings(settings).for_scenes()
    clear = reference_file(local_path(reference, "reference"), chosen) if reference else None
    read, ancillary = _read_with_ancillary(source, chosen, tle, reanalysis, cloud_mask, region)
    product = restore_in_memory(read, chosen, clear, ancillary)
    _log(warnings_among(product.attrs["notes"].splitlines()))
    return product


def detect_fires(
    source: AnyScene,
    settings: SceneSettings | FireSettings | None = None,
    *,
    tle: str | Path | None = None,
    reanalysis: str | Path | None = None,
    cloud_mask: "AnyMask | None" = None,
    region: "AnyRegion | None" = None,
) -> "pd.DataFrame":
    """Find the fires of one scene in memory, without restoring it. Nothing is written.

    The algorithms are those that Belov et al. (1999) compared, those of Flasse and Ceccato (1996) and
    Giglio et al. (2003), and our own.

    Args:
        source: As for `restore`.
        settings: All of a scene's settings, or only `FireSettings`.
        tle: As for `restore`.
        reanalysis: As for `restore`.
        cloud_mask: As for `restore`.
        region: As for `restore`.

    Returns:
        The rows and columns of `fires.csv`: a row for each fire pixel, with temperatures in K, sizes in km
        and `frp` in MW. An empty table need not mean that nothing burns: `attrs["searched_share"]` is the
        share of the scene that could be searched, and `attrs["notes"]` says why it was not all.

    Raises:
        InputError: The source holds no usable scene, or its cloud mask is missing or does not fit.
        SettingsError: It holds several, or a file that another argument names is unusable.

    Examples:
        >>> from pathlib import Path
        >>> from avhrr_restore import detect_fires, write_scene
        >>> fires = detect_fires(write_scene(Path("archive")))  # it has three
        >>> len(fires[["latitude", "longitude", "frp"]]), fires.attrs["searched_share"]
        (3, 1.0)
    """
    whole = SceneSettings(fires=settings) if isinstance(settings, FireSettings) else settings
    chosen = _all_settings(whole).for_scenes()
    read, ancillary = _read_with_ancillary(source, chosen, tle, reanalysis, cloud_mask, region)
    fires = detect_in_memory(read, chosen, ancillary)
    _log(warnings_among(fires.attrs["notes"]))
    return fires


def restore_file(
    source: str | Path,
    out: str | Path,
    *,
    settings: SceneSettings | None = None,
    reference: str | Path | None = None,
    tle: str | Path | None = None,
    reanalysis: str | Path | None = None,
    cloud_mask: str | Path | None = None,
    force: bool = False,
    region: "AnyRegion | None" = None,
) -> Path:
    """Restore the scene in a file into an output folder, as the `scene` command does.

    Args:
        source: A path or URL that holds one scene.
        out: The output folder.
        settings: By default `SceneSettings()`.
        reference: A clear scene, product or GeoTIFF of the same ground.
        tle: A file or folder of two-line elements.
        reanalysis: ERA5, as a NetCDF file, a Zarr store or its URL, or a folder of them.
        cloud_mask: Your own mask: a NetCDF file, or a folder in which the scene's is found.
        force: Make the product again even if it is up to date.
        region: As for `restore`.

    Returns:
        The path of the NetCDF product. The tables and pictures lie beside it.

    Raises:
        InputError: The source holds no usable scene, or its cloud mask is missing or does not fit.
        SettingsError: It holds several, or a file or folder that another argument names is unusable.
        OutputError: The product could not be written.

    Examples:
        >>> from pathlib import Path
        >>> from avhrr_restore import restore_file, write_scene
        >>> restore_file(write_scene(Path("archive")), "restored").name
        'NOAA-19-avhrr-3-20120715113000-20120715113019.nc'
    """
    chosen, folder = _all_settings(settings), local_path(out, "out").absolute()
    if not isinstance(cloud_mask, str | os.PathLike | None):
        raise SettingsError("cloud_mask: a stored product needs a mask in a file; `restore` takes an array")
    clear, elements = _optional(reference, "reference"), _optional(tle, "tle")
    ancillary = Ancillary(chosen, reanalysis, cloud_mask, folder)
    recipe = Recipe(
        folder, chosen.for_scenes(), clear, elements, ancillary, optional_region(region, "region")
    )
    outcome = restore_single_scene(Request([str(source)], Selection(), chosen, recipe, force))
    _log(warnings_among(outcome.warnings))
    (product,) = (folder / str(outcome.folder)).glob("*.nc")
    return product


def _read_with_ancillary(
    source: AnyScene,
    settings: SceneSettings,
    tle: str | Path | None,
    reanalysis: str | Path | None,
    cloud_mask: "AnyMask | None",
    region: "AnyRegion | None",
) -> tuple[ReadScene, SceneAncillary]:
    mask_path = cloud_mask if isinstance(cloud_mask, str | Path) else None
    named = Ancillary(settings, reanalysis, mask_path)
    read = _read(source, settings.reading, _optional(tle, "tle"), optional_region(region, "region"))
    own = named.of(read.info, read.input_shape, read.info.input_name)
    if cloud_mask is not mask_path:
        own = replace(own, cloud_mask=load_mask_array(cloud_mask, read, settings.cloud_mask))
    return read, own


def _log(warnings: Sequence[str]) -> None:
    for warning in warnings:
        logger.warning("%s", warning)


def _read(
    source: AnyScene, settings: ReadingSettings, tle: Path | None, region: "Region | None"
) -> ReadScene:
    if not isinstance(source, str | os.PathLike | Source):
        if tle:
            raise SettingsError("tle: orbital elements serve only a source that is a Level 1b file")
        from avhrr_restore.catalogs.inputs.in_memory import read_in_memory

        read = read_in_memory(source, settings)
        if read.bands_taken:
            logger.info("Channels taken from %s: %s", read.info.input_name, read.bands_taken)
        if not region:
            return read
        with blaming(read.info.input_name):
            scene, cutout = cut_out(read.scene, region)
        return replace(read, scene=scene, cutout=cutout)
    check_reading(settings, tle)
    if not isinstance(source, Source):
        source = only_scene([os.fspath(source)], Selection(), settings, tle).source
    return read_part(source, settings, tle, region)


def _all_settings(settings: SceneSettings | None) -> Settings:
    return Settings(**dict(settings or SceneSettings()))


def _optional(path: str | Path | None, name: str) -> Path | None:
    return None if path is None else local_path(path, name).absolute()
