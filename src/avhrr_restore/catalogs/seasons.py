"""Meteorological seasons, named like 1999-MAM, and the months and dekads in them."""

import re
from dataclasses import dataclass
from datetime import date, datetime

from avhrr_restore.errors import SettingsError

QUARTERS = ("DJF", "MAM", "JJA", "SON")
_NAME = re.compile(rf"([12]\d{{3}})-({'|'.join(QUARTERS)})")


def season_of(day: date) -> str:
    """The season that holds a day. A winter takes the year of its January.

    >>> season_of(date(1999, 4, 30)), season_of(date(1999, 12, 1))
    ('1999-MAM', '2000-DJF')
    """
    return f"{day.year + (day.month == 12)}-{QUARTERS[day.month % 12 // 3]}"


def season_bounds(name: str) -> tuple[datetime, datetime]:
    """A season's first instant, and the first instant after it, in UTC.

    >>> [f"{bound:%Y-%m-%d}" for bound in season_bounds("2000-DJF")]
    ['1999-12-01', '2000-03-01']
    """
    if not (match := _NAME.fullmatch(name.strip().upper())):
        raise SettingsError(
            f"{name!r} is not a season: write a year and DJF, MAM, JJA or SON, as in 1999-MAM"
        )
    first_month = 12 * int(match[1]) + 3 * QUARTERS.index(match[2]) - 1
    return _month_start(first_month), _month_start(first_month + 3)


def season_before(day: date) -> str:
    """The last season that was over when `day` began.

    >>> season_before(date(2000, 3, 5))
    '2000-DJF'
    """
    return season_of(_month_start(12 * day.year + day.month - 1 - 3))


def seasons_between(first: date, last: date) -> list[str]:
    """The seasons of these two days and all between them, in order.

    >>> seasons_between(date(1998, 11, 30), date(1999, 3, 1))
    ['1998-SON', '1999-DJF', '1999-MAM']
    """
    low, high = ((12 * day.year + day.month) // 3 for day in (first, last))
    return [f"{count // 4}-{QUARTERS[count % 4]}" for count in range(low, high + 1)]


def _month_start(months_since_year_zero: int) -> datetime:
    year, month = divmod(months_since_year_zero, 12)
    return datetime(year, month + 1, 1)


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
