"""The one model of a scene, whatever file it came from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from avhrr_restore.restoration.band import SOLAR_IRRADIANCE_3B, Band
from avhrr_restore.restoration.compiled.picking import picked
from avhrr_restore.restoration.sphere import RADIANS_PER_DEGREE
from avhrr_restore.restoration.terrain import Terrain

SOLAR_CHANNELS = ("1", "2", "3a")
THERMAL_CHANNELS = ("3b", "4", "5")
CHANNELS = SOLAR_CHANNELS + THERMAL_CHANNELS


TWILIGHT_ZENITH_DEG = 85
"""The solar zenith angle from which the solar channels are of no use. For all that follows, day ends here."""

Box = tuple[slice, slice]
"""Lines and samples of a rectangle, each with an explicit start and stop."""

SUNLIGHT_3B = SOLAR_IRRADIANCE_3B * 0.8 / np.pi
"""W m⁻² sr⁻¹ µm⁻¹ from a white surface under an overhead sun, through the air twice."""
LEAST_SUNLIGHT_3B = 0.1
"""With a low sun over warm ground, sunlight and emission cancel, and their ratio would mean nothing."""
LOWEST_COS_SUN = 0.02
Pixels = tuple[np.ndarray, np.ndarray]
"""Lines and samples of some pixels, ready to index an image."""


@dataclass(frozen=True)
class Scene:
    """Calibrated, located pixels. Images are float32 (line, sample), NaN where there is no data.

    Attributes:
        channels: By name: 1, 2 and 3a as albedo in %, corrected for the Earth-Sun distance and not divided by
            the cosine of the solar zenith angle; 3b, 4 and 5 as brightness temperature in K. A channel that
            the instrument lacks, or that has no value anywhere, is absent. Channel 4 is always present.
        bands: A `Band` for each channel, and for the ultraviolet band as `"uv"`.
        latitude_deg: Of each pixel.
        longitude_deg: From −180 to 180.
        solar_zenith_deg: Of each pixel.
        line_times: UTC, datetime64[ms], one for each line; never NaT.
        quality: uint16 `Quality` bits. Readers set BAD_LINE and SATURATED.
        nadir_pixel_km: Distance between neighbouring pixels below the satellite: 1.1 for LAC, 4 for GAC.
        solar_azimuth_deg: Seen from the pixel, clockwise from north, 0 to 360, if known.
        sensor_zenith_deg: If known.
        sensor_azimuth_deg: Like the sun's.
        ultraviolet: Albedo in % of an ultraviolet band, where a CF scene brings one.
        terrain: Water, elevation and the land's brightness under each pixel. The pipeline looks them up.
        origin: Line and sample of the first pixel, in a numbering that is fixed to the scan time or the
            ground. Grids and random draws follow it, so another cut of the scene gives the same values.

    Examples:
        >>> from pathlib import Path
        >>> from avhrr_restore import read_scene, write_scene
        >>> scene, _ = read_scene(write_scene(Path("archive")))
        >>> reflectance_percent = scene.channels["1"] / scene.cos_sun()
        >>> scene.cut((slice(0, 10), slice(100, 300))).shape
        (10, 200)
    """

    channels: Mapping[str, np.ndarray]
    bands: Mapping[str, Band]
    latitude_deg: np.ndarray
    longitude_deg: np.ndarray
    solar_zenith_deg: np.ndarray
    line_times: np.ndarray
    quality: np.ndarray
    nadir_pixel_km: float = 1.1
    solar_azimuth_deg: np.ndarray | None = None
    sensor_zenith_deg: np.ndarray | None = None
    sensor_azimuth_deg: np.ndarray | None = None
    ultraviolet: np.ndarray | None = field(default=None, kw_only=True)
    terrain: Terrain | None = field(default=None, kw_only=True)
    origin: tuple[int, int] = field(default=(0, 0), kw_only=True)

    @property
    def shape(self) -> tuple[int, int]:
        """Lines and samples."""
        return self.latitude_deg.shape

    def cut(self, box: Box) -> Self:
        """A rectangle of the scene, as views."""
        line, sample = (
            first + (getattr(span, "start", 0) or 0) for first, span in zip(self.origin, box, strict=True)
        )
        return self.mapped(lambda image: image[box], box[0], (line, sample))

    def mapped(
        self, part_of: Callable[[np.ndarray], np.ndarray], lines: Any, origin: tuple[int, int] | None = None
    ) -> Self:
        """The same part of every image. `lines` indexes the times."""
        images: dict[str, Any] = {
            name: part_of(image)
            for name, image in vars(self).items()
            if isinstance(image, np.ndarray) and image.ndim == 2
        }
        return replace(
            self,
            channels={name: part_of(image) for name, image in self.channels.items()},
            line_times=self.line_times[lines],
            terrain=self.terrain and Terrain(*map(part_of, vars(self.terrain).values())),
            origin=origin or self.origin,
            **images,
        )

    def pixels(self, km: float) -> float:
        """A distance at nadir, in pixels."""
        return km / self.nadir_pixel_km

    def cos_sun(self, pixels: Pixels | None = None) -> np.ndarray:
        """Cosine of the solar zenith angle, kept above zero so that it can divide; by default everywhere."""
        return np.maximum(
            np.cos(
                (picked(self.solar_zenith_deg, *pixels) if pixels else self.solar_zenith_deg)
                * RADIANS_PER_DEGREE
            ),
            LOWEST_COS_SUN,
        )

    def reflectance_3b_percent(self) -> np.ndarray:
        """The reflective part of channel 3b, with the emitted part taken from channel 4. Daytime only."""
        band = self.bands["3b"]
        emitted = band.radiance(self.channels["4"])
        sunlight = np.maximum(SUNLIGHT_3B * self.cos_sun() - emitted, LEAST_SUNLIGHT_3B)
        return 100 * (band.radiance(self.channels["3b"]) - emitted) / sunlight

    def glint_angle_deg(self) -> np.ndarray | None:
        """Angle between the line of sight and the sun's mirror image, if the angles are known."""
        if (
            self.sensor_zenith_deg is None
            or self.sensor_azimuth_deg is None
            or self.solar_azimuth_deg is None
        ):
            return None
        sun, view = self.solar_zenith_deg * RADIANS_PER_DEGREE, self.sensor_zenith_deg * RADIANS_PER_DEGREE
        apart = (self.solar_azimuth_deg - self.sensor_azimuth_deg) * RADIANS_PER_DEGREE
        cosine = np.cos(sun) * np.cos(view) - np.sin(sun) * np.sin(view) * np.cos(apart)
        return np.arccos(np.clip(cosine, -1, 1)) / RADIANS_PER_DEGREE
