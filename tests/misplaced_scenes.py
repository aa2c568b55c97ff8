"""Scenes whose stated positions are wrong in a known way, and how far positions lie from the truth."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from avhrr_restore import read_scene, write_level1b
from avhrr_restore.catalogs.expected.climatology import terrain_at
from avhrr_restore.catalogs.expected.expect import with_terrain
from avhrr_restore.restoration.sphere import unit_vectors


def as_read(overpass, channels, **options):
    """Through the bytes of a Level 1b file."""
    with tempfile.TemporaryDirectory() as folder:
        return read_scene(write_level1b(Path(folder), overpass, channels, **options))[0]


def thinned_to_gac(view):
    """A LAC view as the satellite would thin it. Its shores come from a finer map than GAC is matched to."""
    lines = (view.overpass.lines + 2) // 3
    assert view.overpass.lines == 3 * lines - 2, "the two passes must end together, to share their orbit"
    channels = {
        name: image[::3, 2:2047].reshape(lines, 409, 5)[..., :4].mean(axis=-1)
        for name, image in view.observed.items()
    }
    return replace(view.overpass, kind="GAC", lines=lines), channels


def shifted(scene, shift_px):
    """With its positions moved by so many lines and samples."""
    latitude_deg, longitude_deg = (
        ndimage.shift(image, shift_px, order=1, mode="nearest")
        for image in (scene.latitude_deg, scene.longitude_deg)
    )
    return replace(scene, latitude_deg=latitude_deg, longitude_deg=longitude_deg, terrain=None)


def under_other_shores(scene, longitude_deg, latitude_deg):
    """With the water of another place for its map, so that any match is false."""
    places = (
        image - np.nanmean(image) + centre
        for image, centre in ((scene.latitude_deg, latitude_deg), (scene.longitude_deg, longitude_deg))
    )
    water = terrain_at(*places, scene.nadir_pixel_km).water_share
    return replace(scene, terrain=replace(with_terrain(scene).terrain, water_share=water))


def errors_px(located, truth):
    """Each pixel's distance from its true place, in lines and samples. Both have latitudes and longitudes."""
    found, true = (
        unit_vectors(np.asarray(each.latitude_deg, float), np.asarray(each.longitude_deg, float))
        for each in (located, truth)
    )
    steps = np.stack(np.gradient(true, axis=(1, 2)), axis=-1)
    gram, apart = np.einsum("ilsa,ilsb->lsab", steps, steps), np.einsum("ilsa,ils->lsa", steps, found - true)
    return np.linalg.norm(np.linalg.solve(gram, apart[..., None])[..., 0], axis=-1)
