"""Telling a bad file, which is refused, from a passing fault, which is worth another try."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from avhrr_restore.catalogs.settings import ReadingSettings
from avhrr_restore.errors import AvhrrRestoreError, InputError, OutsideRegionError

_LASTING = {
    FileNotFoundError: "does not exist",
    NotADirectoryError: "does not exist",
    IsADirectoryError: "is a folder, not a file",
    PermissionError: "may not be read (permission denied)",
}
# EINVAL is a seek to a damaged offset, and E2BIG what NetCDF makes of a damaged count.
_LASTING_CODES = (errno.EINVAL, errno.E2BIG, errno.ELOOP, errno.ENAMETOOLONG)


class Unusable(Exception):
    """The cause for which a file is refused; `blaming` adds the file's name."""


class NotAScene(Unusable):
    """A file holds something else. In a folder it is skipped; named by the user, it fails."""


class OutsideRegion(Unusable):
    """A good file, but of no use to this run."""

    def __str__(self) -> str:
        return "has no data in the region"


def check_size(size: int, settings: ReadingSettings) -> None:
    """Refuse a scene of `size` bytes if that is over the limit."""
    if size > settings.max_file_mb * 1e6:
        raise Unusable(f"is larger than {settings.max_file_mb:g} MB (reading.max_file_mb)")


@contextmanager
def dated(start: datetime | None) -> Iterator[None]:
    """Mark an error with the start of its scene, so that runs of other times can pass the file over."""
    try:
        yield
    except Exception as error:
        vars(error)["scene_start"] = scene_start(error) or start
        raise


def scene_start(error: Exception) -> datetime | None:
    """The mark that `dated` left on an error."""
    return vars(error).get("scene_start")


@contextmanager
def blaming(source: object) -> Iterator[None]:
    """Let only InputError (a bad file) and OSError (a passing fault) come out of reading `source`."""
    try:
        yield
    except (AvhrrRestoreError, MemoryError, ImportError):
        raise
    except Exception as error:
        if is_passing(error):
            raise
        kind = OutsideRegionError if isinstance(error, OutsideRegion) else InputError
        raise kind(f"{source}: {cause(error)}") from error


def is_passing(error: Exception) -> bool:
    """Whether the storage failed, not the file. Decompressors give no errno, and NetCDF a negative one."""
    if not isinstance(error, OSError) or isinstance(error, tuple(_LASTING)):
        return False
    return isinstance(error, ConnectionError | TimeoutError) or (
        (error.errno or 0) > 0 and error.errno not in _LASTING_CODES
    )


def cause(error: Exception) -> str:
    """One line on why a file could not be read."""
    if lasting := next((text for kind, text in _LASTING.items() if isinstance(error, kind)), None):
        return lasting
    text = " ".join(str(getattr(error, "strerror", None) or error).split())[:300]
    if isinstance(error, Unusable):
        return text
    # Decoders fed with damaged bytes raise errors of every type.
    return f"cannot be read: {text}" if is_passing(error) else f"is damaged ({type(error).__name__}: {text})"
