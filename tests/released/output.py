"""How a released output folder was made and measured. Every release's folder rests on these values."""

import os
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import numpy as np
import rasterio
import xarray

from avhrr_restore import GridSettings, Overpass, Weather, render, write_level1b

SEASON, QUIET_SEASON = "2001-MAM", "2001-JJA"
STORED_PASSES = [
    Overpass("NOAA-14", "GAC", datetime(2001, 4, 20, 11, 30), lines=48),
    Overpass("NOAA-16", "GAC", datetime(2001, 5, 2, 11, 10), lines=48),
    Overpass("NOAA-16", "GAC", datetime(2001, 7, 10, 1, 10), lines=12, ascending=False),
]
LATE_PASS = Overpass("NOAA-16", "GAC", datetime(2001, 5, 11, 11, 15), lines=48)
GRID = GridSettings(crs="EPSG:4326", resolution=0.1, bounds=(24, 52, 32, 56))
GRID_OPTIONS = ["--set=grid.crs=EPSG:4326", "--set=grid.resolution=0.1", "--set=grid.bounds=24,52,32,56"]


def write_pass(folder, overpass):
    """A Level 1b file. The last lines of a KLM pass by day carry channel 3a, so products have all six."""
    view = render(overpass, Weather(cloud=0.05, cirrus=0.25))
    lines_3a = range(40, overpass.lines) if overpass.is_klm else ()
    return write_level1b(folder, overpass, view.observed, lines_3a=lines_3a)


def command(*arguments):
    """Run the installed command, away from any Prefect server or Dask cluster of the user's."""
    result = subprocess.run(
        [Path(sys.executable).with_name("avhrr-restore"), *map(str, arguments)],
        env={name: value for name, value in os.environ.items() if not name.startswith(("PREFECT_", "DASK_"))},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def run(inputs, out):
    command("run", inputs, "--out", out, "--workers", 1, *GRID_OPTIONS)


def probe(image):
    """The number of values, their mean, and a mean that changes when they change places."""
    values = np.asarray(image, float).ravel()
    known = np.flatnonzero(np.isfinite(values))
    if not len(known):
        return [0, 0.0, 0.0]
    means = values[known].mean(), np.average(values[known], weights=known + 1)
    return [len(known), *(float(f"{mean:.7g}") for mean in means)]


def product_probes(path):
    with xarray.open_dataset(path) as product:
        return {name: probe(image) for name, image in product.variables.items() if image.ndim == 2}


def geotiff_bands(path):
    with rasterio.open(path) as geotiff:
        return dict(zip(geotiff.descriptions, geotiff.read(), strict=True))


def geotiff_probes(path):
    return {name: probe(band) for name, band in geotiff_bands(path).items()}
