"""Stored scenes with chosen pixels, for tests of all that is made from products."""

from datetime import datetime, timedelta

import netCDF4
import numpy as np
import pyproj
import rasterio

from avhrr_restore.catalogs.inputs.scene_info import SceneInfo
from avhrr_restore.catalogs.scene_products.outline import swath_outline
from avhrr_restore.catalogs.scene_products.scene_record import RECORD_NAME, SceneRecord, scene_folder

NOON = datetime(2001, 4, 12, 12)
LINE_S = 0.5


def patch(longitude=27.0, latitude=53.0, shape=(40, 50), pixel_km=4.0, turn_deg=12.0):
    """Longitude and latitude of a tilted rectangle of square pixels."""
    down, right = (np.indices(shape) - (np.array(shape)[:, None, None] - 1) / 2) * 1000 * pixel_km
    place = (right - 1j * down) * np.exp(1j * np.radians(turn_deg))
    return pyproj.Proj(proj="aeqd", lon_0=longitude, lat_0=latitude)(place.real, place.imag, inverse=True)


def outline_of(longitude, latitude, every=8):
    lines, samples = (np.unique(np.r_[0:size:every, size - 1]) for size in longitude.shape)
    edges = (0, samples), (lines, -1), (-1, samples[::-1]), (lines[::-1], 0)
    return np.vstack([np.column_stack([longitude[edge], latitude[edge]]) for edge in edges])


def store_scene(out, start=NOON, where=None, platform="NOAA-14", pixel_km=4.0, record=(), **images):
    """Store a scene whose images are given as arrays or constants; by default clear, by day, at 290 K."""
    longitude, latitude = patch() if where is None else where
    end = start + timedelta(seconds=LINE_S * (len(longitude) - 1))
    scene_id = f"{platform}-{start:%Y%m%dT%H%M%S}"
    folder = scene_folder(out, scene_id, start)
    folder.mkdir(parents=True, exist_ok=True)
    defaults = {"sky": 0, "quality": 0, "solar_zenith_angle": 60, "CHANNEL_4": 290}
    images = defaults | {"longitude": longitude, "latitude": latitude} | images
    _write_netcdf(folder / "product.nc", start, longitude.shape, pixel_km, images)
    (folder / "fires.csv").write_text("latitude,longitude\n")
    counts = np.bincount(np.broadcast_to(images["sky"], longitude.shape).ravel(), minlength=4).tolist()
    info = SceneInfo(
        scene_id, platform, "avhrr-2", "GAC", start, end, f"{scene_id}.l1b", "0" * 64, "", "", ""
    )
    fields = {
        "info": info,
        "fingerprint": "",
        "product": "product.nc",
        "file_bytes": {
            path.name: path.stat().st_size for path in folder.iterdir() if path.name != RECORD_NAME
        },
        "shape": longitude.shape,
        "nadir_pixel_km": pixel_km,
        "outline": swath_outline(longitude, latitude, pixel_km),
        "sky_pixels": dict(zip(("clear", "veiled", "cloud", "no_data"), counts, strict=True)),
        "zones": 1,
        "held_out_error": {"4": 0.8},
        "fires": 0,
        "searched_share": 1.0,
        "step_seconds": {"read": 0.1},
        "notes": [],
    }
    (folder / RECORD_NAME).write_text(SceneRecord(**fields | dict(record)).model_dump_json())
    return folder


def read_bands(path):
    with rasterio.open(path) as source:
        return dict(zip(source.descriptions, source.read(), strict=True))


def cell_centres(path):
    """Longitude and latitude of a GeoTIFF's cells, by its own georeferencing."""
    with rasterio.open(path) as source:
        rows, columns = np.indices(source.shape) + 0.5
        homogeneous = [columns, rows, np.ones(source.shape)]
        to_degrees = pyproj.Transformer.from_crs(source.crs.to_wkt(), "EPSG:4326", always_xy=True)
        return to_degrees.transform(*np.tensordot(np.reshape(source.transform[:6], (2, 3)), homogeneous, 1))


def _write_netcdf(path, start, shape, pixel_km, images):
    with netCDF4.Dataset(path, "w") as dataset:
        dataset.createDimension("y", shape[0])
        dataset.createDimension("x", shape[1])
        times = dataset.createVariable("line_time", "i8", ("y",))
        times.units = f"milliseconds since {start:%Y-%m-%d %H:%M:%S}"
        times[:] = np.arange(shape[0]) * 1000 * LINE_S
        for name, image in images.items():
            kind = "u2" if name == "quality" else "u1" if name.endswith(("sky", "_method")) else "f4"
            dataset.createVariable(name, kind, ("y", "x"))[:] = image
        dataset["sky"].resolution = 1000 * pixel_km
        dataset["CHANNEL_4"].units = "K"
