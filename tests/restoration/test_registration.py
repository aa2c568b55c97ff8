import numpy as np
import pytest
from scipy import ndimage

from avhrr_restore.restoration.psf.models import Gaussian
from avhrr_restore.restoration.registration import apply_shift, measure_scene_shift, measure_shift
from tests.blurred_ground import fields, through

GROUND = fields((260, 270))


@pytest.mark.parametrize("moved_px", [(0, 0), (0.4, -0.3), (-2.5, 1.2), (7.8, 6.1)])
def test_a_shift_is_found_through_blur_gain_and_a_stray_cloud(moved_px):
    image = through(Gaussian(1), ndimage.shift(GROUND, moved_px, mode="reflect"))
    image[30:45, 50:70] += 60
    image[100:160, 100:140] = np.nan
    shift = measure_shift(image, GROUND, 10)
    assert (shift.lines_px, shift.samples_px) == pytest.approx(moved_px, abs=0.1)
    assert shift.correlation > 0.8
    error = apply_shift(GROUND, shift) - ndimage.shift(GROUND, moved_px, mode="reflect")
    assert error.std() < 0.1 * GROUND.std()


def test_other_ground_does_not_correlate():
    assert measure_scene_shift(GROUND, GROUND[::-1], 32).correlation < 0.1


def test_one_coast_is_enough_for_a_map():
    lines, samples = np.indices(GROUND.shape)
    land = (np.hypot(lines - 60, samples - 70) > 40 + 5 * np.sin(lines / 4)).astype(np.float32)
    shift = measure_scene_shift(np.roll(land * GROUND, (2, -3), (0, 1)), land, 32)
    assert (shift.lines_px, shift.samples_px) == pytest.approx((2, -3), abs=0.2)
    assert shift.correlation > 0.5


def test_nothing_in_common_gives_no_shift():
    assert measure_scene_shift(GROUND, GROUND * np.nan, 32) is None
    assert measure_shift(GROUND, GROUND * 0 + 3, 3).correlation == 0
