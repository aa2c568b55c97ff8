"""Offsets in lines and samples against the scanner's own geometry."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from avhrr_restore import Overpass, Scene
from avhrr_restore.restoration.navigation.chips import Matches
from avhrr_restore.restoration.navigation.consensus import Chips
from avhrr_restore.restoration.navigation.models import Offsets, ScannerModel
from avhrr_restore.restoration.navigation.relocation import relocate
from avhrr_restore.restoration.navigation.sweep import Scan
from avhrr_restore.restoration.sphere import length, unit_vectors
from tests.misplaced_scenes import errors_px

IMAGES = ("latitude", "longitude", "solar_zenith", "solar_azimuth", "sensor_zenith", "sensor_azimuth")


def stated(overpass):
    geometry = overpass.stated_geometry()
    images = {f"{name}_deg": getattr(geometry, f"{name}_deg").astype(np.float32) for name in IMAGES}
    return Scene(
        {}, {}, line_times=overpass.line_times, quality=np.zeros(overpass.shape, np.uint16), **images
    )


def true_offsets(overpass, scene):
    scan, ones = Scan.of(scene), np.ones(scene.shape[0])
    lines_px, samples_px = (
        -overpass.clock_error_s * scan.lines_per_s,
        overpass.roll_deg * scan.samples_per_deg,
    )
    return Offsets(lines_px * ones, samples_px * ones, overpass.yaw_deg * ones, scan.lines_per_deg)


@pytest.mark.parametrize("kind", ["GAC", "LAC"])
@pytest.mark.parametrize("over", [(180, 0), (40, 81)], ids=["date line", "pole"])
def test_positions_and_angles_become_those_of_the_true_scanner(kind, over):
    overpass = Overpass(kind=kind, lines=150, over=over, clock_error_s=1.3, roll_deg=-0.2, yaw_deg=0.1)
    scene, truth = stated(overpass), overpass.geometry()
    moved = relocate(scene, true_offsets(overpass, scene))
    assert errors_px(moved, truth).max() < 0.25
    away_from_pole = np.abs(truth.latitude_deg) < 86
    for name, limit_deg in (("solar", 0.05), ("sensor", 0.15)):  # the yaw itself turns the view by 0.1°
        ours, true = (
            unit_vectors(90 - getattr(each, f"{name}_zenith_deg"), getattr(each, f"{name}_azimuth_deg"))
            for each in (moved, truth)
        )
        assert np.degrees(length(ours - true))[away_from_pole].max() < limit_deg


def test_gaps_are_bridged_or_respected_and_holes_stay_holes():
    overpass = Overpass(lines=200, clock_error_s=-1.6, roll_deg=0.3)
    scene = stated(overpass)
    for image in (scene.latitude_deg, scene.longitude_deg):
        image[30:33] = image[60:64, 200:204] = np.nan
    rows = np.r_[0:50, 55:90, 160:200]
    cut = scene.cut((rows, slice(0, 409)))
    moved = relocate(cut, true_offsets(overpass, cut))
    assert np.array_equal(np.isnan(moved.latitude_deg), np.isnan(cut.latitude_deg))
    scene.latitude_deg[rows], scene.longitude_deg[rows] = moved.latitude_deg, moved.longitude_deg
    assert np.nanmax(errors_px(scene, overpass.geometry())[rows]) < 0.2


def test_other_imagers_are_not_taken_for_the_scanner():
    scene = stated(Overpass(lines=10))
    assert Scan.of(scene)
    assert Scan.of(replace(scene, sensor_zenith_deg=scene.sensor_zenith_deg / 2)) is None
    assert Scan.of(replace(scene, line_times=scene.line_times[[0] * 10])) is None


def test_errors_follow_the_orbit_and_fade_out_far_from_any_coast():
    scan = Scan.of(stated(Overpass(start=datetime(2012, 7, 15), lines=4)))
    scan = replace(scan, seconds=scan.seconds[0] + np.arange(12_000) / 2)
    roll_deg = 0.2 + 0.1 * np.sin(2 * np.pi * np.arange(12_000) / 12_000)
    true_px = np.stack([np.full(12_000, -2.0), scan.samples_per_deg * roll_deg], axis=1)
    random, count = np.random.default_rng(0), 200
    rows, samples = random.integers(0, 8000, count), random.integers(0, 409, count)
    offset_px = true_px[rows] + random.normal(0, 0.2, (count, 2))
    offset_px[::2] = random.uniform(-7, 7, (count // 2, 2))
    matches = Matches(
        rows, samples, offset_px, np.tile(np.eye(2), (count, 1, 1)), np.full(count, 8), 7.5, 1, count
    )
    model = ScannerModel.near(scan, rows, yaws=False)
    best = Chips(matches, model, 4.0).fit(np.ones(count, bool))
    offsets = model.offsets(best.parameters, rows[best.agrees])
    found_px = np.stack([offsets.lines_px, offsets.samples_px], axis=1)
    assert np.abs(found_px - true_px)[:8000].max() < 0.15
    assert not found_px[10_500:].any()
    assert np.abs(np.diff(found_px, axis=0)).max() < 0.01
