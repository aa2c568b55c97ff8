"""The spans of time that composites cover."""

from dataclasses import dataclass
from datetime import datetime

from avhrr_restore.catalogs.seasons import season_bounds


@dataclass(frozen=True)
class Period:
    """A named span of UTC, from `start` up to but not including `end`."""

    start: datetime
    end: datetime
    name: str


def whole_season(name: str) -> Period:
    """The season of that name."""
    return Period(*season_bounds(name), name)


def month_of(when: datetime) -> Period:
    """The calendar month."""
    start, end = (
        datetime(when.year, when.month, 1),
        datetime(when.year + when.month // 12, when.month % 12 + 1, 1),
    )
    return Period(start, end, f"{when:%Y-%m}")


def dekad_of(when: datetime) -> Period:
    """Days 1 to 10, 11 to 20, or 21 to the month's end.

    >>> dekad_of(datetime(2023, 8, 31)).name
    '2023-08-D3'
    """
    month, index = month_of(when), min((when.day - 1) // 10, 2)
    start = month.start.replace(day=10 * index + 1)
    end = month.end if index == 2 else start.replace(day=start.day + 10)
    return Period(start, end, f"{month.name}-D{index + 1}")
