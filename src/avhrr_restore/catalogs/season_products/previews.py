"""Small pictures of a composite, for the report and the catalogue."""

import io
from pathlib import Path

import numpy as np
import rasterio
from matplotlib import colormaps
from matplotlib.colors import LinearSegmentedColormap
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from avhrr_restore.catalogs.season_products.season_record import CompositeRecord, Preview

PREVIEW_VERSION = 2
"""Version 1 has no mark, and is grey wherever it has no value, seen or not."""

# Water turns to sand in a step at zero: a blend would pass through the grey of ground that was never seen.
_WATER_SOIL_LEAF = [
    *zip(np.linspace(0, 1 / 6, 3), ("#27608f", "#62aee4", "#cbe8fa"), strict=True),
    *zip(
        np.linspace(1 / 6, 1, 6),
        ("#efe6cc", "#dcd391", "#a9c468", "#62a34a", "#23793a", "#0a4527"),
        strict=True,
    ),
]
COLOUR_MAPS = {
    "ndvi": LinearSegmentedColormap.from_list("ndvi", _WATER_SOIL_LEAF),
    "CHANNEL_1": colormaps["copper"],
    "CHANNEL_4": colormaps["magma"],
    "clear_count": colormaps["viridis"],
}
"""The bands that get a picture. That of `clear_count` counts restored passes too, where they are shown."""
UNSEEN_COLOUR = (176, 186, 199)
"""Of cells that were passed over, but were never clear nor restored."""
GAP_COLOUR = (255, 255, 255)
"""Of cells that were seen, but have no value in a picture: a flag spoilt it, or it leaves out restoration."""

_VERSION_KEY = "avhrr_restore_format"
_LONGEST_SIDE_PX = 1400
_LEVELS = 128
_UNSEEN, _OUTSIDE, _GAP = range(_LEVELS, _LEVELS + 3)


class Painter:
    """Draws the pictures of a stored composite."""

    def __init__(self, folder: Path, composite: CompositeRecord) -> None:
        self._composite = composite
        self._full, self._clear = (
            _read_small(folder / name) for name in (composite.file, composite.clear_file)
        )
        seen, passed = (np.isfinite(self._full[band]) for band in ("clear_count", "observation_count"))
        self._blanks = np.select([seen, passed], [_GAP, _UNSEEN], _OUTSIDE)

    def previews(self) -> list[Preview]:
        """The names and colour scales of the bands that have something to show."""
        previews = []
        for band in COLOUR_MAPS:
            if band in self._full and not np.isnan(self._full[band]).all():
                low, high = _colour_limits(band, self._full[band])
                file, clear_file = (
                    f"{Path(name).stem}_{band}.png"
                    for name in (self._composite.file, self._composite.clear_file)
                )
                previews.append(Preview(band=band, file=file, clear_file=clear_file, low=low, high=high))
        return previews

    def png(self, preview: Preview, name: str) -> bytes:
        """One of a preview's two files."""
        image = self._full[preview.band]
        if name == preview.clear_file:
            # The twin lacks the looks near a veil, but restoration must get no credit for them.
            image = np.where(self._full["restored_count"] > 0, self._clear.get(preview.band, np.nan), image)
        levels = np.rint(np.clip((image - preview.low) / (preview.high - preview.low), 0, 1) * (_LEVELS - 1))
        picture = Image.fromarray(np.where(np.isfinite(levels), levels, self._blanks).astype(np.uint8))
        picture.putpalette(
            [*palette(preview.band).ravel().tolist(), *UNSEEN_COLOUR, 255, 255, 255, *GAP_COLOUR]
        )
        (notes := PngInfo()).add_text(_VERSION_KEY, str(PREVIEW_VERSION))
        picture.save(content := io.BytesIO(), "PNG", transparency=_OUTSIDE, pnginfo=notes)
        return content.getvalue()


def write_previews(folder: Path, composite: CompositeRecord) -> list[Preview]:
    """Draw the composite and its clear-only twin beside their GeoTIFFs."""
    painter = Painter(folder, composite)
    previews = painter.previews()
    for preview in previews:
        for name in (preview.file, preview.clear_file):
            (folder / name).write_bytes(painter.png(preview, name))
    return previews


def is_current(path: Path) -> bool:
    """Whether a stored picture has today's colours."""
    with Image.open(path) as picture:
        return picture.info.get(_VERSION_KEY) == str(PREVIEW_VERSION)


def palette(band: str, levels: int = _LEVELS) -> np.ndarray:
    """Rows of red, green and blue, from the low end of a band's scale to the high."""
    return COLOUR_MAPS[band](np.linspace(0, 1, levels), bytes=True)[:, :3]


def _read_small(path: Path) -> dict[str, np.ndarray]:
    with rasterio.open(path) as whole:
        scale = min(_LONGEST_SIDE_PX / max(whole.shape), 1)
        shape = [max(round(cells * scale), 1) for cells in whole.shape]
        wanted = (*COLOUR_MAPS, "restored_count", "observation_count")
        indexes = {name: index for index, name in enumerate(whole.descriptions, 1) if name in wanted}
        level = sum(factor * scale <= 1 for factor in whole.overviews(1)) - 1
    with rasterio.Env(GDAL_CACHEMAX=64 * 2**20), rasterio.open(path, overview_level=level) as source:
        images = np.empty((len(indexes), *source.shape), np.float32)
        # Asked for all at once, GDAL inflates a block anew for each line, since a row overfills its cache.
        for _, block in source.block_windows(1):
            images[:, *block.toslices()] = source.read(list(indexes.values()), window=block)
    rows, columns = (
        ((np.arange(new) + 0.5) * old / new).astype(int)
        for new, old in zip(shape, images.shape[1:], strict=True)
    )
    images = images[:, rows[:, None], columns]
    bands = dict(zip(indexes, images, strict=True))
    views = bands["clear_count"] + bands.get("restored_count", 0)
    return bands | {"clear_count": np.where(views > 0, views, np.nan)}


def _colour_limits(band: str, image: np.ndarray) -> tuple[float, float]:
    if band == "clear_count":
        return 1.0, max(float(np.nanmax(image)), 2.0)
    if band == "ndvi":
        return -0.2, 1.0
    low, high = np.floor(np.nanpercentile(image, [2, 98])).tolist()
    return low, high + 1
