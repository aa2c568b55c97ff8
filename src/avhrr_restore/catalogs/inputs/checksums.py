"""Whether an input has changed: quickly by its stamp, surely by its checksum, which runs remember."""

import hashlib
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from avhrr_restore.catalogs.files.atomic import atomic_file
from avhrr_restore.catalogs.inputs.faults import blaming
from avhrr_restore.catalogs.inputs.source import Source, remote_faults, remote_store
from avhrr_restore.catalogs.inputs.unpacking import open_content
from avhrr_restore.catalogs.settings import DEFAULT_SETTINGS, ReadingSettings
from avhrr_restore.errors import InputError

CHECKSUMS_NAME = ".checksums.json"
_VERSION_KEYS = ("etag", "md5hash", "generation", "lastmodified", "last-modified", "last_modified", "mtime")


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
        self._unstamped: dict[Source, str] = {}  # some web servers give no stamp; these last for the run
        self._changes = self._changes_saved = 0
        with suppress(OSError, ValueError):
            self._known = _Stored.model_validate_json(self._path.read_bytes()).stamp_and_sha256

    def remembered(self, source: Source, listed_stamp: str = "") -> str | None:
        """The checksum of an input that has not been touched since it was measured.

        The stamp that the input had when it was listed spares asking its store.
        """
        if source in self._unstamped or not (entry := self._known.get(_key(source))):
            return self._unstamped.get(source)
        stamp, sha256 = entry
        if stamp == listed_stamp:
            return sha256
        with suppress(OSError, InputError):  # whoever reads it next will report that
            if stamp == content_stamp(source):  # a store may spell it otherwise in its listings
                self._remember(source, listed_stamp, sha256)
                return sha256
        return None

    def measure(self, source: Source, sha256_of: Callable[[Source], str], listed_stamp: str = "") -> str:
        """Take an input's checksum with the given function, and remember it."""
        stamp = listed_stamp or content_stamp(source)  # first, so that a change during the reading voids it
        self._remember(source, stamp, sha256 := sha256_of(source))
        if not stamp:
            self._unstamped[source] = sha256
        return sha256

    def save(self) -> None:
        """Store what is known."""
        if (changes := self._changes) != self._changes_saved:
            with atomic_file(self._path) as draft:
                draft.write_text(_Stored(stamp_and_sha256=dict(self._known)).model_dump_json(), "utf-8")
            self._changes_saved = changes

    def _remember(self, source: Source, stamp: str, sha256: str) -> None:
        if stamp:
            self._known[_key(source)] = stamp, sha256
            self._changes += 1


def _key(source: Source) -> str:
    return ascii(str(source))


def content_stamp(source: Source) -> str:
    """Text that changes when the stored file does, at the cost of one `stat` or HEAD request.

    It is empty if the store tells neither a version nor a time; only the checksum can then be trusted.
    """
    with blaming(source):
        if source.is_remote:
            with remote_faults():
                store, path = remote_store(source.location)
                stamp = remote_stamp(store.info(path))
        else:
            status = os.stat(source.location)  # noqa: PTH116 - pathlib would double the time per file
            stamp = f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}:{status.st_ino}"
    return member_stamp(stamp, source)


def remote_stamp(details: Mapping[str, object]) -> str:
    """The stamp in what fsspec tells of a file, alone or in a listing; empty if there is none."""
    details = {key.lower(): value for key, value in details.items()}
    versions = [details[key] for key in _VERSION_KEYS if details.get(key)]
    return ":".join(map(str, [details.get("size"), *versions])) if versions else ""


def member_stamp(file_stamp: str, source: Source) -> str:
    """The stamp of a source, from that of its outermost file."""
    return file_stamp and ":".join([file_stamp, *(str(member.position) for member in source.members)])


def content_sha256(source: Source, settings: ReadingSettings = DEFAULT_SETTINGS) -> str:
    """The SHA-256 of the unpacked bytes, the same for every packed or renamed copy."""
    digest = hashlib.sha256()
    with blaming(source), open_content(source, settings) as content:
        for chunk in content.chunks(settings):
            digest.update(chunk)
    return digest.hexdigest()
