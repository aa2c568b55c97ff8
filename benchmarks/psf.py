"""Known blurs laid over real clear ground: how well each estimator finds them, and what is won back.

The ground is VIIRS at 1 km and ABI at 2 km, not AVHRR. Every figure goes through `deconvolve_zone` and its
gate; a refusal counts as a ratio of 1. scikit-image's filters are given the true PSF, and Wiener its best
balance. Needs AVHRR_TEST_DATA.
"""

import sys
import time
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr
from figures import HIGH, LOW, SAME, Table, run
from real_scenes import data_folder, scene_path
from scipy import ndimage
from skimage import restoration
from sklearn.cluster import KMeans
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).parents[1]))
from avhrr_restore import (
    Band,
    Ellipse,
    Gaussian,
    Halo,
    PsfSettings,
    Scene,
    SceneSettings,
    Sky,
    read_scene,
    restore,
)
from avhrr_restore.restoration.image_filters import normalised_convolution
from avhrr_restore.restoration.psf.deconvolve import deconvolve_zone
from avhrr_restore.restoration.psf.models import NO_BLUR
from avhrr_restore.restoration.zone_window import Reference, ZoneWindow
from tests.blurred_ground import window_of
from tests.blurred_scenes import detail_ratio, mapped_scene, under_blurring_veil, veiled_window

FIRST, FURTHER, LAST = (Table("validation", f"{name} crops") for name in ("First", "Further", "Last"))
ANGLES = Table("validation", "Angle of the ellipse, by tomography")
HARM = Table("validation", "Where nothing should get worse")
DETAIL = Table("validation", "Misfit of the fine detail, after over before")
COASTS = Table("validation", "Windows on a coast, no reference")
COST = Table("performance", "CPU time for one channel of 128×128 px")

SIDE, MARGIN = 128, 32
GAIN, OFFSET, NOISE_SD = 0.85, 3.0, 0.05
EARLY, LATE, NEXT_DAY, CALIFORNIA = "20230829093600", "20230829111800", "20230830091800", "20191027"
OTHER_SOURCES = [(EARLY, "1", LATE), (EARLY, "3a", NEXT_DAY), (NEXT_DAY, "1", LATE), (NEXT_DAY, "2", None)]
COAST, INLAND = (20, 30), (10, 170)

ELLIPSE = "2×1 at 30°"
# name: PSF, share of holes
CASES = {
    "σ 0.8": (Gaussian(0.8), 0),
    "σ 1.5": (Gaussian(1.5), 0),
    "σ 2.5": (Gaussian(2.5), 0),
    ELLIPSE: (Ellipse(2, 1, 30), 0),
    "Halo": (Halo(0.5, 3), 0),
    "Holes": (Gaussian(1.5), 0.25),
}
WITH_PASS = ("spectral", "edges", "axisymmetric", "tomography")
ESTIMATORS = ("auto", "blind", "neighbour", *WITH_PASS, "map")
# What a footprint of 2.1 lines by 1.4 samples, at half height, adds to one of a single pixel.
EDGE_FOOTPRINT = Ellipse(np.sqrt(2.1**2 - 1) / 2.355, np.sqrt(1.4**2 - 1) / 2.355, 90)


@cache
def albedo(key, channel):
    with xr.open_dataset(scene_path(key)) as scene:
        return scene[f"CHANNEL_{channel}"].to_numpy().astype(np.float32)


@cache
def cloud(key):
    """NASA's mask, less the single bright fields that it flags, and with a rim."""
    with xr.open_dataset(data_folder() / "reference" / scene_path(key).name) as reference:
        flagged = reference.cloud.to_numpy() != 0
    return ndimage.binary_dilation(ndimage.binary_opening(flagged, np.ones((3, 3))), iterations=2)


def box(corner):
    return np.s_[corner[0] : corner[0] + SIDE, corner[1] : corner[1] + SIDE]


@dataclass
class Crop:
    key: str
    channel: str
    corner: tuple
    neighbour: tuple
    other_pass: str | None = None

    @property
    def truth(self):
        return albedo(self.key, self.channel)[box(self.corner)]

    @cached_property
    def references(self):
        """The other pass over the crop and its neighbour, side by side, and its four k-means classes."""
        clear = np.where(cloud(self.other_pass), np.nan, albedo(self.other_pass, self.channel))
        clear = np.hstack([clear[box(self.corner)], clear[box(self.neighbour)]])
        known = np.isfinite(clear)
        classes = np.full(clear.shape, np.nan, np.float32)
        classes[known] = KMeans(4, n_init=1, random_state=0).fit_predict(clear[known, None])
        return Reference({self.channel: clear}), Reference(classes=classes)

    def observed(self, psf, holes=0.0, gain=GAIN, offset=OFFSET):
        """Blurred before it is cropped; NaN in discs that cover the share `holes`."""
        rng = np.random.default_rng(self.corner)
        whole = albedo(self.key, self.channel)
        padded = np.pad(np.nan_to_num(whole, nan=np.nanmedian(self.truth)), MARGIN, "symmetric")
        around = padded[self.corner[0] :, self.corner[1] :][: SIDE + 2 * MARGIN, : SIDE + 2 * MARGIN]
        image = gain * psf.blur(around)[MARGIN:-MARGIN, MARGIN:-MARGIN] + offset
        image += rng.normal(0, NOISE_SD, image.shape)
        lines, samples = np.indices(image.shape)
        while np.isnan(image).mean() < holes:
            line, sample = rng.uniform(0, SIDE, 2)
            image[np.hypot(lines - line, samples - sample) < rng.uniform(5, 14)] = np.nan
        return image

    def window(self, image, estimator, scan_edge=False):
        """The veiled crop. Only the neighbour and the map, which need it, get clear ground beside it."""
        sky = np.where(np.isfinite(image), Sky.VEILED, Sky.CLOUD)
        if estimator in ("neighbour", "map"):
            beside = albedo(self.key, self.channel)[box(self.neighbour)]
            image = np.hstack([image, EDGE_FOOTPRINT.blur(beside) if scan_edge else beside])
            sky = np.hstack([sky, np.full(sky.shape, Sky.CLEAR)])
        whole = np.s_[0 : image.shape[0], 0 : image.shape[1]]
        reference = None
        if self.other_pass and estimator not in ("blind", "neighbour"):
            reference = self.references[estimator == "map"].cut(whole)
        scene = flat_scene(image, self.channel, scan_edge)
        return ZoneWindow(0, whole, np.ones(image.shape, bool), scene, sky.astype(np.uint8), reference)


TUNED = [
    Crop(LATE, "1", (280, 560), (392, 440), EARLY),
    Crop(LATE, "1", (392, 440), (280, 560), EARLY),
    Crop(LATE, "1", (440, 150), (392, 440), EARLY),
    Crop(NEXT_DAY, "3a", (230, 560), (130, 570), EARLY),
]


def clearest_square(key, channel, other, taken):
    """Corner and share of cloud, in either pass, of the clearest square that overlaps none taken."""
    spoiled = cloud(key) | np.isnan(albedo(key, channel)) | (cloud(other) if other else False)
    corners = product(range(0, len(spoiled) - SIDE + 1, 8), range(0, spoiled.shape[1] - SIDE + 1, 8))
    free = [corner for corner in corners if all(np.abs(np.subtract(corner, t)).max() >= SIDE for t in taken)]
    corner = min(free, key=lambda corner: spoiled[box(corner)].mean())
    return corner, spoiled[box(corner)].mean()


@cache
def further_crops():
    """The two clearest squares of each other scene and channel. They shaped the gate and the filter."""
    crops = []
    for key, channel, other in OTHER_SOURCES:
        first, _ = clearest_square(key, channel, other, [])
        second, _ = clearest_square(key, channel, other, [first])
        crops += Crop(key, channel, first, second, other), Crop(key, channel, second, first, other)
    return [*crops, Crop(CALIFORNIA, "2", COAST, INLAND), Crop(CALIFORNIA, "3a", INLAND, COAST)]


def last_crops():
    """The next clearest squares, while under a tenth is cloud. No constant was chosen on these."""
    used = TUNED + further_crops()
    for key, channel, other in [*OTHER_SOURCES, (LATE, "1", EARLY), (NEXT_DAY, "3a", EARLY)]:
        taken = [crop.corner for crop in used if (crop.key, crop.channel) == (key, channel)]
        corner, cloudy = clearest_square(key, channel, other, taken)
        if cloudy < 0.1:
            yield Crop(key, channel, corner, taken[0], other)
    yield Crop(CALIFORNIA, "2", INLAND, COAST)
    yield Crop(CALIFORNIA, "3a", COAST, INLAND)


def flat_scene(image, channel, scan_edge):
    """Sun overhead. At the edge of a LAC scan, lines are 1.1 km apart and samples 4.6 km."""
    lines, samples = np.indices(image.shape, np.float32)
    zeros = np.zeros(image.shape, np.float32)
    return Scene(
        {channel: image.astype(np.float32), "4": zeros + 290},
        {channel: Band(0.63, noise=NOISE_SD), "4": Band(10.8)},
        latitude_deg=lines * 0.01,
        longitude_deg=samples * (0.0414 if scan_edge else 0.01),
        solar_zenith_deg=zeros,
        line_times=np.zeros(len(image), "datetime64[ms]"),
        quality=zeros.astype(np.uint16),
        sensor_zenith_deg=zeros + 67 if scan_edge else None,
    )


def sharpen(crop, image, estimator, scan_edge=False, **settings):
    window = crop.window(image, estimator, scan_edge)
    return deconvolve_zone(
        window, crop.channel, window.sky == Sky.VEILED, PsfSettings(estimator=estimator, **settings)
    )


def error_ratio(restored, observed, truth):
    known = np.isfinite(observed)

    def error(image):
        return np.std(truth[known] - np.polyval(np.polyfit(image[known], truth[known], 1), image[known]))

    return 1.0 if restored is None else error(restored[:, : observed.shape[1]]) / error(observed)


def applies(estimator, case, crop):
    if estimator in (*WITH_PASS, "map") and not crop.other_pass:
        return False
    if case == "Halo":
        return crop.other_pass and estimator not in ("blind", "neighbour")
    if case == "Holes":  # the spectral estimators hand over to those of edges
        return estimator not in ("spectral", "neighbour")
    return not (case == ELLIPSE and estimator == "axisymmetric")


def peers(psf, image, truth):
    """Holes are filled smoothly, since these filters know nothing of them."""
    known = np.isfinite(image)
    filled = ndimage.gaussian_filter(np.where(known, image, 0), 4) / ndimage.gaussian_filter(
        known * 1.0, 4
    ).clip(1e-9)
    filled = np.where(known, image, np.where(filled > 0, filled, np.nanmean(image)))
    padded, kernel = np.pad(filled.astype(float), MARGIN, "symmetric"), psf.kernel().astype(float)

    def ratio(result):
        return error_ratio(result[MARGIN:-MARGIN, MARGIN:-MARGIN], image, truth)

    balances = 10 ** np.arange(-5, 0.1, 0.5)
    return {
        "scikit-image Wiener": min(
            ratio(restoration.wiener(padded, kernel, b, clip=False)) for b in balances
        ),
        "scikit-image Richardson-Lucy": ratio(restoration.richardson_lucy(padded, kernel, 50, clip=False)),
    }


def measure(crops):
    """Error ratios by method and case, and the PSFs that were found by estimator and case."""
    ratios, found = defaultdict(lambda: defaultdict(list)), defaultdict(list)
    for case, (psf, holes) in CASES.items():
        for crop in crops:
            image = crop.observed(psf, holes)
            for estimator in ESTIMATORS:
                if applies(estimator, case, crop):
                    result = sharpen(crop, image, estimator)
                    ratios[estimator][case].append(error_ratio(result.albedo, image, crop.truth))
                    found[estimator, case].append(result.estimate and result.estimate.psf)
            if applies("auto", case, crop):
                equalised = sharpen(crop, image, "auto", filter="equalisation").albedo
                others = {"auto with equalisation": error_ratio(equalised, image, crop.truth)}
                for name, ratio in (others | peers(psf, image, crop.truth)).items():
                    ratios[name][case].append(ratio)
    return ratios, found


def sigma_error(fitted, true):
    """Relative; an ellipse counts by its mean axis, and a halo as wholly wrong."""
    if isinstance(fitted, Ellipse):
        fitted = Gaussian((fitted.major_px + fitted.minor_px) / 2)
    return abs(fitted.sigma_px / true.sigma_px - 1) if isinstance(fitted, Gaussian) else 1.0


def accuracy():
    angles = {}
    for table, crops in ((FIRST, TUNED), (FURTHER, further_crops()), (LAST, list(last_crops()))):
        ratios, found = measure(crops)
        for method, by_case in ratios.items():
            best = SAME if method.startswith("scikit-image") else LOW
            for case, values in by_case.items():
                yield table.figure(method, case, np.mean(values), best)
            yield table.figure(method, "Worst crop", np.max(np.concatenate([*by_case.values()])), best)
            fitted = [(psf, CASES[case][0]) for case in CASES if "σ" in case for psf in found[method, case]]
            if errors := [sigma_error(psf, true) for psf, true in fitted if psf]:
                yield table.figure(method, "σ error, mean", np.mean(errors))
                yield table.figure(method, "σ error, worst", np.max(errors))
        angles[table.title] = [
            abs(psf.angle_deg - 30) if isinstance(psf, Ellipse) else 90
            for psf in found["tomography", ELLIPSE]
        ]
    for crops, errors in angles.items():
        yield ANGLES.figure(crops, "Worst error", np.max(errors))


def undegraded():
    crops = [*TUNED, *further_crops(), *last_crops()]
    for place, psf in (("at nadir", NO_BLUR), ("at the scan edge", EDGE_FOOTPRINT)):
        results = [
            sharpen(crop, crop.observed(psf, gain=1, offset=0), estimator, scan_edge=psf is EDGE_FOOTPRINT)
            for crop in crops
            for estimator in ESTIMATORS
            if applies(estimator, "none", crop)
        ]
        row = f"Undegraded crops, every estimator, {place}"
        yield HARM.figure(row, "Tried", len(results), SAME)
        yield HARM.figure(row, "Changed", sum(result.albedo is not None for result in results))


def patchy_veil(key, channel, seed):
    """Thin cloud with a texture of its own; what it scatters is blurred. Gives the albedo and the veil."""
    rng, ground = np.random.default_rng(seed), albedo(key, channel)

    def noise(sigma_px):
        field = ndimage.gaussian_filter(rng.normal(size=ground.shape), sigma_px)
        return field / field.std()

    depth = np.clip(noise(30) + 0.3, 0, 1.2) * np.exp(0.2 * noise(5) + 0.06 * noise(1.5))
    direct, scattered = (
        np.exp(-0.5 * depth),
        Gaussian(2.5).blur(np.nan_to_num(ground, nan=np.nanmedian(ground))),
    )
    return 6 * depth + (1 - 0.15 * depth) * (direct * ground + (1 - direct) * scattered), depth > 0.05


def veiled_windows():
    """For modelled veils and real cirrus: the scene, its sky, the truth, and the pass to use as reference."""
    for seed, (key, channel) in enumerate([(LATE, "1"), (NEXT_DAY, "1"), (NEXT_DAY, "3a")]):
        image, veiled = patchy_veil(key, channel, seed)
        sky = np.where(cloud(key), Sky.CLOUD, veiled)
        yield "Modelled patchy veil", channel, image, sky, albedo(key, channel), EARLY
    image = albedo(EARLY, "1")
    sky = np.where(cloud(EARLY), np.where(image < 14, Sky.VEILED, Sky.CLOUD), Sky.CLEAR)
    yield "Real cirrus in VIIRS", "1", image, sky, np.where(cloud(LATE), np.nan, albedo(LATE, "1")), LATE


def veils():
    """The veil's own brightness is for later steps, so errors are taken after a high-pass of 6 pixels."""
    ratios = defaultdict(list)
    for name, channel, image, sky, truth, other in veiled_windows():
        clear_pass = Reference({channel: np.where(cloud(other), np.nan, albedo(other, channel))})
        for line, sample, reference in product((120, 240, 360), range(0, 461, 115), (None, clear_pass)):
            where = np.s_[line : line + 240, sample : sample + 240]
            usable, scene = sky[where] == Sky.VEILED, flat_scene(image[where], channel, scan_edge=False)
            window = ZoneWindow(
                0, where, usable, scene, sky[where].astype(np.uint8), reference and reference.cut(where)
            )
            result, ratio = deconvolve_zone(window, channel, usable), None
            if result.albedo is not None:
                judged = result.changed & np.isfinite(truth[where])
                images = (result.albedo, image[where], truth[where])
                ratio = error_ratio(
                    *(
                        np.where(judged, item - normalised_convolution(item, judged, 6), np.nan)
                        for item in images
                    )
                )
            ratios[f"{name}, {'with a pass' if reference else 'no reference'}"].append(ratio)
    for row, values in ratios.items():
        changed = [value for value in values if value is not None]
        yield HARM.figure(row, "Tried", len(values), SAME)
        yield HARM.figure(row, "Changed", len(changed), HIGH)
        if changed:
            yield HARM.figure(row, "Mean ratio", np.mean(changed))
            yield HARM.figure(row, "Worst ratio", np.max(changed))


# row: scene, channel, box, σ
PATCHES = {
    "11:18, channel 1, σ 1": (LATE, "1", np.s_[400:560, 110:290], 1.0),
    "The same, σ 0.8": (LATE, "1", np.s_[400:560, 110:290], 0.8),
    "The same, σ 2.5": (LATE, "1", np.s_[400:560, 110:290], 2.5),
    "11:18, further east, σ 1": (LATE, "1", np.s_[260:420, 440:620], 1.0),
    "09:36, channel 3a, σ 1.5": (EARLY, "3a", np.s_[380:540, 150:330], 1.5),
    "30 August, channel 2, σ 1": (NEXT_DAY, "2", np.s_[150:310, 480:660], 1.0),
    "California's coast, channel 2, σ 1.2": (CALIFORNIA, "2", np.s_[10:150, 20:170], 1.2),
}


def detail():
    for row, (key, channel, where, sigma_px) in PATCHES.items():
        clear, info = read_scene(scene_path(key))
        scene = under_blurring_veil(clear, channel, where, sigma_px)
        before = scene.channels[channel], clear.channels[channel], where
        without, with_step = (
            restore((scene, info), SceneSettings(psf={"enabled": enabled}))[f"CHANNEL_{channel}"]
            for enabled in (False, True)
        )
        veiled = np.zeros(scene.shape, bool)
        veiled[where] = True
        alone = deconvolve_zone(window_of(scene, veiled), channel, veiled).albedo
        yield DETAIL.figure(row, "Deconvolution alone", detail_ratio(alone, *before))
        yield DETAIL.figure(row, "Product without it", detail_ratio(without, *before), SAME)
        yield DETAIL.figure(row, "Product", detail_ratio(with_step, *before))


def coastal_windows(scene, side_px):
    """Squares down the scene, each with a third of its width seaward of the westernmost shore."""
    for line in range(0, 281, 40):
        shore = int(np.argmax(scene.terrain.water_share[line + side_px // 2] < 0.5))
        left = max(shore - side_px // 3, 0)
        yield np.s_[line : line + side_px, left : left + side_px]


def coasts():
    california = mapped_scene(scene_path(CALIFORNIA))
    invented = mapped_scene(next((data_folder() / "repacked").glob("NSS.LHRR.*")))
    invented = replace(invented, quality=np.zeros_like(invented.quality))
    down_the_coast, small = (list(coastal_windows(california, side_px)) for side_px in (SIDE, 56))
    over_false_shores = [box((line, 60)) for line in range(0, 473, 64)]
    halo = CASES["Halo"][0]
    cases = {
        "Halo": (california, ("2", "3a"), down_the_coast, halo, (0, 0)),
        "Halo, map 4 px off": (california, ("2", "3a"), down_the_coast, halo, (2.4, -3.2)),
        "σ 1 in 56×56 px": (california, ("2", "3a"), small, Gaussian(1), (0, 0)),
        "Halo in channel 1": (california, ("1",), down_the_coast, halo, (0, 0)),
        "No blur": (california, ("1", "2", "3a"), down_the_coast + small, NO_BLUR, (0, 0)),
        "Halo, invented positions": (invented, ("1", "2"), over_false_shores, halo, (0, 0)),
    }
    for row, (scene, channels, boxes, psf, map_error_px) in cases.items():
        ratios = []
        for channel, where in product(channels, boxes):
            window = veiled_window(scene, channel, psf, where, map_error_px)
            result = deconvolve_zone(window, channel, window.inside)
            if result.estimate and result.estimate.estimator == "map":
                ratios.append(
                    error_ratio(result.albedo, window.scene.channels[channel], scene.channels[channel][where])
                )
        yield COASTS.figure(row, "Tried", len(channels) * len(boxes), SAME)
        yield COASTS.figure(row, "By the coastline", len(ratios), SAME)
        if ratios:
            yield COASTS.figure(row, "Mean ratio", np.mean(ratios))
            yield COASTS.figure(row, "Worst ratio", np.max(ratios))


def cost():
    crop = TUNED[0]
    for estimator, row in (("blind", "No reference"), ("auto", "With a pass")):
        for outcome, psf in (("Refused", NO_BLUR), ("Deconvolved", Gaussian(1.5))):
            image, seconds = crop.observed(psf), []
            for _ in range(10):
                start = time.process_time()
                sharpen(crop, image, estimator)
                seconds.append(time.process_time() - start)
            yield COST.cost(row, outcome, 1000 * min(seconds))


if __name__ == "__main__":
    with threadpool_limits(1):  # idle threads would count as CPU time
        run(__doc__, accuracy, undegraded, veils, detail, coasts, cost)
