"""The spans of time that composites cover."""

from dataclasses import dataclass
from datetime import datetime

_SEASON_NAMES = ("DJF", "MAM", "JJA", "SON")


@dataclass(frozen=True, order=True)
class Period:
    """A named span of UTC, from `start` up to but not including `end`."""

    start: datetime
    end: datetime
    name: str


def season_of(when: datetime) -> Period:
    """The meteorological season. DJF bears the year of its January.

    >>> season_of(datetime(1999, 12, 24)).name
    '2000-DJF'
    """
    year, index = divmod((when.year * 12 + when.month) // 3, 4)
    start, end = _first_of_month(year, 3 * index), _first_of_month(year, 3 * index + 3)
    return Period(start, end, f"{year}-{_SEASON_NAMES[index]}")


def month_of(when: datetime) -> Period:
    """The calendar month."""
    start, end = _first_of_month(when.year, when.month), _first_of_month(when.year, when.month + 1)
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


def _first_of_month(year: int, month: int) -> datetime:
    years, month_from_zero = divmod(month - 1, 12)
    return datetime(year + years, month_from_zero + 1, 1)
