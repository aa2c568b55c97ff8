"""Level 1b files of full size for timing: a real VIIRS scene, mirror-tiled along an invented orbit.

usage: throughput_inputs.py FOLDER [NAME ...]
"""

import sys
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path

import cv2
import numpy as np
import xarray as xr
from real_scenes import scene_path

from avhrr_restore import Overpass, write_level1b, write_tle

SMALL_SCENE_KEY = "20230830091800"
MIDDAY = datetime(2023, 8, 30, 9, 18)
PLACE = (28.0, 45.0)
INPUTS = {
    "lac": [Overpass("NOAA-19", "LAC", MIDDAY, 5400, PLACE)],
    "lac-tenth": [Overpass("NOAA-19", "LAC", MIDDAY, 540, PLACE)],
    "gac": [Overpass("NOAA-19", "GAC", MIDDAY - timedelta(minutes=50), 13_000, PLACE)],
    "orbits": [
        Overpass("NOAA-19", "GAC", MIDDAY - timedelta(days=day, minutes=50), 13_000, PLACE)
        for day in range(8)
    ],
    "half-orbits": [
        Overpass("NOAA-19", "GAC", MIDDAY - timedelta(days=day, minutes=50), 6000, PLACE) for day in range(8)
    ],
    "frac": [Overpass("Metop-B", "FRAC", MIDDAY - timedelta(minutes=50), 36_000, PLACE, ascending=False)],
    "season": [Overpass("NOAA-19", "LAC", MIDDAY - timedelta(days=day), 1200, PLACE) for day in range(16)],
    "tiny": [Overpass("NOAA-19", "GAC", MIDDAY, 20, PLACE)],
}


def input_files(cache_folder, name):
    """The files of one input, made unless they are there. Their TLE file is `tle_path` of any of them."""
    folder = cache_folder / name
    paths = [folder / overpass.name for overpass in INPUTS[name]]
    for overpass, path in zip(INPUTS[name], paths, strict=True):
        if not path.exists():
            write_tle(tle_path(path), *INPUTS[name])
            write_level1b(folder, overpass, tiled_channels(overpass))
    return paths


def tle_path(path):
    return path.parent.with_suffix(".tle")


def tiled_channels(overpass):
    """The real scene's reflectances and temperatures, lit by the sun of this pass."""
    source, band = real_texture(), overpass.satellite.band("3b")
    lines, samples = overpass.shape
    coarse = overpass.geometry(np.linspace(0, samples - 1, 64)).cos_sun.astype(np.float32)
    cos_sun = np.maximum(cv2.resize(coarse, (samples, lines)), 0)

    def tiled(image):
        more = [(0, max(wanted - held, 0)) for wanted, held in zip(overpass.shape, image.shape, strict=True)]
        return np.pad(image, more, "symmetric")[:lines, :samples]

    emitted = band.radiance(source["4"])
    reflected = (band.radiance(source["3b"]) - emitted) / source["cos_sun"]
    # VIIRS's imaging bands have no split window: give it 1 K when clear, and 2.5 K for half-seen cloud.
    split_k = np.interp(source["4"], [230, 270, 290], [0.3, 2.5, 1.0]).astype(np.float32)
    return {
        "1": tiled(source["1"] / source["cos_sun"]) * cos_sun,
        "2": tiled(source["2"] / source["cos_sun"]) * cos_sun,
        "3b": band.temperature_k(tiled(emitted) + tiled(np.maximum(reflected, 0)) * cos_sun),
        "4": tiled(source["4"]),
        "5": tiled(source["4"] - split_k),
    }


@cache
def real_texture():
    """The VIIRS scene, less the columns that its swath does not cover in full."""
    scene = xr.load_dataset(scene_path(SMALL_SCENE_KEY))
    images = {channel: scene[f"CHANNEL_{channel}"].values for channel in ("1", "2", "3b", "4")}
    images["cos_sun"] = np.cos(np.radians(scene.solar_zenith_angle.values))
    whole = np.isfinite(sum(images.values())).all(axis=0)
    return {name: image[:, whole].astype(np.float32) for name, image in images.items()}


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    for chosen in sys.argv[2:] or INPUTS:
        print(*input_files(Path(sys.argv[1]), chosen), sep="\n", flush=True)
