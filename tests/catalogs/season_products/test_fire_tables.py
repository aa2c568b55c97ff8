import json

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from avhrr_restore.catalogs.season_products.fire_tables import write_season_fires
from avhrr_restore.errors import InputError
from tests.fire_scenes import KM_PER_DEGREE, store_fires
from tests.folder_contents import csv_rows

KM = 1 / KM_PER_DEGREE
NOON = "1998-07-01T12:00"


def day(number):
    return str(np.datetime64(NOON) + np.timedelta64(number, "D"))


@pytest.mark.parametrize("scenes", [0, 1])
def test_a_season_without_fires_has_empty_tables(tmp_path, scenes):
    season = write_season_fires(tmp_path, [store_fires(tmp_path, NOON, [])] * scenes)
    assert (season.detections, season.events, season.strongest, season.detections_by_day) == (0, 0, (), {})
    assert [len(path.read_text().splitlines()) for path in season.files[::2]] == [1, 1]
    assert [json.loads(path.read_text())["features"] for path in season.files[1::2]] == [[], []]


def test_the_seasons_rows_are_the_scenes_rows_with_their_event(tmp_path):
    scene = store_fires(tmp_path, "1998-07-01T03:07", [(56, 85), (57, 85)], power_mw_per_km2=[np.nan, 3])
    season = write_season_fires(tmp_path, [scene])
    expected = [
        row | {"event": str(number)} for number, row in enumerate(csv_rows(scene[0] / "fires.csv"), 1)
    ]
    assert csv_rows(tmp_path / "fires.csv") == expected
    assert [event.peak_frp for event in season.strongest] == [3.62, None]


def test_an_event_follows_a_moving_fire_and_ends_at_a_gap(tmp_path):
    scenes = [
        store_fires(tmp_path, day(0), [(0, 0)]),
        store_fires(tmp_path, day(1), [(3 * KM, 0), (4 * KM, 0), (1, 1)], saturated=[True, False, False]),
        store_fires(tmp_path, day(4), [(8 * KM, 0)]),
        store_fires(tmp_path, day(10), [(8 * KM, 0)]),
    ]
    season = write_season_fires(tmp_path, scenes)
    assert (season.events, season.persistent_events, season.detections_by_day["1998-07-02"]) == (3, 0, 3)
    event = season.strongest[0]
    assert (event.first_seen, event.last_seen) == ("1998-07-01T12:00:00Z", "1998-07-05T12:00:00Z")
    assert (event.event, event.days_seen, event.passes, event.detections, event.extent_km) == (
        1,
        3,
        3,
        4,
        8.0,
    )
    assert (event.peak_frp, event.peak_is_lower_bound, event.area_km2) == (24.14, 1, 2.4)
    written = [path.read_bytes() for path in season.files]
    assert [path.read_bytes() for path in write_season_fires(tmp_path, scenes[::-1]).files] == written


def test_a_hot_spot_is_one_persistent_event_and_a_long_wildfire_is_not(tmp_path):
    jitter = np.random.default_rng(0).uniform(-0.5 * KM, 0.5 * KM, (40, 2))
    flare = [store_fires(tmp_path, day(n), [(60, 70) + jitter[n]], "flare") for n in (0, 2, 12, 25, 39)]
    front = [store_fires(tmp_path, day(n), [(n * KM, 0)]) for n in range(40)]
    season = write_season_fires(tmp_path, flare + front)
    assert sorted((event.detections, event.persistent) for event in season.strongest) == [(5, 1), (40, 0)]
    assert [row["type"] for row in csv_rows(tmp_path / "fires.csv")].count("2") == 5
    assert write_season_fires(tmp_path, flare[1:]).persistent_events == 0


def test_overlapping_orbits_count_a_fire_once_though_they_locate_it_apart(tmp_path):
    first = store_fires(tmp_path, NOON, [(56, 85)], "a", kind="GAC")
    second = store_fires(tmp_path, NOON, [(56 + 3 * KM, 85), (56, 86)], "b", kind="GAC")
    other_satellite = store_fires(tmp_path, NOON, [(56, 85)], platform="NOAA-12", kind="GAC")
    next_line = store_fires(tmp_path, f"{NOON}:00.500", [(56 - 3.3 * KM, 85)], "c", kind="GAC")
    season = write_season_fires(tmp_path, [first, second, other_satellite, next_line])
    assert (season.detections, season.duplicates) == (4, 1)


def test_lac_outranks_the_gac_made_from_it(tmp_path):
    gac = store_fires(tmp_path, NOON, [(56, 85)], "a", kind="GAC", sample=200)
    lac = store_fires(tmp_path, NOON, [(56 + KM, 85), (56, 85)], "b", sample=[1000, 1001])
    write_season_fires(tmp_path, [gac, lac])
    assert [row["sample"] for row in csv_rows(tmp_path / "fires.csv")] == ["1000", "1001"]


def test_touching_pixels_at_the_swaths_edge_are_one_event(tmp_path):
    scene = store_fires(tmp_path, NOON, [(0, 0), (0, 22 * KM), (0, 66 * KM)], kind="GAC", sample=[0, 1, 3])
    assert write_season_fires(tmp_path, [scene]).events == 2


def test_an_event_crosses_the_date_line(tmp_path):
    (event,) = write_season_fires(
        tmp_path, [store_fires(tmp_path, NOON, [(66, 179.98), (66, -179.99)])]
    ).strongest
    assert (event.west, event.east, event.longitude, event.extent_km) == (179.98, -179.99, 179.995, 1.4)


def test_events_are_those_of_comparing_every_pair(tmp_path):
    random = np.random.default_rng(0)
    km, days = 4.0 * random.integers(0, 25, (600, 2)), np.repeat(np.arange(0, 20, 2), 60)
    write_season_fires(tmp_path, [store_fires(tmp_path, day(n), km[days == n] * KM) for n in range(0, 20, 2)])
    expected = connected_components((cdist(km, km) <= 5) & (abs(days - days[:, None]) <= 5))[1]
    events = np.array([row["event"] for row in csv_rows(tmp_path / "fires.csv")])
    assert 50 < expected.max() < 500
    assert ((events == events[:, None]) == (expected == expected[:, None])).all()


@pytest.mark.parametrize(("old", "new"), [("latitude", "lat"), ("56.0", "north"), ("56.0", "156.0")])
def test_a_damaged_table_is_named(tmp_path, old, new):
    scenes = [store_fires(tmp_path, day(n), [(56, 85)]) for n in range(3)]
    table = scenes[1][0] / "fires.csv"
    table.write_text(table.read_text().replace(old, new))
    with pytest.raises(InputError, match="19980702"):
        write_season_fires(tmp_path, scenes)
