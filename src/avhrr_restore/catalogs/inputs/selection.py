"""Which scenes a run takes: by time, by satellite and by place."""

import bisect
import math
import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property

from avhrr_restore.catalogs.inputs.platform_choice import parse_platforms, platform_key
from avhrr_restore.catalogs.inputs.season_choice import Words, parse_seasons
from avhrr_restore.catalogs.seasons import season_bounds, season_of
from avhrr_restore.errors import SettingsError

BoundingBox = tuple[float, float, float, float]


@dataclass(frozen=True)
class Selection:
    """A scene is taken if it starts within the times and a season, is of a platform, and touches the box.

    Going by the start alone, seasons that follow each other share no scene.
    """

    earliest: datetime = datetime.min
    latest: datetime = datetime.max
    box: BoundingBox | None = None
    """West, south, east, north in degrees. West beyond east means across the date line."""
    seasons: tuple[str, ...] = ()
    """In order of time. None stands for all."""
    platforms: tuple[str, ...] = ()
    """None stands for all."""

    @cached_property
    def spans(self) -> list[tuple[datetime, datetime]]:
        """The first and last instant of each unbroken stretch of the selected time, in order."""
        spans: list[tuple[datetime, datetime]] = []
        for first, after in map(season_bounds, self.seasons):
            if spans and spans[-1][1] + timedelta.resolution == first:
                first = spans.pop()[0]
            spans.append((first, after - timedelta.resolution))
        spans = spans or [(self.earliest, self.latest)]
        cut = [(max(first, self.earliest), min(last, self.latest)) for first, last in spans]
        return [(first, last) for first, last in cut if first <= last]

    def overlaps(self, earliest: datetime, latest: datetime) -> bool:
        """Whether a scene that starts somewhere between these times may be taken."""
        place = bisect.bisect_left(self.spans, earliest, key=lambda span: span[1])
        return place < len(self.spans) and self.spans[place][0] <= latest

    def excludes(self, start: datetime) -> str:
        """Why a scene that starts then is left out; empty if it is not."""
        if self.overlaps(start, start):
            return ""
        side = "before" if start < self.earliest else "after" if start > self.latest else "outside"
        return f"starts {start:%Y-%m-%d %H:%M}, {side} the selected time"

    def takes_platform(self, name: str) -> bool:
        """Whether that satellite's scenes may be taken."""
        return not self.platforms or platform_key(name) in map(platform_key, self.platforms)


def parse_selection(
    start: str | None = None,
    end: str | None = None,
    season: Words = None,
    bbox: str | None = None,
    today: date | None = None,
    *,
    years: Words = None,
    platform: Words = None,
    ended: bool = False,
) -> Selection:
    """The scenes that meet all the given options. An `end` with no time of day takes in that whole day.

    With `ended`, only seasons that were over when `today` began.

    >>> parse_selection(season="2000-DJF", end="2000-01-15").latest.isoformat(" ", "seconds")
    '2000-01-15 23:59:59'
    """
    today = today or datetime.now(UTC)
    earliest = _parse_time("--start", start, time.min) if start else datetime.min
    latest = _parse_time("--end", end, time.max) if end else datetime.max
    if earliest > latest:
        raise SettingsError(f"--start {start} is after --end {end}")
    bounds = {name: season_bounds(name) for name in parse_seasons(season, years, today)}
    seasons = tuple(name for name, (first, after) in bounds.items() if first <= latest and after > earliest)
    if seasons:
        earliest = max(earliest, bounds[seasons[0]][0])
        latest = min(latest, bounds[seasons[-1]][1] - timedelta.resolution)
    elif bounds:
        named = f"season {next(iter(bounds))}" if len(bounds) == 1 else f"{len(bounds)} seasons"
        raise SettingsError(f"--start and --end leave nothing of the {named}")
    if ended:
        latest = min(latest, season_bounds(season_of(today))[0] - timedelta.resolution)
    return Selection(earliest, latest, parse_box(bbox) if bbox else None, seasons, parse_platforms(platform))


def _parse_time(option: str, text: str, time_of_day: time) -> datetime:
    text = text.strip()
    try:
        if re.fullmatch(r"\d{4}-?\d\d-?\d\d", text):
            return datetime.combine(date.fromisoformat(text), time_of_day)
        instant = datetime.fromisoformat(text)
        return instant.astimezone(UTC).replace(tzinfo=None) if instant.tzinfo else instant
    except (ValueError, OverflowError):
        raise SettingsError(f"{option} {text}: write a UTC time as 1999-04-30 or 1999-04-30T11:30") from None


def parse_box(text: str, option: str = "--bbox") -> BoundingBox:
    """West, south, east and north, with longitudes brought within ±180°."""
    try:
        west, south, east, north = (float(part) for part in text.replace("−", "-").split(","))
    except ValueError:
        raise SettingsError(f"{option} {text}: write four numbers, west,south,east,north") from None
    if not -90 <= south < north <= 90:
        raise SettingsError(f"{option} {text}: south must be below north, and both within -90 to 90")
    if not (-180 <= west <= 360 and -180 <= east <= 360 and west != east):
        raise SettingsError(f"{option} {text}: west and east must differ, and lie within -180 to 360")
    if east - west >= 360:
        return -180.0, south, 180.0, north
    return math.remainder(west, 360), south, math.remainder(east, 360), north
