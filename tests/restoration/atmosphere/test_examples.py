import numpy as np
from PIL import Image

from examples import haze_spectra, pond_among_fields, widened_fire


def test_the_pond_is_mistaken_until_both_haze_and_blur_are_removed():
    spectra = pond_among_fields.pond_spectra()
    assert [pond_among_fields.classify(each) for each in spectra.values()] == [
        "water",
        "wet soil",
        "wet soil",
        "water",
    ]
    np.testing.assert_allclose(spectra["haze and blur removed"], spectra["on the ground"], atol=0.01)


def test_the_fire_widens_as_the_air_thickens():
    clean, hazy, murky = map(widened_fire.apparent_width_m, (1000, 20, 5))
    assert clean == widened_fire.FIRE_WIDTH_M
    assert murky > 2 * hazy > 10 * clean


def test_the_plot_shows_haze_drowning_vegetation_in_the_ultraviolet(tmp_path):
    curves = haze_spectra.spectra()
    (vegetation, vegetation_psi), (snow, _) = curves.values()
    assert vegetation[0] > 10 > 1 > snow[0]
    assert (vegetation > snow).all()
    assert vegetation_psi[0] < 0.2 < 2 < vegetation_psi[-1]
    haze_spectra.plot(curves, tmp_path / "spectra.png")
    with Image.open(tmp_path / "spectra.png") as picture:
        assert np.asarray(picture.convert("L")).std() > 10
