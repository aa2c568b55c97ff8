"""The footprint from a few lines, against the true position of every pixel."""

import gzip
from dataclasses import replace

import numpy as np
import pytest

from avhrr_restore.catalogs.inputs.box_overlap import read_footprint
from avhrr_restore.catalogs.inputs.source import Source
from avhrr_restore.catalogs.settings import ReadingSettings
from tests.input_files import FORMATS, KLM_GAC, cf_grid, touches_box, write_cf, write_ramps


def holds_a_pixel(truth, box, margin_deg=0):
    west, south, east, north = box
    sideways = margin_deg / np.cos(np.radians(truth.latitude_deg))
    in_longitude = (truth.longitude_deg - west + sideways) % 360 <= (east - west) % 360 + 2 * sideways
    return (
        in_longitude & (truth.latitude_deg >= south - margin_deg) & (truth.latitude_deg <= north + margin_deg)
    ).any()


@pytest.mark.parametrize("over", [(28, 54), (179, -20), (-60, 81), (170, -81)])
def test_no_pixel_is_missed_and_little_is_added(tmp_path, over):
    overpass = replace(KLM_GAC, over=over, lines=300)
    source, truth = Source.of(write_ramps(tmp_path, overpass=overpass)), overpass.geometry()
    rng, answers = np.random.default_rng(0), []
    for _ in range(30):
        at = rng.choice([0, 150, 299]), rng.choice([0, 204, 408])
        west, south = (
            truth.longitude_deg[at] + rng.normal(0, 2),
            min(truth.latitude_deg[at] + rng.normal(0, 1), 89),
        )
        box = (west + 180) % 360 - 180, south, (west + 180 + rng.uniform(0.1, 3)) % 360 - 180, south + 0.5
        answers.append(touches_box(source, box))
        assert holds_a_pixel(truth, box) <= answers[-1] <= holds_a_pixel(truth, box, margin_deg=0.3)
    assert 5 < sum(answers) < 25
    assert touches_box(source, (-180, -90, 180, 90))
    assert touches_box(source, (-180, 89.9, 180, 90)) == (over[1] == 81)
    assert touches_box(source, (179.9, -21, -179.9, -19)) == (over[0] == 179)


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_also_compressed(tmp_path, name):
    path = write_ramps(tmp_path, name)
    (packed := tmp_path / "packed").write_bytes(gzip.compress(path.read_bytes(), 1))
    for source in map(Source.of, (path, packed)):
        assert touches_box(source, (27.99, 53.99, 28.01, 54.01))
        assert not touches_box(source, (27, 58, 29, 59))


def test_a_footprint_is_small_and_holds_the_swaths_whole_outline(tmp_path):
    overpass = replace(KLM_GAC, over=(10, 45), lines=481)
    footprint = read_footprint(Source.of(write_ramps(tmp_path, overpass=overpass)), ReadingSettings(), None)
    assert len(footprint.mesh) <= 5 * 12 + 4  # five lines of three places
    truth, edge = overpass.geometry(), np.zeros(overpass.shape, bool)
    edge[[0, -1], ::12] = edge[::15, [0, -1]] = True
    for west, south in zip(truth.longitude_deg[edge], truth.latitude_deg[edge], strict=True):
        assert footprint.touches((west, south, west + 1e-3, south + 1e-3))


def test_cf_scene_with_a_hole(tmp_path):
    latitude = cf_grid()[0].copy()
    latitude[:5, :5] = np.nan
    source = Source.of(write_cf(tmp_path / "a.nc", latitude=(latitude, {})))
    assert touches_box(source, (20.2, 54.9, 20.21, 54.91))
    assert not touches_box(source, (21, 54, 22, 56))
