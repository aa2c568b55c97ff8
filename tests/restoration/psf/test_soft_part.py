import numpy as np
import pytest
import xarray as xr

from avhrr_restore import read_scene, restore
from avhrr_restore.restoration.flags import Sky
from avhrr_restore.restoration.image_filters import dilate
from avhrr_restore.restoration.psf.deconvolve import deconvolve_zone
from avhrr_restore.restoration.psf.models import NO_BLUR, Gaussian
from avhrr_restore.restoration.psf.soft_part import soft_part
from tests.blurred_ground import NOISE_SD, error_ratio, fields, scene_of, through, window_of
from tests.blurred_scenes import detail_ratio, under_blurring_veil
from tests.veiled_scenes import smooth_noise

GROUND = fields((150, 260))
LINES, SAMPLES = np.indices(GROUND.shape)
LEFT = SAMPLES < 110
SHARP, BLURRED = through(NO_BLUR, GROUND), through(Gaussian(1.2), GROUND)
WARM_K = np.full(GROUND.shape, 290, np.float32)


def sharpen(scene, veiled=True):
    window = window_of(scene, veiled)
    return deconvolve_zone(window, "1", window.sky == Sky.VEILED)


def texture(sigma_px):
    return smooth_noise(np.random.default_rng(0), GROUND.shape, sigma_px).astype(np.float32)


@pytest.mark.parametrize("sigma_px", [0.8, 1.5, 2.5])
def test_a_sharp_veil_in_the_same_window_neither_hides_a_blur_nor_is_sharpened(sigma_px):
    observed = np.where(LEFT, through(Gaussian(sigma_px), GROUND), SHARP)
    result = sharpen(scene_of(observed))
    assert result.estimate.psf.sigma_px == pytest.approx(sigma_px, rel=0.2)
    assert result.changed[LEFT].mean() > 0.9
    assert result.changed[~LEFT].mean() < 0.005
    assert error_ratio(result.albedo, observed, GROUND, LEFT) < 0.9


def test_a_smooth_cloud_beside_the_blur_is_left_out():
    cloud = np.where(LEFT, 0, 6 * texture(2.5)) * np.clip((SAMPLES - 110) / 10, 0, 1)
    result = sharpen(scene_of(BLURRED + cloud, temperature_k=280 - 2 * cloud))
    assert result.changed[LEFT].mean() > 0.9
    assert not result.changed[SAMPLES > 130].any()


def test_clear_pixels_that_the_mask_took_for_veil_do_not_ring():
    strays = (SAMPLES == 110) & (LINES % 20 < 6)
    observed = np.where(LEFT, BLURRED + 2, GROUND)
    result = sharpen(scene_of(observed), LEFT | strays)
    near = dilate(strays, 3) & LEFT
    assert not result.changed[strays].any()
    assert error_ratio(result.albedo, observed, GROUND, near) < 1


def test_the_smoothest_part_of_a_veil_that_thickens_by_degrees_is_no_blur():
    assert sharpen(scene_of(SHARP + 0.6 * SAMPLES / 80 * texture(1.5))).albedo is None


def test_a_blur_that_lies_only_in_another_zone_is_not_this_zones():
    observed = np.where(LEFT, BLURRED, SHARP)
    assert soft_part(observed, WARM_K, NOISE_SD, SAMPLES > 90, 1728)[LEFT].mean() > 0.9
    assert soft_part(observed, WARM_K, NOISE_SD, SAMPLES > 130, 1728) is None


@pytest.mark.parametrize("cut", [(1, 2), (3, 5), (7, 0)])
def test_another_cut_of_the_window_gives_much_the_same(cut):
    scene = scene_of(BLURRED)
    whole, part = sharpen(scene), sharpen(scene.cut(np.s_[cut[0] : 150, cut[1] : 260]))
    assert part.estimate.psf.sigma_px == pytest.approx(whole.estimate.psf.sigma_px, rel=0.01)
    apart = part.albedo[-120:, -230:] - whole.albedo[-120:, -230:]
    assert apart.std() < 0.05 * (whole.albedo - BLURRED).std()


def test_the_detail_of_a_real_scene_comes_back_beside_real_cloud_and_reaches_the_product(data):
    path, box = next((data / "scenes").glob("*20230829111800*")), np.s_[400:560, 110:290]
    clear, info = read_scene(path)
    scene = under_blurring_veil(clear, "1", box, 1.0)
    veiled = (xr.load_dataset(data / "reference" / path.name).cloud.values != 0) & (clear.channels["1"] < 14)
    veiled[box] = True
    before = scene.channels["1"], clear.channels["1"], box
    assert detail_ratio(sharpen(scene, veiled).albedo, *before) < 0.85
    assert detail_ratio(restore((scene, info)).CHANNEL_1, *before) <= 0.90
