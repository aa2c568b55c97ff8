"""Our default: a fire is channel 3b radiance that neither the zone's regression nor sunlight explains.

The tests are made in radiance, where a fire, reflected sunlight and detector noise simply add. One threshold
then means one fire size over snow and over desert, and the large noise in kelvin of cold cloud tops vanishes.
"""

from dataclasses import dataclass

import numpy as np

from avhrr_restore.restoration.fires.artefacts import is_artefact, line_offset_and_noise
from avhrr_restore.restoration.fires.background import Background
from avhrr_restore.restoration.fires.images import RADIANCE_PER_ALBEDO, FireImages, glint_angle_deg, subset
from avhrr_restore.restoration.fires.neighbours import Neighbours, quantiles, square
from avhrr_restore.restoration.flags import Quality
from avhrr_restore.restoration.image_filters import box_mean, local_max, zero_outside
from avhrr_restore.restoration.scene import Pixels
from avhrr_restore.restoration.settings import FireSettings

_RADIUS_PX = 5
_RING = square(_RADIUS_PX, hole_px=1)  # a fire spills into the next pixels
_FEWEST_NEIGHBOURS = 8
_DECILE_IN_DEVIATIONS = 1.2816
_CLOUD_BELOW_K, _CLOUD_COLDER_BY_K, _CLOUD_REFLECTANCE_PERCENT = 270.0, 4.0, 30.0
_GLINT_DEG, _WATER_GLINT_DEG = 15.0, 40.0
# Water mirrors 3.7 µm 1.2 times as well as red light, and the air takes less of it: 1.5 in all.
_MIRROR_RATIO, _GLINT_RATIO = 1.5, 2.0
_BARE_RESIDUAL = 0.8  # times the least signal, before the neighbours' residuals are taken off
_BLIND_SUNLIT = 2.0  # times the sunlit signal again, where no channel 1 tells bare soil and cloud
_HOTTEST_FIELD_K = 10.0  # above the hottest of its neighbours
_HEADROOM_QUANTILE = 0.7  # chosen on one SLSTR frame of East Africa, among 0.5 to 0.9
_UNAIDED_SIGNAL = 2.5  # times the least signal, for a pixel with no background beside it


@dataclass(frozen=True)
class Signal:
    """One value for each pixel."""

    fire: np.ndarray
    """Channel 3b radiance, observed less expected."""
    background: np.ndarray
    """The expected radiance."""
    strength: np.ndarray
    """The evidence for a fire over the least that is accepted."""


class ResidualTest:
    """The default algorithm on one window. The regression is trained only once a pixel needs it."""

    def __init__(self, images: FireImages, settings: FireSettings) -> None:
        self._images, self._settings = images, settings
        self._t4, self._ground = np.ascontiguousarray(images.scene.channels["4"]), images.ground
        sunlit = np.float32(settings.sunlit_signal) * images.cos_sun
        self._blind = (images.cos_sun > 0) & np.isnan(images.scene.channels.get("1", np.nan))
        self._plain_least = self._least = settings.night_signal + sunlit
        if self._blind.any():
            self._least = self._plain_least + self._blind * (_BLIND_SUNLIT * sunlit)
        self._water = Quality.WATER.is_set(images.scene.quality)
        self._trained: Background | None = None
        self.candidates = self._worth_a_look()

    def _worth_a_look(self) -> np.ndarray:
        images = self._images
        cloud = (self._t4 < _CLOUD_BELOW_K) | (
            images.albedo > _CLOUD_REFLECTANCE_PERCENT * images.cos_sun + 1
        )
        faint = self._ground & ~cloud & (images.excess > self._least)
        if faint.any():
            width_px = 2 * _RADIUS_PX + 1
            total = box_mean(zero_outside(images.radiance, self._ground), width_px)
            faint &= (images.radiance - self._least) * box_mean(self._ground, width_px) > total
        return faint | images.suspect

    def flags(self, pixels: Pixels) -> np.ndarray:
        """Which of the candidates are fires. Each test sees only what the cheaper ones left."""
        left = np.arange(len(pixels[0]))
        for test in (self._stands_out, self._is_unexplained, self._exceeds_threshold, self._is_sound):
            if len(left):
                left = left[test(subset(pixels, left))]
        flags = np.zeros(len(pixels[0]), bool)
        flags[left] = True
        return flags

    def signal(self, pixels: Pixels) -> Signal:
        """The residual of each pixel against its neighbours' residuals, and what it must exceed."""
        images, ring = self._images, self._ring(pixels, self._ground)
        band, around_4 = images.scene.bands["3b"], ring.values(self._t4)
        aided = ring.counted.sum(axis=1) >= _FEWEST_NEIGHBOURS
        low, offset, high = np.where(aided, quantiles(self._residuals(ring), 0.1, 0.5, 0.9), 0)
        # A large fire warms channel 4 until nothing is left of a saturated channel 3b's excess.
        t4, (warm_t4, hottest_t4) = self._t4[pixels], quantiles(around_4, 0.9, 1)
        t4 = np.where(images.saturated[pixels] & (t4 > hottest_t4 + _HOTTEST_FIELD_K), warm_t4, t4)
        stripe, line_noise = line_offset_and_noise(images, pixels)
        background = band.radiance(t4) + self._background.excess(images.albedo[pixels], t4) + offset + stripe
        band_noise = float(band.radiance(300 + band.noise) - band.radiance(300))
        # The fringe of a large fire widens only the upper half of the residuals; noise widens both.
        spread = np.where(images.suspect[pixels], offset - low, (high - low) / 2) / _DECILE_IN_DEVIATIONS
        noise = np.maximum(line_noise, band_noise)
        least = self._least[pixels] * np.where(aided, 1, _UNAIDED_SIGNAL)
        fire = images.radiance[pixels] - background
        strength = fire / np.maximum(least, self._settings.deviations * np.maximum(spread, noise))
        if (capped := images.saturated[pixels]).any():
            # Noise need only be unable to reach the ceiling, not to pass for a fire of some size.
            needed = np.maximum(self._plain_least[pixels], self._settings.deviations / 2 * noise)[capped]
            headroom = self._headroom(subset(pixels, capped)) - stripe[capped]
            strength[capped] = np.fmax(strength[capped], headroom / needed)
        return Signal(fire, background, strength)

    def _headroom(self, pixels: Pixels) -> np.ndarray:
        """How far the ceiling of saturated pixels lies above what their ground could send; NaN if unknown.

        On hot ground the ceiling leaves less room than a fire must otherwise fill, however large the fire is.
        The ground is estimated twice: from the neighbours' channel 3b, which hot patches mislead, and from
        the pixel's own channels 1 and 4, which smoke and misalignment mislead. Saturated neighbours count,
        and an upper quantile is taken, so that ground which saturates by itself leaves no room.
        """
        images, ring = self._images, self._ring(pixels, self._images.valid)
        (around,) = quantiles(ring.values(images.radiance), _HEADROOM_QUANTILE)
        (offset,) = quantiles(self._residuals(ring), _HEADROOM_QUANTILE)
        own = self._residual(pixels) - offset
        headroom = np.minimum((images.radiance[pixels] - around + own) / 2, own / _BARE_RESIDUAL)
        return np.where(ring.counted.sum(axis=1) >= _FEWEST_NEIGHBOURS, headroom, np.nan)

    def _ring(self, pixels: Pixels, usable: np.ndarray) -> Neighbours:
        """Water is no background for sunlit land: against it every islet and beach would burn."""
        ring = Neighbours(pixels, _RING, usable)
        sunlit_land = (self._images.cos_sun[pixels] > 0) & ~self._water[pixels]
        ring.counted &= ~(ring.marked(self._water) & sunlit_land[:, None])
        return ring

    def _residual(self, pixels: Pixels) -> np.ndarray:
        expected = self._background.excess(self._images.albedo[pixels], self._t4[pixels])
        return self._images.excess[pixels] - expected

    def _residuals(self, ring: Neighbours) -> np.ndarray:
        expected = self._background.excess(ring.values(self._images.albedo), ring.values(self._t4))
        return ring.values(self._images.excess) - expected

    @property
    def _background(self) -> Background:
        # Not functools.cached_property: in Python 3.11 all instances share its lock.
        self._trained = self._trained or Background(self._images)
        return self._trained

    def _stands_out(self, pixels: Pixels) -> np.ndarray:
        """Channel 3b itself is raised, by more than cloud or a mirror in the pixel could raise it."""
        images, ring = self._images, self._ring(pixels, self._ground)
        radiance, t4 = images.radiance[pixels], self._t4[pixels]
        least = np.where(images.saturated[pixels], self._plain_least[pixels], self._least[pixels])
        usual, high = quantiles(ring.values(images.radiance), 0.5, 0.9)
        (usual_albedo,), (usual_t4,) = (quantiles(ring.values(i), 0.5) for i in (images.albedo, self._t4))
        # The channels are not perfectly aligned, so a bright neighbour counts for half.
        albedo = (images.albedo[pixels] + local_max(images.albedo, 3)[pixels]) / 2
        mirrored = _MIRROR_RATIO * RADIANCE_PER_ALBEDO * np.maximum(albedo - usual_albedo, 0)
        raised = (radiance - high > least / 2) & (radiance - usual - mirrored > least / 2)
        cloudy = (usual_t4 < _CLOUD_BELOW_K) | (t4 < usual_t4 - _CLOUD_COLDER_BY_K)
        unaided = ring.counted.sum(axis=1) < _FEWEST_NEIGHBOURS
        outshines_glint = images.excess[pixels] > least + _GLINT_RATIO * RADIANCE_PER_ALBEDO * albedo
        stands_out = np.where(unaided, outshines_glint, raised & (outshines_glint | ~self._may_glint(pixels)))
        # Sunlit water cloud can saturate too, and only channel 1 would tell it from smoke over a fire.
        may_be_cloud = cloudy & self._blind[pixels] & ~images.outshines_cloud[pixels]
        return stands_out & ~may_be_cloud & (images.suspect[pixels] | ~(cloudy | unaided))

    def _may_glint(self, pixels: Pixels) -> np.ndarray:
        quality, angle_deg = self._images.scene.quality[pixels], glint_angle_deg(self._images.scene, pixels)
        on_water = self._water[pixels] & ~(angle_deg > _WATER_GLINT_DEG)
        sunlit = self._images.cos_sun[pixels] > 0
        return sunlit & (Quality.GLINT.is_set(quality) | (angle_deg < _GLINT_DEG) | on_water)

    def _is_unexplained(self, pixels: Pixels) -> np.ndarray:
        unexplained = self._residual(pixels) > _BARE_RESIDUAL * self._least[pixels]
        return self._images.suspect[pixels] | unexplained

    def _exceeds_threshold(self, pixels: Pixels) -> np.ndarray:
        return self.signal(pixels).strength > 1

    def _is_sound(self, pixels: Pixels) -> np.ndarray:
        around_4 = self._ring(pixels, self._ground).values(self._t4)
        return ~is_artefact(self._images, pixels, self._t4[pixels] - quantiles(around_4, 0.9)[0])
