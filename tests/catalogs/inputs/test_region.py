import json
import pickle

import numpy as np
import pyproj
import pytest

from avhrr_restore import SettingsError
from avhrr_restore.catalogs.inputs import region_text
from avhrr_restore.catalogs.inputs.region import Region
from avhrr_restore.catalogs.inputs.region_text import read_region

RING = [[80, 55], [90, 55], [90, 61], [80, 61], [80, 55]]
TOMSK = Region.of_box(80, 55, 90, 61)


def polygon(*rings):
    return {"type": "Polygon", "coordinates": list(rings)}


def feature(geometry):
    return {"type": "Feature", "properties": {"name": "Томск"}, "geometry": geometry}


def saved(tmp_path, document, encoding="utf-8"):
    text = document if isinstance(document, str) else json.dumps(document, ensure_ascii=False, indent=1)
    (path := tmp_path / "area.geojson").write_text(text, encoding, newline="\r\n")
    return path


@pytest.mark.parametrize("given", ["80,55,90,61", " 80, 55, 90, 61 ", "[80,55,90,61]", (80, 55, 90.0, 61)])
def test_a_box_is_the_same_however_it_is_spelt(given):
    assert read_region(given) == TOMSK
    assert (TOMSK.box, str(TOMSK)) == ((80, 55, 90, 61), "80,55,90,61")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1251"])
@pytest.mark.parametrize(
    "document",
    [
        polygon(RING),
        polygon(RING[-2::-1]),  # clockwise and not closed
        polygon([[*corner, 120] for corner in RING]),
        feature({"type": "MultiPolygon", "coordinates": [[RING]]}),
        {
            "type": "FeatureCollection",
            "crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}},
            "features": [
                feature(None),
                feature({"type": "Point", "coordinates": [0, 0]}),
                feature(polygon([[80, 55], [85, 55], [85, 61], [80, 61]])),
                feature(polygon([[84, 55], [90, 55], [90, 61], [84, 61]])),
            ],
        },
    ],
)
def test_a_file_of_the_same_area_is_the_same_region(tmp_path, document, encoding):
    assert read_region(saved(tmp_path, document, encoding)).digest == TOMSK.digest


def test_a_name_in_shift_jis_does_not_spoil_the_file(tmp_path):
    document = feature(polygon(RING)) | {"properties": {"name": "能登、釧路市十"}}
    assert read_region(saved(tmp_path, document, "cp932")) == TOMSK


def test_a_file_on_another_map_is_brought_to_degrees(tmp_path):
    corners = np.column_stack(
        pyproj.Transformer.from_crs(4326, 3857, always_xy=True).transform(*np.array(RING).T)
    )
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::3857"}}
    assert read_region(saved(tmp_path, polygon(corners.tolist()) | {"crs": crs})).box == pytest.approx(
        TOMSK.box
    )


def test_a_hole_is_outside(tmp_path):
    region = read_region(saved(tmp_path, polygon(RING, [[84, 57], [86, 57], [86, 59], [84, 59]])))
    assert region.contains(np.array([85.0, 82]), np.array([58.0, 58])).tolist() == [False, True]
    assert str(region) == "a polygon within 80,55,90,61"


@pytest.mark.parametrize("east", [-170, 190])
def test_the_date_line_may_be_crossed(tmp_path, east):
    region = read_region(saved(tmp_path, polygon([[170, -20], [east, -20], [east, -10], [170, -10]])))
    assert region == read_region("170,-20,-170,-10") and region.box == (170, -20, -170, -10)
    longitudes = np.array([175.0, -175, 185, 0, 169])
    assert region.contains(longitudes, np.full(5, -15.0)).tolist() == [True, True, True, False, False]


def test_a_ring_round_a_pole_holds_it(tmp_path):
    ring = [[longitude, -70] for longitude in range(-150, 180, 60)]
    assert read_region(saved(tmp_path, polygon(ring))) == read_region("-180,-90,180,-70")


def test_nearness_is_distance_on_the_ground():
    random = np.random.default_rng(0)
    longitude, latitude = random.uniform(60, 110, 300), random.uniform(48, 68, 300)
    edge = TOMSK.outline[::5]
    places = np.broadcast_arrays(longitude[:, None], latitude[:, None], *edge.T)
    distance_km = pyproj.Geod(ellps="sphere").inv(*places)[2].min(axis=1) / 1000
    distance_km[TOMSK.contains(longitude, latitude)] = 0
    sure = np.abs(distance_km - 400) > 5
    near = pickle.loads(pickle.dumps(TOMSK)).near(longitude, latitude, 400)
    assert 50 < near.sum() < 250 and (near == (distance_km < 400))[sure].all()
    assert not TOMSK.near(np.array([np.nan, 85]), np.array([58, np.nan]), 400).any()


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ("", "is not GeoJSON"),
        (json.dumps(polygon(RING))[:-9], "is not GeoJSON"),
        ("[" * 100_000, "nested too deeply"),
        ([1, 2], "no whole feature"),
        ({"type": "Polygon"}, "no whole feature"),
        ({"type": "FeatureCollection", "features": []}, "holds no Polygon"),
        (feature({"type": "Point", "coordinates": [85, 56]}), "holds no Polygon"),
        (polygon(RING[:2]), "three or more"),
        (polygon([["a", 1], [2, 3], [4, 5]]), "three or more"),
        (polygon([[None, 1], [2, 3], [4, 5]]), "three or more"),
        ({"type": "Polygon", "coordinates": RING}, "three or more"),
        (polygon([[55, 100], [55, 110], [61, 110]]), "exchanged"),
        (polygon([[80, 55], [90, 61], [90, 55], [80, 61]]), "crosses itself"),
        (polygon([[80, 55], [81, 56], [82, 57]]), "has no area"),
        (polygon(RING) | {"crs": {"properties": {"name": "Pulkovo?"}}}, "PROJ"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_broken_file_is_refused_with_its_name_and_the_cause(tmp_path, document, cause):
    with pytest.raises(SettingsError, match=f"--region .*area.geojson: .*{cause}"):
        read_region(saved(tmp_path, document))


def test_limits_on_size_and_nesting(tmp_path, monkeypatch):
    nested = polygon(RING)
    for _ in range(region_text.MAX_NESTING + 1):
        nested = {"type": "GeometryCollection", "geometries": [nested]}
    with pytest.raises(SettingsError, match="nested more than 16"):
        read_region(saved(tmp_path, nested))
    monkeypatch.setattr(region_text, "MAX_BYTES", 10)
    with pytest.raises(SettingsError, match="at most 10 bytes"):
        read_region(saved(tmp_path, polygon(RING)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [("80,55,90", "four numbers"), ("80,61,90,55", "south must be below"), ("tomsk.json", "No such file")],
)
def test_a_wrong_box_or_name_is_refused(text, cause):
    with pytest.raises(SettingsError, match=f"--region {text}: .*{cause}"):
        read_region(text)
