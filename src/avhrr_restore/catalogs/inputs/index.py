"""The index of an archive: headers and footprints, read once and trusted while their file's stamp lasts."""

import hashlib
import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import datetime
from functools import cached_property
from itertools import islice, takewhile
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from avhrr_restore import __version__
from avhrr_restore.catalogs.files.locks import LOCK_NAME
from avhrr_restore.catalogs.inputs.box_overlap import Footprint, read_footprint
from avhrr_restore.catalogs.inputs.checksums import content_stamp, member_stamp
from avhrr_restore.catalogs.inputs.finding import Found, ListedFile, examine, is_of_content, list_files
from avhrr_restore.catalogs.inputs.header import Header
from avhrr_restore.catalogs.inputs.index_store import BATCH, INDEX_NAME, IndexStore, Row, check_index
from avhrr_restore.catalogs.inputs.level1b.tle import MAX_AGE, load_elements
from avhrr_restore.catalogs.inputs.source import Member, Source
from avhrr_restore.catalogs.settings import ReadingSettings
from avhrr_restore.errors import InputError, SettingsError

READER_VERSION = 1
"""Raise it when the same bytes would give another header or footprint. A new release voids them too."""

_REMOTE_READERS = 8  # they wait for the network
_NOT_DECIDING = {"clock_drift", "calibration", "stock_satpy"}
_MESH, _MESH_BY_ELEMENTS, _REFUSAL = b"m", b"e", b"r"

T = TypeVar("T")
R = TypeVar("R")


class Stamped(NamedTuple):
    """A finding, and the stamp that its source had before it was read; empty if there is none."""

    found: Found
    stamp: str = ""


def index_path(named: Path | None, out: Path | None, inputs: Sequence[str]) -> Path | None:
    """The file of the index. Raises SettingsError if the one that the user named cannot serve."""
    if named is None:
        return out and out / INDEX_NAME
    path = named / INDEX_NAME if named.is_dir() or named == out else named
    if path.parent != out and not (path.parent / LOCK_NAME).exists():  # an output folder may lie anywhere
        for source in map(Source.of, filter(None, inputs)):
            if not source.is_remote and path.resolve().is_relative_to(Path(source.location).resolve()):
                raise SettingsError(f"{path}: the index must not lie in the input {source}")
    check_index(path)
    return path


class ArchiveIndex:
    """Gives what reading the files would give, and opens only those that are new or changed.

    Without a path it remembers nothing.
    """

    def __init__(self, path: Path | None, settings: ReadingSettings, tle: Path | None) -> None:
        self._store, self._remembers = IndexStore(path), path is not None
        self._settings, self._tle, self._rules = settings, tle, _Rules(settings, tle)
        self._readers = ThreadPoolExecutor(_REMOTE_READERS, "header")
        self._closed = False

    def close(self) -> None:
        """Store what has been read."""
        self._closed = True
        self._readers.shutdown(wait=False, cancel_futures=True)
        self._store.close()

    def find(self, place: str, passed_over: re.Pattern[str] | None = None) -> Iterator[Stamped]:
        """As `find_sources` for one input. Files that have left a folder are forgotten."""
        folder, present, whole = Source.of(place), set[str](), True
        listed = (
            item
            for item in list_files(place)
            if not (passed_over and passed_over.match(item.source.location))
        )
        for batch in _batches(listed):
            keys = [_key(item.source) for item in batch]
            rows = self._store.rows("headers", keys)
            present.update(key for key, item in zip(keys, batch, strict=True) if isinstance(item, ListedFile))
            work = [(item, rows.get(key)) for key, item in zip(keys, batch, strict=True)]
            for findings, new in self._each(self._findings, work, folder.is_remote):
                if new:
                    self._store.put("headers", new)
                whole = whole and all(found.status != "unreachable" for found, _ in findings)
                yield from findings
        if present and whole:  # a disk that is not mounted looks like an empty folder
            self._store.keep_only(_key(folder).rstrip("/"), present)

    def footprints(self, scenes: Iterable[Stamped]) -> Iterator[Footprint | InputError | OSError]:
        """Each scene's footprint, or why it cannot be read."""
        for batch in _batches(scenes):
            keys = [_key(scene.found.source) for scene in batch]
            rows = self._store.rows("footprints", keys)
            work = [(scene, rows.get(key)) for key, scene in zip(keys, batch, strict=True)]
            remote = any(scene.found.source.is_remote for scene in batch)
            for footprint, new in self._each(self._footprint, work, remote):
                if new:
                    self._store.put("footprints", new)
                yield footprint

    def _each(
        self, read: Callable[[T, Row | None], R], work: list[tuple[T, Row | None]], remote: bool
    ) -> Iterator[R]:
        return (self._readers.map if remote else map)(read, *zip(*work, strict=True))

    def _findings(self, file: ListedFile | Found, row: Row | None) -> tuple[list[Stamped], Row | None]:
        """What a file holds, and its new row if it needs one."""
        if isinstance(file, Found):
            return [Stamped(file)], None
        source, stamp, new = file.source, file.stamp, None
        if self._remembers and not stamp:
            with suppress(OSError, InputError):  # reading it will tell
                stamp = content_stamp(source)
        findings = _decoded(source, row.value) if row and row.stamp == stamp else []
        if not (row and findings and row.rules == self._rules.of_headers(findings)):
            # A thread that is deep in a remote tar must not hold up Ctrl-C.
            findings = list(takewhile(lambda _: not self._closed, examine(source, self._settings, self._tle)))
            if self._remembers and stamp and all(found.repeatable for found in findings):
                new = Row(_key(source), stamp, self._rules.of_headers(findings), _encoded(findings))
        return [Stamped(file.judged(found), member_stamp(stamp, found.source)) for found in findings], new

    def _footprint(
        self, scene: Stamped, row: Row | None
    ) -> tuple[Footprint | InputError | OSError, Row | None]:
        (source, header), stamp = (scene.found.source, scene.found.header), scene.stamp
        assert header

        def rules(kind: bytes) -> str:
            return self._rules.plain if kind == _MESH else self._rules.with_elements(header.start)

        if row and row.stamp == stamp and row.rules == rules(kind := row.value[:1]):
            rest = row.value[1:]
            return InputError(rest.decode()) if kind == _REFUSAL else Footprint(rest, kind != _MESH), None
        result: Footprint | InputError
        try:
            result = read_footprint(source, self._settings, self._tle)
            kind, rest = _MESH_BY_ELEMENTS if result.needs_elements else _MESH, result.mesh
        except OSError as error:
            return error, None
        except InputError as error:
            if not is_of_content(error.__cause__):
                return error, None
            result, kind, rest = error, _REFUSAL, str(error).encode(errors="backslashreplace")
        return result, Row(_key(source), stamp, rules(kind), kind + rest) if stamp else None


class _Rules:
    """Digests of what decides a header or a footprint, besides the file's path and bytes."""

    def __init__(self, settings: ReadingSettings, tle: Path | None) -> None:
        self.plain = _digest(READER_VERSION, __version__, settings.model_dump_json(exclude=_NOT_DECIDING))
        self._tle = tle
        self._by_day: dict[int | None, str] = {}

    def of_headers(self, findings: Sequence[Found]) -> str:
        """The TLEs may tell the year and satellite of raw frames, and may mend a file that failed."""
        if any(found.status == "failed" for found in findings):
            return self.with_elements(None)
        starts = [found.header.start for found in findings if found.header and found.header.format == "RAW"]
        return _digest(*map(self.with_elements, starts)) if starts else self.plain

    def with_elements(self, start: datetime | None) -> str:
        """With the TLEs near this day in any year, so that adding today's does not void a whole archive."""
        day = start.timetuple().tm_yday if start else None
        if day not in self._by_day:
            satellites, by_day = self._elements
            reach = MAX_AGE.days + 3  # for rounding and leap years
            near = [
                digest
                for other, digest in by_day
                if day is None or min(abs(other - day), 366 - abs(other - day)) <= reach
            ]
            self._by_day[day] = _digest(self.plain, satellites, near)
        return self._by_day[day]

    @cached_property
    def _elements(self) -> tuple[list[int], list[tuple[int, str]]]:
        elements, by_day = load_elements(self._tle) if self._tle else {}, defaultdict(list)
        for entry in (entry for entries in elements.values() for entry in entries):
            by_day[entry.epoch.timetuple().tm_yday].append(str(entry))
        return sorted(elements), [(day, _digest(sorted(by_day[day]))) for day in sorted(by_day)]


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _key(source: Source) -> str:
    """Without a URL's password or signature, and with no tab of its own."""
    return "\t".join([str(Source(source.location)), *(str(member.position) for member in source.members)])


def _batches(items: Iterable[T]) -> Iterator[list[T]]:
    rest = iter(items)
    while batch := list(islice(rest, BATCH)):
        yield batch


def _encoded(findings: Sequence[Found]) -> bytes:
    entries = [
        [
            found.source.members,
            found.status,
            found.header and [getattr(found.header, name) for name in Header.__slots__],
            found.reason,
            found.start,
        ]
        for found in findings
    ]
    return json.dumps(entries, default=datetime.isoformat, separators=(",", ":")).encode()


def _decoded(file: Source, value: bytes) -> list[Found]:
    """Empty if they were stored by a reader whose headers had other fields."""
    try:
        return [
            Found(
                Source(file.location, tuple(Member(*member) for member in members)) if members else file,
                status,
                header and _header(header),
                reason,
                start and datetime.fromisoformat(start),
            )
            for members, status, header, reason, start in json.loads(value)
        ]
    except (ValueError, TypeError, KeyError):
        return []


def _header(values: list[Any]) -> Header:
    fields = dict(zip(Header.__slots__, values, strict=True))
    return Header(**fields | {name: datetime.fromisoformat(fields[name]) for name in ("start", "end")})
