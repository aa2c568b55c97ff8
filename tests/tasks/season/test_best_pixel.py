from datetime import datetime

import numpy as np
import pystac
import pytest
from rio_cogeo.cogeo import cog_validate

from avhrr_restore.catalogs.run_products.stac import write_catalog
from avhrr_restore.restoration.flags import Quality
from avhrr_restore.tasks.season.build import update_seasons
from avhrr_restore.tasks.season.settings import SeasonSettings
from tests.stored_cube import surface
from tests.stored_scenes import read_bands, store_scene

FOLDER = "seasons/2001-MAM"


@pytest.fixture
def out(tmp_path):
    looks = [
        ("NOAA-14", surface(0.4, CHANNEL_1=4, CHANNEL_2=9, CHANNEL_3a=7)),
        ("NOAA-16", surface(0.5, CHANNEL_1=3, CHANNEL_2=10, CHANNEL_4=295, sensor_zenith_angle=30)),
        ("Metop-A", surface(0.7, sensor_zenith_angle=55)),
        ("NOAA-16", surface(0.8, sky=1)),
        ("NOAA-16", surface(0.9, quality=Quality.SHADOW)),
        ("NOAA-16", surface(0.9, sky=2)),
    ]
    for day, (platform, images) in enumerate(looks, 1):
        store_scene(tmp_path, datetime(2001, 4, day, 11, 30), platform=platform, **images)
    return tmp_path


def middle(path):
    return {name: band[len(band) // 2, band.shape[1] // 2] for name, band in read_bands(path).items()}


def test_the_greenest_clear_look_within_the_view_limit_brings_all_its_own_values(out):
    update_seasons(out, SeasonSettings(best_pixel=True))
    best = middle(path := out / FOLDER / "2001-MAM_day_best.tif")
    expected = {"ndvi": 0.5, "CHANNEL_1": 3 * 2**0.5, "CHANNEL_4": 295, "sensor_zenith_angle": 30, "sky": 0}
    expected |= {"platform": 16, "day_of_year": 92, "utc_hour": 11.5, "surface_temperature": 300}
    assert {name: best[name] for name in expected} == pytest.approx(expected, abs=0.01)
    assert "CHANNEL_3a" not in best and cog_validate(path, quiet=True)[0]
    item = next(pystac.Catalog.from_file(write_catalog(out)).get_items("2001-MAM_day", recursive=True))
    assert [band["name"] for band in item.assets["best"].extra_fields["bands"]] == list(best)


def test_it_is_made_on_request_and_follows_its_limit(out):
    path = out / FOLDER / "2001-MAM_day_best.tif"
    update_seasons(out)
    assert not path.exists()
    assert update_seasons(out, SeasonSettings(best_pixel_view_deg=60))[0].status == "unchanged"
    update_seasons(out, SeasonSettings(best_pixel=True, best_pixel_view_deg=60))
    assert middle(path)["platform"] == 21


def test_a_composite_has_its_plain_means_and_those_at_nadir(tmp_path):
    store_scene(tmp_path, **surface(0.5, sensor_zenith_angle=50, sensor_azimuth_angle=180, sky=1))
    update_seasons(tmp_path)
    full, clear = (middle(tmp_path / FOLDER / f"2001-MAM_day{kind}.tif") for kind in ("", "_clear"))
    assert (
        full["surface_reflectance_2"] == pytest.approx(0.3, abs=1e-4)
        and 0.18 < full["nadir_reflectance_2"] < 0.25
    )
    assert np.isfinite(full["nadir_ndvi_uncertainty"]) and not {
        "nadir_ndvi",
        "surface_temperature_day",
    } & set(clear)
