"""The images of one window that the fire algorithms share."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from avhrr_restore.restoration.band import Planck, pixel_radiance
from avhrr_restore.restoration.compiled.arrays import Flag, Real
from avhrr_restore.restoration.compiled.loops import per_pixel
from avhrr_restore.restoration.compiled.maths import NAN, cos_deg, maximum
from avhrr_restore.restoration.flags import Quality
from avhrr_restore.restoration.image_filters import box_mean
from avhrr_restore.restoration.scene import SUNLIGHT_3B, Pixels, Scene

RADIANCE_PER_ALBEDO = round(SUNLIGHT_3B / 100, 4)
"""Channel 3b radiance, W m⁻² sr⁻¹ µm⁻¹, of the sunlight that 1 % of albedo sends back."""

# Half a pixel of 300 K ground beside 200 K cloud has an excess of 0.14, the most that any mixture gives.
_MIXTURE_EXCESS = 0.25
_UNKNOWN_REFLECTANCE_PERCENT = 30.0
_HOT_GROUND_WIDTH_PX, _HOT_GROUND_SHARE, _HOT_GROUND_COS_SUN = 21, 0.25, 0.3


@dataclass(frozen=True)
class FireImages:
    """The images of a window. Radiances are those of channel 3b, in W m⁻² sr⁻¹ µm⁻¹."""

    scene: Scene
    valid: np.ndarray
    """Channels 3b and 4 and the position are known, and the line is sound."""
    saturated: np.ndarray
    cos_sun: np.ndarray
    """Zero at night."""
    albedo: np.ndarray
    """Channel 1 in %, or a cautious stand-in where it is missing."""
    radiance: np.ndarray
    excess: np.ndarray
    """Radiance beyond that of a black body at channel 4's temperature: sunlight, mixture, noise or fire."""
    outshines_cloud: np.ndarray
    """The excess is more than any sunlit cloud, or mixture of cloud and ground, can have."""
    suspect: np.ndarray
    """Too bright in channel 3b to be taken for background."""

    @classmethod
    def of(cls, scene: Scene) -> Self:
        """The images of a scene that has channel 3b."""
        channels, saturated = scene.channels, Quality.SATURATED.is_set(scene.quality)
        sound = np.isfinite(scene.latitude_deg + scene.longitude_deg) & ~Quality.BAD_LINE.is_set(
            scene.quality
        )
        seen = (
            channels.get("1", channels.get("2", NAN)),
            channels["3b"],
            channels["4"],
            scene.solar_zenith_deg,
        )
        cos_sun, albedo, radiance, excess, outshines_cloud = _images(*seen, Planck.of(scene.bands["3b"]))
        valid, suspect = sound & np.isfinite(excess + cos_sun), outshines_cloud
        if saturated.any():
            widespread = box_mean(saturated, _HOT_GROUND_WIDTH_PX) > _HOT_GROUND_SHARE
            suspect = suspect | saturated & ~(widespread & (cos_sun > _HOT_GROUND_COS_SUN))
        return cls(
            scene, valid, saturated, cos_sun, albedo, radiance, excess, outshines_cloud, suspect & valid
        )

    @property
    def ground(self) -> np.ndarray:
        """Pixels that may serve as background, cloud included."""
        return self.valid & ~self.suspect


def scene_at(scene: Scene, pixels: Pixels) -> Scene:
    """Some pixels of a scene as a scene of one line, so that its methods cost only what they must."""
    row = scene.cut((pixels[0][None], pixels[1][None]))  # type: ignore[arg-type]
    return replace(row, line_times=scene.line_times[:1])


def glint_angle_deg(scene: Scene, pixels: Pixels) -> np.ndarray:
    """The glint angle of some pixels; NaN where the sensor's angles are unknown."""
    angle = scene_at(scene, pixels).glint_angle_deg()
    return np.full(len(pixels[0]), np.nan, np.float32) if angle is None else angle[0]


def subset(pixels: Pixels, keep: np.ndarray | slice) -> Pixels:
    """The pixels that `keep` selects."""
    return pixels[0][keep], pixels[1][keep]


@per_pixel
def _images(
    albedo: Real, t3_k: Real, t4_k: Real, sun_deg: Real, law: Planck
) -> tuple[Real, Real, Real, Real, Flag]:
    cos_sun, radiance = maximum(cos_deg(sun_deg), 0.0), pixel_radiance(law, t3_k)
    albedo = _UNKNOWN_REFLECTANCE_PERCENT * cos_sun if np.isnan(albedo) else maximum(albedo, 0.0)
    excess = radiance - pixel_radiance(law, t4_k)
    return cos_sun, albedo, radiance, excess, excess > _MIXTURE_EXCESS + RADIANCE_PER_ALBEDO * albedo
