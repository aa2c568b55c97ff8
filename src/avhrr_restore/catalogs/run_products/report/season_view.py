"""What the report shows of one season."""

import statistics
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pyproj

from avhrr_restore.catalogs.run_products.report import wording
from avhrr_restore.catalogs.run_products.report.charts import DayChart, day_chart
from avhrr_restore.catalogs.run_products.report.graticule import GraticuleLine, graticule
from avhrr_restore.catalogs.run_products.report.map_files import MapFiles
from avhrr_restore.catalogs.run_products.report.scene_view import CHANNEL_UNITS, SceneView
from avhrr_restore.catalogs.run_products.summary import SeasonOutcome
from avhrr_restore.catalogs.season_products.band_labels import band_label
from avhrr_restore.catalogs.season_products.previews import GAP_COLOUR, UNSEEN_COLOUR, palette
from avhrr_restore.catalogs.season_products.season_record import (
    CompositeRecord,
    ListedEvent,
    Preview,
    SeasonRecord,
)
from avhrr_restore.catalogs.seasons import season_bounds

_LAYER_TITLES = {
    "ndvi": ("NDVI", "Mean NDVI"),
    "CHANNEL_1": ("Reflectance", "Channel 1 reflectance"),
    "CHANNEL_4": ("Temperature", "Channel 4 brightness temperature"),
    "clear_count": ("Looks", "Passes that showed the ground"),
}


class MapLayer(NamedTuple):
    """One choice of picture on the season's map."""

    daylight: str
    button: str
    title: str
    unit: str
    colours: list[str]
    preview: Preview
    picture: str
    clear_picture: str


class ChannelError(NamedTuple):
    """The held-out errors of one channel."""

    channel: str
    unit: str
    median: float
    chart: DayChart


@dataclass(frozen=True)
class SeasonView:
    """A season's scenes, unless they were pruned, and its composites and fire tables if it has any."""

    name: str
    scenes: Sequence[SceneView]
    record: SeasonRecord | None
    outcome: SeasonOutcome | None
    """In the latest run."""
    files: MapFiles

    unseen_colour = wording.colour(UNSEEN_COLOUR)
    gap_colour = wording.colour(GAP_COLOUR)

    @property
    def scene_count(self) -> int:
        """The scenes that it was made from, or those in the folder if they are more."""
        return max(len(self.scenes), self.record.scenes if self.record else 0)

    @property
    def is_pruned(self) -> bool:
        """Whether scenes that it was made from have left the folder."""
        return self.scene_count > len(self.scenes)

    @property
    def composites(self) -> list[CompositeRecord]:
        """Those of the whole season, day first."""
        return self.record.periods[0].composites if self.record and self.record.periods else []

    def pixel_share(self, sky: str) -> float:
        """Share of a sky class among the scenes' pixels with data."""
        with_data = sum(sum(scene.sky_pixels.values()) - scene.sky_pixels["no_data"] for scene in self.scenes)
        return sum(scene.sky_pixels[sky] for scene in self.scenes) / max(with_data, 1)

    def layers(self) -> Iterator[MapLayer]:
        """The pictures of the season's composites."""
        for composite in self.composites:
            assert self.record
            paths = self.files.previews(self.record, composite)
            for preview in composite.previews:
                colours = [wording.colour(colour) for colour in palette(preview.band, 31)]
                unit = band_label(preview.band).unit.removeprefix("1")
                pictures = paths[preview.file], paths[preview.clear_file]
                yield MapLayer(
                    composite.daylight, *_LAYER_TITLES[preview.band], unit, colours, preview, *pictures
                )

    def grid_in_words(self) -> str:
        """The projection, size and resolution."""
        assert self.record and self.record.grid
        grid = self.record.grid
        crs = pyproj.CRS(grid.crs)
        name = (
            crs.coordinate_operation.method_name
            if crs.name == "unknown" and crs.coordinate_operation
            else crs.name
        )
        unit = "°" if crs.is_geographic else " " + crs.axis_info[0].unit_name.replace("metre", "m")
        return f"{grid.width:,} × {grid.height:,} cells of {grid.resolution:,g}{unit}, {name}"

    def graticule(self) -> list[GraticuleLine]:
        """The lines over the season's map."""
        return graticule(self.record.grid) if self.record and self.record.grid else []

    def mapped_events(self) -> Iterator[tuple[ListedEvent, float, float]]:
        """Fire events that lie on the map, weakest first, with their place in per cent of it."""
        assert self.record and self.record.grid
        grid, events = self.record.grid, self.record.fires.strongest[::-1]
        columns, rows = grid.place(*np.reshape([(one.longitude, one.latitude) for one in events], (-1, 2)).T)
        for event, across, down in zip(events, columns / grid.width, rows / grid.height, strict=True):
            if 0 <= across <= 1 and 0 <= down <= 1:
                yield event, round(100 * float(across), 2), round(100 * float(down), 2)

    def errors(self) -> Iterator[ChannelError]:
        """The channels in which anything was restored."""
        for channel, unit in CHANNEL_UNITS.items():
            by_day = defaultdict(list)
            for scene in self.scenes:
                if channel in scene.errors:
                    by_day[scene.start.date()].append(scene.errors[channel])
            if by_day:
                median = statistics.median(error for errors in by_day.values() for error in errors)
                yield ChannelError(channel, unit, median, self._chart(by_day, unit))

    def fire_chart(self) -> DayChart:
        """Fire pixels by day; there must be some."""
        assert self.record
        by_day = self.record.fires.detections_by_day
        return self._chart({date.fromisoformat(day): [count] for day, count in by_day.items()}, "pixels")

    def _chart(self, values: Mapping[date, Sequence[float]], unit: str) -> DayChart:
        start, end = season_bounds(self.name)
        days = [scene.start.date() for scene in self.scenes] or [start.date(), end.date() - timedelta(days=1)]
        return day_chart(values, min(days), max(days), unit)
