"""Which estimator a zone gets, and what it is given to compare with."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from avhrr_restore.restoration.compiled.picking import only
from avhrr_restore.restoration.flags import training_pixels
from avhrr_restore.restoration.image_filters import dilate, fill_holes
from avhrr_restore.restoration.pixel_geometry import avhrr_footprint_km, median_spacing_km
from avhrr_restore.restoration.psf.blind import EdgeWidths, edge_widths, estimate_blind
from avhrr_restore.restoration.psf.coast import CoastMisfitError, has_coast, registered_land
from avhrr_restore.restoration.psf.edge_pairs import EdgePairs, paint_map
from avhrr_restore.restoration.psf.estimate import Estimate, NoBlurError, RefusalError, once
from avhrr_restore.restoration.psf.fitting import fit_gaussian, misfit, pooled, tempered
from avhrr_restore.restoration.psf.gate import (
    FEWEST_PIXELS_OF_HALO,
    LARGEST_EDGE_MISFIT,
    check_estimate,
    check_size,
    fewest_pixels,
)
from avhrr_restore.restoration.psf.models import NO_BLUR, Ellipse, Gaussian, Halo, Psf, larger_sigma_px
from avhrr_restore.restoration.psf.projections import Reconstruction, estimate_from_projections
from avhrr_restore.restoration.psf.spectral import estimate_from_neighbour, estimate_from_spectra
from avhrr_restore.restoration.psf.spectrum import fragment_size_px, power_spectrum
from avhrr_restore.restoration.psf.texture import MOST_FINE_DETAIL, detail_kept, fine_detail, follows_cloud
from avhrr_restore.restoration.registration import Shift, apply_shift, measure_shift
from avhrr_restore.restoration.scene import Scene
from avhrr_restore.restoration.settings import Estimator
from avhrr_restore.restoration.zone_window import ZoneWindow

_POOLED_WITH_BLIND = ("spectral", "edges", "neighbour")
_MOST_HOLES = 0.1
_MOST_DETAIL_KEPT = 0.9
_COAST_BLUR, _LAND_COVER_BLUR = Gaussian(0.57), Gaussian(0.4)  # how much sharper a map is than a clear scene
_WIDTH_PER_SIGMA = 2.355


@dataclass(frozen=True)
class ZoneEstimators:
    """The estimators, bound to one channel of one window. Each returns what passed the gate, or raises."""

    window: ZoneWindow
    channel: str
    usable: np.ndarray
    coast_refusal: str = ""
    """Why the coastline is not to be tried, if another channel has shown that."""

    def best_first(self) -> Iterator[Estimator]:
        """Those that the reference and the coast allow."""
        if self._has_pass:
            yield from ("spectral", "edges")
        on_coast = self._users_map is None and has_coast(self.window.scene, self.usable)
        # Every fault of the coastline reads as blur, so it leads only in what the others cannot see.
        map_leads = self._users_map is not None or (on_coast and self._coast_shows_halo())
        if map_leads:
            yield "map"
        if self._pixels >= fewest_pixels("neighbour") and self._may_be_blurred and self._has_clear_ground:
            yield "neighbour"
        yield "blind"
        if on_coast and not map_leads:
            yield "map"

    def coast_misfit(self) -> str:
        """How the coastline failed to fit, if it has been tried and did."""
        refusal = once.known(self, "_land")
        return str(refusal) if isinstance(refusal, CoastMisfitError) else ""

    def estimate(self, estimator: Estimator) -> Estimate:
        """Run one estimator and the gate."""
        check_size(estimator, self._pixels)
        steps: dict[Estimator, Callable[[], Estimate]] = {
            "spectral": self._spectral,
            "edges": lambda: self._pass_edges.estimate(),
            "map": lambda: self._from_map,
            "axisymmetric": lambda: self._projections("axisymmetric"),
            "tomography": lambda: self._projections("tomography"),
            "neighbour": self._neighbour,
            "blind": lambda: self._blind,
        }
        estimate = check_estimate(steps[estimator]())
        if not isinstance(estimate.psf, Halo):
            self._check_smooth()
        if estimator in _POOLED_WITH_BLIND and isinstance(estimate.psf, Gaussian):
            with suppress(RefusalError):
                if isinstance(blind := check_estimate(self._blind).psf, Gaussian):
                    return replace(estimate, psf=pooled(estimate.psf, blind))
        return estimate

    @once
    def image(self) -> np.ndarray:
        """The albedo of the usable pixels."""
        return only(self.window.scene.channels[self.channel], self.usable)

    @property
    def noise_sd(self) -> float:
        """Of the instrument."""
        return self.window.scene.bands[self.channel].noise

    def _spectral(self) -> Estimate:
        common = np.where(np.isfinite(self._pass), self.image, np.nan)
        if (holes := power_spectrum(common, fragment_size_px(common)).hole_share) > _MOST_HOLES:
            raise RefusalError(f"{holes:.0%} of holes is too many for a spectrum")
        try:
            estimate = check_estimate(estimate_from_spectra(self.image, self._pass, self.noise_sd))
        except NoBlurError as refusal:  # a halo hardly bends a spectrum, so the edges have the last word
            raise RefusalError(str(refusal)) from None
        # A veil's own texture bends the spectrum as a halo would, but leaves the ground's edges alone.
        edges = self._pass_edges.residuals
        if isinstance(estimate.psf, Halo):
            estimate = replace(estimate, psf=tempered(estimate.psf, edges))
        if misfit(edges, estimate.psf) >= min(misfit(edges, NO_BLUR), LARGEST_EDGE_MISFIT):
            raise RefusalError("the edges do not bear out the spectrum")
        return estimate

    @once
    def _from_map(self) -> Estimate:
        edges = EdgePairs(self.image, self._map)
        estimate = edges.estimate(estimator="map")
        if self._users_map is not None or isinstance(estimate.psf, Halo):
            return estimate
        # A shore runs mostly one way, so it shows no ellipse; and its faults can only add to the blur.
        sigma_px = fit_gaussian(edges.residuals).sigma_px
        with suppress(RefusalError):
            if not isinstance(blind := self._blind.psf, Halo):
                sigma_px = min(sigma_px, larger_sigma_px(blind))
        return edges.estimate(Gaussian(sigma_px), "map")

    def _coast_shows_halo(self) -> bool:
        if self._pixels < FEWEST_PIXELS_OF_HALO:
            return False
        with suppress(RefusalError):
            return isinstance(check_estimate(self._from_map).psf, Halo)
        return False

    def _projections(self, method: Reconstruction) -> Estimate:
        return estimate_from_projections(self.image, self._pass if self._has_pass else self._map, method)

    def _neighbour(self) -> Estimate:
        if self._clear_pixels < fewest_pixels("neighbour"):
            raise RefusalError(f"too small: a clear neighbour of {self._clear_pixels} pixels")
        check_estimate(self._blind)  # smoother ground next door is not a blur
        try:
            return check_estimate(estimate_from_neighbour(self.image, self._clear, self.noise_sd))
        except NoBlurError:
            raise NoBlurError("no blur: the clear neighbour is as smooth") from None

    @once
    def _blind(self) -> Estimate:
        self._check_smooth()
        if self._follows_cloud:
            raise RefusalError("the texture is the cloud's, not the ground's")
        widths = EdgeWidths.expected(self._footprint)
        if self._has_clear_ground:
            with suppress(RefusalError):
                widths = widths.at_least(edge_widths(self._clear))
        return estimate_blind(self.image, widths)

    @property
    def _may_be_blurred(self) -> bool:
        """Else the blind estimator's refusal is the neighbour's too."""
        with suppress(RefusalError):
            self._check_smooth()
            return not self._follows_cloud
        return False

    @once
    def _follows_cloud(self) -> bool:
        return follows_cloud(self.image, self.window.scene.channels["4"])

    def _check_smooth(self) -> None:
        if np.isnan(self._fine_detail):
            raise NoBlurError("no texture above the noise")
        if self._fine_detail > MOST_FINE_DETAIL:
            raise NoBlurError("no blur: the finest detail is there")

    @once
    def _fine_detail(self) -> float:
        return fine_detail(self.image, self.noise_sd)

    @once
    def _pixels(self) -> int:
        return int(np.count_nonzero(self.usable))

    @once
    def _footprint(self) -> Ellipse | None:
        return footprint_blur(self.window.scene)

    @once
    def _clear(self) -> np.ndarray:
        clear = training_pixels(self.window.sky, self.window.scene.quality) & ~dilate(self.usable, 2)
        return only(self.window.scene.channels[self.channel], clear)

    @once
    def _clear_pixels(self) -> int:
        return int(np.count_nonzero(np.isfinite(self._clear)))

    @property
    def _has_clear_ground(self) -> bool:
        return self._clear_pixels >= fewest_pixels("blind")

    @once
    def _pass_edges(self) -> EdgePairs:
        return EdgePairs(self.image, self._pass)

    @once
    def _pass(self) -> np.ndarray:
        """The clear pass, as this scan would have recorded it."""
        reference = self.window.reference
        if reference is None or self.channel not in reference.channels:
            raise RefusalError("no clear pass of this channel")
        albedo = reference.channels[self.channel] * self.window.scene.cos_sun()
        albedo = self._as_scanned(albedo, self._shift_of(albedo))
        if self._has_clear_ground:
            with suppress(RefusalError):  # what clear ground shows too is not the veil's doing
                return _blurred(albedo, check_estimate(EdgePairs(self._clear, albedo).estimate()).psf)
        return albedo

    @property
    def _has_pass(self) -> bool:
        return self.window.reference is not None and self.channel in self.window.reference.channels

    @property
    def _users_map(self) -> np.ndarray | None:
        return None if self.window.reference is None else self.window.reference.classes

    @once
    def _map(self) -> np.ndarray:
        """The user's map or else the coastline, as this scan would have recorded it."""
        return self._coast() if self._users_map is None else self._painted(self._users_map)

    @once
    def _land(self) -> np.ndarray:
        if self.coast_refusal:
            raise RefusalError(self.coast_refusal)
        return self._scanned_land(self.image)

    def _coast(self) -> np.ndarray:
        land = self._land
        _check_detail_missing(self.image, land)
        if self._has_clear_ground:
            with suppress(RefusalError):  # a beach or turbid water makes a clear coast look blurred too
                clear = EdgePairs(self._clear, self._scanned_land(self._clear)).estimate()
                return _blurred(land, check_estimate(clear).psf)
        return land

    def _scanned_land(self, image: np.ndarray) -> np.ndarray:
        return _blurred(_blurred(registered_land(self.window.scene, image), self._footprint), _COAST_BLUR)

    def _painted(self, classes: np.ndarray) -> np.ndarray:
        painted = paint_map(classes, self.image)
        shift = self._shift_of(painted)
        is_coast = len(np.unique(classes[np.isfinite(classes)])) <= 2
        own_blur = _COAST_BLUR if is_coast else _LAND_COVER_BLUR
        if self._has_clear_ground:
            with suppress(RefusalError):
                clear_map = self._as_scanned(paint_map(classes, self._clear), shift)
                own_blur = fit_gaussian(EdgePairs(self._clear, clear_map).residuals)
        return _blurred(self._as_scanned(painted, shift), own_blur)

    def _shift_of(self, reference: np.ndarray) -> Shift:
        """Navigation errors change along a swath, and a shift of a pixel would read as a blur of a pixel."""
        check_size("edges", int(np.count_nonzero(self.usable & np.isfinite(reference))))
        _check_detail_missing(self.image, reference)
        shift = measure_shift(self.image, np.where(self.usable, reference, np.nan), search_px=3)
        if shift.correlation < 0.2:
            raise RefusalError(f"the reference does not fit here: correlation {shift.correlation:.2f}")
        return shift

    def _as_scanned(self, reference: np.ndarray, shift: Shift) -> np.ndarray:
        return _blurred(
            apply_shift(reference, shift) if shift.distance_px > 0.2 else reference, self._footprint
        )


def _check_detail_missing(image: np.ndarray, reference: np.ndarray) -> None:
    if detail_kept(image, reference) > _MOST_DETAIL_KEPT:
        raise NoBlurError("no blur: the reference's finest detail is there")


def _blurred(image: np.ndarray, psf: Psf | None) -> np.ndarray:
    return image if psf is None else np.where(np.isfinite(image), psf.blur(fill_holes(image)), np.nan)


def footprint_blur(scene: Scene) -> Ellipse | None:
    """What AVHRR's footprint adds, in the middle of a window, to the blur of a footprint of one pixel.

    The footprint grows with the slant range while the lines stay 1.1 km apart, so at the edge of a LAC
    scan it covers two lines. GAC samples too sparsely for it to show. None without view angles.
    """
    if scene.sensor_zenith_deg is None or min(scene.shape) < 2:
        return None
    some = np.s_[:: scene.shape[0] // 8 + 1, :: scene.shape[1] // 8 + 1]
    zenith_deg = scene.sensor_zenith_deg[some]
    spacing_km = np.array([median_spacing_km(scene, 1), median_spacing_km(scene, 0)])
    if not (np.isfinite(zenith_deg).any() and (spacing_km > 0).all()):
        return None
    size_km = np.array(avhrr_footprint_km(min(float(np.nanmedian(np.abs(zenith_deg))), 75)))
    samples_px, lines_px = np.sqrt(np.clip((size_km / spacing_km) ** 2 - 1, 0, 64)) / _WIDTH_PER_SIGMA
    return Ellipse.from_axes(samples_px, lines_px, 0)
