"""What to expect under and over a whole scene."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from avhrr_restore.catalogs.expected.climatology import terrain_at, usual_conditions
from avhrr_restore.catalogs.expected.reanalysis.archive import Reanalysis
from avhrr_restore.catalogs.expected.reanalysis.refine import refine
from avhrr_restore.restoration.cell_grid import CELL_KM, CellGrid
from avhrr_restore.restoration.expectation import Expectation
from avhrr_restore.restoration.image_filters import as_float16
from avhrr_restore.restoration.scene import Scene
from avhrr_restore.restoration.side_by_side import side_by_side
from avhrr_restore.restoration.terrain import Terrain

_PIXELS_AT_ONCE = 500_000


def with_terrain(scene: Scene) -> Scene:
    """The scene with the terrain under it, unless it brings its own."""
    if scene.terrain:
        return scene
    images, step = np.empty((3, *scene.shape), np.float16), max(_PIXELS_AT_ONCE // scene.shape[1], 1)

    def look_up(top: int) -> None:
        lines = slice(top, top + step)
        terrain = terrain_at(scene.latitude_deg[lines], scene.longitude_deg[lines], scene.nadir_pixel_km)
        for whole, part in zip(images, vars(terrain).values(), strict=True):
            whole[lines] = as_float16(part)

    side_by_side(look_up, range(0, scene.shape[0], step))
    return replace(scene, terrain=Terrain(*images))


def expect(scene: Scene, reanalysis: Reanalysis | None = None, cell_km: float = CELL_KM) -> Expectation:
    """The conditions over a scene that has its terrain."""
    grid = CellGrid.over(scene, cell_km)
    cells = _located_centres(scene, grid)
    assert cells.terrain
    conditions = usual_conditions(
        cells.latitude_deg,
        cells.longitude_deg,
        cells.solar_zenith_deg,
        cells.terrain.float32(),
        scene.line_times[0],
    )
    if reanalysis:
        return Expectation(grid, *refine(conditions, cells, reanalysis))
    return Expectation(grid, conditions)


def _located_centres(scene: Scene, grid: CellGrid) -> Scene:
    """The scene at the cells' centres. One that has no position takes the nearest that has."""
    cells = grid.sampled(scene)
    lost = np.isnan(cells.latitude_deg + cells.longitude_deg)
    if lost.any() and not lost.all():
        nearest = tuple(ndimage.distance_transform_edt(lost, return_distances=False, return_indices=True))
        return cells.mapped(lambda image: image[nearest], nearest[0][:, 0])
    return cells
