import numpy as np
import pytest

from avhrr_restore.restoration.compositing import Composite, RepeatFilter
from avhrr_restore.restoration.flags import Method, Quality, Sky

RESTORED = {"sky": Sky.VEILED} | {f"CHANNEL_{name}_method": Method.REGRESSION for name in "124"}
NEAR_VEIL = {"quality": Quality.NEAR_VEIL, "CHANNEL_4": 291.0}


def one_cell(*passes, sunlit=True, clear_only=False):
    composite = Composite(1, sunlit)
    for given in passes:
        pixels = {"sky": Sky.CLEAR, "quality": 0, "solar_zenith_angle": 60.0} | given
        kinds = {name: "f4" if isinstance(value, float) else "u2" for name, value in pixels.items()}
        composite.add(np.array([0]), {name: np.array([pixels[name]], kinds[name]) for name in pixels})
    return {name: float(band[0]) for name, band in composite.bands(clear_only).items()}


def test_one_clear_look_outranks_any_number_of_restored_ones_and_cloud_only_counts():
    restored = RESTORED | {"CHANNEL_4": 280.0, "CHANNEL_4_uncertainty": 2.0}
    bands = one_cell(restored, {"CHANNEL_4": 290.0}, restored, {"sky": Sky.CLOUD, "CHANNEL_4": 230.0})
    assert bands == {
        "CHANNEL_4": 290,
        "CHANNEL_4_uncertainty": 0,
        "uses_near_veil": 0,
        "clear_count": 1,
        "near_veil_count": 0,
        "restored_count": 2,
        "observation_count": 4,
    }


def test_restored_ground_fills_in_with_its_uncertainty_but_not_in_the_clear_only_composite():
    passes = [
        RESTORED | {"CHANNEL_4": t, "CHANNEL_4_uncertainty": s} for t, s in [(280.0, 2.0), (288.0, 4.0)]
    ]
    bands = one_cell(*passes)
    assert (bands["CHANNEL_4"], bands["CHANNEL_4_uncertainty"]) == (284, np.hypot(3, 4))
    assert one_cell(*passes, clear_only=True) == {
        "clear_count": 0,
        "near_veil_count": 0,
        "observation_count": 2,
    }


def test_a_look_near_a_veil_displaces_neither_restored_nor_clear_ones():
    restored = RESTORED | {"CHANNEL_4": 295.0, "CHANNEL_4_uncertainty": 3.0}
    for passes in ([NEAR_VEIL, *10 * [restored]], [*10 * [restored], NEAR_VEIL]):
        assert one_cell(*passes) == {
            "CHANNEL_4": 295,
            "CHANNEL_4_uncertainty": 3,
            "uses_near_veil": 0,
            "clear_count": 1,
            "near_veil_count": 1,
            "restored_count": 10,
            "observation_count": 11,
        }
    assert one_cell(NEAR_VEIL, {"CHANNEL_4": 296.0})["CHANNEL_4"] == 296


def test_a_look_near_a_veil_serves_for_want_of_better_but_is_uncertain_and_not_clear_only():
    look = NEAR_VEIL | {"CHANNEL_1": 5.0, "CHANNEL_2": 15.0, "surface_reflectance_1": 0.08}
    bands = one_cell(look, look)
    assert (bands["CHANNEL_4"], bands["CHANNEL_4_uncertainty"], bands["uses_near_veil"]) == (291, 2, 1)
    assert bands["CHANNEL_1_uncertainty"] == 1
    assert min(bands["ndvi_uncertainty"], bands["surface_reflectance_1_uncertainty"]) > 0
    assert set(one_cell(look, clear_only=True)) == {"clear_count", "near_veil_count", "observation_count"}


def test_a_cell_is_marked_when_only_one_of_its_bands_rests_on_a_look_near_a_veil():
    shaded = {"quality": Quality.SHADOW, "CHANNEL_1": 1.0, "CHANNEL_4": 296.0}
    bands = one_cell(shaded, NEAR_VEIL | {"CHANNEL_1": 5.0})
    assert (bands["CHANNEL_1"], bands["CHANNEL_4"], bands["uses_near_veil"]) == (10, 296, 1)


def test_solar_channels_become_reflectance_and_are_absent_at_night():
    look = RESTORED | {"CHANNEL_1": 5.0, "CHANNEL_1_uncertainty": 0.5, "CHANNEL_4": 280.0}
    bands = one_cell(look)
    assert (bands["CHANNEL_1"], bands["CHANNEL_1_uncertainty"]) == pytest.approx((10, 1), abs=1e-4)
    assert "CHANNEL_1" not in one_cell(look, sunlit=False)


def test_a_channel_left_as_observed_under_a_veil_is_taken_only_if_the_veil_spares_it():
    look = {"sky": Sky.VEILED, "CHANNEL_1": 30.0, "CHANNEL_4": 280.0, "CHANNEL_4_method": Method.OBSERVED}
    assert not {"CHANNEL_1", "CHANNEL_4"} & one_cell(look).keys()
    assert {"CHANNEL_1", "CHANNEL_4"} & one_cell(look | {"quality": Quality.HAZE}).keys() == {"CHANNEL_4"}


@pytest.mark.parametrize(
    ("bit", "kept"),
    [(Quality.FIRE, "1"), (Quality.SHADOW, "3b 4"), (Quality.GLINT, "4"), (Quality.SNOW, "1 3b 4")],
)
def test_flags_keep_a_pixel_out_of_the_channels_that_they_spoil(bit, kept):
    bands = one_cell({"quality": bit, "CHANNEL_1": 5.0, "CHANNEL_3b": 300.0, "CHANNEL_4": 290.0})
    assert [name for name in ("1", "3b", "4") if f"CHANNEL_{name}" in bands] == kept.split()


def test_surface_ndvi_displaces_that_of_the_top_of_the_atmosphere_but_restored_does_not_displace_clear():
    top = {"CHANNEL_1": 5.0, "CHANNEL_2": 15.0}
    picked = ("ndvi", "ndvi_max", "ndvi_is_surface")
    for passes, expected in [
        ([top, top | {"ndvi": np.nan}], (0.5, 0.5, 0)),
        ([top | {"ndvi": 0.2}, top, top | {"ndvi": 0.4}], (0.3, 0.4, 1)),
        ([top | RESTORED | {"ndvi": 0.9}, top], (0.5, 0.5, 0)),
    ]:
        assert [one_cell(*passes)[name] for name in picked] == pytest.approx(expected, abs=1e-4)


def test_uncertainty_of_uncorrected_ndvi_agrees_with_sampling():
    sigmas = {"CHANNEL_1_uncertainty": 0.2, "CHANNEL_2_uncertainty": 0.6}
    bands = one_cell(RESTORED | sigmas | {"CHANNEL_1": 5.0, "CHANNEL_2": 15.0})
    red, infrared = np.random.default_rng(0).normal((5, 15), (0.2, 0.6), (50_000, 2)).T
    assert bands["ndvi_uncertainty"] == pytest.approx(np.std((infrared - red) / (infrared + red)), rel=0.02)


def test_any_order_gives_the_same_bits_and_the_plain_mean():
    random = np.random.default_rng(1)
    cells = np.arange(500)
    passes = [
        {
            "sky": random.integers(0, 3, 500, "u1"),
            "quality": Quality.NEAR_VEIL.where(random.random(500) < 0.1),
            "solar_zenith_angle": random.uniform(20, 80, 500).astype("f4"),
            **{f"CHANNEL_{name}": random.uniform(1, 300, 500).astype("f4") for name in "124"},
            **{f"CHANNEL_{name}_method": np.full(500, Method.REGRESSION, "u1") for name in "124"},
        }
        for _ in range(30)
    ]
    results = []
    for order in (range(30), random.permutation(30)):
        composite = Composite(500, sunlit=True)
        for number in order:
            composite.add(cells, passes[number])
        results.append(composite.bands())
    np.testing.assert_equal(*results)
    clear = np.array(
        [np.where(one["sky"] + one["quality"] == 0, one["CHANNEL_4"], np.nan) for one in passes], float
    )
    error = np.nanstd(clear, axis=0, ddof=1) / np.sqrt(np.isfinite(clear).sum(axis=0))
    np.testing.assert_allclose(results[0]["CHANNEL_4"], np.nanmean(clear, axis=0), atol=1e-4)
    np.testing.assert_allclose(results[0]["CHANNEL_4_uncertainty"], error, atol=1e-4)


def test_a_look_is_new_only_on_another_pass():
    repeats, cells, both = RepeatFilter(2), np.arange(2), np.ones(2, bool)
    assert not repeats.admit(cells, np.array([100.0, 100.0]), ~both).any()
    assert repeats.admit(cells, np.array([100.0, 100.0]), both).all()
    assert repeats.admit(cells, np.array([100.5, 6200.0]), both).tolist() == [False, True]
    assert repeats.admit(cells, np.array([1e9, 6201.0]), both).tolist() == [True, False]
    assert repeats.admit(cells, np.array([12300.0, 12300.0]), both).all()
