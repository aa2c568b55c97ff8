"""Seasons as `--season` and `--years` name them."""

import re
from collections.abc import Sequence
from datetime import date

from avhrr_restore.catalogs.seasons import QUARTERS, season_before, season_bounds, seasons_between
from avhrr_restore.errors import SettingsError

Words = str | int | Sequence[str | int] | None
"""An option that may be repeated, and whose every value may be a list with commas."""

PREVIOUS_SEASON = "previous"

_YEARS = re.compile(r"([12]\d{3})(?:(?:-|\.\.)([12]\d{3}))?")
_DASHES = re.compile(r"\s*[-‐‑–—−]\s*")
_DOTS = re.compile(r"\s*(\.{2,3}|…)\s*")


def parse_seasons(season: Words, years: Words, today: date) -> list[str]:
    """The seasons that meet both options, once each and in order of time. Empty if neither is given.

    >>> parse_seasons(["1998-SON..1999-MAM", "1995-jja"], None, date.today())
    ['1995-JJA', '1998-SON', '1999-DJF', '1999-MAM']
    >>> parse_seasons("MAM", "1995,1998-1999", date.today())
    ['1995-MAM', '1998-MAM', '1999-MAM']
    """
    chosen_years = {year for word in _words(years) for year in _years(word)}
    names = set()
    for word in _words(season) or (QUARTERS if chosen_years else ()):
        named = _seasons(word, chosen_years, today)
        if not (kept := [name for name in named if not chosen_years or int(name[:4]) in chosen_years]):
            raise SettingsError(f"--years {','.join(_words(years))} leaves nothing of --season {word}")
        names.update(kept)
    return sorted(names, key=season_bounds)


def listed(values: Words) -> list[str]:
    """The items of an option, without the blank ones."""
    texts = [] if values is None else [values] if isinstance(values, str | int) else values
    return [item.strip() for text in texts for item in re.split("[,;]", str(text)) if item.strip()]


def _words(values: Words) -> list[str]:
    return [word for item in listed(values) for word in _DOTS.sub("..", _DASHES.sub("-", item)).split()]


def _years(word: str) -> range:
    if not (match := _YEARS.fullmatch(word)):
        raise SettingsError(f"--years {word}: write a year, a range or a list, as in 1995-2000 or 1995,1998")
    if not (years := range(int(match[1]), int(match[2] or match[1]) + 1)):
        raise SettingsError(f"--years {word}: the earlier year comes first")
    return years


def _seasons(word: str, years: set[int], today: date) -> list[str]:
    if (quarter := word.upper()) in QUARTERS:
        if not years:
            raise SettingsError(f"--season {word}: name its year, as in 1999-{quarter}, or give --years")
        return [f"{year}-{quarter}" for year in years]
    if _YEARS.fullmatch(word):
        raise SettingsError(f"{word!r} is not a season: write {word[:4]}-MAM, or --years {word}")
    ends = word.split("..", 1)
    first, last = (
        season_bounds(season_before(today) if end.lower() == PREVIOUS_SEASON else end or word)[0]
        for end in (ends[0], ends[-1])
    )
    if first > last:
        raise SettingsError(f"--season {word}: the earlier season comes first, and DJF is a year's first")
    return seasons_between(first, last)
