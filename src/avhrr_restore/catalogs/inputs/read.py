"""Reading one scene, whatever its format and packing."""

import hashlib
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from avhrr_restore.catalogs.files.local_path import local_path
from avhrr_restore.catalogs.inputs.cf.dataset import is_netcdf, open_netcdf
from avhrr_restore.catalogs.inputs.cf.layout import cf_layout
from avhrr_restore.catalogs.inputs.coefficients import coefficients_of, load_own
from avhrr_restore.catalogs.inputs.decoded import Decoded
from avhrr_restore.catalogs.inputs.faults import Unusable, blaming
from avhrr_restore.catalogs.inputs.finding import find_sources
from avhrr_restore.catalogs.inputs.header import Header, cf_header, level1b_header, require_level1b
from avhrr_restore.catalogs.inputs.level1b.hrpt_layout import named_in_settings
from avhrr_restore.catalogs.inputs.level1b.tle import load_elements
from avhrr_restore.catalogs.inputs.parts import PART_PIXELS
from avhrr_restore.catalogs.inputs.scene_info import LongScene, ReadScene, SceneInfo
from avhrr_restore.catalogs.inputs.source import Source
from avhrr_restore.catalogs.inputs.unpacking import Content, open_content
from avhrr_restore.catalogs.settings import DEFAULT_SETTINGS, ReadingSettings
from avhrr_restore.errors import InputError
from avhrr_restore.restoration.scene import Scene

if TYPE_CHECKING:
    from avhrr_restore.catalogs.inputs.region import Region


def read_scene(
    source: Source | Path | str, settings: ReadingSettings = DEFAULT_SETTINGS, tle: Path | None = None
) -> tuple[Scene, SceneInfo]:
    """Read a Level 1b, raw HRPT or NetCDF file, or an archive of one. Safe to call from several threads.

    Args:
        source: A path, a URL or a `Source`. The format is told from the content.
        settings: How to calibrate and navigate, and limits on size and nesting.
        tle: A file or folder of two-line elements. Without it the satellite is placed by the scan geometry.

    Returns:
        The `Scene`, with a row for each line of the input, in % albedo and K; and its `SceneInfo`.

    Raises:
        InputError: The file is bad.
        OSError: The storage failed, and another try may succeed.

    Examples:
        >>> from pathlib import Path
        >>> from avhrr_restore import read_scene, write_scene
        >>> scene, info = read_scene(write_scene(Path("archive")))
        >>> info.platform, scene.shape, list(scene.channels)
        ('NOAA-19', (40, 409), ['1', '2', '3b', '4', '5'])
    """
    read = read_part(Source.of(source), settings, local_path(tle, "tle") if tle else None, None)
    return read.scene, read.info


def read_part(
    source: Source, settings: ReadingSettings, tle: Path | None, region: "Region | None"
) -> ReadScene:
    """As `read_scene`, but only near a region if there is one. Raises OutsideRegionError if nothing is."""
    decoded, info = _decoded(source, settings, tle, region, in_parts=False)
    return ReadScene(decoded.scene, info, cutout=decoded.cutout)


def read_in_parts(
    source: Source, settings: ReadingSettings, tle: Path | None, region: "Region | None"
) -> ReadScene | LongScene:
    """As `read_part`, but the pixels of a long Level 1b file are left until their part is worked on."""
    decoded, info = _decoded(source, settings, tle, region, in_parts=True)
    if decoded.later:
        return LongScene(info, *decoded.later)
    return LongScene.unless_short(ReadScene(decoded.scene, info, cutout=decoded.cutout))


def _decoded(
    source: Source, settings: ReadingSettings, tle: Path | None, region: "Region | None", in_parts: bool
) -> tuple[Decoded, SceneInfo]:
    with blaming(source), open_content(source, settings) as content:
        if content.archive:
            return _decoded(_only_scene(source, settings, tle), settings, tle, region, in_parts)
        if is_netcdf(content):
            header, decoded, checksum = _read_netcdf(source, content, settings)
        else:
            header, decoded, checksum = _read_level1b(source, content, settings, tle, region, in_parts)
        decoded = decoded.within(region)
    return decoded, scene_info(header, decoded, source.name, checksum)


def pixels_held(header: Header, settings: ReadingSettings) -> int:
    """The most pixels of a scene that are in memory at once, after `read_in_parts`."""
    pixels = header.lines * header.samples
    in_parts = header.is_level1b and not settings.stock_satpy
    return min(pixels, PART_PIXELS * 5 // 4) if in_parts else pixels  # with the margins


def check_reading(settings: ReadingSettings, tle: Path | None) -> None:
    """Raise SettingsError now for what would fail every scene: wrong elements, calibration or satellite."""
    if tle:
        load_elements(tle)
    named_in_settings(settings)
    if settings.calibration:
        load_own(settings.calibration)


def scene_info(header: Header, decoded: Decoded, input_name: str, checksum: str) -> SceneInfo:
    """What a header and a reader tell of a scene."""
    has_last_line = header.is_level1b and not decoded.cutout
    return SceneInfo(
        scene_id=header.scene_id,
        platform=header.platform,
        sensor=header.sensor,
        kind=header.kind,
        start=header.start,
        end=max(decoded.scene.line_times[-1].item(), header.start) if has_last_line else header.end,
        input_name=input_name,
        input_sha256=checksum,
        reader=decoded.reader,
        calibration=decoded.calibration,
        navigation=decoded.navigation,
        warnings=decoded.warnings,
    )


def _read_netcdf(source: Source, content: Content, settings: ReadingSettings) -> tuple[Header, Decoded, str]:
    from avhrr_restore.catalogs.inputs.cf.decode import decode_cf

    with open_netcdf(source, content, settings) as dataset:
        layout = cf_layout(dataset, source.name)
        header, decoded = cf_header(dataset, layout, settings), decode_cf(dataset, layout)
        if layout.platform and (
            unused := coefficients_of(layout.platform, settings.calibration).unused_warnings()
        ):
            decoded = replace(decoded, warnings=(*decoded.warnings, *unused))
        # Of the local copy, if there is one, so that a remote file is fetched once.
        assert dataset.path
        with dataset.path.open("rb") as file:
            return header, decoded, hashlib.file_digest(file, "sha256").hexdigest()


def _read_level1b(
    source: Source,
    content: Content,
    settings: ReadingSettings,
    tle: Path | None,
    region: "Region | None",
    in_parts: bool,
) -> tuple[Header, Decoded, str]:
    layout = require_level1b(source, content, settings, tle)
    header = level1b_header(layout, content.size, settings)
    data = content.read_all(settings)
    if level1b_header(layout, len(data), settings).lines == 0:  # only now is a compressed file's size known
        raise Unusable("has a Level 1b header but not one whole scan line")
    from avhrr_restore.catalogs.inputs.level1b.decode import decode_level1b

    return (
        header,
        decode_level1b(data, layout, settings, tle, region, in_parts),
        hashlib.sha256(data).hexdigest(),
    )


def _only_scene(archive: Source, settings: ReadingSettings, tle: Path | None) -> Source:
    inside = (found for found in find_sources([archive.location], settings, tle) if found.status != "skipped")
    match list(islice(inside, 2)):
        case []:
            raise Unusable("is an archive with no scene in it")
        case [found] if found.status == "scene":
            return found.source
        case [found] if found.status == "unreachable":
            raise ConnectionError(found.reason)
        case [found]:
            raise InputError(found.reason)
    raise Unusable("is an archive of more than one scene: give it to `avhrr-restore run`")
