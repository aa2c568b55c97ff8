"""Read a file with satpy alone, as an oracle for our writers."""

import numpy as np
from satpy import Scene


def read_with_satpy(path, reader, names, **reader_kwargs):
    """The named datasets as arrays, and the attributes of the first."""
    scene = Scene(filenames=[str(path)], reader=reader, reader_kwargs=reader_kwargs)
    scene.load(names)
    return {name: np.asarray(scene[name]) for name in names}, scene[names[0]].attrs


def distance_km(longitude_deg, latitude_deg, geometry):
    """From positions to the true ones."""
    longitude, latitude = np.radians(np.array([longitude_deg, latitude_deg], float))
    ring = np.cos(latitude)
    up = np.stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])
    return 6371 * np.linalg.norm(up - geometry.up, axis=0)
