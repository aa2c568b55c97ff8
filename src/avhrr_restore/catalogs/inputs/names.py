"""What the names of files and folders say about a scene's time and satellite."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, timedelta

from avhrr_restore.catalogs.inputs.platforms import Platform, find_platform

YEARS = range(1978, 2076)
DATA_SET_NAME = re.compile(r"\w{3}\.(GHRR|LHRR|HRPT|FRAC)\.(\w\w)\.D(\d{5})\.S(\d{4})\.E(\d{4})", re.I)

_YEAR = r"(19[789]\d|20[0-7]\d)"
_CALENDAR_DATE = re.compile(rf"(?<!\d){_YEAR}([-_./]?)(\d\d)\2(\d\d)(?:[-_T ]?(\d\d)[-:]?(\d\d))?")
_DAY_OF_YEAR = re.compile(rf"(?<!\d)(?:{_YEAR}[-_./]?|D(\d\d))(\d{{3}})")
_SHORT_DATE = re.compile(r"(?<!\d)(\d\d)(\d\d)(\d\d)")
_PLATFORM = re.compile(r"(?<![a-z])(?:noaa[-_ ]?|n)(\d\d?)(?!\d)", re.I)
_BUNDLE = re.compile(r"\.(tar|tgz|tbz2?|txz|taz|zip|7z|rar)\b", re.I)
_CUT_TO_THE_MINUTE = timedelta(minutes=2)


def full_year(two_digits: int) -> int:
    """The year that NOAA means by two digits."""
    return two_digits + (1900 if two_digits > 75 else 2000)


def calendar_time(year: int, day: int, millisecond: int) -> datetime | None:
    """A time from its year, day of the year and millisecond of the day, if all are in range."""
    if year not in YEARS or not 1 <= day <= 366 or millisecond > 86_401_000:
        return None
    return datetime(year, 1, 1) + timedelta(day - 1, milliseconds=millisecond)


def data_set_start(name: re.Match[str] | None) -> datetime | None:
    """The start in a match of `DATA_SET_NAME`, to the minute."""
    if name is None:
        return None
    (year, day), (hour, minute) = divmod(int(name[3]), 1000), divmod(int(name[4]), 100)
    return calendar_time(full_year(year), day, (hour * 60 + minute) * 60_000)


def named_span(path: str) -> tuple[datetime, datetime] | None:
    """The earliest and the latest start that a path allows its scene: by its name, or by a year's folder.

    The date in the name of a tar or zip file may be that of its first scene or of the order, and is not used.

    >>> [str(time) for time in named_span("hrpt_noaa14_19950412_1130_01455.l1b")]
    ['1995-04-12 11:28:00', '1995-04-12 11:32:00']
    """
    name = re.split("[/!]", path)[-1]
    start = data_set_start(DATA_SET_NAME.search(name))
    if start is None and not _BUNDLE.search(name) and (match := _CALENDAR_DATE.search(name)):
        with suppress(ValueError):
            day = datetime(int(match[1]), int(match[3]), int(match[4]))
            if not match[5]:
                return day, day + timedelta(days=1)
            start = day.replace(hour=int(match[5]), minute=int(match[6]))
    if start:
        return start - _CUT_TO_THE_MINUTE, start + _CUT_TO_THE_MINUTE
    if year := year_folder(path):
        return datetime(year, 1, 1), datetime(year + 1, 1, 1) - timedelta.resolution
    return None


def possible_dates(path: str) -> Iterator[date]:
    """Whatever in a path can be read as a date. Most readings are wrong, so each needs a witness.

    >>> date(1999, 4, 30) in possible_dates("tomsk/n14_990430.raw16")
    True
    """
    triples = [(int(m[1]), int(m[3]), int(m[4])) for m in _CALENDAR_DATE.finditer(path)]
    triples += [(full_year(int(y)), int(m), int(d)) for y, m, d in _SHORT_DATE.findall(path)]
    for triple in triples:
        with suppress(ValueError):
            yield date(*triple)
    for year, short_year, day in _DAY_OF_YEAR.findall(path):
        if time := calendar_time(int(year or full_year(int(short_year))), int(day), 0):
            yield time.date()


def year_folder(path: str) -> int | None:
    """The year that the innermost folder named only by a year stands for."""
    years = [folder for folder in re.split("[/!]", path)[:-1] if re.fullmatch(_YEAR, folder)]
    return int(years[-1]) if years else None


def data_set_platform(name: str) -> Platform | None:
    """The satellite in a name that NOAA gave.

    >>> data_set_platform("NSS.GHRR.NJ.D95102.S1130.E1315.B0145556.GC.gz").name
    'NOAA-14'
    """
    match = DATA_SET_NAME.search(name)
    return find_platform(match[2]) if match else None


def named_platform(name: str) -> Platform | None:
    """The NOAA satellite in a file's name.

    >>> named_platform("19990430113000_NOAA_14.hrpt").name
    'NOAA-14'
    """
    match = _PLATFORM.search(name)
    return find_platform(f"noaa{match[1]}") if match else None
