"""The cells of a grid that stand for a region."""

import numpy as np

from avhrr_restore.catalogs.inputs.region import Region
from avhrr_restore.catalogs.maps.grid import Grid

_WITHIN_CELL = 0.49


def cells_of(grid: Grid, region: Region) -> np.ndarray:
    """True where a cell's centre lies in the region, or the region's edge runs through the cell."""
    cells = region.contains(*grid.cell_centres())
    places = np.array(grid.place(*region.outline.T))
    with np.errstate(invalid="ignore"):
        # An edge that runs between two cells passes through neither.
        through = (
            (np.abs(places % 1 - 0.5) < _WITHIN_CELL)
            & (places > 0)
            & ((grid.width, grid.height) > places.T).T
        )
    columns, rows = places[:, through.all(axis=0)].astype(int)
    cells[rows, columns] = True
    return cells
