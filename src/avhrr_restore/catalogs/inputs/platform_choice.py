"""Satellites as `--platform` names them: those with an AVHRR, and whichever CF scenes come from."""

import difflib
import re
from collections.abc import Collection, Sequence
from functools import lru_cache

from avhrr_restore.catalogs.inputs.platforms import PLATFORMS, bare_name, find_platform
from avhrr_restore.catalogs.inputs.season_choice import Words, listed
from avhrr_restore.errors import SettingsError

_WITH_AVHRR = [platform.name for platform in PLATFORMS]
_NO_SUCH = re.compile(r"noaa(?!2\d$)\d*|metop[a-z]?")  # NOAA-20 and on carry VIIRS


def parse_platforms(platform: Words) -> tuple[str, ...]:
    """The names, spelt as OSCAR does if the satellite had an AVHRR. Only the inputs can vouch for others.

    >>> parse_platforms(["noaa14, N7", "METOP_B", "Suomi-NPP"])
    ('NOAA-14', 'NOAA-7', 'Metop-B', 'Suomi-NPP')
    """
    names = []
    for name in listed(platform):
        if not (key := platform_key(name)) or (not find_platform(key) and _NO_SUCH.fullmatch(key)):
            raise SettingsError(_unknown(name, ()))
        names.append(known.name if (known := find_platform(key)) else name)
    return tuple(dict.fromkeys(names))


@lru_cache(maxsize=256)
def platform_key(name: str) -> str:
    """The same for every spelling of a satellite's name."""
    key = re.sub(r"^n(?=\d+$)", "noaa", bare_name(name))
    return known.pygac_name if (known := find_platform(key)) else key


def check_platforms(selected: Sequence[str], in_inputs: Collection[str]) -> None:
    """Raise SettingsError for a name that is neither an AVHRR's satellite nor that of any input."""
    known = {platform_key(name) for name in (*_WITH_AVHRR, *in_inputs)}
    for name in selected:
        if platform_key(name) not in known:
            raise SettingsError(_unknown(name, in_inputs))


def _unknown(name: str, in_inputs: Collection[str]) -> str:
    by_key = {platform_key(known): known for known in (*_WITH_AVHRR, *in_inputs)}
    close = (
        []
        if _NO_SUCH.fullmatch(key := platform_key(name))
        else difflib.get_close_matches(key, by_key, 1, 0.8)
    )
    hint = (
        f"did you mean {by_key[close[0]]}?" if close else f"those with an AVHRR are {', '.join(_WITH_AVHRR)}"
    )
    held = f" The inputs hold {', '.join(sorted(in_inputs))}" if in_inputs else ""
    return f"--platform {name}: unknown satellite: {hint}{'.' * bool(held and not close)}{held}"
