from datetime import datetime, timedelta

import numpy as np

from avhrr_restore import Overpass, Weather, render, restore_file
from avhrr_restore.catalogs.inputs.region_text import read_region
from avhrr_restore.catalogs.seasons import season_of
from avhrr_restore.catalogs.synthetic.demo_record import REGION, overpasses, score_products, write_archive
from tests.folder_contents import contents
from tests.stored_scenes import NOON, store_scene


def test_the_passes_span_two_years_in_both_formats_by_day_and_night_and_cover_the_region():
    passes, (west, south, east, north) = list(overpasses()), read_region(REGION).box
    assert len({season_of(one.start) for one in passes}) == 8
    assert {one.is_klm for one in passes} == {True, False}
    for overpass in [*passes[:5], passes[-1]]:
        seen = overpass.geometry()
        assert (seen.cos_sun.max() > 0) == overpass.ascending
        for longitude, latitude in ((west, south), (west, north), (east, south), (east, north)):
            assert np.hypot(seen.longitude_deg - longitude, seen.latitude_deg - latitude).min() < 0.1


def test_the_files_are_always_the_same_and_only_their_restored_pixels_are_scored(tmp_path):
    truths = write_archive(tmp_path / "a", passes := list(overpasses())[6:8])
    write_archive(tmp_path / "b", passes)
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    store_scene(out := tmp_path / "out", NOON + timedelta(days=1), sky=1)
    assert score_products(truths, out) == []
    for name in truths:
        restore_file(tmp_path / "a" / name, out, region=REGION)
    scores = {score.channel: score for score in score_products(truths, out)}
    assert (scores["1"].unit, scores["4"].unit) == ("% reflectance", "K")
    assert scores["4"].pixels > 100 and scores["4"].error_after < scores["4"].error_before / 3


def test_lifelike_land_greens_in_summer_and_is_brighter_with_the_sun_behind():
    def ground(month, lifelike):
        overpass = Overpass(start=datetime(2012, month, 15, 12), lines=4, over=(28.0, 48.0))
        return render(overpass, Weather(), lifelike=lifelike).ground.reflectance

    assert (ground(4, True)["1"] / ground(7, True)["1"])[:, 195:215].mean() > 1.15
    west_to_east = (ground(7, True)["2"] / ground(7, False)["2"]).mean(axis=0)[::-1]
    assert west_to_east[-120:].mean() > 1.15 * west_to_east[:120].mean()  # the afternoon's sun is in the west
