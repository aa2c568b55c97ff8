"""Telling whether an input has changed: quickly by its stamp, surely by its checksum."""

import hashlib
from pathlib import Path

from avhrr_restore.catalogs.reading.faults import blaming
from avhrr_restore.catalogs.reading.packing import open_content
from avhrr_restore.catalogs.reading.settings import DEFAULT_SETTINGS, ReadingSettings
from avhrr_restore.catalogs.reading.source import Source, remote_faults, remote_store

_VERSION_KEYS = ("etag", "md5hash", "generation", "lastmodified", "last-modified", "last_modified", "mtime")


def content_stamp(source: Source) -> str:
    """Text that changes when the stored file does, at the cost of one `stat` or HEAD request.

    It is empty if the store tells neither a version nor a time; only the checksum can then be trusted.
    """
    with blaming(source):
        if source.is_remote:
            with remote_faults():
                store, path = remote_store(source.location)
                details = {key.lower(): value for key, value in store.info(path).items()}
            if not (versions := [details[key] for key in _VERSION_KEYS if details.get(key)]):
                return ""
            parts = [details.get("size"), *versions]
        else:
            status = Path(source.location).stat()
            parts = [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]
    return ":".join(map(str, [*parts, *(member.position for member in source.members)]))


def content_sha256(source: Source, settings: ReadingSettings = DEFAULT_SETTINGS) -> str:
    """The SHA-256 of the unpacked bytes, the same for every packed or renamed copy."""
    digest = hashlib.sha256()
    with blaming(source), open_content(source, settings) as content:
        for chunk in content.chunks(settings):
            digest.update(chunk)
    return digest.hexdigest()
