"""Checksums of inputs, remembered between runs so that a finished season need not be read again."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from avhrr_restore.catalogs.atomic import atomic_file
from avhrr_restore.catalogs.reading.identity import content_stamp
from avhrr_restore.catalogs.reading.source import Source
from avhrr_restore.errors import InputError

CHECKSUMS_NAME = ".checksums.json"


class _Stored(BaseModel):
    format_version: Literal[1] = 1
    stamp_and_sha256: dict[str, tuple[str, str]] = {}


class Checksums:
    """A checksum is trusted for as long as its file's stamp (size, times or ETag) stays the same.

    Losing the store costs only the time to read the inputs once more.
    """

    def __init__(self, out: Path) -> None:
        self._path = out / CHECKSUMS_NAME
        self._known: dict[str, tuple[str, str]] = {}
        with suppress(OSError, ValueError):
            self._known = _Stored.model_validate_json(self._path.read_bytes()).stamp_and_sha256

    def remembered(self, source: Source) -> str | None:
        """The checksum of an input that has not been touched since it was measured."""
        if entry := self._known.get(_key(source)):
            with suppress(OSError, InputError):  # whoever reads it next will report that
                return entry[1] if entry[0] == content_stamp(source) else None
        return None

    def measure(self, source: Source, sha256_of: Callable[[Source], str]) -> str:
        """Take an input's checksum with the given function, and remember it."""
        stamp = content_stamp(source)  # first, so that a change during the reading voids it
        sha256 = sha256_of(source)
        if stamp:  # some web servers give none
            self._known[_key(source)] = stamp, sha256
        return sha256

    def save(self) -> None:
        """Store what is known."""
        if self._known:
            with atomic_file(self._path) as draft:
                draft.write_text(_Stored(stamp_and_sha256=dict(self._known)).model_dump_json(), "utf-8")


def _key(source: Source) -> str:
    return ascii(str(source))
