import numpy as np
import pytest
from scipy.spatial import KDTree

from avhrr_restore.catalogs.maps.grid import Grid
from avhrr_restore.catalogs.maps.nearest_pixels import SIDE, CellSquares
from avhrr_restore.restoration.sphere import unit_vectors
from tests.stored_scenes import patch


@pytest.mark.parametrize(
    ("place", "grid"),
    [
        ((27, 53), Grid("EPSG:4326", 0.02, 26, 54, 150, 70)),
        ((27, 53), Grid("EPSG:4326", 0.3, 20, 58, 40, 30)),
        ((180, 0), Grid("EPSG:4326", 0.05, 179, 1, 41, 43)),
        ((0, 89.7), Grid("EPSG:4326", 0.25, -180, 90, 1440, 9)),
        ((0, 89.7), Grid("EPSG:3413", 5000, -2e5, 2e5, 80, 80)),
    ],
)
def test_it_finds_what_a_tree_does_among_missing_and_misplaced_pixels(place, grid):
    random, reach = np.random.default_rng(0), 8e-4
    pixels = unit_vectors(*patch(*place, (43, 50))[::-1]).astype(np.float32)
    pixels[:, 20] = pixels[:, 3, ::-1] + 1e-4
    pixels[:, random.random((43, 50)) < 0.2] = pixels[:, 30:41] = np.nan
    cells = unit_vectors(*grid.cell_centres()[::-1]).astype(np.float32)
    reaches = np.full([-(-size // SIDE) for size in pixels.shape[1:]], reach)

    found, lines, samples = CellSquares(cells).nearest(pixels, reaches)
    cells = cells.reshape(3, -1)
    distance = KDTree(pixels[:, np.isfinite(pixels[0])].T).query(cells.T)[0]
    assert len(found) > 20
    np.testing.assert_array_equal(found, np.flatnonzero(distance <= reach))
    np.testing.assert_allclose(
        np.linalg.norm(pixels[:, lines, samples] - cells[:, found], axis=0), distance[found], atol=1e-8
    )
