"""The report's charts of the cube: its region's NDVI, temperature and fires over all seasons."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from matplotlib import dates
from matplotlib.ticker import MaxNLocator

from avhrr_restore.catalogs.cube.record import CUBE_NAME, CubeRecord
from avhrr_restore.catalogs.cube.series import Series, area_series, open_cube
from avhrr_restore.errors import AvhrrRestoreError
from avhrr_restore.restoration.record.times_of_day import TIMES_OF_DAY, hours_of

_TEMPERATURES = {f"surface_temperature_{time}": time for time in TIMES_OF_DAY}
_MOST_CHUNKS = 32
_LEAST_SPAN = 0.1  # of an axis: a lone value has none
_WELL_SEEN = 0.25
"""A mean of less of the ground than this share of the most that any step saw is drawn faintly."""

logger = logging.getLogger(__name__)


class Trace(NamedTuple):
    """SVG paths in per cent of the frame."""

    kind: str
    label: str
    line: str = ""
    dots: str = ""
    faint_dots: str = ""


class Chart(NamedTuple):
    """One quantity over time."""

    title: str
    traces: list[Trace]
    value_ticks: list[tuple[float, str]]


@dataclass(frozen=True)
class RecordView:
    """What the report shows of a cube."""

    record: CubeRecord
    place: str
    charts: list[Chart]
    date_ticks: list[tuple[float, str]]
    shares: dict[str, float]
    """Of all the filled NDVI, in per cent: that which was restored, and that which fills gaps."""

    @classmethod
    def of(cls, out: Path) -> Self | None:
        """None without a cube."""
        if not (out / CUBE_NAME).exists():
            return None
        try:
            cube = open_cube(out)
            series = area_series(
                cube, None, ["ndvi", "ndvi_filled", *_TEMPERATURES, "fire_count"], _MOST_CHUNKS
            )
        except AvhrrRestoreError as error:
            logger.warning("The report leaves out the cube: %s", error)
            return None
        frame = _Frame(series)
        seen, restored, all_of_it = (
            series.columns[f"ndvi{kind}_cover"].sum() for kind in ("", "_restored", "_filled")
        )
        shares = (
            {"restored": 100 * restored / all_of_it, "filled": 100 * (1 - seen / all_of_it)}
            if all_of_it
            else {}
        )
        charts = [chart for chart in frame.charts() if chart]
        return cls(cube.record, series.place, charts, frame.date_ticks(), shares)


class _Frame:
    def __init__(self, series: Series) -> None:
        self._columns, self._span = series.columns, (series.periods[0].start, series.periods[-1].end)
        spans = dates.date2num([(period.start, period.end) for period in series.periods])
        self._first, self._last = spans[0, 0], spans[-1, 1]
        self._across = self._per_cent(spans.mean(axis=1))
        self._follows = np.r_[False, spans[1:, 0] == spans[:-1, 1]]

    def charts(self) -> list[Chart | None]:
        greenness = [("ndvi_filled", "filled", "with gaps filled"), ("ndvi", "seen", "as seen")]
        warmth = [(name, time, f"{time}, {hours_of(time)}") for name, time in _TEMPERATURES.items()]
        fires = [("fire_count", "burning", "")] * bool(self._columns["fire_count"].any())
        titles = "NDVI of the land", "Surface temperature of land and water, K", "Fire pixels"
        return [self._chart(*each) for each in zip(titles, (greenness, warmth, fires), strict=True)]

    def date_ticks(self) -> list[tuple[float, str]]:
        days = (locator := dates.AutoDateLocator(minticks=2, maxticks=6)).tick_values(*self._span)
        days = [day for day in days if self._first <= day <= self._last]
        return list(
            zip(
                self._per_cent(np.array(days)).tolist(),
                dates.ConciseDateFormatter(locator).format_ticks(days),
                strict=True,
            )
        )

    def _chart(self, title: str, wanted: Sequence[tuple[str, str, str]]) -> Chart | None:
        if not (held := [each for each in wanted if np.isfinite(self._columns[each[0]]).any()]):
            return None
        values, counts = [self._columns[name] for name, _, _ in held], held[0][0] == "fire_count"
        locator = MaxNLocator(2 if counts else 4, steps=[1, 2, 5, 10], integer=counts)
        low, high = 0 if counts else np.nanmin(values), np.nanmax(values)
        margin = max(_LEAST_SPAN - (high - low), 0) / 2
        ticks = np.array(locator.tick_values(low - margin, high + margin))

        def down(values: np.ndarray) -> np.ndarray:
            return np.round(100 * (ticks[-1] - values) / (ticks[-1] - ticks[0]), 1)

        traces = [self._trace(name, down(self._columns[name]), kind, label) for name, kind, label in held]
        return Chart(
            title, traces, [(y, f"{tick:,g}") for y, tick in zip(down(ticks).tolist(), ticks, strict=True)]
        )

    def _trace(self, name: str, down: np.ndarray, kind: str, label: str) -> Trace:
        places = np.array([f"{x},{y}" for x, y in zip(self._across, down, strict=True)])
        if name == "fire_count":
            return Trace(kind, label, "".join(f"M{place}V100" for place in places[down < 100]))
        cover = self._columns[f"{name}_cover"]
        known = np.isfinite(down)
        well = known & (cover >= _WELL_SEEN * cover.max())
        joined = self._follows & np.roll(well, 1)
        line = "".join(np.char.add(np.where(joined, "L", "M"), places)[well])
        dots, faint_dots = (
            "".join(f"M{place}h0" for place in places[shown]) for shown in (well, known & ~well)
        )
        if name == "ndvi_filled":
            return Trace(kind, label, line)
        return Trace(kind, label, "" if name == "ndvi" else line, dots, faint_dots)

    def _per_cent(self, days: np.ndarray) -> np.ndarray:
        return np.round(100 * (days - self._first) / (self._last - self._first), 2)
