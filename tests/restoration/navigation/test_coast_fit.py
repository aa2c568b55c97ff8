from dataclasses import replace
from datetime import datetime
from functools import cache

import numpy as np
import pytest
from scipy import ndimage

from avhrr_restore import Overpass, Weather, read_scene, render
from avhrr_restore.catalogs.expected.expect import with_terrain
from avhrr_restore.catalogs.expected.navigate import navigate_by_coasts
from avhrr_restore.restoration.settings import NavigationSettings
from tests.error_measures import rms
from tests.misplaced_scenes import as_read, errors_px, shifted, thinned_to_gac, under_other_shores

CLOUDY = Weather(cloud=0.3, cirrus=0.2)
WRONG = {"clock_error_s": 1, "roll_deg": 0.2}
AEGEAN = Overpass(lines=240, over=(24, 38), **WRONG)


@cache
def simulated(overpass, weather=CLOUDY):
    return with_terrain(as_read(overpass, render(overpass, weather).observed))


def assert_left_alone(scene, reason, settings=None):
    after, fit = navigate_by_coasts(scene, settings)
    assert reason in fit.refusal
    assert str(fit).startswith("not corrected")
    assert after.latitude_deg is scene.latitude_deg
    assert after.longitude_deg is scene.longitude_deg


@pytest.mark.parametrize(
    "overpass",
    [
        AEGEAN,
        Overpass("NOAA-14", "GAC", datetime(1997, 1, 15, 16), 240, (138, 37), False, **WRONG),
        Overpass("NOAA-10", "GAC", datetime(1988, 4, 15, 4), 240, (52, 25), False, **WRONG),
        Overpass("NOAA-19", "GAC", datetime(2012, 5, 11, 1, 34), 240, (179, -17), **WRONG),
    ],
    ids=["by day", "by night", "four channels over desert", "on the date line"],
)
def test_a_clock_error_and_a_roll_are_taken_out(overpass):
    scene, truth = simulated(overpass), overpass.geometry()
    after, fit = navigate_by_coasts(scene)
    assert rms(errors_px(scene, truth)) > 2
    assert rms(errors_px(after, truth)) < 0.3
    assert fit.figures["clock_error_s"] == pytest.approx(1, abs=0.12)
    assert fit.figures["roll_deg"] == pytest.approx(0.2, abs=0.05)
    assert fit.figures["yaw_deg"] == 0
    assert after.channels is scene.channels
    assert after.line_times is scene.line_times


def test_lac_and_the_gac_that_is_thinned_from_it_come_back_with_their_yaw():
    view = render(replace(AEGEAN, kind="LAC", lines=298, yaw_deg=0.2), CLOUDY)
    for overpass, channels in ((view.overpass, view.observed), thinned_to_gac(view)):
        after, fit = navigate_by_coasts(as_read(overpass, channels))
        assert errors_px(after, overpass.geometry()).max() < 0.5
        assert fit.figures["yaw_deg"] == pytest.approx(0.2, abs=0.05)


def test_an_error_of_20_km_is_found_unless_the_search_is_narrowed():
    overpass = replace(AEGEAN, clock_error_s=-3, roll_deg=-0.5)
    assert rms(errors_px(navigate_by_coasts(simulated(overpass))[0], overpass.geometry())) < 0.2
    assert_left_alone(simulated(overpass), "chance", NavigationSettings(largest_error_km=10))


def test_the_terrain_follows_the_corrected_positions():
    true_water = render(AEGEAN).ground.water
    before, after = (
        rms(scene.terrain.water_share - true_water)
        for scene in (simulated(AEGEAN), navigate_by_coasts(simulated(AEGEAN))[0])
    )
    assert after < before / 10


def test_a_cut_with_a_gap_and_bad_lines_gets_the_result_of_the_whole():
    whole = navigate_by_coasts(simulated(AEGEAN))[0]
    scene = as_read(AEGEAN, render(AEGEAN, CLOUDY).observed, flagged_lines=[20, 50, 51, 52, 200])
    box = np.r_[10:70, 73:110, 150:230], slice(130, 300)
    cut, fit = navigate_by_coasts(scene.cut(box))
    assert not fit.refusal
    assert np.array_equal(np.isnan(cut.latitude_deg), np.isnan(scene.latitude_deg[box]))
    for name in ("latitude_deg", "longitude_deg"):
        assert np.nanmax(np.abs(getattr(cut, name) - getattr(whole, name)[box])) < 0.008  # under 1 km


def test_a_swath_that_is_turned_round_gives_the_same_errors():
    fit = navigate_by_coasts(simulated(AEGEAN).cut(np.s_[::-1, ::-1]))[1]
    assert fit.figures["clock_error_s"] == pytest.approx(1, abs=0.1)
    assert fit.figures["roll_deg"] == pytest.approx(0.2, abs=0.03)


def test_right_positions_stay():
    assert_left_alone(simulated(replace(AEGEAN, clock_error_s=0, roll_deg=0)), "right within")


def test_open_ocean_stays():
    assert_left_alone(simulated(replace(AEGEAN, lines=60, over=(-130, -45))), "no shore")


@pytest.mark.parametrize("hour", [0, 12])
def test_overcast_stays(hour):
    overpass = replace(AEGEAN, lines=120, start=datetime(2012, 7, 15, hour))
    assert_left_alone(simulated(overpass, Weather(cloud=1)), "free of cloud")


def test_a_frozen_sea_is_not_matched():
    overpass = replace(AEGEAN, lines=60, start=datetime(2012, 2, 15, 19), over=(-85, 62))
    assert_left_alone(simulated(overpass, Weather(cloud=0)), "and ice")


def test_it_can_be_turned_off():
    assert_left_alone(simulated(AEGEAN), "turned off", NavigationSettings(enabled=False))


def painted(water, mapped):
    """A plain scene that shows one water and has another for its map."""
    scene = simulated(AEGEAN)
    noise = np.random.default_rng(0).normal(0, 0.3, water.shape)
    t4_k = (305 - 10 * ndimage.gaussian_filter(water.astype(float), 0.6) + noise).astype(np.float32)
    terrain = replace(scene.terrain, water_share=ndimage.gaussian_filter(mapped.astype(float), 0.6))
    return replace(scene, channels={"4": t4_k}, terrain=terrain, sensor_zenith_deg=None)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("shrunk_px", [2, 4])
def test_shrunken_lakes_move_nothing(seed, shrunk_px):
    relief = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=AEGEAN.shape), 14)
    lakes = relief > np.quantile(relief, 0.85)
    assert navigate_by_coasts(painted(ndimage.distance_transform_edt(lakes) > shrunk_px, lakes))[1].refusal


def test_a_straight_coast_moves_the_scene_only_across_it():
    lines, samples = np.indices(AEGEAN.shape)
    fit = navigate_by_coasts(painted(lines + samples + 4 > 300, lines + samples > 300))[1]
    assert (fit.figures["shift_lines"], fit.figures["shift_samples"]) == pytest.approx((2, 2), abs=0.3)
    assert fit.figures["uncertainty_px"] > 2


@pytest.mark.parametrize("shape", [(1, 409), (240, 1), (3, 3)])
def test_slivers_stay(shape):
    assert navigate_by_coasts(simulated(AEGEAN).cut(np.s_[0 : shape[0], 0 : shape[1]]))[1].refusal


@pytest.mark.parametrize(
    "pattern",
    ["scenes/*20191027*", "scenes/*20230829013000*", "scenes/*20230829093600*", "world/scenes/*20170813*"],
)
def test_real_scenes_come_back_from_a_shift_and_match_no_other_map(data, pattern):
    scene = read_scene(next(data.glob(pattern)))[0]
    assert_left_alone(scene, "right within")
    for shift_px in np.random.default_rng(0).uniform(-6, 6, (2, 2)):
        after, _ = navigate_by_coasts(shifted(scene, shift_px))
        assert rms(errors_px(after, scene)[20:-20, 20:-20]) < 0.5
    for place in ((24, 38), (122, 11), (-73, -44)):
        assert_left_alone(under_other_shores(scene, *place), "chance")


def test_real_texture_on_an_invented_orbit_stays(data):
    paths = sorted(data.glob("repacked/NSS.*"))
    assert paths
    for path in paths:
        assert_left_alone(read_scene(path)[0], "chance")
