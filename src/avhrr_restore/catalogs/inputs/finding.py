"""Finding the scenes in files, folders, globs, URLs and archives."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Literal, NamedTuple

from avhrr_restore.catalogs.files.local_path import local_path
from avhrr_restore.catalogs.inputs.checksums import remote_stamp
from avhrr_restore.catalogs.inputs.faults import NotAScene, Unusable, cause, is_passing, scene_start
from avhrr_restore.catalogs.inputs.header import Header, header_of
from avhrr_restore.catalogs.inputs.names import DATA_SET_NAME
from avhrr_restore.catalogs.inputs.source import Source, remote_faults, remote_store
from avhrr_restore.catalogs.inputs.unpacking import Content, members, open_content
from avhrr_restore.catalogs.settings import DEFAULT_SETTINGS, ReadingSettings
from avhrr_restore.errors import SettingsError

_SCENE_NAME = re.compile(
    rf"{DATA_SET_NAME.pattern}|\.(l1b|hrpt|hmf|raw16)(\.\w+)?$|^(AVHR_\w{{3}}_1B|AVHRR-GAC_FDR|S_NWC_avhrr)_",
    re.I,
)
_SIDECAR_NAME = re.compile(r"\.(md5|sha\d*|\w*sum|txt|xml|json|log|meta|html?|png|jpe?g|gif|pdf|tle)$", re.I)
_WILDCARD = re.compile(r"[*?[]")


@dataclass(frozen=True, slots=True)
class Found:
    """One file or archive member, and what became of it."""

    source: Source
    status: Literal["scene", "skipped", "failed", "unreachable"]
    """A file that failed is bad; one that is unreachable met a passing fault, and is worth another try."""
    header: Header | None = None
    """Of a scene."""
    reason: str = ""
    """For all else, one line that names the file and the cause."""
    start: datetime | None = None
    """Of a scene that failed, if its header got as far as to tell."""
    repeatable: bool = field(default=True, repr=False)
    """Whether the same bytes would give the same again. A refused permission, for one, may not."""


class ListedFile(NamedTuple):
    """A file that has been listed, but not opened."""

    source: Source
    named: bool = False
    """Whether the user named it, and not a folder or a pattern."""
    stamp: str = ""
    """If the listing told it."""

    def judged(self, found: Found) -> Found:
        """What the user named must be a scene."""
        is_wanted = self.named and found.status == "skipped" and not found.source.members
        return replace(found, status="failed") if is_wanted else found


class _Search(NamedTuple):
    settings: ReadingSettings
    tle: Path | None


def find_sources(
    inputs: Iterable[str | Path], settings: ReadingSettings = DEFAULT_SETTINGS, tle: Path | None = None
) -> Iterator[Found]:
    """Everything under some inputs, lazily and in a fixed order, each recognised by its content.

    What is not a scene is skipped, unless the user named it or it is named like a scene: then it fails.
    No fault of one file is raised, or stops the search.

    Args:
        inputs: Files, folders, globs and URLs. Archives are searched too.
        settings: Limits on size and nesting, and what some formats do not say of themselves.
        tle: A file or folder of two-line elements, which may tell the year of raw HRPT frames.

    Yields:
        For each file its `source` and its `status`: scene, skipped, failed or unreachable. A scene has a
        `header` with its platform, kind, times and size; anything else has a `reason`.

    Examples:
        >>> from pathlib import Path
        >>> from avhrr_restore import find_sources, write_scene
        >>> _ = write_scene(Path("archive"))
        >>> [(found.status, found.header.lines) for found in find_sources(["archive"])]
        [('scene', 40)]
    """
    tle = local_path(tle, "tle") if tle else None
    for place in inputs:
        for file in list_files(place):
            yield from (
                [file] if isinstance(file, Found) else map(file.judged, examine(file.source, settings, tle))
            )


def list_files(place: str | Path) -> Iterator[ListedFile | Found]:
    """The files under one input, of which none is opened, and the verdicts on what cannot be listed."""
    source = Source.of(place)
    try:
        if not str(place):
            raise Unusable("is an empty path")
        yield from (_in_remote if source.is_remote else _in_local)(source)
    except Exception as error:
        yield _refused(source, error)


def examine(source: Source, settings: ReadingSettings, tle: Path | None) -> Iterator[Found]:
    """What one file holds, from its header or those of its members."""
    try:
        with open_content(source, settings) as content:
            yield from _in_content(source, content, _Search(settings, tle), _Allowance(settings))
    except Exception as error:
        yield _refused(source, error)


def _in_local(source: Source) -> Iterator[ListedFile | Found]:
    path = Path(source.location)
    if path.is_dir():
        yield from _in_folder(source.location, frozenset())
    elif path.exists() or not _WILDCARD.search(source.location):
        yield ListedFile(source, named=True)
    elif matches := sorted(glob.iglob(source.location, recursive=True)):  # noqa: PTH207 - absolute patterns
        for match in matches:
            if not os.path.isdir(match):  # noqa: PTH112
                yield ListedFile(Source(match))
            elif "**" not in source.location:  # which has matched the folder's files already
                yield from _in_folder(match, frozenset())
    else:
        raise Unusable("matches no file")


def _in_folder(folder: str, parents: frozenset[str]) -> Iterator[ListedFile | Found]:
    try:
        if (real := os.path.realpath(folder)) in parents:
            raise NotAScene("is a link back to a folder above it")
        names = sorted(os.listdir(folder))  # noqa: PTH208 - names alone keep a large folder small
    except (OSError, NotAScene) as error:
        yield _refused(Source(folder), error)
        return
    for name in names:
        path = f"{folder.rstrip('/')}/{name}"
        if name.startswith("."):
            yield _refused(Source(path), NotAScene("is hidden"))
        elif os.path.isdir(path):  # noqa: PTH112
            yield from _in_folder(path, parents | {real})
        else:
            yield ListedFile(Source(path))


def _in_remote(source: Source) -> Iterator[ListedFile | Found]:
    with remote_faults():
        files = _remote_listing(source.location)
    for file in files:
        is_hidden = file.source.name.startswith(".") and not file.named
        yield _refused(file.source, NotAScene("is hidden")) if is_hidden else file


def _remote_listing(url: str) -> list[ListedFile]:
    """The file that a URL names, or those under it or matching it."""
    store, path = remote_store(url)
    if _WILDCARD.search(path.replace("?", "") if path.startswith("http") else path):
        matches = store.glob(path, detail=True)
    elif url.endswith("/") or (own := store.info(path))["type"] != "file":  # a web index is a file too
        matches = {path: {"type": "directory"}}
    else:
        return [ListedFile(Source(url), named=True, stamp=remote_stamp(own))]
    files = {match: details for match, details in matches.items() if details["type"] == "file"}
    for folder in () if "**" in path else matches.keys() - files.keys():
        files |= store.find(folder, detail=True)
    if not files:
        raise Unusable("matches no file")
    # fsspec strips the host and the user from its paths.
    before, stripped, after = url.rpartition(path.lstrip("/"))
    keeps_prefix = stripped and not after.strip("/")
    return [
        ListedFile(
            Source(before + found.lstrip("/") if keeps_prefix else store.unstrip_protocol(found)),
            stamp=remote_stamp(files[found]),
        )
        for found in sorted(files)
        if not found.endswith("/")
    ]


class _OverLimit(Unusable):
    """Ends the search of a whole archive, from any depth."""


@dataclass
class _Allowance:
    """What one archive has unpacked to so far."""

    settings: ReadingSettings
    members: int = 0
    size: int = 0

    def spend(self, size: int) -> None:
        self.members += 1
        self.size += size
        if self.members > (most := self.settings.max_archive_members):
            raise _OverLimit(f"has more than {most} members (reading.max_archive_members)")
        if self.size > (most_gb := self.settings.max_archive_gb) * 1e9:
            raise _OverLimit(f"unpacks to more than {most_gb:g} GB (reading.max_archive_gb)")


def _in_content(source: Source, content: Content, search: _Search, allowance: _Allowance) -> Iterator[Found]:
    if not content.archive:
        yield Found(source, "scene", header_of(source, content, *search))
        return
    members_before = allowance.members
    for member, size, opener in members(content, search.settings):
        allowance.spend(size)
        inner = Source(source.location, (*source.members, member))
        try:
            if inner.name.startswith("."):
                raise NotAScene("is hidden")
            if opener is None:
                raise NotAScene("is a link or a device, which is not followed")
            with ExitStack() as stack:
                yield from _in_content(inner, opener(stack), search, allowance)
        except _OverLimit:
            raise
        except Exception as error:
            yield _refused(inner, error)
    if allowance.members == members_before:
        raise NotAScene("is an empty archive")


def is_of_content(error: BaseException | None) -> bool:
    """Whether a file's bytes are to blame, and not its storage, this machine or the call."""
    if isinstance(error, OSError):  # decompressors give no errno, and NetCDF a negative one
        of_storage = isinstance(error, FileNotFoundError | PermissionError) or is_passing(error)
        return not of_storage
    return not isinstance(error, MemoryError | ImportError | SettingsError)


def _refused(source: Source, error: Exception) -> Found:
    reason = f"{source}: {cause(error)}"
    if is_passing(error):
        return Found(source, "unreachable", reason=reason, repeatable=False)
    name = source.name
    looks_like_scene = (
        _SCENE_NAME.search(name) and not _SIDECAR_NAME.search(name) and not name.startswith(".")
    )
    status: Literal["skipped", "failed"] = (
        "skipped" if isinstance(error, NotAScene) and not looks_like_scene else "failed"
    )
    return Found(source, status, reason=reason, start=scene_start(error), repeatable=is_of_content(error))
