"""A small season of passes over one region, for the demo."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from avhrr_restore.catalogs.synthetic.level1b import write_level1b
from avhrr_restore.catalogs.synthetic.overpass import Overpass
from avhrr_restore.catalogs.synthetic.rendering import View, render
from avhrr_restore.catalogs.synthetic.weather import Weather

_LINES = 320
_WORLD = 238  # has a coast, lakes and a snowy range in view
_WEATHER = Weather(cloud=0.08, cirrus=0.25)
_OVERPASSES = (
    Overpass("NOAA-14", "GAC", datetime(2001, 4, 24, 12, 50), _LINES, (26.0, 53.5)),
    Overpass("NOAA-16", "GAC", datetime(2001, 5, 2, 11, 20), _LINES, (28.0, 54.0)),
    Overpass("NOAA-16", "GAC", datetime(2001, 5, 9, 0, 10), _LINES, (29.0, 54.0), ascending=False),
    Overpass("NOAA-14", "GAC", datetime(2001, 5, 15, 12, 40), _LINES, (30.0, 54.5)),
    Overpass("NOAA-16", "GAC", datetime(2001, 5, 23, 11, 10), _LINES, (27.0, 54.0)),
)


@dataclass(frozen=True)
class SyntheticSeason:
    """Level 1b files, and the truth behind each."""

    name: str
    """As ``--season`` takes it."""
    archive: Path
    """The folder that holds the files."""
    files: tuple[Path, ...]
    views: tuple[View, ...]


def write_season(folder: Path) -> SyntheticSeason:
    """Write five GAC files of one spring, POD and KLM, four by day and one by night; always the same."""
    views = tuple(render(overpass, _WEATHER, _WORLD) for overpass in _OVERPASSES)
    files = tuple(write_level1b(folder, view.overpass, view.observed) for view in views)
    return SyntheticSeason("2001-MAM", folder, files, views)
